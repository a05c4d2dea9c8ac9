"""The multiplier update of each penalty, with its derivative.

For a penalty psi and weights rho, one for each entry, the update maps a = u + rho v to a - rho prox(a / rho),
a subgradient of psi. The built-in penalties have closed forms that lose no digits however large rho is.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from zocheck.problem import L1, Box, GroupL2, Penalty, SquaredL2
from zocheck.problem.arrays import Array, Matrix

Derivative = tuple[Array, Matrix | None]
"""(j, R) for the matrix diag(j) - R^T R."""


class Multiplier:
    """For any penalty, from its prox alone. All entries share one rho."""

    stiffest = 1e7
    """The largest rho, relative to the curvature of the loss, at which the update keeps enough digits."""

    def __init__(self, penalty: Penalty) -> None:
        self.penalty = penalty

    def tied(self, rho: Array) -> Array:
        """Weights near `rho` that the prox can work with."""
        return np.full(len(rho), np.exp(np.log(rho).mean()))

    def point(self, a: Array, rho: Array) -> Array:
        """The point at which the update is a subgradient."""
        return np.array(self.penalty.prox(a / rho, 1 / float(rho[0])), dtype=np.float64)

    def update(self, a: Array, rho: Array) -> Array:
        return rho * (a / rho - self.point(a, rho))

    def derivative(self, a: Array, rho: Array) -> Derivative:
        """By differences: a diagonal if two joint moves agree on one, and else entry by entry."""
        centre, width = self.point(a, rho), 1e-7 * (np.abs(a) + 1e-3 * np.abs(a).mean()) + 1e-200

        def response(move: Array) -> Array:
            return (self.point(a + move, rho) - centre) * rho

        uneven = width * (1.5 + np.sin(np.arange(len(a))))
        slopes = response(width) / width
        if np.abs(response(uneven) / uneven - slopes).max() < 1e-4:
            return rho * np.clip(1 - slopes, 0, 1), None
        jacobian = np.array([response(move) / move.max() for move in np.diag(width)])
        values, vectors = np.linalg.eigh((jacobian + jacobian.T) / 2)
        return rho, sparse.csr_array((vectors * np.sqrt(rho[0] * np.clip(values, 0, 1))).T)


class _Separable(Multiplier):
    stiffest = 1e12

    def tied(self, rho: Array) -> Array:
        return rho

    def point(self, a: Array, rho: Array) -> Array:
        return self.penalty.prox(a / rho, 1 / rho)  # type: ignore[arg-type]


class _OfL1(_Separable):
    penalty: L1

    def update(self, a: Array, rho: Array) -> Array:
        return np.minimum(np.maximum(a, -self.penalty.weight), self.penalty.weight)

    def derivative(self, a: Array, rho: Array) -> Derivative:
        return rho * (np.abs(a) < self.penalty.weight), None


class _OfSquaredL2(_Separable):
    penalty: SquaredL2

    def update(self, a: Array, rho: Array) -> Array:
        return a * (2 * self.penalty.weight / (rho + 2 * self.penalty.weight))

    def derivative(self, a: Array, rho: Array) -> Derivative:
        return self.update(rho, rho), None


class _OfBox(_Separable):
    penalty: Box

    def derivative(self, a: Array, rho: Array) -> Derivative:
        return rho * ((a / rho <= self.penalty.lower) | (a / rho >= self.penalty.upper)), None


class _OfGroups(Multiplier):
    """For groups that do not overlap. The entries of a group share one rho."""

    stiffest = 1e12

    def __init__(self, penalty: GroupL2) -> None:
        super().__init__(penalty)
        self._radii, self._members = penalty.weight, np.concatenate(penalty.groups)
        self._owner = np.repeat(np.arange(len(penalty.groups)), [len(group) for group in penalty.groups])

    def tied(self, rho: Array) -> Array:
        means = np.bincount(self._owner, np.log(rho[self._members])) / np.bincount(self._owner)
        rho = rho.copy()
        rho[self._members] = np.exp(means)[self._owner]
        return rho

    def point(self, a: Array, rho: Array) -> Array:
        return (a - self.update(a, rho)) / rho

    def update(self, a: Array, rho: Array) -> Array:
        return a * self._shares(a)[0]

    def derivative(self, a: Array, rho: Array) -> Derivative:
        shares, norms = self._shares(a)
        outside = (norms > self._radii)[self._owner]
        members, owner = self._members[outside], self._owner[outside]
        entries = np.sqrt(rho * shares)[members] * a[members] / norms[owner]
        return rho * shares, sparse.csr_array((entries, (owner, members)), (len(norms), len(a)))

    def _shares(self, a: Array) -> tuple[Array, Array]:
        """The factor that projects each entry on its group's ball, and the norms of the groups."""
        norms, shares = np.sqrt(np.bincount(self._owner, a[self._members] ** 2)), np.zeros(len(a))
        within = (self._radii > 0).astype(float)
        shares[self._members] = np.divide(self._radii, norms, out=within, where=norms > self._radii)[
            self._owner
        ]
        return shares, norms


def multiplier_of(penalty: Penalty) -> Multiplier:
    """A subclass may have changed the prox, so only the built-in classes themselves get a closed form."""
    if type(penalty) is GroupL2 and not penalty.overlapping:
        return _OfGroups(penalty)
    known: dict[type, type[Multiplier]] = {L1: _OfL1, SquaredL2: _OfSquaredL2, Box: _OfBox}
    return known.get(type(penalty), Multiplier)(penalty)
