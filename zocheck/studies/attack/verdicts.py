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
    at_printed = outcome(printed, succeeds)
    printed_sweep = [
        Swept(row["choice"], outcome(row, succeeds), at_printed) for row in numbers["printed_sweep"]
    ]
    zero = [run["final"]["group_sparsity"] for run in runs_of(main, *PROPOSED)]
    return [
        AttackClaim(
            "The attack succeeds with the printed weights",
            rule_on(at_printed, shuffled, printed_sweep),
            f"{_fooled(printed)}. By its slope, x = 0 is a strict local minimiser for every tau_1 above "
            f"{numbers['zero_threshold']:.2g}",
        ),
        AttackClaim(
            f"The attack succeeds with the {name}",
            _ruling(numbers, lambda series: outcome(series, succeeds), shuffled),
            _fooled(main),
        ),
        AttackClaim(
            "Its perturbations are group-sparse",
            _ruling(
                numbers, lambda series: outcome(series, is_sparse), any(unpenalised) if unpenalised else None
            ),
            f"{_span(zero, '.0%')} of the groups are zero",
        ),
        *(_speed(numbers, rivals) for rivals in (RIVALS[:2], RIVALS[2:3], RIVALS[3:])),
    ]


def _ruling(
    numbers: Numbers,
    test: Callable[[Numbers], bool | None],
    control: bool | None,
    needs: Sequence[str] = PROPOSED,
) -> Ruling:
    """A row of the sweep is set against the runs that share its oracle, if it has the methods it `needs`."""
    main, base = numbers["main"], numbers["base"] or numbers["main"]
    pairs = [(row["choice"], row, base) for row in numbers["sweep"]]
    if numbers["base"]:
        pairs += [("oracle", base, main), ("oracle", numbers["shown"], main)]
    sweep = [Swept(choice, test(row), test(old)) for choice, row, old in pairs if runs_of(row, *needs)]
    return rule_on(test(main), control, sweep)


def _speed(numbers: Numbers, rivals: Sequence[str]) -> AttackClaim:
    main, base, control = numbers["main"], numbers["base"] or numbers["main"], None
    names = " and ".join(METHOD_STYLES[name].label for name in rivals)
    if base["complete"] and numbers["controls"] and (other := numbers["controls"]["speed"])["complete"]:
        control = all(faster(runs_of(other, name), runs_of(base, name)) for name in PROPOSED)
    evidence = "; ".join(
        f"by {axis} {_span([run[f'by_{axis}'] for run in runs_of(main, *PROPOSED)], '.3f')} against "
        f"{_span([run[f'by_{axis}'] for run in runs_of(main, *rivals)], '.3f')}"
        for axis in ("iterations", "queries")
    )
    claim = f"By iterations, the attack loss falls faster than with {names}"
    ruling = _ruling(numbers, lambda series: beats(series, rivals), control, rivals)
    return AttackClaim(claim, ruling, f"Scores {evidence}")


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
