"""Lemmas 2 and 4, which bound the mean movement, each with its repair."""

from __future__ import annotations

import functools
import itertools

from zocheck import plotting
from zocheck.claims.base import Claim, Context, Finding, Topic, as_gap, claim
from zocheck.claims.corrected.trials import for_the_paper
from zocheck.claims.deciders.exact import examples
from zocheck.claims.deciders.exact.cycling import judge_orbit, orbit_of
from zocheck.claims.deciders.exact.instance import total
from zocheck.claims.deciders.exact.moments import distance2
from zocheck.claims.deciders.exact.witness import ExactPaths, Sides, Witness, refute
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper, paper_steps
from zocheck.symbolic.paper import SAGA, SVRG, Theory
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.proofs import repaired
from zocheck.symbolic.surds import Surd

_PRINTED = {
    2: r"\frac{1}{T}\sum_{s=1}^S\sum_{t=0}^{m-1}(\|y^s_t-y^s_{t+1}\|^2+\frac{d}{b}D_t+\|x^s_{t+1}-x^s_t\|^2) "
    r"\leq "
    r"\frac{R^1_0-R^*}{\gamma T}+\frac{9L^2d^2\mu^2}{\gamma\sigma^A_{\min}\rho}+\frac{Ld^2\mu^2}{4\gamma}",
    4: r"\frac{1}{T}\sum_{t=1}^T(\|x_t-x_{t+1}\|^2+\frac{Ld}{b}D_t+\|y_t-y_{t+1}\|^2) \leq "
    r"\frac{\Omega_0-\Omega^*}{T}+\frac{9L^2d^2\mu^2}{\sigma^A_{\min}\rho}+\frac{Ld^2\mu^2}{4}",
}


def _mean_movement(run: ExactPaths) -> Sides:
    """A lower bound on the lemma's left side over whole periods, and the limit of its right side.

    Lemma 4 omits the division by gamma; the larger of the two readings is taken.
    """
    moves = (distance2((u.x, *u.y), (v.x, *v.y)) for u, v in itertools.pairwise(run.paths[0]))
    limit = run.instance.value(paper.DESCENT_FLOOR) / min(run.instance.gamma(run.steps), Surd(1))
    return Sides(total(moves) / run.steps, limit)


def _never_settles(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(orbit_of, theory.method)
    exact = _mean_movement(orbit.replayed.exact)
    consequence = (
        f"The mean squared step in (x, y) is {float(exact.left):.4g}, while the bound tends to "
        f"{float(exact.right):.3g}."
    )
    return judge_orbit(orbit, exact, _mean_movement(orbit.replayed.solver), consequence)


def _family(theory: Theory, lemma: int, equation: int, *descents: str) -> tuple[Claim, ...]:
    name = plotting.METHOD_STYLES[theory.method].label
    function = "R" if theory is SVRG else "Omega"
    return (
        Claim(
            f"lemma-{lemma}",
            places.at(equation),
            f"The mean squared movement of {name} over T steps is at most a multiple of "
            f"({function}_0 - {function}*)/T plus a multiple of d^2 mu^2.",
            functools.partial(_never_settles, theory=theory),
            Topic.RESULTS,
            _PRINTED[lemma],
            repair=f"lemma-{lemma}-repaired",
            inherits=(*descents, "lower-bound"),
        ),
        Claim(
            f"lemma-{lemma}-repaired",
            places.at(equation),
            f"{REPAIR} and if every chi_t is positive, the mean progress over T steps is at most "
            f"(({function}_1 - {function}*)/T + the mu^2 term) / gamma.",
            for_the_paper(lambda: [repaired.progress(theory)], *repaired.conditions(theory)),
            Topic.RESULTS,
            paper_steps.PROGRESS_LEMMA.latex,
            printed=False,
            aliases=("telescoping-derivation",) if theory is SVRG else (),
        ),
    )


@claim(
    "lemma-2-first-step",
    places.at(15, note="the term t = 0"),
    "Lemma 2 holds at least when A is invertible, with the sum starting at t = 0 and the R* of its proof.",
    Topic.DESCENT,
    repair="lemma-2-repaired",
    inherits=("descent-first-step",),
)
def lemma_2_first_step(context: Context) -> Finding:
    gamma = paper.GAMMA.xreplace({paper.chi_min: SVRG.chi})
    gap = paper_steps.lyapunov(SVRG) - paper.LOWER_BOUND
    lemma = Inequality(paper_steps.PROGRESS, (gap + paper.DESCENT_FLOOR) / gamma)
    return as_gap(refute(context, Witness(examples.first_step, SVRG, 1, lemma)), places.FIRST_STEP)


@claim(
    "lemma-4-without-gamma",
    places.at(55),
    "Lemma 4 holds at least when A is invertible, with its right side as printed: not divided by gamma.",
    Topic.DESCENT,
    latex=_PRINTED[4],
    repair="lemma-4-repaired",
)
def lemma_4_without_gamma(context: Context) -> Finding:
    movement = paper_steps.dx2 + paper.X_DRIFT * paper_steps.drift + paper_steps.dy2
    lemma = Inequality(movement, paper_steps.lyapunov(SAGA) - paper.LOWER_BOUND + paper.DESCENT_FLOOR)
    remark = (
        "This is T = 1, counted from the second point, so that Omega_0 has a real past. It is plainly a "
        "slip: the lemma defines gamma, and (82) divides by it."
    )
    return refute(context, Witness(examples.small_scale, SAGA, 3, lemma, at=(2, 1)), remark=remark)


CLAIMS = (
    *_family(SVRG, 2, 15, "svrg-descent", "boundary-descent"),
    *_family(SAGA, 4, 55, "saga-descent"),
    lemma_2_first_step,
    lemma_4_without_gamma,
)
