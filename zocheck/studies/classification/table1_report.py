"""Fits, text and plot of Table 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from zocheck import plotting
from zocheck.storage.tables import table
from zocheck.studies.classification.figure1_report import Numbers, remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SLACK = 0.1


@dataclass(frozen=True)
class PrintedRate:
    """A row of the printed table; the rate is O(T^exponent)."""

    estimator: str
    problem: str
    exponent: float

    @property
    def convex(self) -> bool:
        return self.problem.startswith("C(S)")


ROWS = {
    "zoo-admm": PrintedRate("GauSGE", "C(S) + C(NS)", -0.5),
    "zo-gadm": PrintedRate("UniSGE", "C(S) + C(NS)", -0.5),
    "rspgf": PrintedRate("GauSGE", "NC(S) + C(NS)", -0.5),
    "prox-svrg": PrintedRate("CooSGE", "NC(S) + C(NS)", -1),
    "prox-saga": PrintedRate("CooSGE", "NC(S) + C(NS)", -1),
    "svrg-admm": PrintedRate("CooSGE", "NC(S) + C(mNS)", -1),
    "saga-admm": PrintedRate("CooSGE", "NC(S) + C(mNS)", -1),
}


@dataclass(frozen=True)
class Fit:
    """An exponent, with the half-width of its 95% interval."""

    exponent: float
    error: float

    def against(self, printed: float) -> str:
        """Where the whole interval lies, relative to the printed exponent plus `SLACK`."""
        if self.exponent + self.error <= printed + SLACK:
            return "as fast as printed"
        return "slower on this range" if self.exponent - self.error > printed + SLACK else "undecided"


def fit_exponent(horizons: Sequence[int], values: ArrayLike) -> Fit | None:
    """The mean of the seeds' log-log slopes; `values` has shape (seeds, horizons). None if any is missing."""
    values = np.array(values, dtype=float)
    if not np.all(values > 0):
        return None
    slopes = np.polyfit(np.log(horizons), np.log(values).T, 1)[0]
    error = stats.t.ppf(0.975, len(slopes) - 1) * slopes.std(ddof=1) / np.sqrt(len(slopes))
    return Fit(float(slopes.mean()), float(error))


def rates(numbers: Numbers, *, full: bool) -> str:
    """The table; `full` adds the printed descriptions and the tuned steps."""
    header = ["Method", "Printed", "Measured", "Finding"] + ["Estimator", "Problem", "eta", "Remarks"] * full
    rows = []
    for name, method in numbers["methods"].items():
        row = ROWS[name]
        fit = fit_exponent(numbers["plan"]["horizons"], method["values"])
        found = (
            [f"{fit.exponent:.2f} ± {fit.error:.2f}", fit.against(row.exponent)] if fit else ["", "no fit"]
        )
        details = [row.estimator, row.problem, f"{method['eta']:.3g}", remarks(method)]
        rows.append([plotting.METHOD_STYLES[name].label, f"{row.exponent:g}", *found, *details * full])
    return table(header, rows)


def explanation(numbers: Numbers) -> str:
    """What was measured, and what follows from it."""
    plan = numbers["plan"]
    horizons = ", ".join(map(str, plan["horizons"]))
    return f"""\
Each entry is the exponent p in O(T^p), fitted over T = {horizons} for each seed,
with a 95% Student interval over the seeds. "As fast as printed" means that the whole interval lies below
the printed exponent plus {SLACK}. The printed rates are upper bounds with unknown constants, so a fit on
one problem and a finite range can neither prove nor refute them.

- **Data.** The training half of {plan["data"]}, with the one penalty {numbers["tau"]:g} |x|_1. So A = I,
  and the range condition holds. b = {numbers["batch_size"]}; mu, rho and m are set as for Figure 1.
- **Convex rows**, C(S): the squared loss, and the objective gap of the averaged iterate. The step is
  eta / sqrt(t).
- **Nonconvex rows**, NC(S): the correntropy loss, and the mean over t <= T of dist^2 (ADMM) or of the
  squared gradient mapping (the others), from true gradients. This mean cannot fall faster than 1/T.
- **Steps.** Tuned at T = {plan["horizons"][0]}, in {plan["trials"]} trials for each method. They are constant
  within a nonconvex run; RSPGF's is scaled by 1 / sqrt(T) from one horizon to the next.
- **T counts iterations.** For each sample, CooSGE costs 2d queries, and the other two estimators cost 2."""


def plot(numbers: Numbers) -> Figure:
    """The measured quantities against T, with lines of the printed slopes."""
    horizons = np.array(numbers["plan"]["horizons"])
    with plotting.style():
        figure = plotting.new_figure(height=2.7)
        convex, nonconvex = figure.subplots(1, 2)
        guided = set()
        for name, method in numbers["methods"].items():
            row, style = ROWS[name], plotting.METHOD_STYLES[name]
            panel = convex if row.convex else nonconvex
            low, median, high = np.quantile(np.array(method["values"], dtype=float), [0, 0.5, 1], axis=0)
            panel.fill_between(horizons, low, high, color=style.color, alpha=0.18, linewidth=0)
            panel.plot(horizons, median, **vars(style))
            if (row.convex, row.exponent) not in guided and np.isfinite(median[0]):
                guided.add((row.convex, row.exponent))
                guide = 0.6 * median[0] * (horizons / horizons[0]) ** row.exponent
                panel.plot(horizons, guide, color=plotting.GREY, linewidth=0.6)
                panel.annotate(f"$T^{{{row.exponent:g}}}$", (horizons[1], guide[1]), ha="right", va="top")
        convex.set(title="(a) Convex: squared loss", ylabel="Gap of the averaged iterate")
        nonconvex.set(title="(b) Nonconvex: correntropy loss", ylabel="Mean squared stationarity")
        for panel in (convex, nonconvex):
            panel.set(xscale="log", yscale="log", xlabel="Iterations $T$")
            panel.set_xticks(horizons, map(str, horizons))
            panel.set_xticks([], minor=True)
        figure.legend(loc="outside right center")
    return figure
