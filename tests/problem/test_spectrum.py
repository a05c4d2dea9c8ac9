import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from zocheck.problem.spectrum import range_condition, spectrum


def differences(d):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(d - 1, d), format="csr")


def cycle(d):
    return sparse.csr_array(sparse.eye_array(d) - sparse.eye_array(d, k=1) - sparse.eye_array(d, k=1 - d))


def with_singular_values(values, p, d):
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(size, len(values)))).Q for size in (p, d))
    return left * values @ right.T


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(("p", "d"), [(3, 3), (7, 3), (3, 7), (6, 5)])
def test_planted_singular_values(form, p, d):
    found = spectrum(form(with_singular_values([0.5, 2, 3], p, d)))
    assert (found.rank, found.doubt, found.full_row_rank) == (3, None, p == 3)
    assert (found.least_nonzero, found.largest) == pytest.approx((0.25, 9))
    assert found.least == pytest.approx(0.25 if d == 3 else 0)


@pytest.mark.parametrize(
    ("A", "rank", "least_nonzero", "largest"),
    [
        (differences(4000), 3999, 4 * np.sin(np.pi / 8000) ** 2, 4),
        (differences(4000).T, 3999, 4 * np.sin(np.pi / 8000) ** 2, 4),
        (cycle(3000), 2999, 4 * np.sin(np.pi / 3000) ** 2, 4),
        (sparse.vstack([sparse.eye_array(20_000), differences(20_000)]), 20_000, 1, 5),
        (sparse.vstack([sparse.eye_array(9000), np.ones((1, 9000))]), 9000, 1, 9001),
        (2 * sparse.eye_array(50_000), 50_000, 4, 4),
    ],
    ids=["wide", "tall", "deficient", "fused", "dense-row", "diagonal"],
)
def test_large_sparse_matrices_match_closed_forms_and_stay_sparse(A, rank, least_nonzero, largest):
    tracemalloc.start()
    found = spectrum(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found.rank, found.doubt) == (rank, None)
    assert least_nonzero * (1 - 1e-5) <= found.least_nonzero <= least_nonzero * (1 + 1e-12)
    assert found.largest == pytest.approx(largest, rel=2e-4)
    assert peak < min(A.shape) ** 2


@pytest.mark.parametrize("tiny", [1e-9, 1e-12])
def test_a_singular_value_near_zero_leaves_the_rank_in_doubt(tiny):
    mixing = sparse.block_diag([[[0.6, 0.8], [-0.8, 0.6]]] * 1000)
    large = mixing @ sparse.diags_array(np.r_[np.ones(1999), tiny]) @ mixing
    for A in (with_singular_values([1, 1, tiny], 3, 3), large):
        found = spectrum(A)
        assert "settle the rank" in found.doubt
        assert range_condition(A, [A], np.zeros(A.shape[0]), found) is None


def test_extreme_and_zero_matrices():
    assert spectrum(np.zeros((2, 3))).rank == 0
    assert "out of range" in spectrum(np.array([[1e200]])).doubt
    assert "out of range" in spectrum(np.array([[np.nan]])).doubt


@pytest.mark.parametrize(
    "A",
    [with_singular_values([1, 2], 4, 3), cycle(2000), differences(2000).T, sparse.hstack([cycle(1500)] * 2)],
    ids=["dense", "square", "tall", "wide"],
)
def test_range_condition_for_each_column_and_for_c_whatever_their_scale(A):
    rng, found = np.random.default_rng(1), spectrum(A)
    inside = A @ rng.normal(size=(A.shape[1], 3))
    outside = 1 + rng.random(A.shape[0])
    assert range_condition(A, [inside[:, :2]], inside[:, 2], found) is True
    assert range_condition(A, [inside], 1e-30 * outside, found) is False
    assert range_condition(A, [inside, 1e-30 * outside[:, None]], 0 * outside, found) is False
    assert range_condition(A, [inside], inside[:, 0] + 1e-9 * outside, found) is None
    assert range_condition(A, [-sparse.eye_array(A.shape[0])], 0 * outside, found) is False
