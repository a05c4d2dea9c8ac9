"""The numbers that a certificate reports for one choice of parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zocheck.certify.bounds import ROUNDING_MARGIN, RateBound
from zocheck.problem.arrays import as_count


@dataclass(frozen=True)
class Guarantee:
    """The corrected theory's numbers. Those from `K` on are None unless the choice is certified.

    After T steps, an iterate drawn uniformly has
    ``E dist^2 <= transient / T + noise_term + floor + drift * T``.

    Attributes
    ----------
    chi, v : float
        The theorem's margin, and the price of sampling within it, in units of L.
    floor : float
        0 but under Theorem C.
    drift : float
        0 but under Theorem B, where the bias of the estimator can add up from step to step.
    target : float
        The bound that `iterations` steps and at most `queries` values reach. It is `epsilon` if the bound
        can get below that, and else `epsilon` above its least value.
    gap_known : bool
        If false, it is not known how bad the start is, and the numbers hold only if `proviso` does.
    """

    chi: float
    v: float
    epsilon: float
    gap_known: bool
    K: float | None = None
    transient: float | None = None
    noise_term: float | None = None
    floor: float | None = None
    target: float | None = None
    iterations: int | None = None
    queries: int | None = None
    drift: float | None = None
    proviso: str | None = None

    def bound(self, iterations: int) -> float:
        """The certified mean of E dist^2 over that many steps; infinite if there is no such number."""
        if self.transient is None or self.noise_term is None or self.floor is None or not self.gap_known:
            return math.inf
        steps = as_count("iterations", iterations)
        return self.transient / steps + self.noise_term + self.floor + (self.drift or 0.0) * steps


def guarantee(bound: RateBound, epsilon: float, certified: bool) -> Guarantee:
    """Collect the numbers of one choice."""
    proviso = bound.proviso
    bare = Guarantee(float(bound.chi), float(bound.values["v"]), epsilon, proviso is None, proviso=proviso)
    if not certified:
        return bare
    limit = float(bound.limit)
    with np.errstate(all="ignore"):
        iterations = float(bound.iterations(epsilon - limit if limit < epsilon else epsilon))
    queries = float(bound.queries(iterations))
    target = epsilon if limit < epsilon else limit + epsilon
    if bound.drift and math.isfinite(queries):  # A whole number of steps can overshoot the best horizon.
        reached = float(bound.transient / iterations + bound.noise_term + bound.drift * iterations)
        target = target if reached <= target * (1 + ROUNDING_MARGIN) else reached
    names = ("K", "transient", "noise_term", "floor", "drift")
    numbers: dict[str, Any] = {name: float(getattr(bound, name)) for name in names}
    return replace(
        bare,
        **numbers,
        target=target,
        iterations=int(iterations) if math.isfinite(queries) else None,
        queries=int(queries) if math.isfinite(queries) else None,
    )
