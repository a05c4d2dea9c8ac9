"""Lemmas 2 and 4, which bound the mean movement, each with its repair."""

from __future__ import annotations

import functools
import itertools

from zocheck import plotting
from zocheck.checks import inequalities
from zocheck.claims.base import Claim, Context, Finding, Topic, claim
from zocheck.claims.deciders import numerical
from zocheck.claims.deciders.exact import examples
from zocheck.claims.deciders.exact.cycling import judge_orbit, orbit_of
from zocheck.claims.deciders.exact.instance import total
from zocheck.claims.deciders.exact.witness import ExactPaths, Sides, Witness, distance2, refute
from zocheck.claims.deciders.numerical import ANY_RANK, GAPS, on_trials
from zocheck.claims.paper import places
from zocheck.claims.paper.places import REPAIR
from zocheck.symbolic import paper, paper_steps
from zocheck.symbolic.paper import SAGA, SVRG, Theory


def _mean_movement(run: ExactPaths) -> Sides:
    """A lower bound on the lemma's left side over whole periods, and the limit of its right side."""
    moves = (distance2((u.x, *u.y), (v.x, *v.y)) for u, v in itertools.pairwise(run.paths[0]))
    limit = run.instance.value(paper.DESCENT_FLOOR) / run.instance.gamma(run.steps)
    return Sides(total(moves) / run.steps, limit)


def _never_settles(context: Context, theory: Theory) -> Finding:
    orbit = context.shared(orbit_of, theory.method)
    exact = _mean_movement(orbit.replayed.exact)
    consequence = (
        f"The left side stays above {float(exact.left):.4g}; the right tends to {float(exact.right):.3g}."
    )
    return judge_orbit(orbit, exact, _mean_movement(orbit.replayed.solver), consequence)


def _family(theory: Theory, lemma: int, equation: int) -> tuple[Claim, ...]:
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
            paper_steps.PROGRESS_LEMMA.latex,
            repair=f"lemma-{lemma}-repaired",
        ),
        Claim(
            f"lemma-{lemma}-repaired",
            places.at(equation),
            f"{REPAIR} and if every chi_t is positive, the mean progress over T steps is at most "
            f"(({function}_1 - {function}*)/T + the mu^2 term) / gamma.",
            on_trials(
                numerical.with_both_gaps(inequalities.PROGRESS), GAPS, ANY_RANK, methods=(theory.method,)
            ),
            Topic.RESULTS,
            paper_steps.PROGRESS_LEMMA.latex,
            printed=False,
        ),
    )


def _lemma_2_for_one_step(run: ExactPaths) -> Sides:
    gap = run.value(paper_steps.lyapunov(SVRG) - paper.LOWER_BOUND, 0)
    bound = (gap + run.instance.value(paper.DESCENT_FLOOR)) / run.instance.gamma(1)
    return Sides(run.value(paper_steps.PROGRESS, 0), bound)


@claim(
    "lemma-2-first-step",
    places.at(15, note="the term t = 0"),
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
    places.at(55),
    "Lemma 4 holds at least when A is invertible, with its right side as printed: not divided by gamma.",
    Topic.DESCENT,
    repair="lemma-4-repaired",
)
def lemma_4_without_gamma(context: Context) -> Finding:
    return refute(context, Witness(examples.small_scale, SAGA, 2, _lemma_4_without_gamma))


CLAIMS = (*_family(SVRG, 2, 15), *_family(SAGA, 4, 55), lemma_2_first_step, lemma_4_without_gamma)
