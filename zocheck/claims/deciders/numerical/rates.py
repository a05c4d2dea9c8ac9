"""The exponents of the rate in T and in d, fitted to long runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from zocheck import plotting
from zocheck.checks.decay import Decay, Exponents, fit_decays, measure_decay
from zocheck.claims.base import Context, Finding
from zocheck.claims.deciders.trials import REGIMES, measured
from zocheck.tasks.synthetic.cases import slow_problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How far a fit over a finite stretch may lie from the limiting exponent.
TOLERANCE = 0.2


@dataclass(frozen=True)
class _Fit:
    family: str
    regime: float
    decays: list[Decay]
    exponents: Exponents

    @property
    def agrees(self) -> bool:
        in_T, in_d = self.exponents.in_T, self.exponents.in_d
        return (
            max(abs(in_T.low + 1), abs(in_T.high + 1)) < TOLERANCE and in_d.high < 2 * self.regime + TOLERANCE
        )


def _fits(context: Context, method: str) -> list[_Fit]:
    if context.thorough:
        n, until = 27, 30.0
        grid = [
            (family, regime, (6, 7, 8, 10))
            for family in ("nonconvex", "ill-conditioned")
            for regime in REGIMES
        ]
    else:
        n, until = 8, 8.0
        grid = [
            *(("nonconvex", regime, (1, 2, 3, 4)) for regime in REGIMES),
            ("ill-conditioned", 0.0, (6, 7, 8, 9)),
        ]
    fits = []
    for family, regime, dimensions in grid:
        problems = (slow_problem(family, n, d, context.seed + d) for d in dimensions)
        decays = [
            measure_decay(problem, method, regime, until=until, seed=context.seed) for problem in problems
        ]
        fits.append(_Fit(family, regime, decays, fit_decays(decays)))
    return fits


def rate(context: Context, method: str) -> Finding:
    fits = _fits(context, method)
    shown = [fit for fit in fits if fit.family == "nonconvex"]
    in_T = [fit.exponents.in_T.estimate for fit in fits]
    in_d = ", ".join(f"{fit.exponents.in_d.estimate:z.2f}" for fit in shown)
    runs = sum(len(fit.decays) for fit in fits)
    evidence = (
        f"In {runs} runs the exponent of T lies between {min(in_T):.2f} and {max(in_T):.2f}. On the "
        f"nonconvex family that of d is {in_d} for l = 0, 1/2, 1, where the theorem allows 0, 1, 2."
    )
    details = (
        *(
            f"{fit.family}, l = {fit.regime:g}: in T {fit.exponents.in_T}, in d {fit.exponents.in_d}."
            for fit in fits
        ),
        f"The intervals are 95% over independent runs; each must lie within {TOLERANCE} of the claim.",
        "Each family is equally hard in all these dimensions, so d enters only through eta, rho and b. "
        "They show that 1/T is attained, and do not show that d^(2l) is.",
    )
    numbers = {"cases": runs} | {
        f"{fit.family}, l={fit.regime:g}, {name}": interval.estimate
        for fit in fits
        for name, interval in vars(fit.exponents).items()
    }

    def plot(axes: Axes) -> None:
        for fit in shown:
            decay = fit.decays[-1]
            axes.loglog(decay.times, decay.least_dist2, label=f"l = {fit.regime:g}, d = {decay.d}")
        late = decay.times[decay.times > 2 * decay.relaxation]
        axes.loglog(
            late, 1.3 * decay.least_dist2[-1] * late[-1] / late, "--", color=plotting.GREY, label="1/T"
        )
        axes.set(xlabel="T", ylabel=r"least dist$^2$ so far")
        axes.legend()

    return measured(all(fit.agrees for fit in fits), evidence, numbers, details, plot)
