"""The Hessian of every sample at one point, from counted values.

A whole Hessian costs 4 d^2 values, but one of rank r is known from its products with r + 2 directions, at 4 d
values each. So directions are added for a sample until one shows nothing new. A part that all samples share,
such as a ridge term, is measured once. Ranks are cut to fit in memory, if that loses next to nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zocheck.errors import BlackBoxError, ZocheckError
from zocheck.problem import SparseStencil
from zocheck.problem.arrays import Array, Indices, Mask
from zocheck.solver.iteration.estimators import Central
from zocheck.solver.oracle import Oracle

MAX_ENTRIES = 2**26
_HARMLESS_CUT = 0.02
_RUNGS = 0.1 * 4.0 ** np.arange(-17, 3)
_LADDER_SAMPLES = 24
_WHOLE_SAMPLES = 3
_SPARE = 2
_ACCURACY = 1e-6
_NEGLIGIBLE = 1e-4
_BLOCK_ENTRIES = 2**18


class Unmeasurable(ZocheckError):
    """There is no local model to judge by. Its two arguments say why, and what to do."""


@dataclass(frozen=True, eq=False)
class Hessians:
    """H_i = shared + sum_r weights[i, r] directions[i, r] directions[i, r]^T.

    Attributes
    ----------
    directions : ndarray of shape (n, r, d)
    weights : ndarray of shape (n, r)
    shared : ndarray of shape (d, d), or None for zero
    error : float
        The relative error with which they predict the change of the gradients along a fresh, longer move.
    """

    directions: Array
    weights: Array
    shared: Array | None = None
    error: float = 0.0

    @cached_property
    def mean(self) -> Array:
        """The Hessian of f."""
        n, _, d = self.directions.shape
        total = np.zeros((d, d))
        for block in _blocks(n, self.directions[0].size):
            rows = self.directions[block].reshape(-1, d)
            total += (rows.T * self.weights[block].ravel()) @ rows
        return total / n if self.shared is None else total / n + self.shared

    @cached_property
    def mean_square(self) -> Array:
        """The mean of H_i^2."""
        n, _, d = self.directions.shape
        total = np.zeros((d, d))
        for block in _blocks(n, self.directions[0].size):
            rows = self.directions[block] * self.weights[block, :, None]
            total += rows.reshape(-1, d).T @ (
                self.directions[block] @ self.directions[block].mT @ rows
            ).reshape(-1, d)
        if self.shared is None:
            return total / n
        return total / n + self.mean @ self.shared + self.shared @ (self.mean - self.shared)

    @cached_property
    def norm(self) -> float:
        """The largest curvature of f, in size."""
        return float(np.abs(np.linalg.eigvalsh(self.mean)).max())

    @cached_property
    def largest(self) -> float:
        """An upper bound on the curvature of any one sample."""
        own = np.einsum("nr,nrd,nrd->n", np.abs(self.weights), self.directions, self.directions).max()
        return float(own + (0 if self.shared is None else np.linalg.norm(self.shared, 2)))

    @cached_property
    def steepest(self) -> float:
        """A curvature that some sample reaches, in size: the largest along their own directions."""
        found = self.norm
        for block in _blocks(len(self.weights), self.directions[0].size):
            rows = self.directions[block]
            units = rows / np.maximum(np.linalg.norm(rows, axis=2, keepdims=True), np.finfo(float).tiny)
            bends = np.einsum("nrs,ns->nr", (units @ rows.mT) ** 2, self.weights[block])
            if self.shared is not None:
                bends += (units @ self.shared * units).sum(axis=2)
            found = max(found, float(np.abs(bends).max()))
        return found

    @cached_property
    def diagonal_size(self) -> Array:
        """An upper bound on the mean of |H_i|'s diagonal."""
        own = np.einsum("nr,nrd,nrd->d", np.abs(self.weights), self.directions, self.directions)
        return own / len(self.weights) + (0 if self.shared is None else np.abs(self.shared.diagonal()))

    def times(self, idx: Indices, vector: Array) -> Array:
        """H_i vector for each i in `idx`."""
        rows = self.directions[idx]
        own = np.einsum("kr,krd->kd", self.weights[idx] * (rows @ vector), rows)
        return own if self.shared is None else own + self.shared @ vector


def curvature_cost(n: int, d: int) -> tuple[int, int]:
    """The values that `measure_hessians` asks if every sample has rank one, and the most that it can ask."""
    fixed = min(n, _LADDER_SAMPLES) * (2 * d + 1) * len(_RUNGS) + 4 * d * (min(n, _WHOLE_SAMPLES) * d + n)
    return fixed + 4 * d * n * min(d, 1 + _SPARE), fixed + 4 * d * n * d


def measure_hessians(oracle: Oracle, x: Array, rng: np.random.Generator) -> Hessians:
    """The Hessians at `x`, or just inside the bounds of the black box if `x` lies on them."""
    n, d = oracle.loss.n, oracle.loss.d
    probe = _Probe(oracle, x, rng)
    shared, rank = probe.shared_part(rng.permutation(n)[:_WHOLE_SAMPLES])
    room = MAX_ENTRIES // (n * d)
    if room < 1:
        raise _too_large(n, 1, d)
    most, cut = min(d, room + _SPARE), False
    directions, weights = np.zeros((n, 0, d)), np.zeros((n, 0))
    for block in _blocks(n, d * (rank + _SPARE)):
        idx, count = np.arange(n)[block], min(most, rank + _SPARE)
        products = np.zeros((len(idx), d, 0))
        while len(idx):
            products = np.concatenate([products, probe.products(idx, products.shape[2], count)], axis=2)
            axes, values, known = probe.factor(products, shared, room if count == most else None)
            cut |= values.shape[1] == room < d
            found = values.shape[1]
            if found > weights.shape[1]:
                directions = np.pad(directions, [(0, 0), (0, found - weights.shape[1]), (0, 0)])
                weights = np.pad(weights, [(0, 0), (0, found - weights.shape[1])])
            directions[idx[known], :found], weights[idx[known], :found] = axes / probe.steps, values
            idx, products, count = idx[~known], products[~known], min(most, 2 * count)
    unscaled = None if shared is None else shared / np.outer(probe.steps, probe.steps)
    error = probe.error(Hessians(directions, weights, unscaled), rng)
    if cut and error > _HARMLESS_CUT:
        raise _too_large(n, room + 1, d)
    return Hessians(directions, weights, unscaled, error)


def _too_large(n: int, rank: int, d: int) -> Unmeasurable:
    return Unmeasurable(
        f"the Hessians of {n:,} samples, of rank {rank} or more in {d:,} variables, would take over "
        f"{8 * MAX_ENTRIES // 2**20} MB",
        "try a subset of the samples",
    )


def _blocks(n: int, entries: int) -> list[slice]:
    size = max(1, _BLOCK_ENTRIES // max(entries, 1))
    return [slice(start, start + size) for start in range(0, n, size)]


class _Probe:
    """Differences of the solver's gradient estimates. Each coordinate is counted in units of its own step."""

    def __init__(self, oracle: Oracle, x: Array, rng: np.random.Generator) -> None:
        self.loss, self.estimator, d = oracle.loss, Central(oracle), len(x)
        self.steps, self.noise, accuracy = _steps(oracle, x, rng.permutation(self.loss.n)[:_LADDER_SAMPLES])
        self.moves = np.linalg.qr(rng.normal(size=(d, d))).Q * math.sqrt(d)
        self.stretch = 32.0 if accuracy <= 10 * _ACCURACY else 2.0
        reach = self.steps * (1 + max(self.stretch, np.abs(self.moves).max()))
        self.x = _inside(oracle, x, reach)

    def change(self, idx: Indices, move: Array) -> Array:
        """H_i move, with shape (k, d)."""
        ahead, behind = (self.estimator.rows(self.x + side, idx, self.steps) for side in (move, -move))
        return (ahead.dense() - behind.dense()) / 2

    def products(self, idx: Indices, start: int, stop: int) -> Array:
        moves = self.moves.T[start:stop] * self.steps
        return np.stack([self.change(idx, move) * self.steps for move in moves], axis=2)

    def shared_part(self, idx: Indices) -> tuple[Array | None, int]:
        """One of a few whole Hessians, if subtracting it lowers the rank of the others; and that rank."""
        d = len(self.x)
        products = self.products(idx, 0, d)
        wholes = products @ self.moves.T / d
        least = wholes[np.abs(wholes).sum(axis=(1, 2)).argmin()]
        shared = (least + least.T) / 2
        alone, without = (self.factor(products, part)[1].shape[1] for part in (None, shared))
        return (shared, without) if without + _SPARE < alone else (None, alone)

    def factor(
        self, products: Array, shared: Array | None, cap: int | None = None
    ) -> tuple[Array, Array, Mask]:
        """The eigenvectors and eigenvalues of the Hessians that these products determine, and which do.

        With `cap`, all do, and none gets a higher rank.
        """
        _, d, count = products.shape
        moves, sizes = self.moves[:, :count], np.linalg.norm(products, axis=(1, 2)) / math.sqrt(count)
        least = np.maximum(_NEGLIGIBLE * np.maximum(sizes, np.median(sizes)), 8 * self.noise * math.sqrt(d))
        if shared is not None:
            products = products - shared @ moves
        bases, spread, _ = np.linalg.svd(products, full_matrices=False)
        ranks = (spread > least[:, None] * math.sqrt(count)).sum(axis=1)
        ranks = ranks if cap is None else np.minimum(ranks, cap)
        known = (ranks + _SPARE <= count) | (count == d)
        rank = ranks[known].max(initial=1)
        bases = (bases[:, :, :rank] * (np.arange(rank) < ranks[:, None, None]))[known]
        cores = bases.mT @ products[known] @ np.linalg.pinv(bases.mT @ moves)
        values, turns = np.linalg.eigh((cores + cores.mT) / 2)
        return (bases @ turns).mT, values, known

    def error(self, model: Hessians, rng: np.random.Generator) -> float:
        """Noise, a kink or a missed direction would each spoil the prediction for a new and longer move."""
        d = len(self.x)
        move = self.stretch * self.steps * rng.uniform(0.5, 1, d) * rng.choice([-1, 1], d)
        missed = total = 0.0
        for block in _blocks(self.loss.n, model.directions[0].size):
            idx = np.arange(self.loss.n)[block]
            seen = self.change(idx, move)
            missed += np.linalg.norm(seen - model.times(idx, move), axis=1).sum()
            total += np.linalg.norm(seen, axis=1).sum()
        return float(missed / total) if total else math.inf


def _inside(oracle: Oracle, x: Array, reach: Array) -> Array:
    """The nearest point with `reach` of room within the bounds; the middle, where they are too narrow."""
    if oracle.loss.bounds is None:
        return x
    lower, upper = oracle.loss.bounds
    room = np.minimum(reach, (upper - lower) / 2)
    return np.clip(x, lower + room, upper - room)


def _steps(oracle: Oracle, x: Array, idx: Indices) -> tuple[Array, float, float]:
    """A step for each coordinate; the absolute error of a second difference there, and its relative error.

    On a ladder of steps it is the shortest whose second differences agree with those of the next, to
    `_ACCURACY` or as well as any do. A coordinate along which these samples do not bend takes the median.
    """
    units = np.maximum(np.abs(x), 1.0)
    if oracle.loss.bounds is not None:
        width = oracle.loss.bounds[1] - oracle.loss.bounds[0]
        units = np.where(width > 0, np.minimum(units, width / 4), units)
    bends = np.array(list(_bends(oracle, x, idx, units)))
    gaps, sizes = np.abs(bends[:-1] - bends[1:] / 16).mean(axis=1), np.abs(bends[:-1]).mean(axis=1)
    errors = np.divide(gaps, sizes, out=np.full(gaps.shape, math.inf), where=sizes > 0)
    errors = np.maximum(errors[:-1], errors[1:] / 16)  # One agreement alone may be chance.
    best = errors.min(axis=0)
    rungs, bent = (errors <= np.maximum(2 * best, _ACCURACY)).argmax(axis=0), best < 0.3
    if not bent.any():
        return 1e-4 * units, float(gaps[len(gaps) // 2].max()), _ACCURACY
    steps = np.where(bent, _RUNGS[rungs], np.median(_RUNGS[rungs[bent]])) * units
    noise = gaps[rungs, np.arange(len(x))][bent]
    return steps, float(np.median(noise)), float(np.median(best[bent]))


def _bends(oracle: Oracle, x: Array, idx: Indices, units: Array) -> Iterator[Array]:
    """Second differences along the axes, rung by rung, for as long as the black box is defined."""
    for number, rung in enumerate(_RUNGS):
        steps = rung * units
        centre = _inside(oracle, x, steps)
        try:
            stencil = oracle.stencil(centre, idx, np.array([steps, -steps]))
        except BlackBoxError:
            if number < 3:
                raise
            return
        values = stencil.dense(len(x)) if isinstance(stencil, SparseStencil) else stencil
        middle = stencil.centre if isinstance(stencil, SparseStencil) else oracle.at(centre, idx)
        yield values[0] + values[1] - 2 * middle[:, None]
