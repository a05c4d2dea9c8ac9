"""Problems whose penalties and constraints act, and Rosenbrock's: the defaults against L-BFGS-B and SLSQP.

The peers get each problem in a smooth form, with exact derivatives of all but the loss. A gradient of the
loss costs them n d queries, however many variables that form has.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np
from ledger import Ledger, print_table
from scipy import optimize
from threadpoolctl import threadpool_limits

import zocheck as zc
from zocheck.problem.arrays import Array

ACCURACY = 1e-6
"""The gap that counts as the right answer, as a share of the gap at the start."""
SEEDS = (100, 101, 102)


@dataclass(frozen=True)
class Case:
    """`problem` has only L1 and Box penalties. Its loss is the mean square of rows x - targets, if given.

    `basis` is a matrix S such that, with x = S u, the penalty is the l1 norm of u with `weights`. It lets
    L-BFGS-B, which takes no other constraints than bounds, compete.
    """

    problem: zc.Problem
    start: Array
    rows: Array | None = None
    targets: Array | None = None
    basis: Array | None = None
    weights: Array | float = field(default=0.0)

    @cached_property
    def least(self) -> float:
        if self.rows is None:
            return 0.0
        problem = self.problem
        x, ys = cp.Variable(problem.d), [cp.Variable(size) for size in problem.sizes]
        total = cp.sum_squares(self.rows @ x - self.targets) / problem.n / self.first
        constraints = [problem.A @ x + sum(B @ y for B, y in zip(problem.B, ys, strict=True)) == problem.c]
        for psi, y in zip(problem.penalties, ys, strict=True):
            if isinstance(psi, zc.Box):
                constraints += [y >= psi.lower, y <= psi.upper]
            else:
                total += float(psi.weight) * cp.norm1(y) / self.first
        tight = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
        return self.first * cp.Problem(cp.Minimize(total), constraints).solve(cp.CLARABEL, **tight)

    @cached_property
    def first(self) -> float:
        return self.problem.loss.mean(self.start)

    def gap(self, x: Array, y: list[Array] | None) -> float:
        """Relative to the loss at the start; infinite if a row of the constraint is off by a millionth."""
        problem = self.problem
        if problem.maps is None:
            sizes = abs(problem.A) @ np.full(problem.d, np.abs(x).max()) + np.abs(problem.c)
            if (np.abs(problem.residual(x, y)) > 1e-6 * sizes).any():
                return np.inf
        return (problem.objective(x, y) - self.least) / self.first


def squares(rows: Array, targets: Array) -> zc.BlackBox:
    return zc.BlackBox(lambda X, i: ((rows[i] * X).sum(axis=1) - targets[i]) ** 2, *rows.shape, batched=True)


def lasso(rng: np.random.Generator) -> Case:
    rows = rng.normal(size=(50, 200))
    targets = rows[:, :8] @ rng.normal(size=8) + 0.1 * rng.normal(size=50)
    problem = zc.Problem.composite(squares(rows, targets), [zc.L1(0.1)])
    return Case(problem, np.zeros(200), rows, targets, np.eye(200), 0.1)


def filtering(order: int, weight: float, rng: np.random.Generator, d: int = 60) -> Case:
    """Denoising, with the l1 norm of the differences of an order."""
    signal = np.repeat(rng.normal(size=5), d // 5)
    targets = (signal if order == 1 else np.cumsum(signal) / 10) + 0.2 * rng.normal(size=d)
    D = np.diff(np.eye(d), order, axis=0)
    problem = zc.Problem.composite(squares(np.eye(d), targets), [(zc.L1(weight), D)])
    basis = np.linalg.inv(np.vstack([np.eye(order, d), D]))
    return Case(problem, np.zeros(d), np.eye(d), targets, basis, weight * (np.arange(d) >= order))


def portfolio(rng: np.random.Generator, days: int = 250, d: int = 20) -> Case:
    """The least variance of daily returns, long only, for a given mean return."""
    means = rng.uniform(0, 1e-3, d)
    rows = 0.01 * (rng.normal(size=(days, 1)) * rng.uniform(0.5, 1.5, d) + rng.normal(size=(days, d)))
    rows -= rows.mean(axis=0)
    A, c = np.vstack([np.eye(d), np.ones(d), means]), [*np.zeros(d), 1, np.quantile(means, 0.8)]
    problem = zc.Problem(squares(rows, np.zeros(days)), A, [-np.eye(d + 2, d)], c, penalties=[zc.Box(0, 1)])
    return Case(problem, np.full(d, 1 / d), rows, np.zeros(days))


def three_blocks(rng: np.random.Generator, n: int = 80, d: int = 15, p: int = 12) -> Case:
    rows, scales = rng.normal(size=(n, d)), np.logspace(-2, 2, p)[:, None]
    targets = rows @ rng.normal(size=d) + 0.1 * rng.normal(size=n)
    A, *B = (scales * rng.normal(size=(p, size)) for size in (d, 4, 4, 4))
    penalties = [zc.L1(0.3), zc.Box(-0.2, 0.2), zc.L1(0.05)]
    problem = zc.Problem(squares(rows, targets), A, B, scales[:, 0] * rng.normal(size=p), penalties=penalties)
    return Case(problem, np.zeros(d), rows, targets)


def rosenbrock(d: int, rng: np.random.Generator) -> Case:
    loss = zc.BlackBox(lambda X, i: optimize.rosen(X.T), 1, d, batched=True)
    start = np.resize([-1.2, 1], d) * rng.uniform(0.95, 1.05, d)
    return Case(zc.Problem.composite(loss), start, basis=np.eye(d))


CASES: dict[str, Callable[[np.random.Generator], Case]] = {
    "lasso, 50 x 200": lasso,
    "total variation": partial(filtering, 1, 0.02),
    "trend filtering": partial(filtering, 2, 0.05),
    "portfolio": portfolio,
    "three blocks": three_blocks,
    "Rosenbrock, d = 2": partial(rosenbrock, 2),
    "Rosenbrock, d = 5": partial(rosenbrock, 5),
    "Rosenbrock, d = 10": partial(rosenbrock, 10),
}


class Tally:
    """The loss for a peer. It notes the queries at which a point is first right."""

    def __init__(self, case: Case) -> None:
        self.case, self.loss, self.queries, self.first = case, case.problem.loss, 0, None
        self._last: tuple[Array, float] | None = None

    def look(self, x: Array, y: list[Array] | None, queries: int) -> float:
        gap = self.case.gap(x, y)
        if self.first is None and gap <= ACCURACY:
            self.first = queries
        return gap

    def value(self, x: Array) -> float:
        if self._last is None or not np.array_equal(x, self._last[0]):
            self.queries += self.loss.n
            self._last = x.copy(), self.loss.mean(x)
        return self._last[1]

    def gradient(self, x: Array) -> Array:
        centre, steps = self.value(x), (x + 1e-8 * np.maximum(np.abs(x), 1)) - x
        self.queries += self.loss.n * self.loss.d
        return np.array([self.loss.mean(x + move) - centre for move in np.diag(steps)]) / steps


def zocheck(tally: Tally) -> tuple[float, str]:
    def look(at: Any) -> None:
        tally.look(at.x, at.y, at.queries)

    result = zc.solve(tally.case.problem, x0=tally.case.start, callback=look, progress=False)
    tally.queries = result.queries
    return tally.look(result.x, result.y, result.queries), result.status


def smooth_peer(
    tally: Tally, to_x: Array, to_y: Callable[[Array], Any], cost: Array, start: Array, **options: Any
) -> tuple[float, str]:
    """Minimise f(to_x z) + cost z. A small loss is scaled up, since SLSQP's tolerance is absolute."""
    scale = min(tally.case.first, 1)

    def value(z: Array) -> float:
        found = tally.value(to_x @ z) + cost @ z
        tally.look(to_x @ z, to_y(z), tally.queries)
        return found / scale

    found = optimize.minimize(
        value, start, jac=lambda z: (tally.gradient(to_x @ z) @ to_x + cost) / scale, **options
    )
    return tally.case.gap(to_x @ found.x, to_y(found.x)), "converged" if found.success else "gave up"


def split(tally: Tally, **options: Any) -> tuple[float, str]:
    """With each penalised entry of u as the difference of two that are not negative."""
    case, d = tally.case, tally.loss.d
    weights = np.broadcast_to(case.weights, d)
    to_x, cost = (
        np.hstack([case.basis, -case.basis[:, weights > 0]]),
        np.append(weights, weights[weights > 0]),
    )
    start = np.pad(np.linalg.solve(case.basis, case.start), (0, len(cost) - d))
    bounds = optimize.Bounds(np.where(cost > 0, 0, -np.inf), np.inf)
    return smooth_peer(tally, to_x, lambda z: None, cost, start, bounds=bounds, **options)


def lbfgsb(tally: Tally) -> tuple[float, str]:
    return split(tally, method="L-BFGS-B", options={"ftol": 1e-11, "gtol": 1e-7, "maxiter": 2000})


def slsqp(tally: Tally) -> tuple[float, str]:
    """Over x and all blocks, those with an l1 norm split in two; over x alone where that is enough."""
    case, problem = tally.case, tally.case.problem
    options = {"method": "SLSQP", "options": {"ftol": 1e-9, "maxiter": 2000}}
    if case.basis is not None and np.array_equal(case.basis, np.eye(problem.d)):
        return split(tally, **options)
    columns = [(None, 1, 0.0, -np.inf, np.inf, problem.d)]
    for j, (psi, size) in enumerate(zip(problem.penalties, problem.sizes, strict=True)):
        if isinstance(psi, zc.Box):
            columns.append((j, 1, 0.0, float(psi.lower), float(psi.upper), size))
        else:
            columns += [(j, sign, float(psi.weight), 0, np.inf, size) for sign in (1, -1)]
    owner, sign, cost, lower, upper, sizes = zip(*columns, strict=True)
    parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    blocks = [
        sum(s * P for o, s, P in zip(owner, sign, parts, strict=True) if o == j) for j in range(problem.k)
    ]
    matrix = problem.A @ parts[0] + sum(B @ P for B, P in zip(problem.B, blocks, strict=True))
    return smooth_peer(
        tally,
        parts[0],
        lambda z: [P @ z for P in blocks],
        np.repeat(cost, sizes),
        case.start @ parts[0],
        bounds=optimize.Bounds(np.repeat(lower, sizes), np.repeat(upper, sizes)),
        constraints=optimize.LinearConstraint(matrix, problem.c, problem.c),
        **options,
    )


SOLVERS = {"zocheck": zocheck, "L-BFGS-B": lbfgsb, "SLSQP": slsqp}


def race(solver: Callable[[Tally], tuple[float, str]], case: Case) -> dict[str, Any]:
    tally, unit = Tally(case), case.problem.n * (case.problem.d + 1)
    gap, status = solver(tally)
    cost, first = round(tally.queries / unit, 1), tally.first and round(tally.first / unit, 1)
    return {"status": str(status), "solved": bool(gap <= ACCURACY), "cost": cost, "first": first}


def race_all(solver: Callable[[Tally], tuple[float, str]], cases: list[Case]) -> dict[str, Any]:
    runs = [race(solver, case) for case in cases]
    return {key: [run[key] for run in runs] for key in runs[0]}


def median(runs: dict[str, Any] | None, key: str) -> float:
    return np.inf if runs is None else float(np.median(np.where(runs["solved"], runs[key], np.inf)))


def main() -> None:
    ledger, rows = Ledger(__file__, __doc__), []
    for name, make in CASES.items():
        cases = [make(np.random.default_rng(seed)) for seed in SEEDS]
        solvers = [solver for solver in SOLVERS if solver != "L-BFGS-B" or cases[0].basis is not None]
        found = {s: ledger.get(f"{name}/{s}", partial(race_all, SOLVERS[s], cases)) for s in solvers}
        ends, firsts = ([median(found.get(s), key) for s in SOLVERS] for key in ("cost", "first"))
        cells = [
            f"{end:.0f} ({first:.0f})" if end < np.inf else "-"
            for end, first in zip(ends, firsts, strict=True)
        ]
        rows.append([name, *cells, f"{ends[0] / min(ends[1:]):.2f} ({firsts[0] / min(firsts[1:]):.2f})"])
    print_table(["problem", *SOLVERS, "over the better peer"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
