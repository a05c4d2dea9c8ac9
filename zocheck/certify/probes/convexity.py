"""Try a user's penalty against what it declares. Samples can refute a property, but never prove one."""

from __future__ import annotations

import math

import numpy as np

from zocheck.problem import Penalty
from zocheck.problem.arrays import Array, norm

_SCALES = np.geomspace(1e-3, 1e3, 19)
_ROUNDING = 1e-9


@np.errstate(all="ignore")
def penalty_fault(psi: Penalty, y0: Array) -> str | None:
    """What some points show to be untrue of `psi`, in words that follow its name; None if nothing."""
    rng = np.random.default_rng(0)
    slope, least = psi.lipschitz(y0.size), psi.lower_bound(y0.size)
    for scale in _SCALES:
        v, w = y0 + scale * rng.normal(size=(2, y0.size))
        nearest = np.asarray(psi.prox(v.copy(), scale), dtype=float)
        if nearest.shape != v.shape:
            return f"has a prox that returns shape {nearest.shape} for shape {v.shape}"
        for one, other in ((v, w), (v, y0), (nearest, y0), (v, np.zeros_like(v))):
            first, middle, last = (float(psi.value(y.copy())) for y in (one, (one + other) / 2, other))
            blur = _ROUNDING * (abs(first) + abs(last) + scale)
            if middle > (first + last) / 2 + blur and math.isfinite(middle):
                return "is not convex: it lies above one of its chords"
            if first < least - blur:
                return f"falls to {first:.4g}, under its declared lower bound {least:g}"
            if math.isfinite(slope) and not abs(first - last) <= slope * norm(one - other) + blur < math.inf:
                return f"is steeper than its declared Lipschitz constant {slope:.4g}"
        if _beaten(psi, v, scale, nearest, (v, y0, (nearest + v) / 2, 0.9 * nearest + 0.1 * w)):
            return "has a prox that does not return the minimiser"
    return None


def _beaten(psi: Penalty, v: Array, step: float, nearest: Array, rivals: tuple[Array, ...]) -> bool:
    own, *others = (step * psi.value(y.copy()) + norm(y - v) ** 2 / 2 for y in (nearest, *rivals))
    return math.isfinite(own) and min(others) < own - 1e-6 * (abs(own) + norm(v) ** 2)
