"""Queries, budgets, seeds, callbacks and the three ways to answer a stencil."""

import numpy as np
import pytest
from least_squares import LeastSquares

import zocheck as zc
from zocheck.solver.iteration.estimators import estimate_gradients
from zocheck.solver.iteration.methods import METHODS

FIXED = {"eta": 0.05, "rho": 1.0, "batch_size": 4, "epoch_length": 5, "mu": 1e-3, "tol": 0}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [FIXED, {}], ids=["fixed", "tuned"])
@pytest.mark.parametrize("budget", [0, 1, 30, 239, 241, 700, 5003])
def test_every_query_is_counted_and_the_budget_holds(method, options, budget):
    loss = LeastSquares.random()
    result = zc.solve(loss.lasso(), method, **options, max_queries=budget)
    assert result.queries == loss.calls <= budget
    assert result.status in ("max_queries", "converged")


def test_a_budget_below_one_snapshot_says_so():
    result = zc.solve(LeastSquares.random().lasso(), "svrg-admm", **FIXED, max_queries=100)
    assert (result.status, result.iterations) == ("max_queries", 0)
    assert "2nd = 240" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_repeats_bit_for_bit(method):
    first, again, other = (
        zc.solve(LeastSquares.random().lasso(), method, max_iter=50, tol=0, seed=seed) for seed in (1, 1, 2)
    )
    assert first.x.tobytes() == again.x.tobytes() != other.x.tobytes()
    assert first.queries == again.queries


@pytest.mark.parametrize("method", ["svrg-admm", "saga-admm"])
@pytest.mark.parametrize("estimator", ["central", "forward"])
def test_plain_batched_and_stencil_agree(method, estimator):
    dataset = zc.load_dataset("digits").subset(np.arange(12))
    fast = zc.classification_problem(dataset).loss
    batched = zc.BlackBox(fast.fun, fast.n, fast.d, batched=True)
    plain = zc.BlackBox(lambda x, i: fast.fun(x[None], np.array([i]))[0], fast.n, fast.d)
    results = [
        zc.solve(zc.Problem.composite(loss, [zc.L1(1e-3)]), method, **FIXED, estimator=estimator, max_iter=7)
        for loss in (fast, batched, plain)
    ]
    for result in results[1:]:
        np.testing.assert_allclose(result.x, results[0].x, atol=1e-11)
        assert result.queries == results[0].queries


@pytest.mark.parametrize("estimator", ["gaussian", "sphere"])
def test_random_estimators_are_unbiased_on_a_linear_function(estimator):
    slope = np.array([1.0, -2.0, 0.5])
    loss = zc.BlackBox(lambda points, idx: points @ slope, 1, 3, batched=True)
    estimates = estimate_gradients(loss, np.ones(3), np.zeros(40_000, int), 1e-3, estimator)
    assert (np.abs(estimates.mean(axis=0) - slope) < 4 * estimates.std(axis=0) / 200).all()


def test_mu_may_be_a_vector_or_a_function_of_t_from_one():
    cubic = zc.BlackBox(lambda x, i: np.sum(x**3), 1, 2)
    np.testing.assert_allclose(estimate_gradients(cubic, [0, 0], [0], [0.1, 0.3]), [[0.01, 0.09]])
    asked = []
    options = FIXED | {"mu": lambda t: asked.append(t) or 0.1}
    zc.solve(LeastSquares.random().lasso(), "sgd-admm", **options, max_iter=3)
    assert sorted(set(asked)) == [1, 2, 3]


def test_the_callback_sees_each_step_and_can_end_the_run():
    seen = []

    def watch(progress):
        seen.append(progress.iteration)
        progress.x[:] = np.nan
        return progress.iteration == 4

    result = zc.solve(LeastSquares.random().lasso(), **FIXED, callback=watch)
    assert (result.status, seen) == ("stopped", [1, 2, 3, 4])
    assert np.isfinite(result.x).all()


def test_the_time_budget_ends_a_run():
    assert zc.solve(LeastSquares.random().lasso(), **FIXED, max_seconds=0.02).status == "max_seconds"


def test_the_random_iterate_is_uniform_over_the_steps():
    problem, path = LeastSquares.random().lasso(), []
    options = FIXED | {"max_iter": 3, "monitor": False}
    zc.solve(problem, "zo-admm", **options, callback=lambda at: path.append(at.x.tobytes()))
    picks = [zc.solve(problem, "zo-admm", **options, output="random", seed=seed).x for seed in range(120)]
    assert np.bincount([path.index(x.tobytes()) for x in picks], minlength=3).min() > 25


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "newton"}, "unknown method"),
        ({"eta": -1}, "eta"),
        ({"rho": np.nan}, "rho"),
        ({"batch_size": 2.5}, "batch_size"),
        ({"mu": 0}, "mu"),
        ({"x0": [1, 2]}, "x0"),
        ({"batches": [[0, 24]]}, "batch 0"),
        ({"eta": 1, "rho": 2, "r": 1.5}, "not positive definite"),
        ({"resume": True}, "checkpoint"),
    ],
)
def test_bad_arguments_name_the_cause(options, cause):
    with pytest.raises(zc.InputError, match=cause):
        zc.solve(LeastSquares.random().lasso(), **options)


def test_a_saga_table_too_large_is_refused_before_any_query():
    problem = zc.Problem.composite(zc.BlackBox(lambda x, i: 1 / 0, n=10**9, d=10**4), [zc.L1(1)])
    with pytest.raises(zc.InputError, match="use SVRG"):
        zc.solve(problem, "saga-admm")
