"""The scales of the loss near a point, from differences whose steps are searched."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zocheck.errors import BlackBoxError
from zocheck.problem.arrays import Array, Indices
from zocheck.solver.control.slopes import MODELS, Slopes, differences, is_undefined
from zocheck.solver.noise import measure_noise, rounding_noise
from zocheck.solver.oracle import Oracle

_FIRST_STEP = 1e-4
_SEARCH_ROUNDS = 6
_SHORTEST = 1e-13
"""The shortest step, relative to x."""
_VISIBLE, _LOCAL = 30.0, 1e9
"""A second difference between these multiples of the noise can be trusted."""


@dataclass(frozen=True)
class Terrain:
    """The scales of the loss near a point. The arrays have one entry for each coordinate.

    Attributes
    ----------
    noise, level : float
        The error of one value, and the mean size of the values.
    spread : float
        How much the samples disagree: what one of them typically gains by moving to its own minimiser.
    curvature, roughness
        The mean and the root mean square of the samples' second derivatives; a guess where none was `seen`.
    share
        The share of the samples that change with the coordinate.
    slope
        The root mean square of the samples' slopes.
    steps
        The steps of the differences that showed all this.
    terms : float
        The level, plus what the coordinates add to a value in a linear model.
    """

    noise: float
    level: float
    spread: float
    curvature: Array
    roughness: Array
    share: Array
    seen: np.ndarray
    slope: Array
    steps: Array
    terms: float

    @property
    def signal(self) -> float:
        """The ratio of the change in a sample over its natural length to the noise."""
        return min(max(max(self.spread, min(self.level, 1e10 * self.noise)) / self.noise, 1e3), 1e16)

    def is_stale(self, x: Array, level: float) -> bool:
        """Whether the values, or the terms that x adds to them, have changed by orders of magnitude."""
        has_grown = float(self.slope @ np.abs(x)) > 1e2 * self.terms
        return has_grown or not self.level / 1e4 <= level <= self.level * 1e4

    @property
    def is_clean(self) -> bool:
        """Whether rounding the values and x to float64 explains the noise."""
        return self.noise <= 1e-13 * self.terms

    def mu(self, x: Array, *, forward: bool = False, curvature: Array | None = None) -> Array:
        """The steps that balance the rounding error against the truncation error."""
        own = (self.curvature if curvature is None else curvature) / np.where(self.share > 0, self.share, 1)
        length = np.sqrt(self.noise / own)
        steps = length * (2 if forward else self.signal ** (1 / 6))
        return np.maximum(np.where(self.seen, steps, np.minimum(steps, self.steps)), _SHORTEST * np.abs(x))


def survey(
    oracle: Oracle,
    x: Array,
    idx: Indices,
    values: Array,
    unit: Array,
    old: Terrain | None,
    rng: np.random.Generator,
    *,
    models: bool = False,
    hurried: bool = False,
) -> tuple[Terrain, Slopes]:
    """The terrain and the slopes of the samples `idx`. The steps are searched on a few of them.

    `unit` is the length of a coordinate that is near zero. If `hurried`, rougher steps will do, and a loss
    that has shown only the rounding of float64 is taken to go on doing so.
    """
    count = few_samples(oracle.loss.n)
    few = np.sort(rng.choice(len(idx), count if len(idx) > 3 * count else len(idx), replace=False))
    level, size, whole = float(np.abs(values).mean()), np.maximum(np.abs(x), unit), len(few) == len(idx)
    are_all = len(few) == oracle.loss.n
    first, line = _FIRST_STEP * size, size
    if old is not None:
        first = np.where(old.seen, np.minimum(old.mu(x), size / 10), first)
        line = np.clip(np.sqrt(max(level, old.noise) / old.curvature), 1e-6 * size, size)
    is_clean = hurried and old is not None and old.is_clean
    least = max(rounding_noise(oracle, values), 1e-290)
    if not is_clean:
        largest = few[np.abs(values[few]).argmax()]
        order = idx[[largest, *rng.permutation(few[few != largest])][: max(1, oracle.loss.n // 8)]]
        finest = 0.0 if old is None else max(1e-9, 3e-12 * float((size / line).min()))
        least = max(least, measure_noise(oracle, x, order, rng, line, finest, None if old is None else size))
    trial, found = first, None
    for remaining in reversed(range(_SEARCH_ROUNDS)):
        try:
            found = differences(
                oracle, x, idx[few], values[few], trial, central=True, models=MODELS * (models and whole)
            )
        except BlackBoxError as error:
            if not is_undefined(error) or (found is None and not remaining):
                raise
            if found is not None:
                break
            trial = first = np.maximum(trial / 100, _SHORTEST * np.abs(x))
            continue
        oracle.check_time()
        steps, used = trial, np.maximum(found.moments[3], 1e-9)
        rise, bend = found.moments[0] / np.sqrt(used) * steps, found.moments[1] / used * steps**2
        # A loss that vanishes at x shows no noise there, but will a little way off.
        noise = max(
            least, 1e-16 * float(np.min(rise + bend)), 1e-16 * float(rise / steps @ np.abs(x)) * is_clean
        )
        oracle.check_time()
        trial = _better_steps(steps, rise / noise, bend / noise, size, x, max(level / noise, 1e3), are_all)
        will_do = hurried and (trial <= steps).all() and (bend <= 1e3 * _LOCAL * noise).all()
        if will_do or (trial == steps).all():
            break
    assert found is not None
    if not whole:
        steps = np.where(found.moments[3] > 0, steps, first)
        found = differences(oracle, x, idx, values, steps, central=True, models=MODELS * models)
    return _terrain(found, x, size, steps, noise, level), found


def _better_steps(
    steps: Array, rise: Array, bend: Array, size: Array, x: Array, signal: float, are_all: bool
) -> Array:
    """Lengthen the steps whose second difference drowns in noise; shorten those that are no longer local."""
    # A coordinate that these samples do not use is only worth a search if they are all there are.
    hidden = (bend < _VISIBLE) & (rise < 1e11) & ((rise > 0) | are_all | (not rise.any()))
    is_felt = rise > _VISIBLE
    longest = np.where(~is_felt & ((x == 0) | (not is_felt.any())), 1e4 * np.maximum(size, 1), size / 10)
    longer = np.maximum(np.minimum(steps * np.where(is_felt, 30.0, 1e3), longest), steps)
    local = np.where(steps > 3 * _FIRST_STEP * size, 100 * signal ** (1 / 3), _LOCAL)
    shorter = np.maximum(
        steps * np.clip(np.sqrt(local / 10 / np.maximum(bend, 1)), 1e-6, 1), _SHORTEST * size
    )
    shorter = np.where(bend > _LOCAL, np.minimum(shorter, np.maximum(steps / 30, _SHORTEST * size)), shorter)
    return np.where(hidden, longer, np.where(bend > local, np.minimum(shorter, steps), steps))


def few_samples(n: int) -> int:
    """About one sample in 128, and from 32 to 512 of them."""
    return min(n, max(32, min(n // 128, 512)))


def _terrain(found: Slopes, x: Array, size: Array, steps: Array, noise: float, level: float) -> Terrain:
    slope, curvature, roughness, share = found.moments
    seen = curvature * steps**2 > _VISIBLE / 3 * noise * share
    # Where the loss does not bend, its slope over a natural length stands in, or a bend that noise hides.
    guess = np.maximum(slope * np.sqrt(share) / np.maximum(size, steps / _FIRST_STEP), noise / steps**2)
    curvature = np.where(seen, curvature, guess)
    disagreement = (
        np.maximum(slope - np.abs(found.gradient), 0) / curvature * (slope + np.abs(found.gradient)) / 2
    )
    spread = float(np.median(disagreement[seen if seen.any() else slice(None)]))
    roughness = np.where(seen, roughness, curvature)
    return Terrain(
        noise,
        level,
        spread,
        curvature,
        roughness,
        share,
        seen,
        slope,
        steps,
        level + float(slope @ np.abs(x)),
    )
