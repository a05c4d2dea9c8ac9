"""The linearised iteration against the solver itself."""

import numpy as np
import pytest

import zocheck as zc
from zocheck.certify.choice import Choice
from zocheck.certify.local.linearised import RUN, LinearRuns
from zocheck.certify.local.measure import measure_model
from zocheck.problem import Point
from zocheck.solver.oracle import Oracle
from zocheck.tasks.synthetic.cases import make_case
from zocheck.tasks.synthetic.losses import quadratic_loss


def fused_with_a_ridge():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(7, 6)) / 3
    loss = quadratic_loss(np.einsum("nd,ne->nde", rows, rows) + np.eye(6) / 2, rng.normal(size=(7, 6)))
    return zc.Problem.composite(loss, [zc.L1(0.1), (zc.L1(0.1), np.diff(np.eye(6), axis=0))])


@pytest.mark.parametrize(
    ("problem", "method", "options"),
    [
        (fused_with_a_ridge(), "saga-admm", {"rho": 0.7}),
        (fused_with_a_ridge(), "svrg-admm", {"rho": 0.7, "epoch_length": 3, "h": 0.2, "r": 3.0}),
        (fused_with_a_ridge(), "prox-saga", {}),
        (
            make_case(1, "identity", "convex", n=5, d=4, penalty="group").problem,
            "prox-svrg",
            {"epoch_length": 4},
        ),
        (
            make_case(2, "wide", "convex", n=5, d=4, penalty="box", weight=9).problem,
            "saga-admm",
            {"rho": 1.0},
        ),
        (
            make_case(3, "square", "convex", n=5, d=3, penalty="squared", blocks=2).problem,
            "saga-admm",
            {"rho": 1.0},
        ),
    ],
)
def test_a_column_follows_the_solver_near_the_solution(problem, method, options):
    rng = np.random.default_rng(0)
    exact = {"eta": 0.9, "rho": 0.5, "mu": 0.1, "tol": 1e-22, "monitor": False}
    solution = zc.solve(problem, "zo-admm", **exact, max_iter=3000)
    assert solution.stationarity < 1e-18
    choice = Choice(method, 0.5, batch_size=3, **options)
    model = measure_model(problem, Point(solution.x, solution.y, solution.dual), choice, Oracle(problem.loss))
    move, batches = 1e-6 * rng.normal(size=problem.d), rng.integers(problem.n, size=(9, 3))
    rho = options.get("rho", 1.0)
    linear = LinearRuns(model, np.array([(0.1, rho, 1, 0), (0.5, rho, 1, 0)], RUN), move)
    for t, batch in enumerate(batches):
        linear.advance(batch)
        if t == 4:
            linear.keep(np.array([False, True]))
    start = {"x0": solution.x + move, "y0": solution.y, "dual0": solution.dual}
    fixed = {"eta": 0.5, "mu": 0.1, "tol": 0, "prox_tol": 1e-7, "monitor": False}
    real = zc.solve(problem, method, **options, **start, **fixed, batches=batches).x - solution.x
    assert np.linalg.norm(real) > 1e-9
    np.testing.assert_allclose(linear.x[:, 0], real, atol=2e-3 * np.linalg.norm(real))
