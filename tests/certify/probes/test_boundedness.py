import math

import numpy as np
import pytest

from zocheck import BlackBox
from zocheck.certify.probes.boundedness import probe_descent

ROWS = np.random.default_rng(0).normal(size=(5000, 4)) + 0.5


def probe(profile):
    asked = []

    def values(X, idx):
        asked.append(len(idx))
        return profile(np.sum(ROWS[idx] * X, axis=1) - 0.3, X)

    found = probe_descent(BlackBox(values, len(ROWS), 4, batched=True), np.zeros(4))
    assert found.queries == sum(asked) <= 50_000 + 13 * len(ROWS)
    return found


@pytest.mark.parametrize(
    "profile",
    [
        lambda u, X: u,
        lambda u, X: -(u**2),
        lambda u, X: -np.log1p(u**2),
        lambda u, X: (X - 1) ** 2 @ [1, 1, 1, -0.5],
    ],
    ids=["linear", "concave", "logarithm", "saddle"],
)
def test_an_endless_fall_is_found(profile):
    assert probe(profile).endless


@pytest.mark.parametrize(
    "profile",
    [
        lambda u, X: u**2,
        lambda u, X: np.logaddexp(0, u),
        lambda u, X: np.hypot(X[:, 0] - 1e5, 1),
        lambda u, X: 1 + np.cos(u),
        lambda u, X: 0 * u,
    ],
    ids=["quadratic", "logistic", "far", "cosine", "constant"],
)
def test_a_bounded_loss_is_not_accused(profile):
    found = probe(profile)
    assert not found.endless and 0 <= found.lowest <= profile(np.array([-0.3]), np.zeros((1, 4)))[0] + 0.01


def test_a_black_box_that_fails_far_out_settles_nothing():
    found = probe_descent(BlackBox(lambda x, i: -math.exp(x[0]), 1, 1), np.zeros(1))
    assert not found.endless
