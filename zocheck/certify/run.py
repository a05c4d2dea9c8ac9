"""Solving with certified parameters."""

from __future__ import annotations

import inspect
import math
from dataclasses import replace
from typing import Any

import numpy as np

from zocheck.certify.bounds import DEFAULT_EPSILON
from zocheck.certify.choice import PARAMETERS, Choice
from zocheck.certify.params import Recommendation, params
from zocheck.certify.verify import as_facts
from zocheck.certify.watch import Watch
from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import as_positive
from zocheck.solver import Result, Status, solve
from zocheck.solver.options import default_method
from zocheck.solver.progress import Progress

_BOUND = ("theorem", "eta_limit", "floor", "target", "iterations", "queries", "proviso")


def solve_certified(
    problem: Problem,
    method: str | None = None,
    *,
    epsilon: float | None = None,
    lipschitz: float | None = None,
    **options: Any,
) -> Result:
    """Run `solve` with the parameters of `params`, and watch the theorem's hypotheses on the way.

    The run ends when dist^2 is measured to be at most `epsilon` (or `tol`, if given), or with its budget.
    Without a budget it takes at most the certified number of steps, and if it needs them all, it returns the
    random iterate that the theorems speak of.

    If the values along the way contradict a hypothesis, such as L or convexity, or if the run diverges, it
    stops there and the certificate is withdrawn.

    Parameters
    ----------
    problem : Problem
    method : {"svrg-admm", "saga-admm", "prox-svrg", "prox-saga"}, optional
        By default the ADMM method with fewer certified queries.
    epsilon, lipschitz : float, optional
        As for `params`.
    **options
        Keywords of `solve`. The parameters among them stay fixed.

    Returns
    -------
    Result
        Its ``parameters["certificate"]`` holds the `verdict`, the `theorem` and its bound,
        `lipschitz_source`, the `assumptions` and, under a floor, an `alternative` that has none.
        If `withdrawn` is not None it says why, the verdict is
        "not-certified", and there is no bound. `queries_before` counts the values that went into the
        hypotheses, `queries_watching` of them during the run; `queries` and `max_queries` leave them out.

    Raises
    ------
    NotCertifiedError
        If no theorem covers the problem with those parameters. Nothing is run then.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - i) ** 2 / 2, 4, 1, lipschitz=1, lower_bound=0, convex=True)
    >>> result = zc.solve_certified(zc.Problem.composite(loss, [zc.L1(0.1)]), "prox-saga", epsilon=1e-6)
    >>> result.x.round(2), result.parameters["certificate"]["verdict"]
    (array([1.4]), 'certified')
    """
    if unknown := options.keys() - inspect.signature(solve).parameters.keys():
        raise TypeError(f"solve_certified() got an unexpected keyword argument {min(unknown)!r}")
    options = {name: value for name, value in options.items() if value is not None}
    if "batches" in options or options.get("estimator", "central") != "central":
        raise InputError(
            "the theorems need random batches and central differences; drop batches or estimator"
        )
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, not {type(problem).__name__}")
    callback = options.get("callback")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    epsilon = DEFAULT_EPSILON if epsilon is None else as_positive("epsilon", epsilon)
    fixed = {name: options[name] for name in PARAMETERS if name in options}
    methods = _admm_methods(problem, fixed) if method is None else [method]
    Choice(methods[0], **fixed).checked()
    facts = as_facts(problem, lipschitz, *(options.get(name) for name in ("x0", "y0", "dual0")))
    best = min((params(facts, name, epsilon=epsilon, **fixed) for name in methods), key=_cost)
    options |= best.options()
    assert best.corrected is not None and best.certificate is not None
    options.setdefault("tol", epsilon)
    if best.corrected.gap_known and not options.keys() & {"max_iter", "max_queries", "max_seconds"}:
        options["max_iter"] = best.corrected.iterations
        options.setdefault("output", "random")
    watch = Watch(problem, best.certificate, problem.start(options.get("x0")).x)

    def watched(progress: Progress) -> bool | None:
        watch.step(progress)
        answer = callback(progress) if callback else None
        return True if watch.fault else answer

    options["callback"] = watched
    result = solve(problem, **options)
    watch.look()
    return _recorded(result, best, watch)


def _recorded(result: Result, best: Recommendation, watch: Watch) -> Result:
    output = result.parameters["output"]
    covered = result.status == "converged" or output == "random"
    caveat = f'the bound is for a random iterate (output="random", --iterate random), not this {output} one'
    impossible = result.status in (Status.DIVERGED, Status.INFEASIBLE)
    fault = watch.fault
    if impossible:
        fault = fault or f"the run ended as {result.status}, which the theorem rules out"
    if result.tuned:  # A tuned run shuffles its batches, warms up and ends with steps of another kind.
        fault = fault or f"the solver tuned {', '.join(result.tuned)}, and no theorem covers that"
    record = {
        "verdict": best.verdict,
        "epsilon": best.epsilon,
        **{name: value for name, value in vars(best.corrected).items() if name not in PARAMETERS},
        "lipschitz": best.facts.lipschitz,
        "lipschitz_source": best.facts.lipschitz_source,
        "assumptions": [*best.assumptions, *[caveat] * (not covered)],
        "queries_before": best.facts.queries + watch.queries,
        "queries_watching": watch.queries,
        "withdrawn": fault,
        "alternative": best.alternative.sentence() if best.alternative else None,
    }
    message, measured = result.message, np.isfinite(result.history["stationarity"])
    if result.status == "converged" and measured.sum() == 1:
        message += "; that was at the first look, so in small units ask for a smaller epsilon"
    if fault:
        record |= {"verdict": "not-certified", "gap_known": False} | dict.fromkeys(_BOUND)
        ending = "" if result.status == Status.STOPPED else f"; {message}"
        message = f"the certificate is withdrawn: {fault}{ending}"
    return replace(result, message=message, parameters={**result.parameters, "certificate": record})


def _admm_methods(problem: Problem, fixed: dict[str, Any]) -> list[str]:
    if "epoch_length" in fixed or default_method(problem) == "svrg-admm":
        return ["svrg-admm"]
    return ["saga-admm", "svrg-admm"]


def _cost(found: Recommendation) -> tuple[float, ...]:
    """Counts for a stand-in are not comparable with proved ones, which come first."""
    if found.corrected is None:
        return (math.inf,)
    best = found.corrected
    return best.target != found.epsilon, not best.gap_known, best.queries or math.inf
