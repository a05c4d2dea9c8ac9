"""`solve` with no parameters."""

import numpy as np
import pytest
from least_squares import LeastSquares
from scipy import optimize

import zocheck as zc
from zocheck.tasks.classification import mean_gradient, mean_loss
from zocheck.tasks.datasets import is_available


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm"])
def test_the_scale_of_the_objective_does_not_matter(scale, method):
    loss = LeastSquares.random(n=60, d=8)
    result = zc.solve(loss.lasso(lambda points, idx: scale * loss.many(points, idx), 0.1 * scale), method)
    assert result.status == "converged"
    assert {"eta", "rho", "batch_size", "mu"} <= set(result.tuned)
    np.testing.assert_allclose(result.x, loss.minimiser(), atol=2e-3)


def test_features_of_very_different_scales():
    loss = LeastSquares.random(n=60, d=7)
    loss.rows *= np.logspace(-3, 3, 7)
    problem = loss.lasso(weight=1e-4)
    result = zc.solve(problem)
    best = problem.objective(loss.minimiser(lambda cp, x: (1e-4 * cp.norm1(x), [])))
    assert result.status == "converged"
    assert result.objective == pytest.approx(best, rel=1e-4)


def test_rare_features_of_unknown_scale_are_surveyed_before_the_first_step():
    """The loss is bounded, so a step too long for a rare feature would give up on its sample for good."""
    rng, sizes = np.random.default_rng(0), np.logspace(-2, 3, 12)
    common = rng.normal(size=(600, 4)) * np.logspace(-2, 1, 4)
    labels = np.sign(common @ np.logspace(2, -1, 4))
    rare = np.zeros((600, 12))
    rare[:12] = np.diag(sizes)
    features = np.hstack([common, rare])
    result = zc.solve(zc.classification_problem(zc.Dataset("rare", features, labels), l1=1e-8), max_iter=1500)
    assert np.abs(labels - features @ result.x)[:12].max() < 0.5


def test_a_step_that_proves_too_large_is_taken_back():
    """The curvature is 1 at the start and thousands near the minimiser."""
    loss = zc.BlackBox(lambda points, idx: (np.exp(points) - 3000 * points).sum(axis=1), 1, 2, batched=True)
    with np.errstate(over="ignore"):
        result = zc.solve(zc.Problem.composite(loss))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.log(3000), atol=1e-3)


@pytest.mark.parametrize(
    ("fun", "start", "minimiser"),
    [
        (lambda x: np.cosh(x - 1).sum(), [20, -10, 3], 1),
        (lambda x: np.cosh(x).sum(), [1, 0.5, -2], 0),
        (lambda x: np.cosh(x - 1).sum(), [1, 1, 1 + 1e-8], 1),
        (lambda x: x @ x, [0, 0], 0),
        (lambda x: np.sqrt(1 + (x - 1000) ** 2).sum(), [0, 0], 1000),
        (lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, [-1.2, 1], 1),
    ],
    ids=["steep start", "minimiser at 0", "warm start", "exact start", "flat start", "curved valley"],
)
def test_the_start_does_not_decide_the_accuracy(fun, start, minimiser):
    result = zc.solve(zc.Problem.composite(zc.BlackBox(lambda x, i: fun(x), 1, len(start))), x0=start)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, minimiser, atol=2e-4)


def test_a_fixed_step_that_is_too_large_is_reported():
    result = zc.solve(LeastSquares.random().lasso(), eta=50, rho=0.01, batch_size=2, mu=1e-3)
    assert result.status == "diverged"
    assert "lower eta" in result.message


def test_converged_means_that_the_true_measure_meets_the_tolerance():
    dataset = zc.load_dataset("breast-cancer")
    problem = zc.classification_problem(dataset, l1=1e-2, fused=1e-3)
    result = zc.solve(problem, tol=1e-8)
    assert result.status == "converged"
    assert (
        problem.stationarity(result.x, result.y, result.dual, mean_gradient(dataset, result.x)).total <= 1e-8
    )


@pytest.mark.skipif(not is_available("20news"), reason="needs ZOCHECK_DATA")
def test_defaults_match_exact_gradients_on_20news():
    dataset = zc.load_dataset("20news")

    def objective(x):
        return mean_loss(dataset, x) + 1e-5 * np.abs(x).sum(), mean_gradient(dataset, x) + 1e-5 * np.sign(x)

    best = optimize.minimize(objective, np.zeros(dataset.d), jac=True, method="L-BFGS-B").fun
    result = zc.solve(zc.classification_problem(dataset))
    assert result.status == "converged"
    assert result.objective == pytest.approx(best, abs=1e-5)


def test_a_wide_lasso_past_the_dense_models():
    loss = LeastSquares.random(n=12, d=510)
    problem = loss.lasso(weight=1.0)
    result = zc.solve(problem)
    best = problem.objective(loss.minimiser(lambda cp, x: (cp.norm1(x), [])))
    assert result.status == "converged" and result.queries < 20 * 12 * 510
    assert result.objective == pytest.approx(best, rel=1e-7)


def test_a_feature_that_the_first_probes_miss_moves_in_the_first_sweep():
    loss = LeastSquares.random(n=1200, d=4)
    loss.rows[3:, 0], loss.targets[:3] = 0, 5 * loss.rows[:3, 0]
    bounded = loss.lasso(lambda points, idx: 1 - 1 / (1 + loss.many(points, idx) / 100), weight=0)
    assert zc.solve(bounded, max_iter=149).x[0] > 0.1


def test_redundant_features_are_confirmed_in_a_few_passes():
    """Each one-hot group sums to 1, so the loss has straight and level valleys."""
    rng = np.random.default_rng(0)
    features = np.hstack([np.eye(4)[rng.integers(4, size=300)] for _ in range(4)])
    labels = np.sign(features @ rng.normal(size=16) + rng.normal(size=300))
    result = zc.solve(zc.classification_problem(zc.Dataset("one-hot", features, labels), width=2))
    assert result.status == "converged"
    assert result.queries < 6 * 2 * features.size
