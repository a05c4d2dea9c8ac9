"""Solutions of convex problems, for every penalty, both x-steps and all nine methods."""

import cvxpy as cp
import numpy as np
import pytest
from least_squares import LeastSquares, solve_tightly

import zocheck as zc
from zocheck.problem import Point
from zocheck.solver.iteration.proximal import ProximalStep
from zocheck.solver.iteration.settings import Settings

LOSS = LeastSquares.random()
DIFFERENCES = np.diff(np.eye(5), axis=0)
DISJOINT, OVERLAPPING = [[0], [1, 2], [3, 4]], [[0, 1, 2], [2, 3], [3, 4, 0]]


class Hinge(zc.Penalty):
    """0.3 sum_j max(y_j, 0), as a user would write it."""

    def value(self, y):
        return 0.3 * np.maximum(y, 0).sum()

    def prox(self, v, step):
        return v - np.clip(v, 0, 0.3 * step)

    def subdiff_distance(self, y, v):
        return np.linalg.norm(v - np.clip(v, 0.3 * (y > 0), 0.3 * (y >= 0)))


def groups(x, members):
    return 0.2 * sum(cp.norm2(x[group]) for group in members)


CASES = {
    "l1": ([zc.L1(0.1)], lambda x: (0.1 * cp.norm1(x), [])),
    "squared l2": ([zc.SquaredL2(0.4)], lambda x: (0.4 * cp.sum_squares(x), [])),
    "groups": ([zc.GroupL2(0.2, DISJOINT)], lambda x: (groups(x, DISJOINT), [])),
    "overlapping groups": ([zc.GroupL2(0.2, OVERLAPPING)], lambda x: (groups(x, OVERLAPPING), [])),
    "box": ([zc.Box(-0.1, 0.2)], lambda x: (0, [x >= -0.1, x <= 0.2])),
    "own": ([Hinge()], lambda x: (0.3 * cp.sum(cp.pos(x)), [])),
    "fused in a box": (
        [zc.L1(0.05), (zc.L1(0.1), DIFFERENCES), zc.Box(upper=0.2)],
        lambda x: (0.05 * cp.norm1(x) + 0.1 * cp.norm1(DIFFERENCES @ x), [x <= 0.2]),
    ),
}


def composite(name):
    terms, in_cvxpy = CASES[name]
    return zc.Problem.composite(LOSS.box(), terms), LOSS.minimiser(lambda _, x: in_cvxpy(x))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["svrg-admm", "saga-admm"])
@pytest.mark.parametrize("r", [None, 2.0])
def test_admm_finds_the_minimiser(name, method, r):
    problem, expected = composite(name)
    result = zc.solve(problem, method, eta=0.15, rho=1.0, r=r, batch_size=6, mu=1e-2, tol=1e-14)
    assert result.status == "converged"
    assert result.stationarity <= 1e-14
    np.testing.assert_allclose(result.x, expected, atol=2e-5)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", [None, "svrg-admm", "zo-admm", "prox-svrg", "prox-saga"])
def test_tuned_runs_find_the_minimiser(name, method):
    problem, expected = composite(name)
    result = zc.solve(problem, method)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, expected, atol=2e-3)


@pytest.mark.parametrize("method", ["sgd-admm", "zoo-admm", "zo-gadm", "rspgf"])
def test_methods_without_variance_reduction_come_near(method):
    problem, expected = composite("l1")
    options = {"eta": 0.3 if method in ("zoo-admm", "zo-gadm") else 0.01, "rho": 1.0, "mu": 1e-4}
    result = zc.solve(problem, method, **options, batch_size=12, max_iter=1500, tol=0)
    best = problem.objective(expected)
    assert 0 <= result.objective - best < 0.01 * (problem.objective(np.zeros(5)) - best)


@pytest.mark.parametrize("p", [3, 5, 7])
@pytest.mark.parametrize("r", [None, 8.0])
def test_general_constraint_with_two_blocks(p, r):
    rng = np.random.default_rng(p)
    A, B, c = rng.normal(size=(p, 5)), [rng.normal(size=(p, 2)), -np.eye(p)], rng.normal(size=p)
    x, u, v = cp.Variable(5), cp.Variable(2), cp.Variable(p)
    objective = cp.sum_squares(LOSS.rows @ x - LOSS.targets) / 48 + 0.1 * cp.norm1(u) + cp.sum_squares(v) / 2
    solve_tightly(cp.Problem(cp.Minimize(objective), [constraint := A @ x + B[0] @ u + B[1] @ v == c]))
    problem = zc.Problem(LOSS.box(), A=A, B=B, c=c, penalties=[zc.L1(0.1), zc.SquaredL2(0.5)])
    result = zc.solve(problem, "saga-admm", r=r, rtol=1e-7)
    assert result.status == "converged"
    found = np.concatenate([result.x, *result.y, result.dual])
    expected = np.concatenate([x.value, u.value, v.value, -constraint.dual_value])
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("name", ["overlapping groups", "fused in a box"])
def test_prox_of_a_sum_is_accurate_and_warm_started(name):
    terms, in_cvxpy = CASES[name]
    problem, v, x = (
        zc.Problem.composite(LOSS.box(), terms),
        np.array([0.9, -0.7, 0.1, 0.15, 2.0]),
        cp.Variable(5),
    )
    penalty, constraints = in_cvxpy(x)
    solve_tightly(cp.Problem(cp.Minimize(cp.sum_squares(x - v) / (2 * 0.8) + penalty), constraints))
    step = ProximalStep(problem, Settings("prox-saga", 0.8, 1.0, 1.0, 0.1, 1, 1, prox_tol=1e-10))
    start = problem.start()
    cold = step(start, -v / 0.8, 1)
    np.testing.assert_allclose(cold.x, x.value, atol=1e-5)
    spent = step.inner_iterations
    step(Point(start.x, cold.y, cold.dual), -v / 0.8, 2)
    assert step.inner_iterations - spent <= 2 < spent
