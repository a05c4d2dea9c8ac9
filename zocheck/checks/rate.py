"""The third check: the explicit bound on dist^2, and the exponents of its decay."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
from zocheck.checks.premises import Premise, paper_settings
from zocheck.checks.quantities import MISS, Moments
from zocheck.checks.trajectories import Paths
from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import Array, Indices
from zocheck.problem.gradients import true_gradient
from zocheck.solver import Stepper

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


@dataclass(frozen=True)
class Decay:
    """One run with the paper's parameters: the least dist^2 seen at the `times` so far.

    Attributes
    ----------
    relaxation : float
        The steps in which dist^2 falls by a factor e along a curvature of L, for A = I.
    """

    d: int
    relaxation: float
    times: Indices
    least_dist2: Array


@dataclass(frozen=True)
class Exponents:
    """The a and b of ``min dist^2 ~ T^a d^b``. The intervals treat each run as one observation."""

    in_T: Interval
    in_d: Interval


def measure_decay(
    problem: Problem, method: str, regime: float, *, until: float = 30.0, seed: int = 0
) -> Decay:
    """Run for `until` relaxation times with the paper's parameters, and mu = 1 / (d sqrt(T)) as it advises.

    dist^2 is measured with the true gradient, about 15 times in each decade of T.
    """
    settings = paper_settings(problem, method, regime=regime)
    if problem.loss.lipschitz is None:
        raise InputError("this needs a loss that declares its L and its gradient")
    relaxation = (1 / settings.eta + settings.rho * problem.A_norm2 + settings.h) / (
        2 * problem.loss.lipschitz
    )
    steps = math.ceil(until * relaxation)
    stepper = Stepper(problem, paper_settings(problem, method, regime=regime, mu=steps**-0.5 / problem.d))
    times = spaced_times(1, steps, math.ceil(15 * math.log10(steps)) + 1)
    rng, state, values = np.random.default_rng(seed), stepper.start(problem.start()), []
    for time in times:
        for batch in rng.integers(problem.n, size=(time - state.t, settings.batch_size)):
            state = stepper.advance(state, batch)
        gradient = true_gradient(problem.loss, state.x)
        values.append(problem.stationarity(state.x, state.y, state.dual, gradient).total)
    return Decay(problem.d, relaxation, times, np.minimum.accumulate(values))


def fit_decays(decays: Sequence[Decay], after: float = 2.0) -> Exponents:
    """Fit runs in different dimensions, each from `after` relaxation times on, when its warm-up is over."""
    if len({decay.d for decay in decays}) < 2:
        raise InputError("an exponent in d needs runs in at least two different dimensions")
    late = [decay.times >= after * decay.relaxation for decay in decays]
    if min(map(np.count_nonzero, late)) < 2:
        raise InputError(f"a run ends too soon after {after:g} relaxation times to show an exponent")
    curves = [(decay.times[keep], decay.least_dist2[keep]) for decay, keep in zip(decays, late, strict=True)]
    in_T = mean_interval([fit_exponent(times, values).estimate for times, values in curves])
    levels = [np.exp(np.mean(np.log(values) - in_T.estimate * np.log(times))) for times, values in curves]
    return Exponents(in_T, fit_exponent([decay.d for decay in decays], levels))
