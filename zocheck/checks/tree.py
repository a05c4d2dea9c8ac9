"""Run the solver's own step over every batch sequence, or over random ones."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from functools import cache

import numpy as np

from zocheck.checks.trajectories import Node, Paths
from zocheck.errors import InputError
from zocheck.problem import Point
from zocheck.problem.arrays import Indices, as_count
from zocheck.solver import Settings, State, Stepper

MAX_PATHS = 200_000


@cache
def multisets(n: int, size: int) -> tuple[tuple[Indices, float], ...]:
    """Every batch of `size` draws from `n` samples with replacement, up to order, with its probability."""
    batches = []
    for batch in itertools.combinations_with_replacement(range(n), size):
        orders = math.factorial(size) // math.prod(map(math.factorial, Counter(batch).values()))
        batches.append((np.array(batch, dtype=np.intp), orders / n**size))
    return tuple(batches)


def is_random(settings: Settings, t: int) -> bool:
    """Whether step `t` can depend on its batch; it cannot when every anchor is the current point."""
    if settings.method in ("svrg-admm", "prox-svrg"):
        return t % settings.epoch_length != 0
    if settings.method in ("saga-admm", "prox-saga"):
        return t > 0
    return settings.method != "zo-admm"


def tree_size(n: int, settings: Settings, steps: int) -> float:
    """The number of paths that `batch_tree` would follow; infinite beyond about 10^17."""
    b, depth = settings.batch_size, sum(is_random(settings, t) for t in range(steps))
    if depth * (math.lgamma(n + b) - math.lgamma(n) - math.lgamma(b + 1)) > 40:
        return math.inf
    return math.comb(n + b - 1, b) ** depth if depth else 1


def batch_tree(stepper: Stepper, start: Point, steps: int) -> Paths:
    """Follow every sequence of batches, so that `Paths.mean` is the exact expectation.

    Raises
    ------
    InputError
        If the tree has more than `MAX_PATHS` paths; use `sample_paths` then.
    """
    n, settings = stepper.problem.n, stepper.settings
    steps = as_count("steps", steps)
    if tree_size(n, settings, steps) > MAX_PATHS:
        raise InputError(
            f"the batch tree for n={n}, batch_size={settings.batch_size} and {steps} steps has more than "
            f"{MAX_PATHS:,} paths; take fewer steps, or use sample_paths"
        )
    any_batch = ((np.zeros(settings.batch_size, dtype=np.intp), 1.0),)
    root = stepper.start(start)
    nodes = [_node(root, any_batch[0][0])]
    frontier = [(root, [0], 1.0)]
    for t in range(steps):
        options = multisets(n, settings.batch_size) if is_random(settings, t) else any_batch
        children = []
        for state, route, weight in frontier:
            for batch, probability in options:
                child = stepper.advance(state.fork(), batch)
                children.append((child, [*route, len(nodes)], weight * probability))
                nodes.append(_node(child, batch))
        frontier = children
    _, routes, weights = zip(*frontier, strict=True)
    return Paths(stepper.problem, settings, nodes, np.array(routes), np.array(weights), exact=True)


def sample_paths(stepper: Stepper, start: Point, steps: int, count: int, seed: int = 0) -> Paths:
    """Follow `count` independent random paths, so that `Paths.mean` is a Monte Carlo estimate."""
    shape = (as_count("count", count), as_count("steps", steps), stepper.settings.batch_size)
    sequences = np.random.default_rng(seed).integers(stepper.problem.n, size=shape)
    root = stepper.start(start)
    nodes, routes = [_node(root, sequences[0, 0])], []
    for batches in sequences:
        routes.append([0, *range(len(nodes), len(nodes) + len(batches))])
        state = root.fork()
        for batch in batches:
            state = stepper.advance(state, batch)
            nodes.append(_node(state, batch))
    weight = np.full(count, 1 / count)
    return Paths(stepper.problem, stepper.settings, nodes, np.array(routes), weight, exact=False)


def _node(state: State, batch: Indices) -> Node:
    estimate = np.zeros_like(state.x) if state.gradient is None else state.gradient
    return Node(state.x, state.y, state.dual, estimate, batch)
