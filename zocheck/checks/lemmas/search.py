"""The search for the largest ratio of a lemma: many short climbs in drawn families, and a long last one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from zocheck.checks.climb import Population, climb, ratio
from zocheck.checks.lemmas.balance import NO_CASE_ALLOWED, Balance
from zocheck.checks.lemmas.confirm import confirm, require_repeatable, with_margin
from zocheck.checks.lemmas.iteration import MOST_PATHS, TooManyPaths, Tree
from zocheck.errors import InputError
from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.families import Family, as_shapes, draw_family
from zocheck.tasks.synthetic.scenarios import Scenario

WORK = 250_000
_BROOD = 48
_DOUBTED = 3
_DEAR = 10
_REPEATED = 200
_LAST_SHARE = 0.15
_ROAMS, _ROAM_SHARE, _ROAM_PATHS = (0.12, 0.55), 0.08, 100
_BENT_SHARE = 6
_PLAINLY_FALSE = 100.0
# The names of yardsticks, each as often as it should be drawn.
_CONSTANTS = ("L", "L", "L", "L", "L", "L", "L", "eta", "rho", "mu")
_SERIES = ("x", "x", "x", "gradient", "dual", "y", "error")

Yardstick = tuple[str, int] | None
"""A constant, or a series and a step; None scores by the ratio."""
_CHIEF: tuple[Yardstick, ...] = (("L", 0), None)


@dataclass(frozen=True)
class Peak:
    """The best case of one climb, with a ratio that rounding cannot have raised."""

    ratio: float
    family: Family
    genes: Array

    @property
    def case(self) -> Scenario:
        return self.family.decode(self.genes[None]).take(0)


@dataclass
class CaseCounts:
    """How many cases were tried, how many of them could not fail or failed only by rounding, and how many
    more had a side that was not a number."""

    cases: int = 0
    trivial: int = 0
    dismissed: int = 0
    undefined: int = 0

    def count(self, sides: Array) -> Array:
        """Add the cases with these sides, and return which of them count."""
        counted = (sides[0] < np.inf) & (sides[1] > -np.inf)
        trivial = (sides == 0).all(axis=0) | (sides[0] == -np.inf) | (sides[1] == np.inf)
        self.cases += int(counted.sum())
        self.trivial += int(np.sum(counted & trivial))
        self.undefined += int(np.sum(~counted))
        return counted


class RatioSearch:
    """The state of one search.

    A climb scores a case by the logarithm of its ratio. That says nothing of ``a - b <= 0``, and little of
    ``a + big <= b + big``. So where a climb ends at a ratio of 0 or 1, the next may score by left - right
    over a yardstick, which is the size of the terms that hold one constant, or the square of one step.
    """

    def __init__(self, balance: Balance, rng: np.random.Generator, effort: float) -> None:
        self.balance, self.rng, self.budget = balance, rng, effort * WORK
        self.records: dict[Family, Peak] = {}
        self.counts = CaseCounts()
        self._least_cost, self._varies = math.inf, False
        self._too_large: list[Family] = []
        self._depth, self._bent = 0, np.empty(0)

    @property
    def best(self) -> Peak:
        return max(self.records.values(), key=lambda record: record.ratio)

    def run(self) -> None:
        lemma, balance, rng = self.balance.lemma, self.balance, self.rng
        shapes = as_shapes(lemma.shape) if lemma.method.is_admm else ("square",)
        fixed = {"convex": lemma.convex, "blocks": lemma.blocks, "proximal": not lemma.method.is_admm}
        leaders: dict[Yardstick, Population] = {}
        flat, climbs, roams = False, 0, list(_ROAMS)
        while balance.work < (1 - _LAST_SHARE) * self.budget or climbs < 2 * len(shapes):
            reach = min(1.0, 0.25 + 2 * balance.work / self.budget) if climbs else 0.0
            family = draw_family(rng, [shapes[climbs % len(shapes)]], lemma.steps, reach, **fixed)
            name, t = str(rng.choice(_CONSTANTS + _SERIES)), int(rng.integers(lemma.steps))
            yardstick = (name, t * (name in _SERIES)) if flat and rng.random() < 0.7 else None
            population, leader = Population(family), leaders.get(yardstick)
            self._climb(population, yardstick, 5, 0.08, leader if rng.random() < 0.4 else None)
            if population.best > (leader.best if leader else -math.inf):
                leaders[yardstick] = population
            if yardstick is None and len(population.scores):
                flat = self._varies and not 1e-3 < abs(population.best) < 100
            self._require_cases(climbs := climbs + 1)
            if self._is_plainly_false():
                return
            if roams and balance.work > roams[0] * self.budget:
                del roams[0]
                leaders |= {key: self._roam(leaders[key], key) for key in _CHIEF if key in leaders}
        last = [key for key in _CHIEF if key in leaders]
        for key in last:
            self._climb(leaders[key], key, 25, _LAST_SHARE / len(last))
        self._require_cases(math.inf)

    def _is_plainly_false(self) -> bool:
        """Whether the search may end early. A record that turns out to be rounding is struck."""
        if not self.records or (best := self.best).ratio <= _PLAINLY_FALSE:
            return False
        if confirm(self.balance, best.case, self.rng):
            return True
        self.records[best.family] = replace(best, ratio=0.0)
        return False

    def _roam(self, leader: Population, yardstick: Yardstick) -> Population:
        """Carry the best case to larger sizes: a lemma that is tight often has a wrong power of one."""
        best, until = leader, self.balance.work + _ROAM_SHARE * self.budget
        for family in leader.family.neighbours():
            paths = math.comb(family.n + family.batch_size - 1, family.batch_size) ** self._depth
            if paths <= _ROAM_PATHS and self.balance.work < until:
                self._climb(population := Population(family), yardstick, 1, _ROAM_SHARE / 12, leader)
                best = population if population.best > best.best + 1e-3 else best
        return best

    def _require_cases(self, climbs: float) -> None:
        lemma, cases, undefined = self.balance.lemma, self.counts.cases, self.counts.undefined
        if climbs < 6:
            return
        if undefined > 9 * cases:
            why = self.balance.undefined or f"a side of the lemma {lemma.name} is NaN or infinite."
            raise InputError(f"{why} That is so in {undefined:,} of {undefined + cases:,} cases.")
        if not self.records and climbs > 30:
            raise InputError(NO_CASE_ALLOWED)

    def _climb(
        self,
        population: Population,
        yardstick: Yardstick,
        patience: int,
        share: float,
        start: Population | None = None,
    ) -> None:
        """Spend up to that share of the budget, and less on a family whose cases are dear."""
        family, balance, before = population.family, self.balance, self.balance.work
        if any(_at_least(family, large) for large in self._too_large):
            balance.work += 100
            return
        score = partial(self._score, population, yardstick=yardstick)
        self._bent = np.empty((0, family.size))
        try:
            first = family.sample(self.rng, 3) * [[0], [1], [1]]
            if start:
                first[1] = family.adopt(start.family, start.genes[0], "wrap")
                first[2] = family.adopt(start.family, start.genes[0], "clip")
            scores = score(first)
            cost = balance.per_case
            self._least_cost = min(self._least_cost, cost)
            until = before + share * self.budget * min(1, _DEAR * self._least_cost / cost) ** 0.5
            brood = int(np.clip(share * self.budget / 12 / cost, 4, _BROOD))
            if not len(population.scores) and balance.work < until:
                genes = family.sample(self.rng, 3 * brood)
                population.accept(genes, score(genes))
            population.accept(first, scores)
            climb(
                population,
                score,
                self.rng,
                brood=brood,
                patience=patience,
                spent=lambda: balance.work > until,
            )
        except TooManyPaths:
            if not self.counts.cases + self.counts.undefined:
                raise InputError(
                    f"even with two samples, {balance.lemma.steps} steps have more than {MOST_PATHS:,} "
                    "outcomes, too many for exact expectations; take fewer steps or a smaller batch"
                ) from None
            balance.work += 10 * MOST_PATHS
            self._too_large.append(family)

    def _score(self, population: Population, genes: Array, yardstick: Yardstick) -> Array:
        """The scores of a brood, whose last genes give way to the best of the brood before, bent anew."""
        family, balance = population.family, self.balance
        if spare := min(len(self._bent), len(genes) // _BENT_SHARE):
            genes[-spare:] = self._bent[:spare]
        cases, visited = family.decode(genes), np.zeros((len(genes), family.n, family.d))
        sides, yards = np.full((2, len(genes)), np.nan), np.ones(len(genes))
        counted = np.zeros(len(genes), dtype=bool)
        for places, part in balance.allowed(cases):
            sides[:, places], tree = balance.sides(part)
            name, t = yardstick or ("x", 0)
            if name in _CONSTANTS:
                yards[places] = balance.terms_with(name, part, sides[:, places])
            else:
                yards[places] = _yardstick(tree, name, t)
            counted[places], visited[places] = True, self._visit(part, tree)
        if self.counts.cases < _REPEATED:
            require_repeatable(balance, cases.take(slice(16)))
        counted[counted] = self.counts.count(sides[:, counted])
        self._varies = self._varies or len(np.unique(sides[:, counted])) > 2
        if yardstick:
            counted &= (yards > 0) | (sides[0] > sides[1])
        balance.work += 40
        rate = partial(_rated, counted=counted, yards=yards, by_yardstick=bool(yardstick))
        scores = self._discount_rounding(population, genes, cases, sides, rate)
        if family.knots:
            best = np.argsort(-scores)[np.arange(len(genes) // _BENT_SHARE) // 2]
            self._bent = family.bent_at(genes[best], visited[best], self.rng)
        return scores

    def _discount_rounding(
        self,
        population: Population,
        genes: Array,
        cases: Scenario,
        sides: Array,
        rate: Callable[[Array], tuple[Array, Array]],
    ) -> Array:
        """The scores, such that no case leads or sets the family's record by rounding alone."""
        family, balance = population.family, self.balance
        ratios, scores = rate(sides)
        record = self.records[family].ratio if family in self.records else -1.0
        doubted = np.flatnonzero((scores > population.best + 1e-5) | (ratios > record + 1e-5))
        if not doubted.size:
            return scores
        # The most promising are tested for rounding, and all the others if it turns out to matter.
        leaders = [*doubted[np.argsort(-scores[doubted])[:_DOUBTED]], doubted[ratios[doubted].argmax()]]
        apparent, tested = ratios > 1, np.unique(leaders)
        sides[:, tested] = with_margin(balance, cases.take(tested), sides[:, tested], self.rng, 2)
        rest, scores = np.setdiff1d(doubted, tested), rate(sides)[1]
        if rest.size and scores[rest].max() > scores[tested].max() + 0.01:
            sides[:, rest] = with_margin(balance, cases.take(rest), sides[:, rest], self.rng, 2)
            tested = doubted
        ratios, scores = rate(sides)
        self.counts.dismissed += int(np.sum(apparent & (ratios <= 1)))
        top = tested[ratios[tested].argmax()]
        if ratios[top] > record:
            self.records[family] = Peak(float(ratios[top]), family, genes[top])
        ceiling = max(population.best, scores[tested].max())
        return np.where(np.isin(range(len(genes)), tested), scores, np.minimum(scores, ceiling - 1e-9))

    def _visit(self, cases: Scenario, tree: Tree) -> Array:
        """Where each sample's axes meet a random iterate, which differs from case to case."""
        route = tree.routes[self.rng.integers(len(tree.routes))]
        self._depth = max(self._depth, sum(node.batch is not None for node in route))
        x = np.array([node.x for node in route])
        moved = x[self.rng.integers(len(x), size=x.shape[1]), np.arange(x.shape[1])] - x[0]
        return (cases.ridges.axes @ np.nan_to_num(moved)[:, None, :, None])[..., 0]


def _rated(sides: Array, counted: Array, yards: Array, by_yardstick: bool) -> tuple[Array, Array]:
    """The ratios and the scores. Cases without a ratio rank below all others, by their excess."""
    ratios = np.where(counted, ratio(*sides), -1.0)
    with np.errstate(all="ignore"):
        excess = np.arcsinh((sides[0] - sides[1]) / yards)
        scores = np.where(ratios > 0, np.minimum(np.log(ratios), 100), np.minimum(excess, 0) - 1000)
    scores = np.nan_to_num(excess if by_yardstick else scores, nan=-1e9, neginf=-1e9)
    return ratios, np.where(counted, scores, -np.inf)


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
