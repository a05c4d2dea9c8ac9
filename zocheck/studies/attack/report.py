"""The tables beside Figures 2 and 3."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from zocheck.plotting import METHOD_STYLES
from zocheck.storage.tables import table
from zocheck.studies.attack.targets import MOST_UNSEEN
from zocheck.studies.attack.verdicts import (
    CLEAR,
    PROPOSED,
    RIVALS,
    Numbers,
    mean_losses,
    runs_of,
    shared_queries,
    verdicts,
)
from zocheck.studies.engine.markdown import page
from zocheck.studies.engine.study import Stored

RULES = f"""## Rules

- **Measurement.** Every value is of the iterate projected on the box. Only images that the network reads
  correctly count. Unseen images are up to {MOST_UNSEEN:,} others of the same class, clipped to [0, 1] once
  perturbed. A group is zero if none of its pixels moves by half a level of 255. Tables give the last
  iterate, as medians over the seeds.
- **Weights.** The scaled weights are the printed ones times the factor at which the largest penalty in the
  box equals the loss at x = 0.
- **Step.** The paper gives none. All methods take the same, with which the full estimate at 0 would move x a
  twentieth of the way to the farthest corner of the box. No method is tuned on its own.
- **Speed.** A run's score is its attack loss as a share of the first, averaged over the budget. One method is
  faster than another if its score is more than {CLEAR:.0%} lower with every seed. The claim is supported if
  both proposed methods are faster than all four rivals, and not reproduced if a rival is faster than one of
  them. The paper makes it for iterations only.
- **Success** means that every run of the proposed methods ends with most of the n images fooled and with an
  objective below that of x = 0. **Group-sparse** means that in every such run most of the groups are zero, of
  those that the box does not force to zero. Mixed results are inconclusive.
- A verdict describes these networks, images, seeds and budgets. It is no significance test."""


def summary(datasets: Sequence[Numbers]) -> str:
    """The verdicts, for the terminal."""
    return "\n\n".join(f"## {numbers['title']}\n\n{_verdicts(numbers)}" for numbers in datasets)


def report(stored: Stored) -> str:
    """The verdicts with every measurement."""
    parts = []
    for numbers in stored.numbers:
        parts += [f"## {numbers['title']}", _setting(numbers), _verdicts(numbers)]
        parts += [_series(series) for series in numbers["series"] if series["runs"]]
        if numbers["bias"]:
            parts.append(_bias(numbers))
    return page("Figures 2 and 3: structured attacks", stored, *parts, RULES)


def _verdicts(numbers: Numbers) -> str:
    rows = [(each.claim, f"**{each.verdict}**", each.evidence) for each in verdicts(numbers)]
    return table(["Claim", "Verdict", "Evidence"], rows)


def _setting(numbers: Numbers) -> str:
    return (
        f"The network reads {numbers['accuracy']:.2%} of the {numbers['image_count']:,} images correctly. "
        f"The attack is on the first n = {numbers['n']} of them in class {numbers['class']}, with "
        f"b = {numbers['batch_size']} and epsilon = {numbers['epsilon']:g}. Of the d = {numbers['d']:,} "
        f"values in an image, the box pins {numbers['pinned_pixels']:,} at 0 and lets "
        f"{numbers['may_darken']:,} get darker; its mean width is {numbers['mean_room']:.2f}."
    )


def _series(series: Numbers) -> str:
    heading = (
        f"### {series['weights'].capitalize()} weights: tau_1 = {series['tau1']:.3g}, "
        f"tau_2 = {series['tau2']:.3g}, step {series['step']:.3g}"
    )
    budget = (
        f"Iterations: {series['iterations']}. Seeds: {series['seeds']}. At x = 0 the attack loss and the "
        f"objective are {series['runs'][0]['loss'][0]:.3g}. The score by queries covers the first "
        f"{shared_queries(series):,}."
    )
    header = ["Method", "Queries", "Score by iterations", "Score by queries", "Attack loss", "Objective"]
    header += ["Fooled", "Unseen fooled", "Zero groups", "l1", "l2", "l-inf", "x outside the box by"]
    rows = [_row(series, method) for method in PROPOSED + RIVALS if runs_of(series, method)]
    return "\n\n".join([heading, budget, table(header, rows)])


def _row(series: Numbers, method: str) -> list[str]:
    runs = runs_of(series, method)
    finals = [run["final"] for run in runs]

    def median(name: str, spec: str = ".3g") -> str:
        return format(np.median([final[name] for final in finals]), spec)

    return [
        METHOD_STYLES[method].label,
        f"{np.median([run['queries'][-1] for run in runs]):,.0f}",
        f"{np.median(mean_losses(series, method, 'iterations')):.3f}",
        f"{np.median(mean_losses(series, method, 'queries')):.3f}",
        *map(median, ("loss", "objective")),
        *(_success([final[name] for final in finals]) for name in ("attacked", "unseen")),
        median("group_sparsity", ".0%"),
        *(median(name, ".3f") for name in ("l1", "l2", "linf", "outside")),
    ]


def _success(results: list[Numbers | None]) -> str:
    known = [result for result in results if result]
    if not known:
        return "no images"
    return f"{np.median([each['count'] for each in known]) / known[0]['total']:.0%} of {known[0]['total']}"


def _bias(numbers: Numbers) -> str:
    bias = numbers["bias"]
    reference = "the true gradient" if bias["true_gradient"] else "an estimate at another mu"
    statuses = ", ".join(f"`{name}` {status}" for name, status in bias["checks"].items())
    text = (
        f"At x = 0, against {reference}; images: {bias['samples']}. The paper's mu starts at "
        f"{1 / numbers['d']:.2g} and falls; the runs keep it at or above {numbers['mu_floor']:.2g}. Checks: "
        f"{statuses}. The bounds need a smooth loss, and this one has kinks."
    )
    errors = ["undefined" if error is None else f"{error:.1%}" for error in bias["relative_error"]]
    grid = table(["mu", *(f"{mu:.2g}" for mu in bias["mu"])], [["Relative error", *errors]])
    return "\n\n".join(["### Bias check", text, grid])
