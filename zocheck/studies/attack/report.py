"""The tables beside Figures 2 and 3."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from zocheck.plotting import METHOD_STYLES
from zocheck.storage.tables import table
from zocheck.studies.attack import verdicts as rules
from zocheck.studies.attack.runs import HALVINGS
from zocheck.studies.attack.targets import MOST_UNSEEN
from zocheck.studies.attack.verdicts import PROPOSED, RIVALS, Numbers, runs_of, verdicts
from zocheck.studies.engine.markdown import page
from zocheck.studies.engine.study import Stored
from zocheck.studies.engine.verdicts import RULE

RULES = f"""## Rules

{RULE}

- **Measurement.** Every value is of the iterate projected on the box. Only images that the network reads
  correctly count. Unseen images are up to {MOST_UNSEEN:,} others of the same class, clipped to [0, 1] once
  perturbed. A group is zero if none of its pixels moves by half a level of 255. Tables give the last
  iterate, as medians over the seeds.
- **Oracle.** The main runs and those of Figure 3 use the zeroth-order estimator. For a shipped network, the
  main runs get its values incrementally, by recomputing only the units that a probe changes, and those of
  Figure 3 from whole forward passes. In that network's tuning, sweeps and controls, true gradients stand in
  for the estimates. All are charged the same queries, and each table says which it used.
- **Weights.** tau_2 = 2 tau_1 throughout. The printed weights over n are the printed ones for a summed loss.
  Scaled weights are those at which the largest penalty in the box equals the loss at x = 0.
- **Step.** The paper gives none. All methods share the power of two at which ZO-SAGA-ADMM ends lowest on a
  seed of its own; a doubling must gain {rules.DOUBLING:.1%} of the first objective. ADMM has eta = 2 step and
  rho eta |A|^2 = 1. The loss has kinks, so the step is halved, and rho doubled, after
  {", ".join(f"{share:.0%}" for share in HALVINGS)} of the iterations.
  Under heavier weights than the main ones, the step is short enough for rho >= {rules.RHO_PER_TAU1:g} tau_1.
  An epoch of SVRG has n / b steps.
- **Settled** means that over the last {rules.TAIL:.0%} of the iterations the objective moves by at most
  {rules.OBJECTIVE_DRIFT:.0%} of its first value, and the zero groups by {100 * rules.GROUP_DRIFT:g} points.
  With a falling step, that does not show that the point is a minimiser.
- **Success** means that most of the n images are fooled, at an objective below that of x = 0. Its control is
  the perturbation with its pixels shuffled. **Group-sparse** means that most but not all groups are zero, of
  those that the box leaves free. Its control has no penalties. Only settled runs of the proposed methods
  count, and they must agree.
- **Speed.** A run's score is its attack loss as a share of the first, averaged over the budget. The proposed
  methods are faster if their worst run scores {rules.CLEAR:.0%} below the rival's best. The control is that
  they must not beat themselves on as many other seeds. The paper makes no claim about queries."""

_CONTROLS = {"structure": "no penalties", "speed": "other seeds"}
_COLUMNS = ["Settled", "Score by iterations", "Score by queries", "Attack loss", "Objective", "Fooled"]
_COLUMNS += ["Unseen fooled", "Zero groups", "l2", "l-inf", "x outside the box by"]


def summary(datasets: Sequence[Numbers]) -> str:
    """The verdicts, for the terminal."""
    return "\n\n".join(f"## {numbers['title']}\n\n{_verdicts(numbers)}" for numbers in datasets)


def report(stored: Stored) -> str:
    """The verdicts with every measurement."""
    parts = []
    for numbers in stored.numbers:
        parts += [f"## {numbers['title']}", _setting(numbers), _verdicts(numbers), *_sections(numbers)]
        if numbers["bias"]:
            parts.append(_bias(numbers))
    ruled = all(numbers["controls"] for numbers in stored.numbers)
    early = "These runs were stored without controls, and had a constant step and a short budget."
    return page("Figures 2 and 3: structured attacks", stored, *parts, RULES if ruled else early)


def gradients(series: Numbers) -> str:
    return "true gradients" if series["oracle"] == "gradient" else "zeroth-order estimates"


def _verdicts(numbers: Numbers) -> str:
    rows = [(each.claim, f"**{each.ruling}**", each.evidence) for each in verdicts(numbers)]
    return table(["Claim", "Verdict", "Evidence"], rows)


def _setting(numbers: Numbers) -> str:
    return (
        f"The network reads {numbers['accuracy']:.2%} of the {numbers['image_count']:,} images correctly. "
        f"The attack is on the first n = {numbers['n']} of them in class {numbers['class']}, with "
        f"b = {numbers['batch_size']} and epsilon = {numbers['epsilon']:g}. Of the d = {numbers['d']:,} "
        f"values in an image, the box pins {numbers['pinned_pixels']:,} at 0 and lets "
        f"{numbers['may_darken']:,} get darker; its mean width is {numbers['mean_room']:.2f}."
    )


def _sections(numbers: Numbers) -> list[str]:
    main, printed, controls = numbers["main"], numbers["printed"], numbers["controls"]
    edge = " The step is on the edge of its search." * bool(
        numbers["search"] and numbers["search"]["on_edge"]
    )
    others = ("whole forward passes (Figure 3)", numbers["shown"]), ("true gradients", numbers["base"])
    parts = [
        f"### The {numbers['weights_name']}",
        f"{_budget(main)} At x = 0 the objective is {numbers['loss_at_zero']:.3g}.{edge}",
        _runs([(gradients(main), main), *(others if numbers["base"] else ())]),
        "### The printed weights",
        _budget(printed),
        _runs([("from x = 0", printed), *_named(numbers["printed_sweep"])]),
    ]
    if numbers["weights"]:
        rows = _runs((f"{each['tau1']:.3g}", each) for each in numbers["weights"])
        parts += ["### Sweep of tau_1", f"With {gradients(numbers['weights'][0])}.", rows]
    if numbers["sweep"]:
        text = (
            f"With {gradients(numbers['sweep'][0])}. Another class is attacked by one run of ZO-SAGA-ADMM, "
            "so it bears on success and sparsity, not on speed."
        )
        parts += ["### Sweep of the open choices", text, _runs(_named(numbers["sweep"]))]
    if controls:
        parts += [
            "### Controls",
            f"Shuffled, the perturbation's pixels fool {_success([controls['success']['attacked']])}.",
            _runs((f"{name}, {gradients(controls[key])}", controls[key]) for key, name in _CONTROLS.items()),
        ]
    return parts


def _budget(series: Numbers) -> str:
    rho = f", rho = {series['rho']:.3g}" if series["rho"] else ""
    return (
        f"tau_1 = {series['tau1']:.3g}, tau_2 = {series['tau2']:.3g}; first step {series['step']:.3g}{rho}; "
        f"{series['iterations']} iterations with {gradients(series)}."
    )


def _named(sweep: Sequence[Numbers]) -> list[tuple[str, Numbers]]:
    return [(f"{row['choice']}: {row['value']}", row) for row in sweep]


def _runs(named: Iterable[tuple[str, Numbers]]) -> str:
    rows = [
        [name, METHOD_STYLES[method].label, *_medians(runs)]
        for name, series in named
        for method in PROPOSED + RIVALS
        if (runs := runs_of(series, method))
    ]
    return table(["Setting", "Method", *_COLUMNS], rows)


def _medians(runs: Sequence[Numbers]) -> list[str]:
    finals = [run["final"] for run in runs]

    def median(name: str, spec: str = ".3g") -> str:
        return format(np.median([final[name] for final in finals]), spec)

    return [
        f"{sum(run['settled'] for run in runs)} of {len(runs)}",
        *(f"{np.median([run[axis] for run in runs]):.3f}" for axis in ("by_iterations", "by_queries")),
        *map(median, ("loss", "objective")),
        *(_success([final[name] for final in finals]) for name in ("attacked", "unseen")),
        median("group_sparsity", ".0%"),
        *(median(name, ".3f") for name in ("l2", "linf", "outside")),
    ]


def _success(results: list[Numbers | None]) -> str:
    known = [result for result in results if result]
    if not known:
        return "no images"
    return f"{np.median([each['count'] for each in known]):g} of {known[0]['total']}"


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
