"""The scales of a loss near a point, from counted probes of a few samples."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zocheck.problem import SparseStencil
from zocheck.problem.arrays import Array, Indices, norm
from zocheck.solver.iteration.estimators import Central
from zocheck.solver.noise import measure_noise
from zocheck.solver.oracle import Oracle

_FIRST_STEP = 1e-4
_LAST_STEP = 0.1
_SEARCH_ROUNDS = 5
_VISIBLE = 30.0
_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True)
class Survey:
    """What the probes found.

    Attributes
    ----------
    noise : float
        The error of one value.
    signal : float
        The ratio of the change in f_i over its natural length to the noise.
    slope : ndarray of shape (d,)
        The root mean square over the samples of each partial derivative.
    curvature : ndarray of shape (d,)
        The same of each second partial derivative, made positive where none was seen.
    length : ndarray of shape (d,)
        The step along each coordinate at which the curvature of a sample just equals the noise.
    guessed : bool ndarray of shape (d,)
        The coordinates that no probed sample used, whose curvature is only that of a typical one.
    """

    noise: float
    signal: float
    slope: Array
    curvature: Array
    length: Array
    guessed: np.ndarray

    @property
    def is_unreliable(self) -> bool:
        """Whether it guesses scales although those that it saw differ a hundredfold."""
        known = self.length[~self.guessed]
        return bool(self.guessed.any() and known.size and known.max() > 100 * known.min())

    def completed(self, old: Survey) -> Survey:
        """With what an earlier survey saw in place of guesses."""
        kept = self.guessed & ~old.guessed
        curvature, length = np.where(kept, [old.curvature, old.length], [self.curvature, self.length])
        return replace(self, curvature=curvature, length=length, guessed=self.guessed & old.guessed)

    def mu(self, x: Array, *, forward: bool = False) -> Array:
        """The step that balances the rounding error against the truncation error."""
        if forward:
            return np.maximum(2 * self.length, 1e-9 * np.abs(x))
        return np.maximum(self.signal ** (1 / 6) * self.length, 1e-7 * np.abs(x))


@dataclass(frozen=True)
class _Differences:
    """For each coordinate: the rms slope and second difference, and the share of samples that use it."""

    slope: Array
    bend: Array
    share: Array


def survey(oracle: Oracle, x: Array, idx: Indices, rng: np.random.Generator) -> Survey:
    """Probe the samples `idx` at `x`, with steps that are searched for each coordinate."""
    x = oracle.loss.clip(x)
    noise = measure_noise(oracle, x, idx, rng)
    size = np.maximum(np.abs(x), 1)
    steps, centre = _FIRST_STEP * size, oracle.at(x, idx)
    for remaining in reversed(range(_SEARCH_ROUNDS)):
        found = _differences(oracle, x, idx, steps, centre)
        # A loss that vanishes at x shows no noise there, but will a little way off.
        noise = max(noise, 1e-16 * float(np.min(found.bend + found.slope * steps)), 1e-300)
        better = np.clip(_better_steps(steps, found, noise), 1e-12 * size, _LAST_STEP * size)
        if not remaining or (better == steps).all():
            break
        steps = better
    return _summarise(found, x, steps, noise, len(idx))


def batch_smoothness(
    oracle: Oracle, x: Array, batch: Indices, metric: Array, found: Survey, rng: np.random.Generator
) -> float:
    """The largest curvature of a batch's mean loss in the given metric, by three power iterations."""
    estimator, root, mu = Central(oracle), np.sqrt(metric), found.mu(x)
    x = oracle.loss.clip(x)
    gradient = estimator.mean(x, batch, mu)
    reach = 10 * float(np.median(mu * root))
    direction, largest = rng.standard_normal(len(x)), 0.0
    for _ in range(3):
        moved = oracle.loss.clip(x + reach * direction / norm(direction) / root)
        direction = (estimator.mean(moved, batch, mu) - gradient) / root
        if not direction.any():
            break
        largest = max(largest, norm(direction) / norm((moved - x) * root))
    return largest


def _differences(oracle: Oracle, x: Array, idx: Indices, steps: Array, centre: Array) -> _Differences:
    d = len(x)
    up, down = oracle.loss.clip(x + steps) - x, oracle.loss.clip(x - steps) - x
    # Beside a bound, both probes go to the side with more room.
    roomy = np.where(up >= -down, up, down)
    cramped = np.minimum(up, -down) < steps / 4
    up, down = np.where(cramped, roomy, up), np.where(cramped, roomy / 2, down)
    pair = np.stack([up, down])
    divisor = np.where(pair == 0, np.inf, pair)
    width = np.where(up == down, np.inf, up - down)
    sums, size = np.zeros((3, d)), max(1, _BLOCK_ENTRIES // d)
    for start in range(0, len(idx), size):
        part = slice(start, start + size)
        stencil = oracle.stencil(x, idx[part], pair)
        if isinstance(stencil, SparseStencil):
            rises = stencil.dense(d) - stencil.centre[:, None]
        else:
            rises = stencil - centre[part, None]
        secants = rises / divisor[:, None]
        slope = (up * secants[1] - down * secants[0]) / width
        bend = 2 * (secants[0] - secants[1]) / width * steps**2
        sums += [(slope**2).sum(axis=0), (bend**2).sum(axis=0), (rises != 0).any(axis=0).sum(axis=0)]
    return _Differences(np.sqrt(sums[0] / len(idx)), np.sqrt(sums[1] / len(idx)), sums[2] / len(idx))


def _better_steps(steps: Array, found: _Differences, noise: float) -> Array:
    """Lengthen the steps whose second difference drowns in noise; shorten those that are no longer local."""
    bend = found.bend / np.sqrt(np.maximum(found.share, 1e-9))
    unused = (found.share == 0) & (found.slope * steps).any() & (noise < 1e-7 * np.max(found.slope * steps))
    factor = np.where((bend < _VISIBLE * noise) & ~unused, 30.0, 1.0)
    return steps * np.where(bend > 1e12 * noise, 1e-2, factor)


def _summarise(found: _Differences, x: Array, steps: Array, noise: float, samples: int) -> Survey:
    share = np.maximum(found.share, 0.5 / samples)
    bend = found.bend / np.sqrt(share)
    seen = bend > _VISIBLE * noise / 3
    if not seen.any():
        flat = np.full(len(steps), norm(found.slope) or 1.0)
        return Survey(noise, 1.0, found.slope, flat, steps / 10, found.share == 0)
    own = bend / steps**2
    # Where the loss moves but does not bend, the slope gives the scale, as it would in a linear model.
    slope2 = found.slope**2 / share
    variation = float(np.median(slope2[seen] / own[seen]))
    typical = float(np.median(own[seen]))
    guess = np.where(slope2 > 0, slope2 / variation, typical) if variation > noise else typical
    own = np.where(seen, own, guess)
    # At a minimiser there is no slope; what the loss gains a hundredth of x away stands in.
    nearby = min(float(np.median(own * x**2)) / 1e4 / noise, 1e12)
    signal = min(max(variation / noise, nearby, 1e3), 1e16)
    length = np.clip(np.sqrt(noise / own), 1e-7 * steps, np.maximum(steps, _FIRST_STEP))
    return Survey(
        noise, signal, found.slope, own * np.sqrt(np.maximum(share, 1e-3)), length, found.share == 0
    )


def survey_size(n: int, d: int, spare_queries: float, *, whole: bool = False) -> int:
    """All samples, or about one in 128 and from 32 to 512 of them; and a small part of the budget."""
    affordable = spare_queries / (100 * d) if math.isfinite(spare_queries) else math.inf
    return int(max(1, min(n, n if whole else max(32, min(n // 128, 512)), affordable)))
