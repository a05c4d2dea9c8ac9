"""The local verdict, against edges known in closed form and against the solver."""

import math

import numpy as np
import pytest

import zocheck as zc
from zocheck.certify.choice import Choice
from zocheck.certify.local.escape import escapes, short_steps_return
from zocheck.certify.local.measure import measure_model
from zocheck.certify.local.stability import local_stability
from zocheck.solver.oracle import Oracle


def problem_of(fun, n=1, d=1, terms=(), **options):
    return zc.Problem.composite(zc.BlackBox(fun, n, d, batched=True, **options), list(terms))


def judged(problem, method, eta, rho=None, batch_size=1, max_queries=None, **more):
    choice = Choice(method, eta, rho, batch_size, **more)
    return local_stability(problem, choice, problem.start(), max_queries)


def bowl(points, idx):
    return 2 * (points[:, 0] - 1) ** 2


@pytest.mark.parametrize(
    ("terms", "method", "rho", "edge"),
    [
        ([], "prox-saga", None, 2 / 4),
        ([zc.SquaredL2(1)], "prox-saga", None, 2 / (4 - 2)),
        ([], "saga-admm", 1.0, 2 / (4 - 2 * 1.0)),  # y follows x
        ([zc.Box(-1, 0)], "saga-admm", 2.0, 2 / (4 - 2.0 / 2)),  # y is pinned
    ],
)
def test_the_edge_of_one_parabola(terms, method, rho, edge):
    found = judged(problem_of(bowl, terms=terms), method, 1.02 * edge, rho)
    assert edge / 1.5 < found.stable_below < edge < found.unstable_above < 1.5 * edge
    assert (found.verdict, found.limit) == ("undecided", "curvature") and not found
    assert found.curvature == pytest.approx(4, rel=1e-4)


def test_longer_runs_narrow_a_wide_gap():
    """The edge is 2 / (4 - 3.8) = 10. The first runs alone leave it between 4.9 and 33."""
    found = judged(problem_of(bowl, terms=[zc.SquaredL2(1.9)]), "prox-saga", 1.0)
    assert 7 < found.stable_below < 10 < found.unstable_above < 15


def test_one_heavy_row_is_blamed_on_sampling_and_the_solver_agrees():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(24, 3)) * np.append(10, np.ones(23))[:, None]
    terms = [zc.L1(0.01), (zc.L1(0.01), np.diff(np.eye(3), axis=0))]
    problem = problem_of(lambda X, idx: ((rows[idx] * X).sum(axis=1) - 1) ** 2, 24, 3, terms)
    found = judged(problem, "saga-admm", 1.0, 0.1)
    assert (found.verdict, found.limit) == ("unstable", "sampling")
    assert found.eta < found.stable_below < found.unstable_above < 3 * found.stable_below
    options = {
        "rho": 0.1,
        "batch_size": 1,
        "mu": 1e-4,
        "tol": 0,
        "max_iter": 1000,
        "x0": found.solution.x + 0.01,
    }
    near, far = (
        np.abs(zc.solve(problem, "saga-admm", eta=eta, **options).x - found.solution.x).max()
        for eta in (found.stable_below, found.unstable_above)
    )
    assert near < 1e-3 and far > 1


def test_a_rho_too_small_for_a_concave_loss_is_named_and_mended():
    problem = problem_of(lambda X, idx: -((X[:, 0] + 1) ** 2), terms=[zc.Box(0, 1)])
    found = judged(problem, "saga-admm", 1e-4, 0.5)
    assert (found.verdict, found.limit, found.unstable_above) == ("unstable", "rho", 0)
    assert found.rho > 2 and f"rho = {found.rho:g}" in found.advice
    run = zc.solve(problem, "saga-admm", eta=found.eta, rho=found.rho, batch_size=1, mu=1e-4)
    assert run.status == "converged" and run.y[0] == 1


@pytest.mark.parametrize(("rho", "leaves"), [(1.95, True), (2.05, False)])
def test_short_steps_leave_a_pin_exactly_if_rho_is_below_the_concavity(rho, leaves):
    problem = problem_of(lambda X, idx: -((X[:, 0] + 1) ** 2), terms=[zc.Box(0, 1)])
    solution, choice = problem.start([1.0], [[1.0]], [-4.0]), Choice("saga-admm", 0.1, rho, 1)
    model = measure_model(problem, solution, choice, Oracle(problem.loss))
    assert escapes(model, np.array([1e-3, 1e-2]), rho).tolist() == [[leaves]] * 2
    assert short_steps_return(model, rho) != leaves


def test_a_maximum_is_no_solution_to_judge_by():
    problem = problem_of(lambda X, idx: (X[:, 0] ** 2 - 1) ** 2)
    with pytest.raises(zc.ZocheckError, match="saddle or a maximum"):
        measure_model(problem, problem.start(), Choice("saga-admm", 0.1, 1.0, 1), Oracle(problem.loss))


def test_a_large_rho_leaves_no_edge():
    found = judged(problem_of(bowl), "svrg-admm", 1e4, 10.0, epoch_length=2)
    assert (found.verdict, found.limit, found.unstable_above) == ("stable", "rho", math.inf)


@pytest.mark.parametrize(
    ("fun", "options", "cause"),
    [
        (bowl, {"lipschitz": math.inf}, "nonsmooth"),
        (lambda X, idx: 0 * idx, {}, "no curvature"),
        (lambda X, idx: np.full(len(idx), np.nan), {}, "NaN"),
    ],
)
def test_what_cannot_be_measured_is_undecided(fun, options, cause):
    found = judged(problem_of(fun, **options), "saga-admm", 0.1, 1.0)
    assert (found.verdict, found.eta) == ("undecided", None) and cause in found.reason


@pytest.mark.parametrize(("budget", "verdict"), [(None, "stable"), (20, "undecided"), (90, "undecided")])
def test_every_value_is_counted_and_the_announced_cost_is_kept(budget, verdict):
    asked = []
    problem = problem_of(lambda X, idx: asked.append(len(idx)) or bowl(X, idx))
    cost = zc.local_cost(problem)
    assert not asked
    found = judged(problem, "prox-saga", 0.1, max_queries=budget)
    assert found.verdict == verdict
    assert found.queries == sum(asked) <= (budget or cost.solution + cost.curvature_at_most)
