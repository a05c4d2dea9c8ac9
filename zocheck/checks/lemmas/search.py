"""The hunt for the largest ratio of a lemma: many short climbs in drawn families, and a long last one."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zocheck.checks.climb import Population, climb, ratio
from zocheck.checks.lemmas.confirm import cautious
from zocheck.checks.lemmas.iteration import MOST_PATHS, TooManyPaths, Tree
from zocheck.checks.lemmas.lemma import Balance
from zocheck.errors import InputError
from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.families import Family, as_shapes, draw_family
from zocheck.tasks.synthetic.scenarios import Scenario

WORK = 250_000
_BROOD = 48
_LAST_SHARE = 0.15
_PLAINLY_FALSE = 100.0
_YARDSTICKS = ("x", "x", "x", "gradient", "dual", "y", "error")


@dataclass(frozen=True)
class Peak:
    """The best case of one climb, with a ratio that rounding cannot have raised."""

    ratio: float
    family: Family
    genes: Array

    @property
    def case(self) -> Scenario:
        return self.family.decode(self.genes[None]).take(0)


class Hunt:
    """The state of one search.

    A climb scores a case by the logarithm of its ratio. That says nothing of ``a - b <= 0``, and little of
    ``a + big <= b + big``. So where a climb ends at a ratio of 0 or 1, the next may score by left - right
    over a yardstick, such as the squared length of one step.
    """

    def __init__(self, balance: Balance, rng: np.random.Generator, effort: float) -> None:
        self.balance, self.rng, self.budget = balance, rng, effort * WORK
        self.records: dict[Family, Peak] = {}
        self.cases = self.undefined = 0
        self._too_large: list[Family] = []

    @property
    def best(self) -> Peak:
        return max(self.records.values(), key=lambda record: record.ratio)

    def run(self) -> None:
        lemma, balance, rng = self.balance.lemma, self.balance, self.rng
        shapes = as_shapes(lemma.shape) if lemma.method.is_admm else ("square",)
        fixed = {"convex": lemma.convex, "blocks": lemma.blocks, "proximal": not lemma.method.is_admm}
        climbs: list[Population] = []
        flat, first = False, (1 - _LAST_SHARE) * self.budget
        while balance.work < first or len(climbs) < 2 * len(shapes):
            reach = min(1.0, 0.25 + 2 * balance.work / self.budget) if climbs else 0.0
            family = draw_family(rng, [shapes[len(climbs) % len(shapes)]], lemma.steps, reach, **fixed)
            population = Population(family)
            yardstick = (str(rng.choice(_YARDSTICKS)), int(rng.integers(lemma.steps)))
            by_ratio = not flat or rng.random() < 0.4
            self._climb(population, None if by_ratio else yardstick, 5, balance.work + self.budget / 10)
            if by_ratio and len(population.scores):
                flat = not 1e-3 < abs(population.best) < 100
            climbs.append(population if by_ratio else Population(family))
            self._require_cases(len(climbs))
            if self.records and self.best.ratio > _PLAINLY_FALSE:
                return
        self._climb(max(climbs, key=lambda one: one.best), None, 25, balance.work + _LAST_SHARE * self.budget)
        self._require_cases(math.inf)

    def _require_cases(self, climbs: float) -> None:
        lemma = self.balance.lemma
        if climbs < 6:
            return
        if self.undefined > 9 * self.cases:
            why = self.balance.undefined or f"a side of the lemma {lemma.name} is NaN or infinite."
            raise InputError(
                f"{why} That is so in {self.undefined:,} of {self.undefined + self.cases:,} cases."
            )
        if not self.records and climbs > 30:
            raise InputError("parameters allows no case: r must exceed rho eta sigma_max")

    def _climb(
        self, population: Population, yardstick: tuple[str, int] | None, patience: int, until: float
    ) -> None:
        family, balance = population.family, self.balance
        if any(_at_least(family, large) for large in self._too_large):
            balance.work += 100
            return
        cost = [0.0]

        def score(genes: Array) -> Array:
            before = balance.work
            scores = self._score(population, genes, yardstick)
            cost[0] = (balance.work - before) / len(genes)
            return scores

        try:
            probe = family.sample(self.rng, 6)
            probe[0] = 0
            score(probe)
            brood = int(np.clip(self.budget / 150 / max(cost[0] - 15, 1), 4, _BROOD))
            climb(
                population,
                score,
                self.rng,
                brood=brood,
                patience=patience,
                spent=lambda: balance.work > until,
            )
        except TooManyPaths:
            if not self.cases + self.undefined:
                raise InputError(
                    f"even with two samples, {balance.lemma.steps} steps have more than {MOST_PATHS:,} "
                    "outcomes, too many for exact expectations; take fewer steps or a smaller batch"
                ) from None
            balance.work += 10 * MOST_PATHS
            self._too_large.append(family)

    def _score(self, population: Population, genes: Array, yardstick: tuple[str, int] | None) -> Array:
        family, balance = population.family, self.balance
        cases = family.decode(genes)
        sides, yards = np.full((2, len(genes)), np.nan), np.ones(len(genes))
        tried = np.zeros(len(genes), dtype=bool)
        for places, part in balance.allowed(cases):
            sides[:, places], tree = balance.sides(part)
            yards[places], tried[places] = _yardstick(tree, *yardstick or ("x", 0)), True
        counted = (sides[0] < np.inf) & (sides[1] > -np.inf)
        self.cases += int(counted.sum())
        self.undefined += int(np.sum(tried & ~counted))
        balance.work += 40

        def scored(sides: Array) -> tuple[Array, Array]:
            ratios = np.where(counted, ratio(*sides), -1.0)
            with np.errstate(all="ignore"):
                excess = np.arcsinh((sides[0] - sides[1]) / yards)
                scores = np.where(ratios > 0, np.minimum(np.log(ratios), 100), np.minimum(excess, 0) - 1000)
            scores = np.nan_to_num(excess if yardstick else scores, nan=-1e9, neginf=-1e9)
            return ratios, np.where(counted, scores, -np.inf)

        ratios, scores = scored(sides)
        record = self.records[family].ratio if family in self.records else -1.0
        doubted = np.flatnonzero((scores > population.best + 1e-5) | (ratios > record + 1e-5))
        if doubted.size:
            sides[:, doubted] = cautious(balance, cases.take(doubted), sides[:, doubted], self.rng, 2)
            ratios, scores = scored(sides)
            top = doubted[ratios[doubted].argmax()]
            if ratios[top] > record:
                self.records[family] = Peak(float(ratios[top]), family, genes[top])
        return scores


def _yardstick(tree: Tree, name: str, t: int) -> Array:
    """The mean squared change of one series at step t, or the mean squared error of that step's estimate."""
    pairs = [
        (route[t + 1].estimate, route[t].gradient)
        if name == "error"
        else (getattr(route[t + 1], name), getattr(route[t], name))
        for route in tree.routes
    ]
    with np.errstate(all="ignore"):
        return (tree.weights * (np.diff(np.array(pairs), axis=1)[:, 0] ** 2).sum(axis=-1)).sum(axis=0)


def _at_least(family: Family, other: Family) -> bool:
    sizes = ("n", "d", "batch_size", "epoch_length")
    return all(getattr(family, name) >= getattr(other, name) for name in sizes)
