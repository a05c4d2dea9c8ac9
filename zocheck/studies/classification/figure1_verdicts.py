"""The paper's claims about Figure 1, decided from the stored numbers."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from zocheck.studies.classification.figure1_plan import OURS

MARGIN = 1.1
RULE = (
    "A run's score is the geometric mean of its objective gap along the axis. One method is ahead of "
    "another if its worst seed beats the other's best, and the medians differ by a factor of at least "
    f"{MARGIN}. A claim is reproduced if both of its pairs are ahead, partly reproduced if one is, and not "
    "reproduced if neither is."
)
TWINS = (("svrg-admm", "prox-svrg"), ("saga-admm", "prox-saga"))


@dataclass(frozen=True)
class Contest:
    """`ratio` is the rival's median score over ours: above 1 favours the paper's method."""

    ours: str
    rival: str
    standing: Literal["ahead", "level", "behind", "unknown"]
    ratio: float


@dataclass(frozen=True)
class EmpiricalClaim:
    """That in each pair the first method has the lower `measure`: an axis, or "seconds_per_pass"."""

    statement: str
    pairs: tuple[tuple[str, str], ...]
    measure: str

    def comparisons(self, dataset: Mapping[str, Any]) -> list[Contest]:
        methods = dataset["methods"]
        return [
            compare(ours, rival, self._scores(methods[ours]), self._scores(methods[rival]))
            for ours, rival in self.pairs
        ]

    def verdict(self, dataset: Mapping[str, Any]) -> str:
        standings = [comparison.standing for comparison in self.comparisons(dataset)]
        if "unknown" in standings:
            return "inconclusive"
        if "ahead" not in standings:
            return "not reproduced"
        return "reproduced" if set(standings) == {"ahead"} else "partly reproduced"

    def _scores(self, method: Mapping[str, Any]) -> list[float]:
        if "failed" in method["statuses"]:
            return []
        curves = method["curves"]
        return curves[self.measure]["mean_gap"] if self.measure in curves else method[self.measure]


def compare(ours: str, rival: str, our_scores: Sequence[float], rival_scores: Sequence[float]) -> Contest:
    """Apply `RULE` to the scores of two methods, one for each seed; lower is better."""
    if not (our_scores and rival_scores):
        return Contest(ours, rival, "unknown", float("nan"))
    ratio = statistics.median(rival_scores) / statistics.median(our_scores)
    if ratio >= MARGIN and max(our_scores) < min(rival_scores):
        return Contest(ours, rival, "ahead", ratio)
    if ratio <= 1 / MARGIN and min(our_scores) > max(rival_scores):
        return Contest(ours, rival, "behind", ratio)
    return Contest(ours, rival, "level", ratio)


def _faster(axis: str) -> tuple[EmpiricalClaim, ...]:
    return (
        EmpiricalClaim("Faster than ZO-ADMM", tuple((ours, "zo-admm") for ours in OURS), axis),
        EmpiricalClaim("Faster than ZO-SGD-ADMM", tuple((ours, "sgd-admm") for ours in OURS), axis),
        EmpiricalClaim("Faster than the proximal counterpart", TWINS, axis),
    )


PAPER_CLAIMS = (
    *_faster("seconds"),
    EmpiricalClaim("The iterative prox costs more CPU time", TWINS, "seconds_per_pass"),
)
BY_QUERIES = _faster("passes")
