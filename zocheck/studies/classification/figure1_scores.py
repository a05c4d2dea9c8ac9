"""From the runs of one comparison to the curves and scores that are stored."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.studies.classification.figure1_plan import JUMP
from zocheck.studies.classification.figure1_verdicts import HANDICAP
from zocheck.studies.engine.curves import band, log_gaps, mean_gap, significant
from zocheck.studies.engine.jobs import Outcome
from zocheck.tasks.classification import accuracy
from zocheck.tasks.readers.dataset import Dataset


@dataclass(frozen=True)
class Heat:
    """Each contender's runs, one for each seed. `price` is added to the seconds of every pass."""

    runs: Mapping[str, Sequence[Outcome]]
    reference: float
    price: float
    passes: int
    test: Dataset

    @classmethod
    def of(
        cls, runs: Mapping[str, Sequence[Outcome]], optimum: float, price: float, passes: int, test: Dataset
    ) -> Heat:
        """The reference is the `optimum`, or a lower value that a run found in the same basin."""
        seen = [run.arrays["objective"].min() for each in runs.values() for run in each if run.arrays]
        return cls(
            runs, min([optimum, *(each for each in seen if each >= optimum - JUMP)]), price, passes, test
        )

    @property
    def ends(self) -> dict[str, float]:
        """The costs that every run reached."""
        times = [self._cost(run, "seconds")[-1] for each in self.runs.values() for run in each if run.arrays]
        return {"seconds": significant(min(times, default=1.0)), "passes": self.passes}

    def scores(self, axis: str = "seconds", share: float = 1.0, end: float | None = None) -> dict[str, Any]:
        """For each contender whose runs are all sound, a list with an entry for each seed under each key."""
        end = share * (end or self.ends[axis])
        return {
            name: {
                "gap": [self._score(run, axis, end) for run in runs],
                "slowed": [self._score(run, axis, end / HANDICAP) for run in runs],
                "seconds_per_pass": significant([self._pace(run) + self.price for run in runs], 3),
                "inner_iterations": significant(runs[0].facts.get("inner_iterations", 0), 3),
                "accuracy": significant([accuracy(self.test, run.arrays["x"]) for run in runs]),
            }
            for name, runs in self.runs.items()
            if all(self._status(run) == "done" for run in runs)
        }

    def method(self, name: str) -> dict[str, Any]:
        """The curves of one contender, and how its runs ended."""
        runs = [run for run in self.runs[name] if run.arrays]
        return {
            "statuses": [self._status(run) for run in self.runs[name]],
            "sparse_seconds_per_pass": significant([self._pace(run) for run in runs], 3),
            "curves": {
                axis: band([log_gaps(self._cost(run, axis), self._gap(run), end) for run in runs])
                for axis, end in self.ends.items()
                if runs
            },
        }

    def _status(self, run: Outcome) -> str:
        return "jumped" if run.status == "done" and self._gap(run).min() < -JUMP else run.status

    def _gap(self, run: Outcome) -> np.ndarray:
        return run.arrays["objective"] - self.reference

    def _cost(self, run: Outcome, axis: str) -> np.ndarray:
        return run.arrays[axis] + (self.price * run.arrays["passes"] if axis == "seconds" else 0)

    def _pace(self, run: Outcome) -> float:
        return run.arrays["seconds"][-1] / run.arrays["passes"][-1]

    def _score(self, run: Outcome, axis: str, end: float) -> float:
        return significant(mean_gap(self._cost(run, axis), self._gap(run), end), 3)
