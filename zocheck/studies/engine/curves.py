"""From the traces of several seeds to a median curve with its band, and to a score for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

POINTS = 41
GAP_RANGE = (1e-8, 1e8)


def log_gaps(cost: np.ndarray, gap: np.ndarray, end: float) -> np.ndarray:
    """The logarithm of a trace's gap at `POINTS` costs from 0 to `end`; beyond the trace, its last."""
    bounded = np.clip(np.nan_to_num(gap, nan=np.inf, posinf=np.inf), *GAP_RANGE)
    return np.interp(np.linspace(0, end, POINTS), cost, np.log(bounded))


def mean_gap(cost: np.ndarray, gap: np.ndarray, end: float) -> float:
    """The geometric mean of the gap up to `end`: the height of its line in a semilogarithmic plot."""
    return float(np.exp(np.trapezoid(log_gaps(cost, gap, end)) / (POINTS - 1)))


def band(logs: Sequence[np.ndarray]) -> dict[str, Any]:
    """The least, median and greatest of several `log_gaps`, as gaps."""
    return dict(
        zip(
            ("low", "median", "high"),
            significant(np.exp(np.quantile(logs, [0, 0.5, 1], axis=0)), 3),
            strict=True,
        )
    )


def significant(values: ArrayLike, digits: int = 4) -> Any:
    """A float or nested lists, rounded to significant digits."""
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"), otypes=[float])(values).tolist()
