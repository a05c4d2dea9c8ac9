"""What differences along the coordinates show: the scales of the loss, its gradient and its curvature."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zocheck.errors import BlackBoxError, NonFiniteValue
from zocheck.problem import SparseStencil
from zocheck.problem.arrays import Array, Indices
from zocheck.solver.control.curvature import DENSE_ORDER, Curvature
from zocheck.solver.iteration.rows import Rows
from zocheck.solver.noise import measure_noise, rounding_noise
from zocheck.solver.oracle import Oracle

_FIRST_STEP = 1e-4
_SEARCH_ROUNDS = 6
_SHORTEST = 1e-13
"""The shortest step, relative to x."""
_VISIBLE, _LOCAL = 30.0, 1e9
"""A second difference between these multiples of the noise can be trusted."""
_BLOCK_ENTRIES = 2**18
_KEPT_ENTRIES = 2**22


def is_undefined(error: BlackBoxError) -> bool:
    """Whether a failure says no more than that the loss has no value at the point."""
    return isinstance(error, NonFiniteValue) or isinstance(error.__cause__, ArithmeticError | ValueError)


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
        return not self.level / 1e4 <= level <= self.level * 1e4 or self.slope @ np.abs(x) > 1e2 * self.terms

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


@dataclass(frozen=True)
class Slopes:
    """The mean gradient, and the models of the curvature that come with the samples' slopes.

    Attributes
    ----------
    one_sided : ndarray of shape (d,)
        The gradient from the first of the probes alone.
    moments : ndarray of shape (4, d)
        The rms slope, the mean and the rms size of the second derivative, and the share that is not flat.
    jacobian : ndarray of shape (n, d)
        The slopes of the square roots of the samples, if there are any and they are few enough to keep.
    """

    gradient: Array
    one_sided: Array
    moments: Array
    models: dict[str, Curvature]
    jacobian: Array | None


def differences(
    oracle: Oracle,
    x: Array,
    idx: Indices,
    values: Array,
    steps: Array,
    *,
    central: bool,
    models: bool = False,
) -> Slopes:
    """Probe the samples `idx`, whose `values` at x are known, one way or both along each coordinate."""
    n, d = len(idx), len(x)
    probes = _probes(oracle, x, steps)[: 1 + central]
    oracle.require(n * probes.size)
    divisors = np.where(probes == 0, np.inf, probes)
    width = np.where(probes[0] == probes[-1], np.inf, probes[0] - probes[-1])
    outer = _OuterProducts(oracle, x, values, steps) if models and has_outer_models(n, d) else None
    sums, large = np.zeros((6, d)), max(float(np.abs(values).max()), 1.0)  # Squares must not overflow.
    for part, rows, rises in _rises(oracle, x, idx, values, probes):
        cols = rows.cols
        secants = rises / divisors[:, cols]
        slopes, bends = secants[0], np.zeros(len(cols))
        if central:
            slopes = (probes[0, cols] * secants[1] - probes[1, cols] * secants[0]) / width[cols]
            bends = np.abs(2 * (secants[0] - secants[1]) / width[cols])
        parts = slopes, secants[0], (slopes / large) ** 2, bends, (bends / large) ** 2, rises.any(axis=0)
        for total, terms in zip(sums, parts, strict=True):
            total += np.bincount(cols, terms, d)
        if outer is not None:
            outer.add(idx[part], values[part], replace(rows, values=slopes), rises)
    jacobian = np.vstack(outer.jacobian) if outer is not None and outer.jacobian else None
    sums /= n
    sums[[2, 4]] = large * np.sqrt(sums[[2, 4]])
    return Slopes(sums[0], sums[1], sums[2:], {} if outer is None else outer.models, jacobian)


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

    `unit` is the length of a coordinate that is near zero. If `hurried`, a loss that has shown only the
    rounding of float64 is taken to go on doing so.
    """
    few = np.sort(rng.choice(len(idx), min(len(idx), few_samples(oracle.loss.n)), replace=False))
    level, size, whole = float(np.abs(values).mean()), np.maximum(np.abs(x), unit), len(few) == len(idx)
    first, line = _FIRST_STEP * size, size
    if old is not None:
        first = np.where(old.seen, np.minimum(old.mu(x), size / 10), first)
        line = np.clip(np.sqrt(max(level, old.noise) / old.curvature), 1e-6 * size, size)
    is_clean = hurried and old is not None and old.is_clean
    least = max(rounding_noise(oracle, values), 1e-290)
    if not is_clean:
        order = idx[rng.permutation(few)]
        least = max(least, measure_noise(oracle, x, order, rng, line, 0.0 if old is None else 1e-9))
    trial, found = first, None
    for remaining in reversed(range(_SEARCH_ROUNDS)):
        try:
            found = differences(
                oracle, x, idx[few], values[few], trial, central=True, models=models and whole
            )
        except BlackBoxError as error:
            if not is_undefined(error) or (found is None and not remaining):
                raise
            if found is not None:
                break
            trial = first = np.maximum(trial / 100, _SHORTEST * np.abs(x))
            continue
        steps, used = trial, np.maximum(found.moments[3], 1e-9)
        rise, bend = found.moments[0] / np.sqrt(used) * steps, found.moments[1] / used * steps**2
        # A loss that vanishes at x shows no noise there, but will a little way off.
        noise = max(
            least, 1e-16 * float(np.min(rise + bend)), 1e-16 * float(rise / steps @ np.abs(x)) * is_clean
        )
        trial = _better_steps(steps, rise / noise, bend / noise, size, x, max(level / noise, 1e3), whole)
        if (trial == steps).all():
            break
    assert found is not None
    if not whole:
        steps = np.where(found.moments[3] > 0, steps, first)
        found = differences(oracle, x, idx, values, steps, central=True, models=models)
    return _terrain(found, x, size, steps, noise, level), found


def _better_steps(
    steps: Array, rise: Array, bend: Array, size: Array, x: Array, signal: float, whole: bool
) -> Array:
    """Lengthen the steps whose second difference drowns in noise; shorten those that are no longer local."""
    # A coordinate that these samples do not use is only worth a search if they are all there are.
    hidden = (bend < _VISIBLE) & (rise < 1e11) & ((rise > 0) | whole | (not rise.any()))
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


def _probes(oracle: Oracle, x: Array, steps: Array) -> Array:
    """A step up and one down, as rounding leaves them. Beside a bound, both go to the side with more room."""
    clip = oracle.loss.clip
    up, down = clip(x + steps) - x, clip(x - steps) - x
    roomy, cramped = np.where(up >= -down, up, down), np.minimum(up, -down) < steps / 4
    return np.stack([np.where(cramped, roomy, up), np.where(cramped, (x + roomy / 2) - x, down)])


def _rises(
    oracle: Oracle, x: Array, idx: Indices, values: Array, probes: Array
) -> Iterator[tuple[slice, Rows, Array]]:
    """For each block of samples: the entries that the probes change, and by how much."""
    size = max(1, _BLOCK_ENTRIES // len(x))
    for start in range(0, len(idx), size):
        part = slice(start, start + size)
        stencil = oracle.stencil(x, idx[part], probes)
        if isinstance(stencil, SparseStencil):
            rises = stencil.values - stencil.centre.repeat(np.diff(stencil.indptr))
            yield part, Rows(stencil.indptr, stencil.cols, rises[0], len(x)), rises
        else:
            changed = (stencil != values[part, None]).any(axis=0)
            rises = (stencil - values[part, None])[:, changed]
            yield part, Rows.from_dense(changed), rises


class _OuterProducts:
    """Two models that sum the outer products of the samples' slopes, with different weights.

    "squares" treats each f_i as the square of a linear function: the Gauss-Newton matrix. "samples" asks one
    more value of each f_i, for its curvature along its own slope: the Hessian of a generalised linear model.
    """

    def __init__(self, oracle: Oracle, x: Array, values: Array, steps: Array) -> None:
        self.oracle, self.x, self.steps, self.n = oracle, x, steps, len(values)
        self.jacobian: list[Array] = []
        empty = Curvature.of(np.zeros(len(x)))
        self.models = dict.fromkeys(("squares", "samples") if values.min() >= 0 else ("samples",), empty)

    def add(self, idx: Indices, values: Array, slopes: Rows, rises: Array) -> None:
        if "squares" in self.models:
            centre = values.repeat(slopes.lengths)
            root, moved = np.sqrt(centre), np.sqrt(np.maximum(centre + rises, 0))
            twice = root + moved[0] if len(rises) == 1 else np.maximum(2 * root, 1e-3 * moved.sum(axis=0))
            rows = replace(slopes, values=slopes.values / np.where(twice > 0, twice, np.inf)).dense()
            self.models["squares"] = self.models["squares"].plus(rows, np.full(len(rows), 2 / self.n))
            if self.n * len(self.x) <= _KEPT_ENTRIES:
                self.jacobian.append(rows)
        if "samples" in self.models:
            try:
                self._add_samples(idx, values, slopes.dense(), central=len(rises) == 2)
            except BlackBoxError as error:
                if not is_undefined(error):
                    raise
                del self.models["samples"]

    def _add_samples(self, idx: Indices, values: Array, slopes: Array, *, central: bool) -> None:
        lengths = np.linalg.norm(slopes * self.steps, axis=1, keepdims=True)
        rows = slopes / np.where(lengths > 0, lengths, np.inf)
        moves = rows * self.steps**2 * (30 if central else 1e4)
        up, down = (self.oracle.loss.clip(self.x + sign * moves) - self.x for sign in (1, -1))
        moves = np.where(((up + down) * rows).sum(axis=1, keepdims=True) > 0, up, down)
        excess = self.oracle.values(self.x + moves, idx) - values - (slopes * moves).sum(axis=1)
        reach = (rows * moves).sum(axis=1) ** 2
        bends = 2 * excess / np.where(reach > 0, reach, np.inf) / self.n
        signs = np.sign(bends) if len(self.x) <= DENSE_ORDER else np.ones(len(bends))
        self.models["samples"] = self.models["samples"].plus(rows * np.sqrt(np.abs(bends))[:, None], signs)


def has_outer_models(n: int, d: int) -> bool:
    """Whether the outer products can be kept: as a matrix, or as the rows of a few samples."""
    return n > 1 and (d <= DENSE_ORDER or (n <= DENSE_ORDER and n * d <= _KEPT_ENTRIES))
