"""What the two families share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from zocheck.checks.climb import drive
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.families import Family


def pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def log_scale(gene: Array, low: float, high: float) -> float:
    """From 10^low to 10^high, as the gene goes from -1 to 1."""
    return float(10 ** np.interp(gene, (-1, 1), (low, high)))


def rounded(truth: BlackBox, rounding: float, **declared: Any) -> BlackBox:
    """The loss with its values rounded by at most this. It declares its L, its lower bound and `declared`."""
    grid = 2 * rounding

    def values(points: Any, idx: Any) -> Any:
        return grid * np.round(truth.values(points, idx) / grid) if grid else truth.values(points, idx)

    declared = {"lipschitz": truth.lipschitz, "lower_bound": truth.lower_bound} | declared
    return BlackBox(values, truth.n, truth.d, batched=True, **declared)


def breed(
    draw: Callable[[int], Family],
    measure: Callable[[Any], Mapping[str, float]],
    rng: np.random.Generator,
    drawn: int,
    bred: int,
) -> dict[str, float]:
    """`drive`, with ratios that are measured on a family's `trial`. A degenerate one does not count."""

    def ratios(family: Any, genes: Array) -> Mapping[str, float]:
        trial = family.trial(genes)
        return {} if trial is None else measure(trial)

    return drive(draw, ratios, rng, drawn, bred)
