"""The solver on the problems of the periodic orbits, from a start that owes nothing to them."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from zocheck import plotting
from zocheck.claims.base import Context, Finding
from zocheck.claims.deciders.exact.cycling import orbit_of
from zocheck.claims.deciders.exact.orbits import DESIGNS, Orbit
from zocheck.claims.deciders.trials import measured
from zocheck.solver import Settings, Stepper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 1400


@dataclass(frozen=True)
class Swings:
    """x_t and the multiplier of the constraint e x = y_2, from x = 1."""

    orbit: Orbit
    x: np.ndarray
    dual: np.ndarray

    @property
    def period(self) -> int:
        """The steps that the last two swings took, or 0 if there were not two."""
        crossings = np.flatnonzero(np.diff(np.sign(self.x)))
        return int(crossings[-1] - crossings[-3]) if len(crossings) > 2 else 0

    @property
    def amplitudes(self) -> tuple[float, float]:
        """The largest |x| in the first and in the second half of the run."""
        early, late = np.array_split(np.abs(self.x), 2)
        return float(early.max()), float(late.max())

    @property
    def persist(self) -> bool:
        early, late = self.amplitudes
        return late >= 0.999 * early and abs(self.period - self.orbit.period) <= 2


def swings(orbit: Orbit, settings: Settings, steps: int) -> Swings:
    stepper = Stepper(orbit.problem, settings)
    states = [stepper.start(orbit.problem.start(np.ones(1)))]
    for _ in range(steps):
        states.append(stepper.advance(states[-1], np.zeros(1, dtype=int)))
    return Swings(
        orbit, np.array([state.x[0] for state in states]), np.array([state.dual[1] for state in states])
    )


def _draw(runs: list[Swings], ax: Axes) -> None:
    for run in runs:
        instance, points = run.orbit.instance, run.orbit.points
        style, e = plotting.METHOD_STYLES[instance.method], float(instance.a[1])
        label = f"{style.label}\nperiod {run.orbit.period}"
        ax.plot(
            [float(p.x) for p in points],
            [e * float(p.dual[1]) for p in points],
            color=style.color,
            label=label,
        )
        ax.plot(run.x, e * run.dual, color=style.color, linewidth=0.4, alpha=0.7)
    ax.plot([], [], color=plotting.GREY, linewidth=0.4, label="from $x = 1$")
    ax.plot(0, 0, "k+", markersize=6, label="stationary point")
    ax.set(xlabel="$x$", ylabel=r"$A_2\lambda_2$")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1.2)


def oscillate(context: Context) -> Finding:
    orbits = [context.shared(orbit_of, method) for method in DESIGNS]
    runs = [swings(orbit, orbit.settings, _STEPS * (10 if context.thorough else 1)) for orbit in orbits]
    evidence = " ".join(
        f"After {len(run.x) - 1:,} steps {plotting.METHOD_STYLES[run.orbit.instance.method].label} swings "
        f"out to |x| = {run.amplitudes[1]:.2f} with period {run.period}; its exact orbit reaches "
        f"{max(float(point.x) for point in run.orbit.points):.2f} with period {run.orbit.period}."
        for run in runs
    )
    details = (
        "The swings must not shrink from the first half of the run to the second, and must have the orbit's "
        "period to within 2 steps.",
        "Early swings pass close to the stationary point, so the least dist^2 is smaller than on the orbit.",
    )
    holds = all(run.persist for run in runs)
    numbers = {f"{run.orbit.instance.method} amplitude": run.amplitudes[1] for run in runs}
    return measured(holds, evidence, numbers, details, functools.partial(_draw, runs))
