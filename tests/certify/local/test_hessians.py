import numpy as np
import pytest

import zocheck as zc
from zocheck.certify.local import curvature
from zocheck.certify.local.curvature import Unmeasurable, curvature_cost, measure_hessians
from zocheck.solver.oracle import Oracle

N, D = 60, 9
RNG = np.random.default_rng(0)
ROWS, X = RNG.normal(size=(N, D)), RNG.normal(size=D) / 4
OUTER = np.einsum("nd,ne->nde", ROWS, ROWS)
FULL = RNG.normal(size=(N, D, D))
FULL = FULL + FULL.mT


def measured(fun, x=X, **options):
    oracle = Oracle(zc.BlackBox(fun, N, D, batched=True, **options))
    found = measure_hessians(oracle, x, np.random.default_rng(1))
    each = np.einsum("nr,nrd,nre->nde", found.weights, found.directions, found.directions)
    return found, each + (0 if found.shared is None else found.shared), oracle.queries


def scores(points, idx):
    return (ROWS[idx] * points).sum(axis=1)


def quadratic(hessians):
    return lambda points, idx: np.einsum("kd,kde,ke->k", points, hessians[idx], points) / 2


@pytest.mark.parametrize("unit", [1, 1000, np.logspace(-3, 4, D)])
@pytest.mark.parametrize(("kind", "tolerance"), [(np.float64, 1e-4), (np.float32, 3e-2)])
def test_a_linear_model_in_any_units_and_precision(unit, kind, tolerance):
    found, each, _ = measured(lambda points, idx: np.cos(scores(points * unit, idx)).astype(kind), X / unit)
    truth = -np.cos(ROWS @ X)[:, None, None] * OUTER
    assert np.abs(each / np.outer(unit, unit) - truth).max() < tolerance * np.abs(truth).max()
    assert found.error < tolerance


def test_the_announced_costs_hold_for_rank_one_and_for_full_rank():
    least, most = curvature_cost(N, D)
    assert measured(quadratic(OUTER))[2] == least < measured(quadratic(FULL))[2] == most


@pytest.mark.parametrize(
    "truth", [FULL, OUTER + np.eye(D), np.where(np.arange(N)[:, None, None] == 7, FULL, OUTER)]
)
def test_no_direction_of_any_sample_is_missed(truth):
    found, each, _ = measured(quadratic(truth))
    np.testing.assert_allclose(each, truth, atol=1e-3)
    np.testing.assert_allclose(found.mean, truth.mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(found.mean_square, (truth @ truth).mean(axis=0), atol=1e-2)
    exact = np.linalg.norm(truth, 2, axis=(1, 2)).max()
    assert found.largest + 1e-3 >= exact >= found.steepest - 1e-3 >= exact / 2


def test_a_ridge_in_every_sample_is_measured_once():
    found, _, queries = measured(quadratic(OUTER + np.eye(D)))
    assert found.weights.shape == (N, 2) and queries < 0.7 * curvature_cost(N, D)[1]


def test_a_point_on_the_bounds_is_measured_from_inside():
    _, each, _ = measured(quadratic(OUTER), np.zeros(D), bounds=(0, 1))
    np.testing.assert_allclose(each, OUTER, atol=1e-3)


def test_kinks_and_noise_show_in_the_error():
    assert measured(lambda points, idx: np.abs(scores(points - X, idx)))[0].error > 0.5
    assert measured(lambda points, idx: scores(points, idx) ** 2 + RNG.normal(size=len(idx)))[0].error > 0.5


def test_hessians_that_would_not_fit_are_cut_if_harmless_and_else_refused(monkeypatch):
    monkeypatch.setattr(curvature, "MAX_ENTRIES", 2 * N * D)
    found, each, _ = measured(quadratic(OUTER + 1e-3 * FULL))
    assert found.weights.shape == (N, 2) and np.abs(each - OUTER).max() < 0.1
    with pytest.raises(Unmeasurable, match="subset"):
        measured(quadratic(FULL))
