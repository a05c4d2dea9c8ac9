"""Fits, text and plot of Table 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from zocheck import plotting
from zocheck.checks.outcome import Interval, fit_exponent, mean_interval
from zocheck.storage.tables import table
from zocheck.studies.classification.figure1_report import remarks
from zocheck.studies.classification.figure1_verdicts import Numbers
from zocheck.studies.engine.verdicts import RULE, Ruling, Swept, rule_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SLACK = 0.1
CONTROL = "sgd-admm"


@dataclass(frozen=True)
class PrintedRate:
    """A row of the printed table; the rate is O(T^exponent)."""

    estimator: str
    problem: str
    exponent: float | None
    convex: bool = False
    step_follows_horizon: bool = False


ROWS = {
    "zoo-admm": PrintedRate("GauSGE", "C(S) + C(NS)", -0.5, convex=True),
    "zo-gadm": PrintedRate("UniSGE", "C(S) + C(NS)", -0.5, convex=True),
    "rspgf": PrintedRate("GauSGE", "NC(S) + C(NS)", -0.5, step_follows_horizon=True),
    "prox-svrg": PrintedRate("CooSGE", "NC(S) + C(NS)", -1),
    "prox-saga": PrintedRate("CooSGE", "NC(S) + C(NS)", -1),
    "svrg-admm": PrintedRate("CooSGE", "NC(S) + C(mNS)", -1),
    "saga-admm": PrintedRate("CooSGE", "NC(S) + C(mNS)", -1),
    CONTROL: PrintedRate("CooSGE", "NC(S) + C(mNS)", None),
}


def fit(horizons: Sequence[int], values: ArrayLike | None) -> Interval | None:
    """The mean of the seeds' log-log slopes; `values` has shape (seeds, horizons). None if any is missing."""
    rows = np.atleast_2d(np.array(values, dtype=float))
    if not np.all(rows > 0):
        return None
    slopes = [fit_exponent(horizons, row).estimate for row in rows]
    return mean_interval(slopes) if len(slopes) > 1 else Interval(slopes[0], slopes[0], slopes[0])


def as_fast(exponent: Interval | None, printed: float) -> bool | None:
    """Whether the whole interval lies below the printed exponent plus `SLACK`; None if it straddles that."""
    if exponent is None or exponent.low <= printed + SLACK < exponent.high:
        return None
    return exponent.high <= printed + SLACK


def ruling(numbers: Numbers, name: str, printed: float) -> Ruling:
    """A row of the sweep has the first seed alone, so it moves the interval as it moves that seed's fit."""
    horizons = numbers["plan"]["horizons"]
    means, stalled = (numbers["methods"].get(each, {}).get("mean") for each in (name, CONTROL))
    main = fit(horizons, means)

    def moved(row: Numbers) -> Interval | None:
        if main is None or not (found := fit(horizons, row["means"][name])):
            return None
        shift = found.estimate - fit_exponent(horizons, np.atleast_2d(means)[0]).estimate
        return Interval(main.estimate + shift, main.low + shift, main.high + shift)

    holds = as_fast(main, printed)
    rows = (Swept(row["choice"], as_fast(moved(row), printed), holds) for row in numbers["sweep"])
    return rule_on(holds, as_fast(fit(horizons, stalled), printed), rows)


def rates(numbers: Numbers, *, full: bool) -> str:
    """The table; `full` adds the printed descriptions and the tuned steps."""
    header = ["Method", "Printed", "Of the mean", "Of the least", "Verdict"]
    header += ["Estimator", "Problem", "eta", "Remarks"] * full
    rows, horizons = [], numbers["plan"]["horizons"]
    for name, method in numbers["methods"].items():
        row, mean, least = ROWS[name], fit(horizons, method["mean"]), fit(horizons, method["least"])
        found = [
            "none" if row.exponent is None else f"{row.exponent:g}",
            f"{mean.estimate:.2f} ± {mean.high - mean.estimate:.2f}" if mean else "no fit",
            f"{least.estimate:z.2f}" if least else "",
            "the control" if row.exponent is None else ruling(numbers, name, row.exponent),
        ]
        details = [row.estimator, row.problem, f"{method['eta']:.3g}", remarks(method)]
        rows.append([plotting.METHOD_STYLES[name].label, *found, *details * full])
    return table(header, rows)


def sweep(numbers: Numbers) -> list[str]:
    """The exponent of the mean with each open choice changed."""
    if not numbers["sweep"]:
        return []
    first = {name: (numbers["methods"][name]["mean"] or [None])[0] for name in numbers["sweep"][0]["means"]}
    curves = {"main settings": first}
    curves |= {f"{row['choice']}: {row['value']}": row["means"] for row in numbers["sweep"]}
    rows = []
    for label, means in curves.items():
        fits = (fit(numbers["plan"]["horizons"], each) for each in means.values())
        rows.append([label, *(f"{each.estimate:.2f}" if each else "no fit" for each in fits)])
    names = (plotting.METHOD_STYLES[name].label for name in first)
    text = (
        "The exponent of the mean for the first seed. A method that lacks a setting is unchanged by it. "
        "A row is judged by the interval over all seeds, moved by its difference from the main settings."
    )
    return ["## Sweep", text, table(["Choice", *names], rows)]


def explanation(numbers: Numbers) -> str:
    """What was measured, and what follows from it."""
    plan = numbers["plan"]
    horizons = ", ".join(map(str, plan["horizons"]))
    rows = f"{plan['rows']:,} rows of the" if plan["rows"] else "The"
    control = (
        "The control is ZO-SGD-ADMM with a constant step, tuned like the others: it stalls, and must meet no "
        "printed\nrate."
        if CONTROL in numbers["methods"]
        else "These numbers have no control."
    )
    return f"""\
Each entry is the exponent p in O(T^p), fitted over T = {horizons}. A rate holds if the 95% Student
interval over the seeds lies below the printed exponent plus {SLACK}, and is undecided if it straddles that.
{control} The printed rates are upper bounds with unknown constants, so a fit on one problem and a finite
range can neither prove nor refute them.

{RULE}

- **Data.** {rows} training half of {plan["data"]}, with the one penalty {numbers["tau"]:g} |x|_1. So A = I,
  and the range condition holds. b = {numbers["batch_size"]}; mu, rho and m are set as for Figure 1.
- **Convex rows**, C(S): the squared loss, and the objective gap of the averaged iterate. The step is
  eta / sqrt(t).
- **Nonconvex rows**, NC(S): the correntropy loss of width {plan["width"]:g}, and dist^2 (ADMM) or the squared
  gradient mapping (the others), from true gradients at log-spaced t. The theorems bound its least
  expectation over t <= T, taken here over the seeds. The verdict is on its mean over t <= T, which is larger
  and cannot fall faster than 1/T. It falls like that once the sum of dist^2 has stopped growing, which is
  what the theorems' proofs bound.
- **Steps.** Tuned among the powers of two at T = {plan["horizons"][0]}. They are constant within a nonconvex
  run; RSPGF's is scaled by 1 / sqrt(T) from one horizon to the next.
- **T counts iterations.** For each sample, CooSGE costs 2d queries, and the other two estimators cost 2."""


def plot(numbers: Numbers) -> Figure:
    """The measured quantities against T, with lines of the printed slopes."""
    panels = [
        (True, "mean", "(a) Convex: squared loss", "Gap of the averaged iterate"),
        (False, "mean", "(b) Nonconvex: the mean", r"Mean of dist$^2$ over $t \leq T$"),
        (False, "least", "(c) Nonconvex: the least", r"Least dist$^2$ over $t \leq T$"),
    ]
    horizons, methods = np.array(numbers["plan"]["horizons"]), numbers["methods"]
    panels = panels[: 2 + any(method["least"] for method in methods.values())]
    with plotting.style():
        figure = plotting.new_figure(height=3.3)
        for panel, (convex, key, title, label) in zip(figure.subplots(1, len(panels)), panels, strict=True):
            curves = {
                name: each[key] for name, each in methods.items() if ROWS[name].convex == convex and each[key]
            }
            _draw_panel(panel, horizons, curves)
            panel.set(title=title, ylabel=label, xscale="log", yscale="log", xlabel="Iterations $T$")
            panel.set_xticks(horizons[::2], (f"{T:,}" for T in horizons[::2]))
            panel.set_xticks([], minor=True)
            panel.set_xlim(right=horizons[-1] * (horizons[-1] / horizons[0]) ** 0.27)
        lines = {
            line.get_label(): line for panel in figure.axes for line in panel.get_legend_handles_labels()[0]
        }
        caption = "Lines: median over the seeds. Bands: their whole range. Grey lines: the printed slopes."
        figure.legend(
            handles=list(lines.values()), loc="outside lower center", ncols=4, title=caption, title_fontsize=8
        )
    return figure


def _draw_panel(panel: Axes, horizons: np.ndarray, curves: Numbers) -> None:
    starts: dict[float | None, float] = {}
    for name, values in curves.items():
        style, exponent = vars(plotting.METHOD_STYLES[name]), ROWS[name].exponent
        if exponent is None:
            style = {**style, "color": plotting.BLACK, "label": f"{style['label']} (control)"}
        low, median, high = np.quantile(np.atleast_2d(np.array(values, dtype=float)), [0, 0.5, 1], axis=0)
        panel.fill_between(horizons, low, high, color=style["color"], alpha=0.18, linewidth=0)
        panel.plot(horizons, median, **style)
        starts[exponent] = min(starts.get(exponent, np.inf), median[0])
    for exponent, start in starts.items():
        if exponent is not None and np.isfinite(start):
            guide = 0.6 * start * (horizons / horizons[0]) ** exponent
            panel.plot(horizons, guide, color=plotting.GREY, linewidth=0.6)
            panel.annotate(
                f"$T^{{{exponent:g}}}$", (horizons[-1], guide[-1]), (3, -2), textcoords="offset points"
            )
