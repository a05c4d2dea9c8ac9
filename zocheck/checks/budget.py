"""Choose the largest run of the three checks that fits in a given time."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from zocheck.checks import bias
from zocheck.checks.premises import NOISE_SAMPLES
from zocheck.checks.runs import EXACT_PATHS, MOST_STEPS, RunSize, steps_past_boundary
from zocheck.checks.tree import tree_size
from zocheck.problem import Problem
from zocheck.problem.arrays import Array
from zocheck.solver import Settings, estimate_gradients
from zocheck.solver.noise import NOISE_COST

_MOST_ENTRIES = 4_000_000
_BIAS_ESTIMATES = 26
_BIAS_SHARE = 0.2


@dataclass(frozen=True)
class CheckPlan:
    """What fits. `queries` bounds the values that it asks for, those of the planning included."""

    run: RunSize | None
    bias_samples: int
    queries: int


@dataclass(frozen=True)
class _Cost:
    queries: float = 0.0
    seconds: float = 0.0

    def __add__(self, other: _Cost) -> _Cost:
        return _Cost(self.queries + other.queries, self.seconds + other.seconds)

    def __mul__(self, count: float) -> _Cost:
        return _Cost(self.queries * count, self.seconds * count)


@dataclass(frozen=True)
class _Prices:
    """For one sample: its estimate, and its value with its gradient. Learning them cost `spent`."""

    estimate: _Cost
    point: _Cost
    spent: _Cost


def plan_checks(
    problem: Problem, settings: Settings, x: Array, seconds: float, fixed: RunSize | None
) -> CheckPlan:
    """Time a few probes at `x`, give the bias check up to a fifth of the time, and the run the rest."""
    prices = _time_probes(problem, settings, x)
    each = prices.estimate * _BIAS_ESTIMATES + prices.point * (2 + NOISE_COST + 2 * bias.FORMULA_COORDINATES)
    counts = range(min(problem.n, bias.DEFAULT_SAMPLES), 0, -1)
    samples = next((count for count in counts if count * each.seconds <= _BIAS_SHARE * seconds), 1)
    if (prices.spent + each * samples).seconds > seconds:
        samples = 0
    spent = prices.spent + each * samples
    for size in [fixed] if fixed else _sizes(problem, settings):
        total = spent + _price(size, problem, settings, prices)
        if total.seconds <= seconds:
            return CheckPlan(size, samples, int(total.queries))
    return CheckPlan(None, samples, int(spent.queries))


def _time_probes(problem: Problem, settings: Settings, x: Array) -> _Prices:
    """Time ever more samples, until the overhead of a call no longer matters."""
    loss, each = problem.loss, 2 * problem.d + 1
    count, spent = 1, _Cost()
    while True:
        idx, began = np.arange(count), time.perf_counter()
        estimate_gradients(loss, x, idx, settings.mu)  # type: ignore[arg-type]
        estimated = time.perf_counter()
        loss.at(x, idx)
        if loss.gradient is not None:
            loss.gradient(x, idx)
        ended = time.perf_counter()
        spent += _Cost(each * count, ended - began)
        more = min(problem.n, 8 * count)
        if more == count or more * problem.d > _MOST_ENTRIES or (ended - began) * (more / count) > 0.25:
            estimate = _Cost(2 * problem.d, (estimated - began) / count)
            return _Prices(estimate, _Cost(1, (ended - estimated) / count), spent)
        count = more


def _sizes(problem: Problem, settings: Settings) -> Iterator[RunSize]:
    """From the most thorough to the least."""
    wanted = min(steps_past_boundary(settings), MOST_STEPS)
    small = itertools.takewhile(
        lambda steps: tree_size(problem.n, settings, steps) <= EXACT_PATHS, range(wanted, MOST_STEPS + 1)
    )
    lengths = sorted({MOST_STEPS, 120, 60, 30, 15, 8, wanted}, reverse=True)
    whole_tree = [RunSize(steps, None) for steps in list(small)[-1:]]
    sampled = [RunSize(steps, paths) for steps in lengths for paths in (8, 5)]
    width = problem.d + problem.p + sum(problem.sizes) + settings.batch_size
    for size in whole_tree + sampled:
        if _paths(size, problem, settings) * size.steps * width <= _MOST_ENTRIES:
            yield size
    yield from (RunSize(steps, 1, 1) for steps in (8, 4, 2))


def _paths(size: RunSize, problem: Problem, settings: Settings) -> float:
    return size.paths or tree_size(problem.n, settings, size.steps)


def _price(size: RunSize, problem: Problem, settings: Settings, prices: _Prices) -> _Cost:
    n, paths = problem.n, _paths(size, problem, settings)
    snapshots = math.ceil(size.steps / settings.epoch_length) if settings.method == "svrg-admm" else 1
    run = prices.estimate * (snapshots * n + 2 * size.steps * min(n, settings.batch_size))
    point = prices.point * n + prices.estimate * (n if problem.loss.gradient is None else 0)
    variance = prices.estimate * (2 * n * size.variance_steps)
    noise = prices.point * (NOISE_COST + 2 * min(n, NOISE_SAMPLES))
    return run * paths + point * (paths * size.steps + 1) + variance + noise
