"""How dist^2 falls with T and grows with d, over long runs with the paper's parameters."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zocheck.checks.outcome import Interval, fit_exponent, mean_interval
from zocheck.checks.premises import paper_settings
from zocheck.checks.rate import spaced_times
from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import Array, Indices
from zocheck.problem.gradients import true_gradient
from zocheck.solver import Stepper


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
