"""Find a solution and measure the problem there: all that the local verdict asks of the black box."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.certify.choice import Choice
from zocheck.certify.local.curvature import Unmeasurable, curvature_cost, measure_hessians
from zocheck.certify.local.escape import short_steps_return
from zocheck.certify.local.face import faces
from zocheck.certify.local.linearised import LocalModel
from zocheck.errors import InputError
from zocheck.problem import Point, Problem
from zocheck.problem.arrays import norm
from zocheck.solver import Result, solve
from zocheck.solver.oracle import Oracle

MAX_VARIABLES = 2000
RADII = (1e-6, 1e-2)
_WORST_ERROR = 0.2
_SHORT_RUNS = "try short runs of solve"


@dataclass(frozen=True)
class LocalCost:
    """What ``verify(..., local=True)`` will ask of the black box, in values. Print it for a sentence.

    Attributes
    ----------
    one_pass : int
        2 n d, the price of one full gradient.
    solution : int
        The most that the search for a solution may take.
    curvature, curvature_at_most : int
        For samples of rank one, as in a linear model, and for samples of full rank.
    """

    one_pass: int
    solution: int
    curvature: int
    curvature_at_most: int

    def __str__(self) -> str:
        def passes(count: int) -> str:
            return f"{count:.2g} values ({count / self.one_pass:,.0f} passes)"

        curvature = f"at most {passes(self.curvature_at_most)}"
        if self.curvature < self.curvature_at_most:
            curvature = f"{passes(self.curvature)} for a linear model, and {curvature} for any other"
        return f"Finding a solution takes at most {passes(self.solution)}, and the curvature {curvature}."


def local_cost(problem: Problem) -> LocalCost:
    """What ``verify(problem, ..., local=True)`` will cost beyond a plain `verify`. It asks no value itself.

    Returns
    -------
    LocalCost

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x @ x - i) ** 2, n=10_000, d=50)
    >>> cost = zc.local_cost(zc.Problem.composite(loss))
    >>> cost.solution // cost.one_pass, cost.curvature // cost.one_pass
    (300, 8)
    """
    if not isinstance(problem, Problem):
        raise InputError("--local (local=True) needs a problem to solve; its constants are not enough")
    if problem.d > MAX_VARIABLES:
        raise InputError(f"the local verdict holds d x d matrices, and takes d up to {MAX_VARIABLES:,}")
    one_pass = 2 * problem.n * problem.d
    return LocalCost(one_pass, max(300 * one_pass, 10**6), *curvature_cost(problem.n, problem.d))


def find_solution(problem: Problem, start: Point, oracle: Oracle, budget: int) -> Result:
    """Run the default solver, and add its queries to those of `oracle`."""
    if problem.loss.lipschitz == math.inf:
        raise Unmeasurable("the loss is declared nonsmooth, so it has no curvature", _SHORT_RUNS)
    found = solve(problem, x0=start.x, y0=start.y, dual0=start.dual, max_queries=budget, progress=False)
    oracle.queries += found.queries
    if found.status not in ("converged", "noise_floor"):
        more = "allow more with --max-queries, or " * (found.status == "max_queries")
        raise Unmeasurable(
            f"no solution was found ({found.status}: {found.message})",
            f"{more}start at a solution of your own (--start, or x0, y0, dual0)",
        )
    return found


def measure_model(problem: Problem, solution: Point, choice: Choice, oracle: Oracle) -> LocalModel:
    """The curvature of the samples and the stiffness of the penalties at a solution."""
    hessians = measure_hessians(oracle, problem.loss.clip(solution.x), np.random.default_rng(0))
    if not hessians.norm > 0:
        raise Unmeasurable("no curvature shows above the noise of the values", _SHORT_RUNS)
    if not hessians.error <= _WORST_ERROR:
        raise Unmeasurable(
            "the loss is too noisy or too kinked at the solution to have a curvature", _SHORT_RUNS
        )
    newton = norm(problem.A_operator.tdot(solution.dual)) / hessians.norm
    size = max(norm(solution.x), newton) / math.sqrt(problem.d) or 1.0
    pictures = faces(problem, solution, hessians.norm, tuple(radius * size for radius in RADII))
    model = LocalModel(problem, hessians, pictures, choice)
    if not short_steps_return(model, model.rigid_rho):
        raise Unmeasurable(
            "the search ended at a saddle or a maximum, which runs leave whatever the step",
            "start elsewhere (--start, or x0)",
        )
    return model
