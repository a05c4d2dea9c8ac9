"""Tuning of step sizes, by the same rule for every contender."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.study import Study

MOST_TRIALS = 12


@dataclass
class Search:
    """A walk over the steps 2**power, which ends when both neighbours of the best have been tried."""

    first: int
    scores: dict[int, float] = field(default_factory=dict)

    @property
    def best(self) -> int:
        """The power with the least score; of equals, the smallest."""
        return min(sorted(self.scores), key=self.scores.__getitem__)

    @property
    def step(self) -> float:
        return 2.0**self.best

    @property
    def on_edge(self) -> bool:
        """No worse step was seen on one side, so a better one may lie there."""
        return self.next_power() is not None

    def numbers(self) -> dict[str, object]:
        """What a report needs."""
        tried = [2.0 ** min(self.scores), 2.0 ** max(self.scores)]
        return {"eta": self.step, "tried": tried, "on_edge": self.on_edge}

    def next_power(self) -> int | None:
        if not self.scores:
            return self.first
        return next((power for power in (self.best - 1, self.best + 1) if power not in self.scores), None)


def search_steps(
    study: Study,
    guesses: Mapping[str, float],
    trial: Callable[[str, float], Job],
    score: Callable[[Outcome, float], float],
) -> dict[str, Search]:
    """Search for each contender's step, starting near its guess. The runs of one round go in parallel.

    `trial` gives the run of a contender at a step. A lower `score` of its outcome and step is better, and
    a run that failed or diverged has the worst.
    """
    searches = {key: Search(round(math.log2(guess))) for key, guess in guesses.items()}
    for _ in range(MOST_TRIALS):
        due = {key: power for key, search in searches.items() if (power := search.next_power()) is not None}
        outcomes = study.run(trial(key, 2.0**power) for key, power in due.items())
        for (key, power), outcome in zip(due.items(), outcomes, strict=True):
            searches[key].scores[power] = score(outcome, 2.0**power) if outcome.status == "done" else math.inf
    return searches
