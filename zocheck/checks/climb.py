"""The one search: an evolution that drives the ratio of two sides up, over the genes of a family."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Mapping
from typing import Generic, TypeVar

import numpy as np

from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.families import Family

Space = TypeVar("Space", bound=Family)

_KEPT = 14
_RIVALS = 8


def ratio(left: Array, right: Array) -> Array:
    """How much of ``left <= right`` is used up: it is above 1 exactly where that fails.

    It is left / right for positive sides and right / left for negative ones. Otherwise it is 0 or infinite.
    """
    with np.errstate(all="ignore"):
        quotient = np.where(left > 0, left / right, right / left)
    alike = np.sign(left) * np.sign(right) > 0
    return np.where(alike, quotient, np.where(left > right, np.inf, 0.0))


class Population(Generic[Space]):
    """The best genes so far of one family, best first, and the way to new ones."""

    def __init__(self, family: Space) -> None:
        self.family = family
        self.genes, self.scores = np.empty((0, family.size)), np.empty(0)

    @property
    def best(self) -> float:
        return float(self.scores[0]) if len(self.scores) else -math.inf

    def accept(self, genes: Array, scores: Array) -> None:
        """Keep the best. A tie goes to the newer, which lets the search drift over a plateau."""
        genes, scores = np.concatenate([genes, self.genes]), np.concatenate([scores, self.scores])
        order = np.argsort(-scores, kind="stable")[: min(_KEPT, int(np.sum(scores > -np.inf)))]
        self.genes, self.scores = genes[order], scores[order]

    def propose(self, rng: np.random.Generator, count: int) -> Array:
        """Children of the better parents, by differential evolution and by changes of a few genes."""
        if not len(self.scores):
            return self.family.sample(rng, count)
        shape, known = (count, self.family.size), len(self.scores)
        parent = self.genes[(known * rng.random(count) ** 3).astype(int)]
        first, second = self.genes[rng.integers(known, size=(2, count))]
        if known < 3:
            first = self.family.sample(rng, count)
        kind, few = rng.random((count, 1)), rng.random(shape) < rng.uniform(1, 4, (count, 1)) / shape[1]
        jump = np.where(rng.random(shape) < 0.6, rng.uniform(-1, 1, shape), rng.integers(-1, 2, shape))
        nudge = 10 ** rng.uniform(-2.5, -0.3, (count, 1)) * rng.normal(size=shape)
        children = np.select(
            [kind < 0.3, kind < 0.55, kind < 0.65, kind < 0.75],
            [
                np.where(few, jump, parent),
                parent + few * nudge,
                parent + nudge / 2,
                np.where(rng.random(shape) < 0.3, first, parent),
            ],
            parent + rng.uniform(0.3, 1.2, (count, 1)) * (first - second),
        )
        return np.clip(children, -1, 1)


def climb(
    population: Population,
    score: Callable[[Array], Array],
    rng: np.random.Generator,
    *,
    brood: int,
    patience: int,
    spent: Callable[[], bool],
) -> None:
    """Breed until `spent()`, or until `patience` broods have barely moved the best score.

    A score is 0 where the two sides are equal, and is minus infinity for a case that does not count. Progress
    is measured against the distance from 0, so that a climb towards equality goes on until it is near.
    """
    history: list[float] = []
    while not spent():
        genes = population.propose(rng, brood)
        population.accept(genes, score(genes))
        history.append(best := population.best)
        if best == -math.inf:
            return
        if len(history) > patience and not best - history[-patience - 1] > 0.05 * min(abs(best), 1) + 2e-4:
            return


def drive(
    draw: Callable[[int], Space],
    measure: Callable[[Space, Array], Mapping[str, float]],
    rng: np.random.Generator,
    drawn: int,
    bred: int,
) -> dict[str, float]:
    """The largest of each of several ratios, for cases that are dear and are measured one at a time.

    Case k of the first `drawn` is a random one of the family ``draw(k)``. Then `bred` more are bred, for each
    ratio in turn, from the best cases of the families that did best on it. A ratio that has come to 1 has no
    turn. `measure` returns no ratio for a case that does not count, and another is taken.
    """
    populations: dict[str, dict[Space, Population]] = {}

    def counts(family: Space, genes: Array) -> bool:
        ratios = measure(family, genes[0])
        for name, value in ratios.items():
            population = populations.setdefault(name, {}).setdefault(family, Population(family))
            population.accept(genes, np.array([math.inf if math.isnan(value) else value]))
        return bool(ratios)

    def ranked(name: str) -> list[Population]:
        return heapq.nlargest(_RIVALS, populations[name].values(), key=lambda population: population.best)

    for k in range(drawn):
        while not counts(family := draw(k), family.sample(rng, 1)):
            pass
    for k in range(bred):
        names = [name for name in populations if not 0.999 < ranked(name)[0].best <= 1] or list(populations)
        rivals = ranked(names[k % len(names)])
        population = rivals[int(len(rivals) * rng.random() ** 3)]
        while not counts(population.family, population.propose(rng, 1)):
            pass
    return {name: ranked(name)[0].best for name in populations}
