"""The paper's claims about Figure 1, decided from the stored numbers."""

from __future__ import annotations

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from zocheck.plotting import METHOD_STYLES
from zocheck.studies.classification.figure1_plan import DECAYING
from zocheck.studies.engine.verdicts import Replication, Ruling, Swept, rule_on

Numbers = Mapping[str, Any]
MARGIN = 1.1
HANDICAP = 1.2
SHORTEST = 1.0
"""The CPU seconds below which the jitter of the clock decides a comparison."""
TESTS = (
    "A run's score is the geometric mean of its objective gap over the time that all runs reached. A method "
    f"is faster than another if, with its clock slowed {HANDICAP} times, its worst seed still scores "
    f"{MARGIN} times lower than the other's best. ZO-SGD-ADMM must be beaten with both kinds of step. A prox "
    f"costs more if every pass of its method takes over {HANDICAP} times as long as every pass of the ADMM "
    "counterpart. The control is the paper's method itself on another seed, which must not beat itself. A "
    "comparison is undecided if a run failed, diverged or jumped to a lower minimum. Main runs of under "
    f"{SHORTEST:g} s give no verdict."
)


@dataclass(frozen=True)
class EmpiricalClaim:
    """That `ours` beats all `rivals`: in the gap over time, or with `pace` in the time of a pass."""

    ours: str
    rivals: tuple[str, ...]
    pace: bool = False

    def __str__(self) -> str:
        ours, rival = (METHOD_STYLES[name].label for name in (self.ours, self.rivals[0]))
        return (
            f"A pass of {rival} costs more than one of {ours}"
            if self.pace
            else f"{ours} is faster than {rival}"
        )

    def holds(self, scores: Numbers) -> bool | None:
        if not scores.keys() >= {self.ours, *self.rivals}:
            return None
        return all(self._beats(scores[self.ours], scores[rival]) for rival in self.rivals)

    def ratio(self, scores: Numbers) -> float:
        """The best rival's median score over ours: above 1 favours the paper's method."""
        key = "seconds_per_pass" if self.pace else "gap"
        ours, *rivals = (statistics.median(scores[name][key]) for name in (self.ours, *self.rivals))
        return min(rivals) / ours

    def ruling(self, dataset: Numbers) -> Ruling:
        main, control = dataset["main"], dataset["control"]
        if dataset["ends"]["seconds"] < SHORTEST and self.holds(main) is not None:
            return Ruling(Replication.INCONCLUSIVE, None, "the runs are too short to time")
        before = {"main": self.holds(main)}
        sweep = []
        for row in dataset["sweep"]:
            sweep.append(Swept(row["choice"], self.holds(row["scores"]), before[row["base"]]))
            if row["choice"] == "sample size":
                before["subset"] = sweep[-1].holds
        known = self.ours in control and self.ours in main
        return rule_on(
            before["main"], self._beats(control[self.ours], main[self.ours]) if known else None, sweep
        )

    def _beats(self, ours: Numbers, rival: Numbers) -> bool:
        if self.pace:
            return HANDICAP * max(ours["seconds_per_pass"]) < min(rival["seconds_per_pass"])
        return MARGIN * max(ours["slowed"]) < min(rival["gap"])


def claims(dataset: Numbers) -> list[EmpiricalClaim]:
    """The paper's claims, against the contenders that this study ran."""
    twins = {"svrg-admm": "prox-svrg", "saga-admm": "prox-saga"}
    plain = tuple(name for name in ("sgd-admm", DECAYING) if name in dataset["methods"])
    return [
        *(EmpiricalClaim(ours, rivals) for rivals in (("zo-admm",), plain) for ours in twins),
        *(EmpiricalClaim(ours, (twin,), pace) for pace in (False, True) for ours, twin in twins.items()),
    ]
