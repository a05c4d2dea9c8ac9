"""Nonlinear regressions, free and with one active bound: the defaults against SciPy's solvers."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from curves import Fit, drawn, nist
from ledger import Ledger, print_table
from scipy import optimize
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.problem.arrays import Array

ACCURACY = 1e-4
MAX_GRADIENTS = 2000
"""The budget of a run, in units of n (d + 1) queries."""
SEEDS = (100, 101, 102)


class Spent(Exception):
    """The budget is used up."""


class Tally:
    """Counts the queries of a run, and notes when it first has a point that solves the fit."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.n, self.unit = fit, len(fit.response), len(fit.response) * (len(fit.start) + 1)
        self.queries, self.first = 0, None

    def solves(self, b: Array) -> bool:
        inside = self.fit.bounds is None or np.allclose(np.clip(b, *self.fit.bounds), b, rtol=1e-9, atol=0)
        return inside and self.fit.squares(b) <= (1 + ACCURACY) * self.fit.least

    def look(self, b: Array, queries: int) -> None:
        self.queries = queries
        if self.first is None and self.solves(b):
            self.first = queries

    def residuals(self, b: Array) -> Array:
        if self.queries >= MAX_GRADIENTS * self.unit:
            raise Spent
        self.look(b, self.queries + self.n)
        return self.fit.residuals(b)


def zocheck(tally: Tally, as_box: bool = True, as_one: bool = False) -> tuple[Array, str]:
    """`as_one` hands over the sum as one function, each of whose values counts as n queries."""
    fit, bounds, d = tally.fit, tally.fit.bounds, len(tally.fit.start)
    domain, price = None if as_box else bounds, tally.n if as_one else 1
    if as_one:
        loss = zc.BlackBox(lambda b, i: np.sum(fit.residuals(b) ** 2), 1, d, bounds=domain)
    else:
        loss = zc.BlackBox(lambda B, idx: fit.residuals(B, idx) ** 2, tally.n, d, batched=True, bounds=domain)
    result = zc.solve(
        zc.Problem.composite(loss, [zc.Box(*bounds)] if bounds and as_box else []),
        x0=fit.start,
        max_queries=MAX_GRADIENTS * tally.unit // price,
        callback=lambda at: tally.look(at.x, at.queries * price),
        progress=False,
    )
    tally.look(result.x, result.queries * price)
    return result.x, result.status


def bfgs(tally: Tally) -> tuple[Array, str]:
    """On the variables divided by their start; L-BFGS-B if there is a bound."""
    fit, size = tally.fit, np.abs(tally.fit.start)
    found = optimize.minimize(
        lambda u: np.nan_to_num(np.sum(tally.residuals(u * size) ** 2), nan=1e300, posinf=1e300),
        fit.start / size,
        method="L-BFGS-B" if fit.bounds else "BFGS",
        bounds=fit.bounds and optimize.Bounds(fit.bounds[0] / size, fit.bounds[1] / size),
    )
    return found.x * size, "converged" if found.success else "gave up"


def least_squares(tally: Tally) -> tuple[Array, str]:
    """On the same scaled variables. It sees the residuals, and not only their squares."""
    fit, size = tally.fit, np.abs(tally.fit.start)
    lower, upper = fit.bounds or (-np.inf, np.inf)
    found = optimize.least_squares(
        lambda u: tally.residuals(u * size),
        fit.start / size,
        bounds=(lower / size, upper / size),
        max_nfev=10**6,
    )
    return found.x * size, "converged" if found.success else "gave up"


Solver = Callable[[Tally], tuple[Array, str]]
FREE: dict[str, Solver] = {
    "zocheck": zocheck,
    "zocheck, n = 1": partial(zocheck, as_one=True),
    "BFGS": bfgs,
    "least_squares": least_squares,
}
BOUNDED: dict[str, Solver] = {
    "zocheck": zocheck,
    "zocheck, bounds=": partial(zocheck, as_box=False),
    "zocheck, n = 1": partial(zocheck, as_one=True),
    "L-BFGS-B": bfgs,
    "least_squares": least_squares,
}


def race(solver: Solver, fit: Fit) -> dict[str, Any]:
    """A `converged` is false if the fit is not solved and `least_squares` can still improve on the point."""
    tally = Tally(fit)
    try:
        with warnings.catch_warnings(action="ignore"):
            b, status = solver(tally)
    except Spent:
        b, status = fit.start, "max_queries"
    except ValueError:
        if solver is not least_squares:  # It refuses a Jacobian that is not finite.
            raise
        b, status = fit.start, "gave up"
    solved = tally.solves(b)
    is_false = status == "converged" and not solved and fit.polished(b) < (1 - ACCURACY) * fit.squares(b)
    first = tally.first and round(tally.first / tally.unit, 1)
    cost = round(tally.queries / tally.unit, 1)
    return {
        "status": str(status),
        "solved": bool(solved),
        "false": bool(is_false),
        "cost": cost,
        "first": first,
    }


def race_all(solver: Solver, fits: list[Fit]) -> dict[str, Any]:
    """As columns, which keeps the ledger short."""
    runs = [{"name": fit.name, **race(solver, fit)} for fit in fits]
    return {key: [run[key] for run in runs] for key in runs[0]}


def suites() -> dict[str, list[Fit]]:
    reference = list(nist(Path(os.environ["ZOCHECK_DATA"]) / "nist"))
    own = [fit for seed in SEEDS for fit in drawn(seed)]
    return {
        "NIST": reference,
        "NIST, bounded": [fit.bounded(j) for fit in reference for j in (0, 1)],
        "drawn": own,
        "drawn, bounded": [fit.bounded(k // 2 % len(fit.start)) for k, fit in enumerate(own)],
    }


def summary(runs: dict[str, Any], peer: dict[str, Any]) -> list[str]:
    """The ratios are medians over the fits that both solved."""
    both = np.flatnonzero(np.logical_and(runs["solved"], peer["solved"]))
    ratios = [np.median([runs[key][k] / peer[key][k] for k in both]) for key in ("cost", "first")]
    counts = [f"{sum(runs['solved'])} of {len(runs['solved'])}", str(sum(runs["false"]))]
    return [
        *counts,
        f"{np.median(np.compress(runs['solved'], runs['cost'])):.0f}",
        *(f"{r:.2f}" for r in ratios),
    ]


def main() -> None:
    ledger, rows = Ledger(__file__, __doc__), []
    for suite, fits in suites().items():
        solvers = BOUNDED if fits[0].bounds else FREE
        found = {
            name: ledger.get(f"{suite}/{name}", partial(race_all, solvers[name], fits)) for name in solvers
        }
        if peer := found.get("BFGS") or found.get("L-BFGS-B"):
            rows += [[suite, name, *summary(runs, peer)] for name, runs in found.items() if runs]
    columns = ["solved", "false `converged`", "gradients", "over BFGS", "to the first hit"]
    print_table(["fits", "solver", *columns], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
