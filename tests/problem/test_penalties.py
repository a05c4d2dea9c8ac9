import cvxpy as cp
import numpy as np
import pytest
from least_squares import solve_tightly

import zocheck as zc

WEIGHTS = np.array([0.0, 0.3, 1.0, 0.5, 2.0])
DISJOINT, OVERLAPPING = [[0, 1], [3, 4]], [[0, 1, 2], [2, 3], [3, 4]]
PENALTIES = {
    "l1": (zc.L1(WEIGHTS), lambda y: (WEIGHTS @ cp.abs(y), [])),
    "squared": (zc.SquaredL2(0.4), lambda y: (0.4 * cp.sum_squares(y), [])),
    "groups": (zc.GroupL2(0.9, DISJOINT), lambda y: (0.9 * sum(cp.norm2(y[g]) for g in DISJOINT), [])),
    "overlap": (zc.GroupL2(0.9, OVERLAPPING), lambda y: (0.9 * sum(cp.norm2(y[g]) for g in OVERLAPPING), [])),
    "box": (zc.Box(-0.5, 0.25), lambda y: (cp.Constant(0), [y >= -0.5, y <= 0.25])),
}


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("seed", range(3))
def test_value_and_prox_match_cvxpy(name, seed):
    penalty, in_cvxpy = PENALTIES[name]
    v, y = np.random.default_rng(seed).normal(size=5), cp.Variable(5)
    value, constraints = in_cvxpy(y)
    solve_tightly(cp.Problem(cp.Minimize(0.7 * value + cp.sum_squares(y - v) / 2), constraints))
    found = penalty.prox(v, 0.7)
    np.testing.assert_allclose(found, y.value, atol=2e-5)
    assert penalty.value(found) == pytest.approx(value.value, abs=1e-4)


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("seed", range(3))
def test_distance_to_the_subdifferential_is_the_limit_of_the_prox(name, seed):
    """(prox(y + t v, t) - y) / t tends to v minus its projection on the subdifferential at y."""
    penalty, rng = PENALTIES[name][0], np.random.default_rng(seed)
    y, v, t = penalty.prox(rng.normal(size=5), 0.7), 2 * rng.normal(size=5), 1e-6
    expected = np.linalg.norm(penalty.prox(y + t * v, t) - y) / t
    assert penalty.subdiff_distance(y, v) == pytest.approx(expected, abs=1e-3)


def test_a_point_outside_the_box_is_infinitely_far_from_stationary():
    assert zc.Box(0, 1).subdiff_distance(np.array([1.5]), np.zeros(1)) == np.inf


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: zc.L1(-1), "non-negative"),
        (lambda: zc.L1(np.nan), "weight of L1"),
        (lambda: zc.Box(1, 0), "empty"),
        (lambda: zc.GroupL2(1, []), "non-empty"),
        (lambda: zc.GroupL2(1, [[0, 0]]), "repeats"),
        (lambda: zc.GroupL2([1, 2], [[0]]), "1 groups but 2 weights"),
    ],
)
def test_bad_penalties_name_the_cause(build, cause):
    with pytest.raises(zc.InputError, match=cause):
        build()
