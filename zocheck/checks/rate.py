"""The third check: the explicit bound on dist^2, and the exponent of its decay."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from zocheck.checks import inequalities
from zocheck.checks.outcome import (
    Check,
    Comparison,
    Interval,
    Report,
    fit_exponent,
    halfwidth,
    mean_interval,
)
from zocheck.checks.premises import Premise
from zocheck.checks.quantities import MISS, Moments
from zocheck.checks.trajectories import Paths
from zocheck.problem.arrays import Array, Indices

FITTED_TIMES = 12


@dataclass(frozen=True)
class RateReport(Report):
    """The result of `check_rate`. Entry T - 1 of each array belongs to T = 1, 2, ...

    Attributes
    ----------
    dist2 : array
        E dist^2 at the point T.
    mean_dist2, bound : array
        Its mean over the points 2..T, and the repaired bound of Theorem 1 or 2 on that mean. Both are NaN
        for T = 1, and the bound is NaN throughout if its premises fail.
    exponent : Interval or None
        The a in ``min_{t <= T} dist^2 ~ T^a``, over the last decade of the run. It describes this stretch
        only: it is near 0 while the run is warming up, and far below -1 if convergence is linear.
    """

    dist2: Array = field(default_factory=lambda: np.empty(0))
    mean_dist2: Array = field(default_factory=lambda: np.empty(0))
    bound: Array = field(default_factory=lambda: np.empty(0))
    exponent: Interval | None = None


def rate_report(moments: Moments, bound: Callable[[int], float] | None = None) -> RateReport:
    """The checks of `check_rate` on paths that are already there.

    `bound` is a further one to test, such as a certificate's: ``bound(T)`` for the mean over t = 1..T.
    """
    paths = moments.paths
    mean = paths.mean(moments.mean_dist2.value)
    if moments.grounds.unmet:
        limit = np.full(paths.steps, np.nan)
    else:
        limit = paths.mean(moments.measure(inequalities.RATE_BOUND.inequality.right).value)
    mean[0] = limit[0] = np.nan
    checks = [inequalities.RATE_BOUND.check(moments)]
    if bound is not None:
        checks.append(_given_bound(moments, bound))
    return RateReport(tuple(checks), paths.mean(paths.dist2)[1:], mean, limit, _decay(paths))


def spaced_times(first: float, last: float, count: int = FITTED_TIMES) -> Indices:
    """Distinct whole numbers from `first` to `last`, evenly spaced on a logarithmic axis."""
    return np.unique(np.geomspace(max(first, 1), last, count).round().astype(np.intp))


def _given_bound(moments: Moments, bound: Callable[[int], float]) -> Check:
    paths, times = moments.paths, spaced_times(1, moments.paths.steps)
    means, errors = (np.cumsum(part, axis=1)[:, times - 1] / times for part in moments.dist2)
    limits = np.array([bound(int(time)) for time in times])
    half = 0.0 if paths.exact else halfwidth(means, MISS / len(times))
    comparison = Comparison(paths.mean(means), limits, paths.mean(errors), half)
    text = "The mean of E dist^2 over t = 1..T obeys the certificate's bound."
    how = inequalities.basis(paths, pathwise=False)
    return inequalities.conclude("certified-bound", text, how, comparison, moments.grounds, (Premise.SMOOTH,))


def _decay(paths: Paths) -> Interval | None:
    times = spaced_times(paths.steps / 10, paths.steps)
    curves = paths.mean(paths.dist2)[None] if paths.exact else paths.dist2
    least = np.minimum.accumulate(curves[:, 1:], axis=1)[:, times - 1]
    if len(times) < 3 or not (np.isfinite(least) & (least > 0)).all():
        return None
    fits = [fit_exponent(times, curve) for curve in least]
    return fits[0] if len(fits) == 1 else mean_interval([fit.estimate for fit in fits])
