"""Tuning of step sizes, with the same number of trials for every contender."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.study import Study

Key = TypeVar("Key", bound=Hashable)
STRIDE = 2.0


@dataclass
class Search:
    """A search over steps 2**power. It walks outward until the best is enclosed, then bisects beside it."""

    first: float
    scores: dict[float, float] = field(default_factory=dict)

    @property
    def best(self) -> float:
        """The power with the least score; of equals, the smallest."""
        return min(sorted(self.scores), key=self.scores.__getitem__)

    @property
    def step(self) -> float:
        return 2.0**self.best

    @property
    def on_edge(self) -> bool:
        """No worse step was seen on one side, so a better one may lie there."""
        return self.best in (min(self.scores), max(self.scores))

    def trials(self) -> list[dict[str, float]]:
        """The steps tried, in increasing order, with their scores."""
        return [{"step": 2.0**power, "score": self.scores[power]} for power in sorted(self.scores)]

    def next_power(self) -> float:
        if not self.scores:
            return self.first
        best = self.best
        below = [power for power in self.scores if power < best]
        above = [power for power in self.scores if power > best]
        if not below:
            return best - STRIDE
        if not above:
            return best + STRIDE
        return (best + max(min(above), max(below), key=lambda power: abs(power - best))) / 2


def search_steps(
    study: Study,
    guesses: Mapping[Key, float],
    trial: Callable[[Key, float], Job],
    score: Callable[[Outcome], float],
    trials: int,
    *,
    share: bool = False,
) -> dict[Key, Search]:
    """Search for each contender's step, starting near its guess. The runs of one round go in parallel.

    `trial` gives the run of a contender at a step. A lower `score` is better, and a run that failed or
    diverged has the worst. With `share`, each contender then tries the others' best steps as well: on a
    nonconvex problem a search can enclose a poor step, and miss a longer one that reaches a better basin.
    """
    searches = {key: Search(float(round(math.log2(guess)))) for key, guess in guesses.items()}

    def try_all(pairs: list[tuple[Key, float]]) -> None:
        outcomes = study.run(trial(key, 2.0**power) for key, power in pairs)
        for (key, power), outcome in zip(pairs, outcomes, strict=True):
            searches[key].scores[power] = score(outcome) if outcome.status == "done" else math.inf

    for _ in range(trials):
        try_all([(key, search.next_power()) for key, search in searches.items()])
    if share:
        winners = sorted({search.best for search in searches.values()})
        try_all([(key, power) for key in searches for power in winners])
    return searches
