"""Theorems 1 and 2, Lemmas 2 and 4, and the remarks."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from typing import TYPE_CHECKING

import sympy as sp

from zocheck import plotting
from zocheck.claims.base import Claim, Context, Finding, Topic, Verdict, claim
from zocheck.claims.deciders.exact import examples
from zocheck.claims.deciders.exact.instance import total
from zocheck.claims.deciders.exact.orbits import Orbit, periodic_orbit
from zocheck.claims.deciders.exact.witness import ExactPaths, Sides, Witness, distance2, judge, refute
from zocheck.claims.deciders.proofs import fact, from_counterexample, from_proofs
from zocheck.symbolic import paper, paper_steps
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.positivity import at_least, at_most, identity, nonnegative, restrict
from zocheck.symbolic.surds import Surd
from zocheck.symbolic.symbols import (
    L,
    T,
    alpha,
    d,
    epsilon,
    eta,
    g_max,
    g_min,
    h_max,
    kappa,
    latex,
    mu,
    regime,
    rho,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RATE = r"\min_t \mathbb{E}\,\mathrm{dist}(0,\partial L)^2 \leq O(\tilde{\nu} d^{2l}/T) + O(d^{2+2l}\mu^2)"
_STATED_EXPONENTS = {SVRG.method: (0, sp.S.Half, 1), SAGA.method: (0, 1, 2)}


def _orbit(context: Context, method: str) -> Orbit:
    return periodic_orbit(method)


def _draw_orbit(orbit: Orbit, ax: Axes) -> None:
    steps = range(1, 2 * orbit.period + 1)
    style = plotting.METHOD_STYLES[orbit.instance.method]
    ax.plot(steps, [float(value) for value in orbit.dist2] * 2, color=style.color, label="exact orbit")
    marked = slice(None, None, orbit.period // 40)
    ax.plot(steps[: orbit.period][marked], orbit.solver_dist2[marked], "k.", label="the solver")
    ax.axhline(orbit.least_dist2, color=plotting.GREY, linestyle=":")
    ax.set(xlabel="iteration $t$", ylabel=r"$\mathrm{dist}(0,\partial L)^2$", yscale="log")
    ax.set_title(f"{style.label}: period {orbit.period}, never below {orbit.least_dist2:.3f}")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _judge_orbit(orbit: Orbit, exact: Sides, solver: Sides, consequence: str) -> Finding:
    finding = judge(orbit.replayed, exact, solver)
    if finding.failed:
        return finding
    if not (orbit.closes and orbit.holds_for_smaller_mu):
        evidence = "The orbit does not close exactly, or it depends on mu."
        return Finding(Verdict.INCONCLUSIVE, evidence, finding.details, failed=True)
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
    numbers = {**finding.numbers, "period": orbit.period, "least_dist2": orbit.least_dist2}
    return Finding(Verdict.REFUTED, evidence, details, numbers)


def _never_stationary(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(_orbit, theory.method)
    limit = Surd(0)
    exact, solver = Sides(min(orbit.dist2), limit), Sides(Surd.of(min(orbit.solver_dist2)), limit)
    consequence = f"dist^2 never falls below {orbit.least_dist2:.4f}, while the bound tends to 0."
    return _judge_orbit(orbit, exact, solver, consequence)


def _theorem(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(_orbit, theory.method)
    return dataclasses.replace(_never_stationary(context, theory), plot=functools.partial(_draw_orbit, orbit))


def _mean_movement(run: ExactPaths) -> Sides:
    """A lower bound on the lemma's left side over whole periods, and the limit of its right side."""
    moves = (distance2((u.x, *u.y), (v.x, *v.y)) for u, v in itertools.pairwise(run.paths[0]))
    limit = run.instance.value(paper.DESCENT_FLOOR) / run.instance.gamma(run.steps)
    return Sides(total(moves) / run.steps, limit)


def _never_settles(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(_orbit, theory.method)
    exact = _mean_movement(orbit.replayed.exact)
    consequence = (
        f"The left side stays above {float(exact.left):.4g}; the right tends to {float(exact.right):.3g}."
    )
    return _judge_orbit(orbit, exact, _mean_movement(orbit.replayed.solver), consequence)


def _family(theory: Theory, number: int, sizes: str, rates: str) -> tuple[Claim, ...]:
    name = plotting.METHOD_STYLES[theory.method].label
    lemma, function = 2 * number, "R" if theory is SVRG else "Omega"
    return (
        Claim(
            f"theorem-{number}",
            f"Theorem {number} (Section 5.{number}; restated in the supplement)",
            f"Under Assumptions 1 to 4, with {sizes} and the prescribed eta and rho, {name} has "
            "min E dist^2 = O(d^(2l)/T) + O(d^(2+2l) mu^2).",
            functools.partial(_theorem, theory=theory),
            Topic.RESULTS,
            rf"\eta = {latex(theory.eta)}, \quad \rho = {latex(theory.rho)}" + "\n" + _RATE,
            repair=f"theorem-{number}-repaired",
        ),
        Claim(
            f"lemma-{lemma}",
            f"Supplement, Lemma {lemma}",
            f"The mean squared movement of {name} over T steps is at most a multiple of "
            f"({function}_0 - {function}*)/T plus a multiple of d^2 mu^2.",
            functools.partial(_never_settles, theory=theory),
            Topic.RESULTS,
            paper_steps.PROGRESS_LEMMA.latex,
            repair=f"lemma-{lemma}-repaired",
        ),
        Claim(
            f"remark-{number}",
            f"Remark {number} (Section 5.{number})",
            f"With mu = O(1/(d sqrt T)), {name} converges at the rate {rates} for l = 0, 1/2 and 1.",
            functools.partial(_never_stationary, theory=theory),
            Topic.RESULTS,
            repair=f"remark-{number}-repaired",
        ),
        Claim(
            f"remark-{number}-exponents",
            f"Remark {number} (Section 5.{number})",
            f"For l = 0, 1/2 and 1, the rate d^(2l)/T of Theorem {number} is {rates}.",
            functools.partial(_exponents, theory=theory),
            Topic.RESULTS,
            repair=f"remark-{number}-repaired" if theory is SVRG else None,
        ),
        Claim(
            f"remark-{number}-repaired",
            f"Remark {number} (Section 5.{number})",
            f"If the repaired Theorem {number} holds, then mu = 1/(d sqrt T) gives the rates 1/T, d/T and "
            "d^2/T in the remark's ranges of d, provided that sigma_max(H) = O(d^l), and that k, L, the "
            "spectra of A and B, kappa_G, alpha, sigma_min(H), the initial gap and the first step do not "
            "depend on d.",
            functools.partial(_rate_in_d, theory=theory),
            Topic.RESULTS,
            printed=False,
            premises=(
                f"theorem-{number}-repaired",
                *(("svrg-chi-bound",) if theory is SVRG else ("saga-chi-repaired", "batch-at-most-n")),
            ),
            conditional=True,
        ),
    )


def _exponents(context: Context, theory: Theory) -> Finding:
    """The power of d in nu_2, which enters the bound as a factor, against the power in the remark."""
    stated = _STATED_EXPONENTS[theory.method]
    nu = paper.NU_2.xreplace({eta: theory.eta})
    found = [sp.degree(sp.expand(nu.xreplace({regime: value})), d) for value in paper.REGIMES]
    reading = f"nu_2 grows like d to the powers {found}"
    if all(own <= claimed for own, claimed in zip(found, stated, strict=True)):
        return from_proofs({"The powers of d agree": fact(found == list(stated), reading)})
    checks = {f"{reading}, which is 2l": found == [2 * value for value in paper.REGIMES]}
    evidence = (
        f"The theorem gives the powers {found} of d, not {list(stated)}. So the remark does not follow from "
        "it; this does not show that the smaller powers are out of reach (see rate-svrg)."
    )
    return from_counterexample(checks, evidence)


def _rate_in_d(context: Context, theory: Theory) -> Finding:
    scale, gamma = sp.Symbol("d^l", positive=True), sp.Symbol("gamma", positive=True)
    recipe = {eta: theory.eta, rho: theory.rho, d**regime: scale, h_max: h_max * scale}
    region = {scale: at_least(1)}
    steps = {
        "chi_t >= L, so gamma = min(sigma_min(H), L) does not depend on d": nonnegative(
            theory.chi_bound - L, {d**regime: at_least(1), alpha: at_most(1), kappa: at_least(1)}
        )
    }
    bound = paper.BOUND_REPAIRED
    for label, term in (("transient", bound.transient), ("floor", T * bound.floor)):
        term = term.xreplace({paper.GAMMA: gamma, mu: 1 / (d * sp.sqrt(T))})
        term = restrict(term, {**recipe, g_max: kappa * g_min}).subs(d**regime, scale)
        at_one = term.xreplace({scale: sp.S.One, d: sp.S.One, T: sp.S.One})
        steps[f"T times the {label} is at most d^(2l) times its value at d = 1"] = nonnegative(
            scale**2 * at_one - term, region
        )
    for name, choice in (("T", {T: bound.iterations}), ("mu", {mu: bound.smoothing})):
        part = bound.value - bound.floor if name == "T" else bound.floor
        steps[f"The {name} chosen for epsilon makes its term epsilon/2"] = identity(
            part.xreplace(choice).xreplace({paper.GAMMA: gamma}), epsilon / 2
        )
    return from_proofs(steps)


@claim(
    "abstract-rate",
    "Abstract, contribution 2, Table 1 and Section 7",
    "Both methods converge at the rate O(1/T) on nonconvex problems with several nonsmooth penalties.",
    Topic.RESULTS,
    repair="theorem-a",
)
def abstract_rate(context: Context) -> Finding:
    findings = [_never_stationary(context, theory) for theory in (SVRG, SAGA)]
    return next((finding for finding in findings if finding.failed), findings[0])


def _lemma_2_for_one_step(run: ExactPaths) -> Sides:
    gap = run.value(paper_steps.lyapunov(SVRG) - paper.LOWER_BOUND, 0)
    bound = (gap + run.instance.value(paper.DESCENT_FLOOR)) / run.instance.gamma(1)
    return Sides(run.value(paper_steps.PROGRESS, 0), bound)


@claim(
    "lemma-2-first-step",
    "Supplement, Lemma 2",
    "Lemma 2 holds at least when A is invertible, with the sum starting at t = 0 and the R* of its proof.",
    Topic.DESCENT,
    repair="lemma-2-repaired",
)
def lemma_2_first_step(context: Context) -> Finding:
    return refute(context, Witness(examples.first_step, SVRG, 1, _lemma_2_for_one_step))


def _lemma_4_without_gamma(run: ExactPaths) -> Sides:
    gap = run.value(paper_steps.lyapunov(SAGA) - paper.LOWER_BOUND, 0)
    movement = paper_steps.dx2 + paper.X_DRIFT * paper_steps.drift + paper_steps.dy2
    return Sides(run.value(movement, 1), gap + run.instance.value(paper.DESCENT_FLOOR))


@claim(
    "lemma-4-without-gamma",
    "Supplement, Lemma 4",
    "Lemma 4 holds at least when A is invertible, with its right side as printed: not divided by gamma.",
    Topic.DESCENT,
    repair="lemma-4-repaired",
)
def lemma_4_without_gamma(context: Context) -> Finding:
    return refute(context, Witness(examples.small_scale, SAGA, 2, _lemma_4_without_gamma))


CLAIMS = (
    *_family(SVRG, 1, "m = n^(1/3), b = d^(1-l) n^(2/3)", "1/T, sqrt(d)/T and d/T"),
    *_family(SAGA, 2, "b = n^(2/3) d^((1-l)/3)", "1/T, d/T and d^2/T"),
    abstract_rate,
    lemma_2_first_step,
    lemma_4_without_gamma,
)
