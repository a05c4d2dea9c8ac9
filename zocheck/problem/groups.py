"""The group lasso, with or without overlaps."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from zocheck.errors import InputError
from zocheck.problem.arrays import Array, Matrix, norm
from zocheck.problem.penalties import Penalty, as_weights

_TOLERANCE = 1e-14
_ZERO = 1e-11
_MAX_ITERATIONS = 50_000


class GroupL2(Penalty):
    """sum_g weight_g |y[g]|, over groups of indices that may overlap.

    With overlaps the prox and the distance have no closed form, and are iterated to rounding accuracy.
    `Problem.composite` avoids that by giving each group its own copy of its entries.

    Parameters
    ----------
    weight : float or array of shape (number of groups,)
    groups : sequence of index lists, or an integer array with one group in each row
    """

    def __init__(self, weight: ArrayLike, groups: Iterable[ArrayLike]) -> None:
        self.groups = _as_groups(groups)
        weights = as_weights("the weight of GroupL2", weight)
        if weights.ndim and len(weights) != len(self.groups):
            raise InputError(f"GroupL2 has {len(self.groups)} groups but {len(weights)} weights")
        self.weight = np.full(len(self.groups), weights)
        self._members = np.concatenate(self.groups)
        self._owner = np.repeat(np.arange(len(self.groups)), [len(group) for group in self.groups])
        self._cover = np.bincount(self._members)
        self.overlapping = bool(self._cover.max() > 1)

    def __repr__(self) -> str:
        return f"GroupL2({len(self.groups)} {'overlapping ' * self.overlapping}groups)"

    def value(self, y: Array) -> float:
        return float(self.weight @ self._norms(y[self._members]))

    def prox(self, v: Array, step: float) -> Array:
        y = self._beyond_balls(v, step * self.weight)
        if self.overlapping:
            vanished = (self._norms(y[self._members]) <= _ZERO * norm(v)) & (self.weight > 0)
            y[self._members[vanished[self._owner]]] = 0
        return y

    def subdiff_distance(self, y: Array, v: Array) -> float:
        copies = y[self._members]
        norms = self._norms(copies)
        slopes = np.divide(self.weight, norms, out=np.zeros_like(norms), where=norms > 0)
        rest = v - np.bincount(self._members, copies * slopes[self._owner], len(y))
        return norm(self._beyond_balls(rest, np.where(norms > 0, 0.0, self.weight)))

    def lipschitz(self, size: int) -> float:
        return min(float(self.weight.sum()), norm(self.weight) * math.sqrt(self._cover.max()))

    def lower_bound(self, size: int) -> float:
        return 0.0

    def check_size(self, size: int) -> None:
        if len(self._cover) > size:
            raise InputError(f"GroupL2 uses index {len(self._cover) - 1}, but its block has {size} entries")

    def lifted(self, size: int) -> tuple[Matrix, Penalty] | None:
        if not self.overlapping:
            return None
        copies = np.arange(len(self._members))
        selection = sparse.csr_array((np.ones(len(copies)), (copies, self._members)), (len(copies), size))
        ends = np.cumsum([len(group) for group in self.groups])
        return selection, GroupL2(self.weight, np.split(copies, ends[:-1]))

    def _norms(self, copies: Array) -> Array:
        return np.sqrt(np.bincount(self._owner, copies * copies))

    def _into_balls(self, copies: Array, radii: Array) -> Array:
        norms = self._norms(copies)
        return copies * np.divide(radii, norms, out=np.ones_like(norms), where=norms > radii)[self._owner]

    def _beyond_balls(self, v: Array, radii: Array) -> Array:
        """`v` minus its projection on the sum of the groups' balls, by projected gradients with momentum."""

        def remainder(shares: Array) -> Array:
            return v - np.bincount(self._members, shares, len(v))

        shares = self._into_balls(v[self._members], radii)
        if not self.overlapping:
            return remainder(shares)
        step, enough = 1 / self._cover.max(), _TOLERANCE * norm(v)
        ahead, streak = shares, 0
        for _ in range(_MAX_ITERATIONS):
            new = self._into_balls(ahead + step * remainder(ahead)[self._members], radii)
            if norm(new - ahead) <= enough:
                return remainder(new)
            streak = streak + 1 if (new - ahead) @ (new - shares) > 0 else 0
            ahead, shares = new + streak / (streak + 3) * (new - shares), new
        warnings.warn("the projection for overlapping groups stopped short of full accuracy", stacklevel=3)
        return remainder(shares)


def _as_groups(groups: Iterable[ArrayLike]) -> tuple[np.ndarray, ...]:
    arrays = tuple(np.array(group) for group in groups) if isinstance(groups, Iterable) else ()
    if not arrays:
        raise InputError("GroupL2 needs a non-empty list of groups, each a list of indices")
    for number, group in enumerate(arrays):
        if group.ndim != 1 or not group.size or group.dtype.kind not in "iu" or group.min() < 0:
            raise InputError(f"group {number} must be a non-empty list of indices from 0, not {group}")
        if len(np.unique(group)) < len(group):
            raise InputError(f"group {number} repeats an index: {group}")
    return tuple(group.astype(np.intp) for group in arrays)
