"""Numbers stored in format 1, in the shape of today's. They have no controls, so they decide no claim."""

from __future__ import annotations

from typing import Any

from zocheck.studies.attack.verdicts import speed_scores

Entry = dict[str, Any]


def figure1(numbers: Entry) -> Entry:
    return {**numbers, "datasets": [_dataset(each, numbers["plan"]) for each in numbers["datasets"]]}


def _dataset(dataset: Entry, plan: Entry) -> Entry:
    methods = dataset["methods"]

    def scores(axis: str) -> Entry:
        return {
            name: {
                **dict.fromkeys(("gap", "slowed"), method["curves"][axis]["mean_gap"]),
                "seconds_per_pass": method["seconds_per_pass"],
                "accuracy": method["test_accuracy"],
            }
            for name, method in methods.items()
            if set(method["statuses"]) == {"done"}
        }

    return {
        **dataset,
        "setup": {"width": plan["width"], "intercept": False},
        "validation": [],
        "clock": "measured",
        "ends": {axis: grid[-1] for axis, grid in dataset["grids"].items()},
        "methods": {
            name: {**_searched(method), "sparse_seconds_per_pass": method["seconds_per_pass"]}
            for name, method in methods.items()
        },
        "main": scores("seconds"),
        "queries": scores("passes"),
        "control": {},
        "sweep": [],
    }


def _searched(method: Entry) -> Entry:
    return {**method, "tried": [method["trials"][0]["step"], method["trials"][-1]["step"]]}


def table1(numbers: Entry) -> Entry:
    methods = {
        name: {**_searched(method), "mean": method["values"], "least": None}
        for name, method in numbers["methods"].items()
    }
    return {
        **numbers,
        "plan": {**numbers["plan"], "rows": None, "width": 1.0},
        "methods": methods,
        "sweep": [],
    }


def attack(numbers: list[Entry]) -> list[Entry]:
    return [_subject(each) for each in numbers]


def _subject(numbers: Entry) -> Entry:
    printed, main, *others = (_series(each, numbers["pinned_groups"]) for each in numbers["series"])
    starts = [run["loss"][0] for each in numbers["series"] for run in each["runs"]]
    return {
        **numbers,
        "weights_name": "scaled weights",
        "loss_at_zero": max(starts, default=0.0),
        "search": None,
        "main": main,
        "base": None,
        "sweep": [{**each, "choice": "step", "value": f"times {each['step_factor']:g}"} for each in others],
        "printed": printed,
        "printed_sweep": [],
        "weights": [],
        "controls": None,
        "shown": {**main, "runs": [run for run in main["runs"] if "perturbation" in run]},
    }


def _series(series: Entry, pinned_groups: float) -> Entry:
    budget, runs = min((run["queries"][-1] for run in series["runs"]), default=1), []
    for run in series["runs"]:
        curves = {name: run[name] for name in ("queries", "loss", "objective")}
        curves["iteration"] = list(range(len(run["loss"])))
        final = {
            **run["final"],
            "ratio": run["objective"][-1] / run["objective"][0],
            "pinned_groups": pinned_groups,
        }
        runs.append(
            {**run, **speed_scores(curves, budget), "settled": False, "final": final, "curves": curves}
        )
    return {
        **series,
        "oracle": "network",
        "rho": None,
        "complete": len(runs) == 1 + 5 * series["seeds"],
        "runs": runs,
    }


def theory(numbers: Entry) -> Entry:
    runs = [run for run in numbers["classification_checks"] if not run["fused"]]
    first = min((run["data"] for run in runs), default=None)
    descents = [
        {**run, "times": list(range(1, len(run["lyapunov"]) + 1))} for run in runs if run["data"] == first
    ]
    return {**numbers, "long_descent": descents}
