import numpy as np
import pytest
from least_squares import LeastSquares

import zocheck as zc

LOSS, EYE, L1 = LeastSquares.random().box(), np.eye(5), zc.L1(1)


def test_composite_splits_each_term_into_its_own_block():
    D = np.arange(10.0).reshape(2, 5)
    problem = zc.Problem.composite(LOSS, [zc.L1(0.1), (zc.SquaredL2(2), D)])
    x = np.array([1.0, -2.0, 0.0, 0.5, 0.25])
    assert not problem.residual(x, [x, D @ x]).any()
    assert problem.objective(x) == pytest.approx(LOSS.mean(x) + 0.375 + 2 * (D @ x) @ (D @ x))


def test_overlapping_groups_become_one_block_with_a_diagonal_gram_matrix():
    problem = zc.Problem.composite(LOSS, [zc.GroupL2(1, [[0, 1, 2], [2, 3, 4]])])
    assert problem.k == 1
    np.testing.assert_array_equal((problem.A.T @ problem.A).toarray(), np.diag([1, 1, 2, 1, 1]))


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: zc.Problem(LOSS, np.eye(4), [-np.eye(4)], penalties=[L1]), "4 columns"),
        (lambda: zc.Problem(LOSS, EYE, [np.eye(4)], penalties=[L1]), r"B\[0\] has 4 rows"),
        (lambda: zc.Problem(LOSS, EYE, [EYE], penalties=[L1, L1]), "1 blocks B and 2 penalties"),
        (lambda: zc.Problem(LOSS, EYE, [EYE], np.ones(3), penalties=[L1]), "c "),
        (lambda: zc.Problem(LOSS, EYE * np.nan, [EYE], penalties=[L1]), "A "),
        (lambda: zc.Problem.composite(sum, [L1]), "must be a BlackBox"),
        (lambda: zc.Problem.composite(LOSS, [zc.L1(np.ones(3))]), "has 5 entries"),
        (lambda: zc.Problem.composite(LOSS, [zc.GroupL2(1, [[9]])]), "index 9"),
        (lambda: zc.BlackBox(sum, n=0, d=2), "n "),
    ],
)
def test_parts_that_do_not_fit_name_the_cause(build, cause):
    with pytest.raises(zc.InputError, match=cause):
        build()
