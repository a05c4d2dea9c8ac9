"""What the stored runs say about the paper's claims for Figures 2 and 3."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.plotting import METHOD_STYLES
from zocheck.studies.engine.curves import significant
from zocheck.studies.engine.verdicts import Ruling, Swept, rule_on

PROPOSED = ("svrg-admm", "saga-admm")
RIVALS = ("prox-svrg", "prox-saga", "zo-admm", "sgd-admm")
CLEAR = 0.05
DOUBLING = 0.005
"""The share of the first objective that a doubled step must gain."""
RHO_PER_TAU1 = 30.0
TAIL, OBJECTIVE_DRIFT, GROUP_DRIFT = 0.15, 0.02, 0.05
Numbers = Mapping[str, Any]


@dataclass(frozen=True)
class AttackClaim:
    claim: str
    ruling: Ruling
    evidence: str


def speed_scores(trace: Mapping[str, Any], queries: float) -> dict[str, float]:
    """The attack loss as a share of the first, averaged over all iterations and over the first `queries`."""
    loss = np.array(trace["loss"]) / (trace["loss"][0] or 1)

    def mean(axis: str, end: float) -> float:
        return significant(np.interp((np.arange(1000) + 0.5) * end / 1000, trace[axis], loss).mean())

    return {
        "by_iterations": mean("iteration", trace["iteration"][-1]),
        "by_queries": mean("queries", queries),
    }


def has_settled(trace: Mapping[str, np.ndarray]) -> bool:
    """Whether the objective and the zero groups are at rest over the last `TAIL` of the iterations."""
    late = trace["iteration"] >= np.floor((1 - TAIL) * trace["iteration"][-1])
    objective, groups = (np.ptp(trace[name][late]) for name in ("objective", "zero_groups"))
    return bool(objective <= OBJECTIVE_DRIFT * trace["objective"][0] and groups <= GROUP_DRIFT)


def runs_of(series: Numbers, *methods: str) -> list[Numbers]:
    return [run for run in series["runs"] if run["method"] in methods]


def succeeds(final: Numbers) -> bool:
    """Most images are fooled, at an objective below that of x = 0."""
    return 2 * final["attacked"]["count"] > final["attacked"]["total"] and final["ratio"] < 1


def is_sparse(final: Numbers) -> bool:
    """Most of the groups that the box leaves free are zero, but not all: x = 0 is no structure."""
    return (1 + final["pinned_groups"]) / 2 < final["group_sparsity"] < 1


def outcome(series: Numbers, test: Callable[[Numbers], bool]) -> bool | None:
    """What the settled runs of the proposed methods say. None if there are none, or if they disagree."""
    found = {test(run["final"]) for run in runs_of(series, *PROPOSED) if run["settled"]}
    return found.pop() if len(found) == 1 and series["complete"] else None


def faster(ours: Sequence[Numbers], theirs: Sequence[Numbers], axis: str = "by_iterations") -> bool:
    """Whether our worst run scores more than `CLEAR` below their best."""
    return max(run[axis] for run in ours) < (1 - CLEAR) * min(run[axis] for run in theirs)


def beats(series: Numbers, rivals: Sequence[str], axis: str = "by_iterations") -> bool | None:
    """Whether both proposed methods are faster than all `rivals`."""
    if not series["complete"]:
        return None
    return faster(runs_of(series, *PROPOSED), runs_of(series, *rivals), axis)


def verdicts(numbers: Numbers) -> list[AttackClaim]:
    """All verdicts on one data set."""
    controls, name = numbers["controls"], numbers["weights_name"]
    shuffled = controls and 2 * controls["success"]["attacked"]["count"] > numbers["n"]
    unpenalised = controls and [is_sparse(run["final"]) for run in controls["structure"]["runs"]]
    main, printed = numbers["main"], numbers["printed"]
    sweep = [*numbers["sweep"], {"choice": "estimator", **numbers["shown"]}] if controls else []
    zero = [run["final"]["group_sparsity"] for run in runs_of(main, *PROPOSED)]
    return [
        AttackClaim(
            "The attack succeeds with the printed weights",
            _ruling(printed, numbers["printed_sweep"], succeeds, shuffled),
            f"{_fooled(printed)}. By its slope, x = 0 is a strict local minimiser for every tau_1 above "
            f"{numbers['zero_threshold']:.2g}",
        ),
        AttackClaim(
            f"The attack succeeds with the {name}", _ruling(main, sweep, succeeds, shuffled), _fooled(main)
        ),
        AttackClaim(
            "Its perturbations are group-sparse",
            _ruling(main, sweep, is_sparse, any(unpenalised) if unpenalised else None),
            f"{_span(zero, '.0%')} of the groups are zero",
        ),
        *(_speed(numbers, rivals) for rivals in (RIVALS[:2], RIVALS[2:3], RIVALS[3:])),
    ]


def _ruling(
    main: Numbers, sweep: Sequence[Numbers], test: Callable[[Numbers], bool], control: bool | None
) -> Ruling:
    holds = outcome(main, test)
    return rule_on(holds, control, (Swept(row["choice"], outcome(row, test), holds) for row in sweep))


def _speed(numbers: Numbers, rivals: Sequence[str]) -> AttackClaim:
    main, control = numbers["main"], None
    holds, names = beats(main, rivals), " and ".join(METHOD_STYLES[name].label for name in rivals)
    if holds is not None and numbers["controls"] and (other := numbers["controls"]["speed"])["complete"]:
        control = all(faster(runs_of(other, name), runs_of(main, name)) for name in PROPOSED)
    sweep = [
        Swept(row["choice"], beats(row, rivals), holds) for row in numbers["sweep"] if runs_of(row, *rivals)
    ]
    evidence = "; ".join(
        f"by {axis} {_span([run[f'by_{axis}'] for run in runs_of(main, *PROPOSED)], '.3f')} against "
        f"{_span([run[f'by_{axis}'] for run in runs_of(main, *rivals)], '.3f')}"
        for axis in ("iterations", "queries")
    )
    if len(scores := [run["by_iterations"] for run in runs_of(main, PROPOSED[1])]) > 1 and sweep:
        spread = 1 - min(scores) / (max(scores) or 1)
        evidence += f". A row of the sweep has one seed, and ZO-SAGA-ADMM's seeds differ by {spread:.0%}"
    claim = f"By iterations, the attack loss falls faster than with {names}"
    return AttackClaim(claim, rule_on(holds, control, sweep), f"Scores {evidence}")


def _fooled(series: Numbers) -> str:
    finals = [run["final"] for run in runs_of(series, *PROPOSED)]
    counts, ratios = [each["attacked"]["count"] for each in finals], [each["ratio"] for each in finals]
    return (
        f"After {series['iterations']} iterations the proposed methods fool {_span(counts, 'd')} images, at "
        f"{_span(ratios, '.3g')} times the objective of x = 0"
    )


def _span(values: list[Any], spec: str) -> str:
    ends = (min(values), max(values)) if values else ()
    return " to ".join(dict.fromkeys(format(value, spec) for value in ends)) or "unknown"
