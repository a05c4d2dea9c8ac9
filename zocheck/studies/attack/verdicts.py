"""What the stored runs say about the paper's claims for Figures 2 and 3. Each rule is fixed in advance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from zocheck.plotting import METHOD_STYLES

PROPOSED = ("svrg-admm", "saga-admm")
RIVALS = ("prox-svrg", "prox-saga", "zo-admm", "sgd-admm")
CLEAR = 0.05
Numbers = Mapping[str, Any]
Axis = Literal["iterations", "queries"]


@dataclass(frozen=True)
class AttackClaim:
    """`verdict` is "supported", "not reproduced" or "inconclusive", for these runs alone."""

    claim: str
    verdict: str
    evidence: str


def runs_of(series: Numbers, method: str) -> list[Numbers]:
    return [run for run in series["runs"] if run["method"] == method]


def find_series(numbers: Numbers, weights: str) -> Numbers:
    """The series with these weights at the rule's own step."""
    return next(each for each in numbers["series"] if (each["weights"], each["step_factor"]) == (weights, 1))


def shared_queries(series: Numbers) -> int:
    """The query budget that every run reached."""
    return min(run["queries"][-1] for run in series["runs"])


def mean_losses(series: Numbers, method: str, axis: Axis) -> np.ndarray:
    """For each seed, the attack loss averaged over the budget, as a share of the first. Less is faster.

    On the query axis a value holds until the next iteration has been paid for.
    """
    scores = []
    for run in runs_of(series, method):
        loss = np.array(run["loss"]) / run["loss"][0]
        if axis == "iterations":
            scores.append(loss[1:].mean())
        else:
            budget = shared_queries(series)
            scores.append(loss[:-1] @ np.diff(np.minimum(run["queries"], budget)) / budget)
    return np.array(scores)


def compare(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Gives "faster" or "slower" if every seed says so by more than `CLEAR`, and otherwise "level".

    Runs with the same seed are paired, and a deterministic method has one run for all.
    """
    if np.all(ours < (1 - CLEAR) * theirs):
        return "faster"
    return "slower" if np.all(theirs < (1 - CLEAR) * ours) else "level"


def speed(series: Numbers, axis: Axis) -> AttackClaim:
    """Supported if both proposed methods beat all four rivals; not reproduced if one is beaten."""
    claim = f"The proposed methods lower the attack loss fastest, by {axis}"
    if series["step_factor"] != 1:
        claim += f" (step x{series['step_factor']:g})"
    if not _complete(series):
        return AttackClaim(claim, "inconclusive", "some runs failed")
    scores = {method: mean_losses(series, method, axis) for method in PROPOSED + RIVALS}
    outcomes = {ours: {rival: compare(scores[ours], scores[rival]) for rival in RIVALS} for ours in PROPOSED}
    seen = {outcome for row in outcomes.values() for outcome in row.values()}
    verdict = "supported" if seen == {"faster"} else "not reproduced" if "slower" in seen else "inconclusive"
    evidence = ". ".join(f"{_label(ours)} is {_standing(row)}" for ours, row in outcomes.items())
    if series["seeds"] == 1:
        return AttackClaim(claim, "inconclusive", f"One seed decides nothing. In it: {evidence}")
    return AttackClaim(claim, verdict, evidence)


def success(numbers: Numbers, series: Numbers) -> AttackClaim:
    """Supported if every run of the proposed methods ends with most images fooled, and better than x = 0."""
    claim = f"The attack succeeds with the {series['weights']} weights"
    runs = [run for run in series["runs"] if run["method"] in PROPOSED]
    if not _complete(series):
        return AttackClaim(claim, "inconclusive", "some runs failed")
    counts = [run["final"]["attacked"]["count"] for run in runs]
    ratios = [run["objective"][-1] / run["objective"][0] for run in runs]
    wins = [2 * count > numbers["n"] and ratio < 1 for count, ratio in zip(counts, ratios, strict=True)]
    evidence = (
        f"After {series['iterations']} iterations the proposed methods fool {_span(counts, 'd')} of "
        f"{numbers['n']} images, at {_span(ratios, '.3g')} times the objective of x = 0"
    )
    if series["weights"] == "printed":
        least = min(min(run["objective"][1:]) / run["objective"][0] for run in series["runs"])
        evidence += f". The least ratio of any iterate of any method is {least:.4g}"
        if series["tau1"] > numbers["zero_threshold"]:
            evidence += (
                ". By the estimated gradient, x = 0 is a strict local minimiser for every tau_1 above "
                f"{numbers['zero_threshold']:.2g}"
            )
    return AttackClaim(claim, _unanimous(wins), evidence)


def structure(numbers: Numbers, series: Numbers) -> AttackClaim:
    """Supported if in every run of the proposed methods most groups vanish, of those the box leaves free."""
    claim = "The perturbations are group-sparse"
    if not _complete(series):
        return AttackClaim(claim, "inconclusive", "some runs failed")
    runs = [run for run in series["runs"] if run["method"] in PROPOSED]
    shares, pinned = [run["final"]["group_sparsity"] for run in runs], numbers["pinned_groups"]
    evidence = (
        f"After {series['iterations']} iterations {_span(shares, '.0%')} of the groups vanish in the "
        f"perturbation, and {_span([run['zero_groups'] for run in runs], '.0%')} in ADMM's block of group "
        f"copies; the box alone forces {pinned:.0%}"
    )
    return AttackClaim(claim, _unanimous([share > (1 + pinned) / 2 for share in shares]), evidence)


def verdicts(numbers: Numbers) -> list[AttackClaim]:
    """All verdicts on one data set. The paper makes no claim about queries; that row is an addition."""
    printed, scaled = find_series(numbers, "printed"), find_series(numbers, "scaled")
    other_steps = [series for series in numbers["series"] if series["step_factor"] != 1]
    return [
        success(numbers, printed),
        success(numbers, scaled),
        speed(scaled, "iterations"),
        *(speed(series, "iterations") for series in other_steps),
        speed(scaled, "queries"),
        structure(numbers, scaled),
    ]


def _complete(series: Numbers) -> bool:
    return len(series["runs"]) == 1 + series["seeds"] * (len(PROPOSED + RIVALS) - 1)


def _unanimous(wins: list[bool]) -> str:
    return "supported" if all(wins) else "inconclusive" if any(wins) else "not reproduced"


def _standing(outcomes: Mapping[str, str]) -> str:
    phrases = {"faster": "faster than", "level": "not clearly apart from", "slower": "slower than"}
    rivals = {kind: [_label(rival) for rival in outcomes if outcomes[rival] == kind] for kind in phrases}
    return "; ".join(f"{phrases[kind]} {', '.join(names)}" for kind, names in rivals.items() if names)


def _label(method: str) -> str:
    return METHOD_STYLES[method].label


def _span(values: list[Any], spec: str) -> str:
    return " to ".join(dict.fromkeys(format(value, spec) for value in (min(values), max(values))))
