import numpy as np
import pytest

from zocheck.certify.probes.smoothness import probe_smoothness
from zocheck.problem import BlackBox
from zocheck.tasks.synthetic.cases import LOSSES, make_case

ROWS = np.random.default_rng(0).normal(size=(30, 6))
ROW_NORM2 = (ROWS**2).sum(axis=1).max()


def probe(profile):
    loss = BlackBox(lambda X, idx: profile(np.sum(ROWS[idx] * X, axis=1) - 0.3), 30, 6, batched=True)
    return probe_smoothness(loss, np.zeros(6))


@pytest.mark.parametrize("loss", LOSSES)
def test_what_is_seen_lies_just_below_the_true_constant(loss):
    problem = make_case(3, loss=loss, n=4, d=3, lipschitz=7.0).problem
    found = probe_smoothness(problem.loss, np.zeros(3))
    assert 0.92 * 7 <= found.seen <= 7 <= found.estimate
    assert not found.kinked and not found.growing


@pytest.mark.parametrize(
    ("profile", "curvature"),
    [
        (lambda u: np.logaddexp(0, u), 0.25),
        (lambda u: np.maximum(u, 0) ** 2, 2),
        (lambda u: np.hypot(u, 0.01), 100),
        (lambda u: np.log1p(u**2), 2),
        (lambda u: np.hypot(u - 8, 1), 1),
        (lambda u: 1e6 + u**2, 2),
        (lambda u: np.cos(u).astype(np.float32), 1),
        (lambda u: u.astype(np.float32) ** 2 * np.float64(0.3), 0.6),
    ],
    ids=["logistic", "squared-hinge", "sharp", "cauchy", "far", "offset", "float32", "hidden-float32"],
)
def test_smooth_losses(profile, curvature):
    found = probe(profile)
    assert 0.85 <= found.seen / (curvature * ROW_NORM2) <= 1 + 1e-6
    assert not found.kinked and not found.growing and not found.random


@pytest.mark.parametrize(
    "profile", [np.abs, np.sign, lambda u: u**2 + np.maximum(u, 0), lambda u: np.abs(u) ** 1.5]
)
def test_kinks_cusps_and_jumps_are_found(profile):
    assert probe(profile).kinked


@pytest.mark.parametrize("profile", [lambda u: u**4, np.exp, lambda u: np.abs(u - 5) ** 3])
def test_unbounded_curvature_is_found(profile):
    assert probe(profile).growing


def test_random_answers_are_found():
    rng = np.random.default_rng(0)
    assert probe(lambda u: np.cos(u) + 1e-3 * rng.normal(size=u.shape)).random


def test_rounding_is_measured_and_is_not_taken_for_curvature():
    assert 1e-8 < probe(lambda u: np.cos(u).astype(np.float32)).rounding < 1e-6
    affine = probe(lambda u: 3 * u + 5)
    assert affine.seen == affine.estimate == 0 and affine.rounding < 1e-14
