"""Decide that a rate is false, from a periodic orbit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from zocheck import plotting
from zocheck.claims.base import Context, Finding, Verdict, failure
from zocheck.claims.deciders.exact.orbits import Orbit, periodic_orbit
from zocheck.claims.deciders.exact.scripts import orbit_script
from zocheck.claims.deciders.exact.witness import Sides, judge
from zocheck.symbolic.paper import Theory
from zocheck.symbolic.surds import Surd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def orbit_of(context: Context, method: str) -> Orbit:
    return periodic_orbit(method)


def draw_orbit(orbit: Orbit, ax: Axes) -> None:
    steps = range(1, 2 * orbit.period + 1)
    style = plotting.METHOD_STYLES[orbit.instance.method]
    ax.plot(steps, [float(value) for value in orbit.dist2] * 2, color=style.color, label="exact orbit")
    marked = slice(None, None, orbit.period // 40)
    ax.plot(steps[: orbit.period][marked], orbit.solver_dist2[marked], "k.", label="the solver")
    ax.axhline(orbit.least_dist2, color=plotting.GREY, linestyle=":")
    ax.set(xlabel="iteration $t$", ylabel=r"$\mathrm{dist}(0,\partial L)^2$", yscale="log")
    ax.set_title(f"{style.label}: period {orbit.period}, never below {orbit.floor:g}")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def judge_orbit(orbit: Orbit, exact: Sides, solver: Sides, consequence: str) -> Finding:
    finding = judge(orbit.replayed, exact, solver)
    if finding.failed:
        return finding
    if not (orbit.closes and orbit.holds_for_smaller_mu):
        evidence = "The orbit does not close exactly, or it depends on mu."
        return failure(evidence, finding.details)
    instance = orbit.instance
    evidence = (
        f"On a feasible problem that meets Assumptions 1 to 4, the iterates have period {orbit.period} for "
        f"every mu <= {instance.mu} (exact in Q(sqrt {instance.theory.radicand}); the solver agrees). "
        f"{consequence}"
    )
    start = ", ".join(f"{float(value):.8g}" for value in orbit.points[0].coordinates)
    details = (
        *finding.details,
        f"The start (x, y, lambda) is ({start}), and step {orbit.period} returns to it exactly.",
        "The Lyapunov function is bounded on a periodic orbit, so the gap to its lower bound is finite.",
    )
    numbers = {
        **finding.numbers,
        "period": orbit.period,
        "least_dist2": orbit.least_dist2,
        "floor": orbit.floor,
    }
    script = orbit_script(instance, orbit.design.outer, orbit.design.inner)
    return Finding(Verdict.REFUTED, evidence, details, numbers, script=script)


def never_stationary(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(orbit_of, theory.method)
    limit = Surd(0)
    exact, solver = Sides(min(orbit.dist2), limit), Sides(Surd.of(min(orbit.solver_dist2)), limit)
    consequence = f"dist^2 never falls below {orbit.floor:g}, while the bound tends to 0."
    return judge_orbit(orbit, exact, solver, consequence)
