"""How the inequalities of one step add up to the descent of R and Omega, and to Lemmas 2 and 4."""

from __future__ import annotations

import sympy as sp

from zocheck.claims.base import Context, Finding, Topic, claim
from zocheck.claims.deciders.proofs import from_proofs
from zocheck.claims.paper import places
from zocheck.symbolic import paper
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.paper import SAGA, SVRG, Theory, c_next
from zocheck.symbolic.positivity import at_least, at_most, follows, identity, nonnegative
from zocheck.symbolic.symbols import L, T, alpha, d, h_min, kappa, regime, rho, s, t

TOPIC = Topic.DESCENT
gamma = sp.Symbol("gamma", positive=True)


@claim(
    "lagrangian-descent-derivation",
    places.at(24, 64),
    "If the y-step, the x-step and the dual step obey their bounds, then so does the whole step.",
    TOPIC,
    latex=steps.LAGRANGIAN_DESCENT.latex,
    premises=("y-descent", "x-descent", "dual-ascent", "lemma-1-repaired", "lemma-3-repaired"),
    conditional=True,
    derives=("lagrangian-descent-repaired",),
)
def lagrangian_descent_derivation(context: Context) -> Finding:
    parts = [(1, part.slack) for part in (steps.Y_DESCENT, steps.X_DESCENT, steps.DUAL_ASCENT)]
    proof = follows(steps.LAGRANGIAN_DESCENT.slack, [*parts, (1 / rho, steps.DUAL_LEMMA.slack)])
    return from_proofs({"The sum": proof})


def _lyapunov_descent(theory: Theory) -> Finding:
    hypotheses = [
        (1, steps.LAGRANGIAN_DESCENT.slack),
        (c_next, steps.drift_growth(theory, repaired=True).slack),
    ]
    goal = steps.descent(theory, repaired=True).slack
    return from_proofs({"The weights, c_t and chi_t make the terms cancel": follows(goal, hypotheses)})


@claim(
    "svrg-descent-derivation",
    places.at(27),
    "If the whole step obeys its bound, then R falls within an epoch, with the printed weights, c_t and "
    "chi_t.",
    TOPIC,
    latex=rf"c_t = {steps.latex(SVRG.c_recursion)}" + "\n" + rf"\chi_t = {steps.latex(SVRG.chi)}",
    premises=("lagrangian-descent-repaired", "young"),
    conditional=True,
    derives=("svrg-descent-repaired",),
)
def svrg_descent_derivation(context: Context) -> Finding:
    return _lyapunov_descent(SVRG)


@claim(
    "saga-descent-derivation",
    places.at(69),
    "If the whole step obeys its bound, then Omega falls, with the printed weights and c_t, and 1/beta in "
    "chi_t.",
    TOPIC,
    latex=rf"c_t = {steps.latex(SAGA.c_recursion)}" + "\n" + rf"\chi_t = {steps.latex(SAGA.chi_repaired)}",
    printed=False,
    premises=("lagrangian-descent-repaired", "saga-drift-derivation"),
    conditional=True,
    derives=("saga-descent-repaired",),
)
def saga_descent_derivation(context: Context) -> Finding:
    return _lyapunov_descent(SAGA)


@claim(
    "boundary-descent-derivation",
    places.at(35),
    "If the sharp variance bound holds, then under the range condition R falls across epochs as printed. "
    "The proof applies the dual bound with the old snapshot, in place of the estimate g_m.",
    TOPIC,
    printed=False,
    premises=(
        "y-descent",
        "x-descent",
        "dual-ascent",
        "dual-step-derivation",
        "estimate-change",
        "variance-bound-sharp",
    ),
    conditional=True,
    derives=("boundary-descent-repaired",),
)
def boundary_descent_derivation(context: Context) -> Finding:
    hypotheses = [
        *((1, part.slack) for part in (steps.Y_DESCENT, steps.X_DESCENT_PATHWISE, steps.DUAL_ASCENT)),
        (1 / rho, steps.DUAL_STEP.slack),
        (3 / (s * rho), steps.ESTIMATE_SPLIT.slack),
        (1 / (2 * L) + 9 / (s * rho), steps.VARIANCE_SHARP.replace({steps.drift: 0}).slack),
        (9 / (s * rho), steps.VARIANCE_SHARP.one_step_earlier().slack),
    ]
    recipe = {d**regime: at_least(1), alpha: at_most(1), kappa: at_least(1)}
    proofs = {
        "The sum, if rho sigma_min >= 36 L": follows(
            steps.BOUNDARY_DESCENT.slack, hypotheses, {rho: at_least(36) * L / s, d: at_least(1)}
        ),
        "The theorem's rho is that large": nonnegative(SVRG.rho * s - 36 * L, recipe),
    }
    return from_proofs(proofs)


@claim(
    "telescoping-derivation",
    places.at(43, 78),
    "If R or Omega falls at every step from t = 1 on and is bounded below, then the mean movement obeys the "
    "bound of Lemma 2, with gamma, for both methods.",
    TOPIC,
    latex=steps.PROGRESS_LEMMA.latex,
    printed=False,
    premises=(
        *(
            "svrg-descent-repaired",
            "boundary-descent-repaired",
            "saga-descent-repaired",
            "lower-bound-repaired",
        ),
        *("svrg-chi-bound", "saga-chi-repaired"),
    ),
    conditional=True,
    derives=("lemma-2-repaired", "lemma-4-repaired"),
)
def telescoping_derivation(context: Context) -> Finding:
    first, now, new, least, moved = sp.symbols("first now new least moved", real=True)
    chi, floor = paper.chi_min, paper.DESCENT_FLOOR
    descent = now - new - h_min * steps.dy2 - paper.X_DRIFT * steps.drift - chi * steps.dx2 + floor
    invariant = first - now + t * floor - gamma * moved
    advanced = invariant.xreplace({now: new, t: t + 1, moved: moved + steps.PROGRESS})
    conclusion = steps.PROGRESS_LEMMA.replace(
        {steps.mean_progress: moved / T, paper.gap: first - least, paper.GAMMA: gamma}
    )
    proofs = {
        "The start": identity(invariant.xreplace({now: first, t: 0, moved: 0})),
        "The step, as gamma is below each of the three weights": follows(
            advanced, [(1, invariant), (1, descent)], {weight: at_least(gamma) for weight in paper.GAMMA.args}
        ),
        "The end": follows(
            conclusion.slack, [(1 / (gamma * T), part) for part in (invariant.subs(t, T), now - least)]
        ),
    }
    return from_proofs(proofs, known=(places.INDUCTION,))


CLAIMS = (
    lagrangian_descent_derivation,
    svrg_descent_derivation,
    saga_descent_derivation,
    boundary_descent_derivation,
    telescoping_derivation,
)
