"""Will a run settle near a solution of this problem? The answer and its words."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from zocheck.certify.choice import Choice
from zocheck.certify.local.curvature import Unmeasurable
from zocheck.certify.local.edges import find_edges, grows_without_sampling
from zocheck.certify.local.escape import short_steps_return
from zocheck.certify.local.linearised import LocalModel
from zocheck.certify.local.measure import find_solution, local_cost, measure_model
from zocheck.errors import BlackBoxError
from zocheck.problem import Point, Problem
from zocheck.solver import Result
from zocheck.solver.oracle import BudgetSpent, Oracle

LocalVerdict = Literal["stable", "unstable", "undecided"]
Limit = Literal["curvature", "sampling", "rho"]


@dataclass(frozen=True)
class Stability:
    """How a run behaves near one solution. It is measured, and is no certificate.

    Attributes
    ----------
    verdict : {"stable", "unstable", "undecided"}
        Whether a run that comes near that solution stays and settles. It says nothing of the speed.
    reason, advice : str
    stable_below, unstable_above : float
        The steps up to the first are stable, and those from the second on unstable, with all other parameters
        held. They are 0 and inf if no such step was found, and both 0 if every step is unstable.
    limit : {"curvature", "sampling", "rho", None}
        What keeps the step short: the curvature of f, the noise of a batch, or rho. A rho can be too small
        to hold a nonconvex loss, or so large that it sets the step in place of eta.
    eta, rho : float or None
        The step to take, and the rho to take it with.
    curvature : float or None
        The largest curvature of f at the solution.
    solution : Result or None
        Pass its x, y and dual as the start of another `verify`, to save the search.
    queries : int
        The values that all this took.
    """

    verdict: LocalVerdict
    reason: str
    advice: str
    stable_below: float = 0.0
    unstable_above: float = math.inf
    limit: Limit | None = None
    eta: float | None = None
    rho: float | None = None
    curvature: float | None = None
    solution: Result | None = field(default=None, repr=False, compare=False)
    queries: int = 0
    model: LocalModel | None = field(default=None, repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.verdict == "stable"


def local_stability(
    problem: Problem, choice: Choice, start: Point, max_queries: int | None = None
) -> Stability:
    """Find a solution from `start`, measure the problem there, and judge the choice."""
    cost, oracle = local_cost(problem), Oracle(problem.loss)
    oracle.limit = max_queries or math.inf
    try:
        oracle.require(cost.curvature + 1)
        found = find_solution(
            problem, start, oracle, max_queries - cost.curvature if max_queries else cost.solution
        )
        model = measure_model(problem, Point(found.x, found.y, found.dual), choice, oracle)
    except BudgetSpent:
        cause, advice = (
            f"measuring the curvature would pass the budget of {max_queries:,.0f} values",
            "raise it",
        )
    except Unmeasurable as error:
        cause, advice = error.args
    except BlackBoxError as error:
        cause, advice = str(error), "mend the black box, or start where it is defined"
    else:
        return replace(judge_locally(model), solution=found, queries=oracle.queries)
    return Stability(
        "undecided",
        f"Nothing could be measured: {cause}.",
        f"{advice[0].upper()}{advice[1:]}.",
        queries=oracle.queries,
    )


def longest_step(model: LocalModel) -> float:
    """Where the search for an edge ends: far beyond both the given step and what the curvature suggests."""
    return max(1e3 * (model.choice.r or 1) / model.hessians.norm, 2 * model.choice.eta)


def judge_locally(model: LocalModel) -> Stability:
    """Place the model's eta between the edges, and say what limits it and what to take."""
    choice, curvature = model.choice, model.hessians.norm
    rho = choice.rho if model.choice.is_admm else 1.0
    edges = mended = find_edges(model, np.array([rho]), longest_step(model))
    held = rho if short_steps_return(model, rho) else _holding_rho(model)
    if held != rho:
        mended = find_edges(model, np.array([held]), edges.longest)
    if 0 < mended.stable[0] <= 2 * edges.stable[0]:
        held, mended = rho, edges
    stable, unstable = _rounded(edges.stable[0], math.floor), _rounded(edges.unstable[0], math.ceil)
    verdict: LocalVerdict = "undecided"
    if choice.eta <= edges.stable[0]:
        verdict, stable = "stable", max(stable, choice.eta)
    elif choice.eta >= edges.unstable[0]:
        verdict, unstable = "unstable", min(unstable, choice.eta)
    endless = mended.stable[0] >= edges.longest
    eta = _rounded(min(mended.stable[0] / 2, 2 * (choice.r or 1) / curvature if endless else math.inf), round)
    limit, why = _limit(model, rho, held, edges.stable[0], endless)
    if verdict == "unstable" and model.hessians.weights.min() < -0.01 * model.hessians.largest:
        why += " The loss is not convex, so a run that leaves may settle elsewhere."
    if not eta:
        advice = "Start elsewhere, or try short runs of solve."
    elif held != rho:
        advice = f"Take rho = {held:g} and eta = {eta:g}."
    elif verdict != "stable":
        advice = f"Take eta = {eta:g}."
    elif eta > 4 * choice.eta:
        advice = f"Keep eta = {choice.eta:g}; once near the solution, {eta:g} should be quicker."
    elif 1.5 * eta < choice.eta and not endless:
        advice = f"Keep eta = {choice.eta:g}, or take {eta:g} for more room."
    else:
        advice = f"Keep eta = {choice.eta:g}."
    return Stability(
        verdict,
        f"Near the solution found, {_ranges(stable, unstable, endless and held == rho)}. {why}",
        advice,
        stable,
        unstable,
        limit,
        eta or None,
        held if eta and model.choice.is_admm else None,
        curvature,
        model=model,
    )


def _holding_rho(model: LocalModel) -> float:
    """A rho that holds the solution, with a factor of 2 to spare."""
    rho = model.choice.rho
    while rho < model.rigid_rho and not short_steps_return(model, rho):
        rho *= 2
    return _rounded(2 * rho, math.ceil)


def _limit(
    model: LocalModel, rho: float, held: float, stable: float, endless: bool
) -> tuple[Limit | None, str]:
    curvature = model.hessians.norm
    if held != rho:
        return (
            "rho",
            "The loss curves downward there, and rho is too small to hold the constraint against it.",
        )
    if not stable:
        return None, "Even the shortest steps that were tried did not stay quiet."
    pull = rho * model.problem.A_norm2 * model.choice.is_admm
    if endless and pull >= curvature / 2:
        return (
            "rho",
            f"It is rho that sets the step; beside a curvature of {curvature:.3g}, a larger one is slower.",
        )
    if endless:
        return None, "The penalties hold every direction in which the loss curves."
    if grows_without_sampling(model, 2 * stable, rho):
        return "curvature", f"The curvature of the loss, {curvature:.3g}, limits the step."
    return "sampling", "The noise of sampling limits the step; a larger batch allows a longer one."


def _ranges(stable: float, unstable: float, endless: bool) -> str:
    if endless:
        return f"runs settle at every eta that was tried, up to {stable:g}"
    if not unstable:
        return "runs are driven off at every eta, if only slowly at a small one"
    below = f"runs settle for eta up to {stable:g}" if stable else "runs were not seen to settle"
    return f"{below}, and are driven off for eta from {unstable:g}" if unstable < math.inf else below


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    """To two digits, so that what is printed is what was judged."""
    if not 0 < value < math.inf:
        return float(value)
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{direction(value / unit) * unit:.2g}")
