"""Bounds in every spelling; SciPy's own conversion is the reference."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import Bounds, minimize

import zocheck as zc

INF = math.inf


def bounds_of(bounds, d):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return [end.tolist() for end in zc.BlackBox(lambda x, i: 0.0, 1, d, bounds=bounds).bounds]


@pytest.mark.parametrize(
    ("bounds", "d", "expected"),
    [
        ((0, None), 2, [[0, 0], [INF, INF]]),
        ((None, [1, None, 3]), 3, [[-INF] * 3, [1, INF, 3]]),
        ([(0, 1)], 1, [[0], [1]]),
        ([(0, 1), (2, None), (None, 4)], 3, [[0, 2, -INF], [1, INF, 4]]),
        (np.array([[0, 1], [2, 3], [4, 5]]), 3, [[0, 2, 4], [1, 3, 5]]),
        (Bounds(0, 1), 2, [[0, 0], [1, 1]]),
        (Bounds([0, 2], [1, INF]), 2, [[0, 2], [1, INF]]),
        ([(0, None), (2, 4)], 2, [[0, 2], [INF, 4]]),
        ([(0, 10), (-1, 1)], 2, [[0, -1], [10, 1]]),  # empty as (lower, upper)
        ([(1, 0), (2, 4)], 2, [[1, 0], [2, 4]]),  # empty as pairs
        (([0, 1], [2, 4]), 2, [[0, 1], [2, 4]]),
        ((np.zeros(2), np.ones(2)), 2, [[0, 0], [1, 1]]),
    ],
)
def test_unambiguous_spellings_are_read_without_a_warning(bounds, d, expected):
    assert bounds_of(bounds, d) == expected


@pytest.mark.parametrize(
    "bounds", [[(0, 1), (2, 4)], ((0, 1), (2, 4)), [[0, 1], [2, 4]], np.array([[0, 1], [2, 4]])]
)
def test_two_ambiguous_pairs_stay_lower_and_upper_with_a_warning(bounds):
    with pytest.warns(UserWarning, match=r"write bounds=\(\[0, 2\], \[1, 4\]\)") as caught:
        loss = zc.BlackBox(lambda x, i: 0.0, 1, 2, bounds=bounds)
    assert [end.tolist() for end in loss.bounds] == [[0, 1], [2, 4]]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("bounds", "d", "cause"),
    [
        ([(0, 1)] * 3, 4, "d = 4 pairs.*not 3 pairs"),
        ([(0, 1), (3, 2), (0, 1)], 3, "empty.*coordinate 1"),
        ((0, math.nan), 2, "NaN"),
        ((INF, None), 1, "empty"),
        (5, 2, "must be a pair"),
        (Bounds([0, 0, 0], 1), 2, "shape"),
    ],
)
def test_bad_bounds_name_their_cause(bounds, d, cause):
    with pytest.raises(zc.InputError, match=cause):
        bounds_of(bounds, d)


@pytest.mark.parametrize("pairs", [[(0, 1), (2, None)], [(None, -2), (0, 9), (3.5, 4)]])
def test_a_box_of_pairs_gives_the_point_that_scipy_does(pairs):
    def fun(x, i=0):
        return np.sum((x - 1.5) ** 2)

    expected = minimize(fun, np.zeros(len(pairs)), bounds=pairs).x
    ends = np.array([[-INF if low is None else low, INF if high is None else high] for low, high in pairs])
    for box in (zc.Box(pairs), zc.Box(Bounds(*ends.T)), zc.Box(*zip(*pairs, strict=True))):
        problem = zc.Problem.composite(zc.BlackBox(fun, 1, len(pairs)), [box])
        assert zc.solve(problem).x == pytest.approx(expected, abs=1e-3)


def test_a_box_takes_pairs_or_ends_but_not_both():
    with pytest.raises(zc.InputError, match="not both"):
        zc.Box([(0, 1), (2, 3)], 5)


@pytest.mark.parametrize(
    "pairs", [lambda *ends: zip(*ends, strict=True), lambda low, high: pd.DataFrame({"a": low, "b": high})]
)
def test_pairs_may_come_from_zip_or_a_frame(pairs):
    ends = [[0, 2, 4], [1, 3, 5]]
    box = zc.Box(pairs(*ends))
    assert bounds_of(pairs(*ends), 3) == [box.lower.tolist(), box.upper.tolist()] == ends


def test_a_lone_pair_stays_the_lower_end_of_a_box_with_a_warning():
    with pytest.warns(UserWarning, match=r"write Box\(0, 1\)") as caught:
        box = zc.Box((0, 1))
    assert (box.lower.tolist(), box.upper, caught[0].filename) == ([0, 1], INF, __file__)
