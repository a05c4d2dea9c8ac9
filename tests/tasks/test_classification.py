import math
import pickle

import numpy as np
import pytest
from scipy import special

import zocheck as zc
from zocheck.solver import estimate_gradients
from zocheck.tasks.classification import (
    accuracy,
    classification_problem,
    correntropy_loss,
    mean_gradient,
    mean_loss,
)
from zocheck.tasks.graph import feature_graph
from zocheck.tasks.readers.dataset import Dataset

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(30, 6)) * (RNG.random((30, 6)) < 0.5)
FEATURES[[0, 7, 29]] = 0
FEATURES[:, 5] = 0
LABELS = RNG.choice([-1.0, 1.0], 30)
DATASET = Dataset("small", FEATURES, LABELS)
X = RNG.normal(size=6)
WIDTH = 1.7


def printed(x, i):
    """Equation (8)'s loss, which also takes complex x."""
    return WIDTH**2 / 2 * (1 - np.exp(-((LABELS[i] - FEATURES[i] @ x) ** 2) / WIDTH**2))


@pytest.mark.parametrize("idx", [[3, 3, 0, 12, 29], [0, 7], [5]])
def test_values_stencil_and_gradient_match_the_formula(idx):
    loss, idx = correntropy_loss(DATASET, WIDTH), np.array(idx)
    rng = np.random.default_rng(1)
    points, steps = rng.normal(size=(len(idx), 6)), rng.normal(size=(2, 6))
    np.testing.assert_allclose(loss.values(points, idx), list(map(printed, points, idx)), atol=1e-14)
    stencil = [[[printed(X + move, i) for move in np.diag(step)] for i in idx] for step in steps]
    np.testing.assert_allclose(loss.whole_stencil(X, idx, steps).dense(6), stencil, atol=1e-14)
    complex_step = [[printed(X + 1e-20j * unit, i).imag / 1e-20 for unit in np.eye(6)] for i in idx]
    np.testing.assert_allclose(loss.gradient(X, idx).toarray(), complex_step, atol=1e-14)


def test_means_match_the_samples():
    loss = correntropy_loss(DATASET, WIDTH)
    assert mean_loss(DATASET, X, WIDTH) == pytest.approx(np.mean([printed(X, i) for i in range(30)]))
    estimates = estimate_gradients(loss, X, np.arange(30), 1e-5)
    np.testing.assert_allclose(mean_gradient(DATASET, X, WIDTH), estimates.mean(axis=0), atol=1e-8)


def test_three_kinds_of_black_box_give_the_same_run():
    fast = correntropy_loss(DATASET, WIDTH)
    losses = (
        pickle.loads(pickle.dumps(fast)),
        zc.BlackBox(fast.fun, 30, 6, batched=True),
        zc.BlackBox(printed, 30, 6),
    )
    options = {"eta": 0.2, "rho": 0.5, "batch_size": 4, "mu": 1e-3, "max_iter": 15, "tol": 0}
    first, *others = (zc.solve(zc.Problem.composite(loss, [zc.L1(0.01)]), **options) for loss in losses)
    for other in others:
        assert other.queries == first.queries
        np.testing.assert_allclose(other.x, first.x, atol=1e-10)


def test_the_lipschitz_constant_holds_and_is_attained():
    loss = correntropy_loss(DATASET, WIDTH)

    def slopes(x, step):
        change = loss.gradient(x + step, np.arange(30)) - loss.gradient(x, np.arange(30))
        return np.linalg.norm(change.toarray(), axis=1) / np.linalg.norm(step)

    pairs = np.random.default_rng(2).normal(size=(50, 2, 6))
    assert max(slopes(x, step).max() for x, step in pairs) <= loss.lipschitz
    longest = np.linalg.norm(FEATURES, axis=1).argmax()
    row = FEATURES[longest]
    assert slopes(LABELS[longest] * row / (row @ row), 1e-6 * row)[longest] == pytest.approx(loss.lipschitz)


def test_the_objective_is_equation_8():
    edges = feature_graph(FEATURES).edges
    assert len(edges)
    problem = classification_problem(DATASET, l1=0.3, fused=0.2, width=WIDTH)
    penalty = 0.3 * np.abs(X).sum() + 0.2 * sum(abs(X[i] - X[j]) for i, j in edges)
    assert problem.objective(X) == pytest.approx(np.mean([printed(X, i) for i in range(30)]) + penalty)
    assert problem.A.shape == (6 + len(edges), 6)


@pytest.mark.parametrize("options", [{}, {"fused": 1.0, "graph": feature_graph(FEATURES, 1.0)}])
def test_without_edges_a_is_the_identity(options):
    assert (classification_problem(DATASET, **options).A @ np.eye(6)).tolist() == np.eye(6).tolist()


def test_the_identity_changes_with_data_and_width():
    flipped = Dataset("small", FEATURES, -LABELS)
    losses = (correntropy_loss(DATASET), correntropy_loss(DATASET, 2), correntropy_loss(flipped))
    assert len({loss.identity for loss in losses}) == 3
    assert correntropy_loss(Dataset("renamed", FEATURES, LABELS)).identity == losses[0].identity


def test_accuracy_counts_a_zero_score_as_the_class_minus_one():
    dataset = Dataset("four", [[1], [-1], [0], [0], [2]], [1, -1, -1, 1, -1])
    assert accuracy(dataset, [1.0]) == 3 / 5


@pytest.mark.parametrize("options", [{"l1": -1}, {"fused": math.nan}, {"width": 0}, {"width": math.inf}])
def test_bad_weights_are_named(options):
    with pytest.raises(zc.InputError, match=next(iter(options))):
        classification_problem(DATASET, **options)


@pytest.mark.parametrize(("value", "cause"), [(0.0, "every feature is zero"), (1e200, "overflow")])
def test_unusable_features_are_explained(value, cause):
    with pytest.raises(zc.InputError, match=cause):
        correntropy_loss(Dataset("flat", np.full((2, 2), value), [1, -1]))


FORMULAS = {
    "logistic": lambda score, label: np.log(1 + np.exp(-label * score)),
    "squared": lambda score, label: (label - score) ** 2 / 2,
    "huber": lambda score, label: special.huber(1.0, label - score),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_convex_losses_match_their_formulas_and_constants(name):
    loss, everyone = classification_problem(DATASET, loss=name).loss, np.arange(30)
    np.testing.assert_allclose(loss.at(X, everyone), FORMULAS[name](FEATURES @ X, LABELS), atol=1e-14)
    estimates = estimate_gradients(loss, X, everyone, 1e-6)
    np.testing.assert_allclose(loss.gradient(X, everyone).toarray(), estimates, atol=1e-7)
    assert loss.convex
    curvature = 0.25 if name == "logistic" else 1.0
    assert loss.lipschitz == pytest.approx(curvature * (FEATURES**2).sum(axis=1).max())
    assert loss.mean_lipschitz == pytest.approx(curvature * np.linalg.norm(FEATURES, 2) ** 2 / 30)


def test_no_penalty_touches_the_intercept():
    problem = classification_problem(DATASET, l1=0.3, fused=0.2, loss="squared", intercept=True)
    plain = classification_problem(DATASET, l1=0.3, fused=0.2, loss="squared")
    penalty = plain.objective(X) - plain.loss.mean(X)
    expected = np.mean((LABELS - FEATURES @ X - 5) ** 2) / 2
    assert problem.objective([*X, 5]) == pytest.approx(expected + penalty)
    assert mean_loss(DATASET, [*X, 5], loss="squared") == pytest.approx(expected)
    slope = mean_gradient(DATASET, [*X, 5], loss="squared")[-1]
    assert slope == pytest.approx(np.mean(FEATURES @ X + 5 - LABELS))
    assert accuracy(DATASET, [*X, 100]) == np.mean(LABELS > 0)


@pytest.mark.parametrize(
    ("options", "cause"), [({"loss": "hinge"}, "choose from"), ({"loss": "squared", "width": 2}, "no width")]
)
def test_a_loss_is_checked(options, cause):
    with pytest.raises(zc.InputError, match=cause):
        classification_problem(DATASET, **options)
