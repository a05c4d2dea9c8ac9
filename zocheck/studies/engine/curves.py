"""From the runs of several seeds to a median curve, its band, and a score for each seed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

POINTS = 61
GAP_RANGE = (1e-8, 1e8)


@dataclass(frozen=True)
class Axis:
    """A column of the traces, from 0 to `end`."""

    name: str
    end: float

    @property
    def grid(self) -> np.ndarray:
        return np.linspace(0, self.end, POINTS)


@dataclass(frozen=True)
class Curve:
    """Objective gaps on a grid: the median, least and greatest over the seeds.

    `mean_gap` has the geometric mean along the axis for each seed, which is the height of its line in a
    semilogarithmic plot.
    """

    median: list[float]
    low: list[float]
    high: list[float]
    mean_gap: list[float]


def summarise(traces: Sequence[Mapping[str, np.ndarray]], axis: Axis, reference: float) -> Curve:
    """Interpolate each trace's log gap on the axis. A trace that ends early keeps its last value."""
    logs = np.array([np.interp(axis.grid, each[axis.name], _log_gap(each, reference)) for each in traces])
    low, median, high = np.exp(np.quantile(logs, [0, 0.5, 1], axis=0))
    means = np.exp(np.trapezoid(logs, axis=1) / (POINTS - 1))
    return Curve(*map(significant, (median, low, high, means)))


def significant(values: ArrayLike) -> Any:
    """A float or nested lists, to four significant digits."""
    return np.vectorize(lambda value: float(f"{value:.4g}"), otypes=[float])(values).tolist()


def _log_gap(trace: Mapping[str, np.ndarray], reference: float) -> np.ndarray:
    return np.log(
        np.clip(np.nan_to_num(trace["objective"] - reference, nan=np.inf, posinf=np.inf), *GAP_RANGE)
    )
