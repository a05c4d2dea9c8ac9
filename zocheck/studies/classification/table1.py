"""Table 1: a measured rate beside the printed one, for each method on a problem of its own class."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.solver.iteration.methods import METHODS
from zocheck.studies import format1
from zocheck.studies.classification import figure1_plan
from zocheck.studies.classification.figure1 import first_step, some_rows
from zocheck.studies.classification.table1_report import CONTROL, ROWS, explanation, plot, rates, sweep
from zocheck.studies.classification.table1_runs import convex_gap, lasso_optimum, stationarity
from zocheck.studies.engine.curves import significant
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.markdown import page
from zocheck.studies.engine.step_search import search_steps
from zocheck.studies.engine.study import Stored, Study
from zocheck.tasks.datasets import load_named


@dataclass(frozen=True)
class Table1Plan:
    """The data, and the horizons T. Steps are tuned at the first."""

    data: str
    rows: int
    horizons: tuple[int, ...]
    seeds: tuple[int, ...] = tuple(range(1, 9))
    width: float = 2.0
    damping: float = 0.1


FULL = Table1Plan("a9a", 4000, (1000, 2000, 4000, 8000, 16_000))
QUICK = Table1Plan("breast-cancer", 200, (30, 60, 120), seeds=(1, 2, 3))
SHARED = figure1_plan.FULL
SWEEP: dict[str, tuple[str, dict[str, float]]] = {
    "step": ("halved", {"factor": 0.5}),
    "rho": ("ten times", {"damping": 1.0}),
    "width": ("sigma = 1", {"width": 1.0}),
}


def compute(study: Study, plan: Table1Plan | None = None) -> None:
    """Run what the cache lacks, and store the numbers as table1.json."""
    plan = plan or (QUICK if study.quick else FULL)
    whole = load_named(plan.data)
    train = some_rows(whole.split(SHARED.split_seed).train, plan.rows, SHARED.split_seed)
    (lasso,) = study.run([Job(lasso_optimum, {"tau": SHARED.tau}, train, "lasso reference")])
    first, horizons = plan.horizons[0], plan.horizons

    def job(method: str, eta: float, ends: Sequence[int], seed: int, **changes: float) -> Job:
        """A setting that the method does not have leaves its job as it is."""
        chosen = {"factor": 1.0, "damping": plan.damping, "width": plan.width, **changes}
        parameters = {"method": method, "horizons": ends, "seed": seed, "eta": eta * chosen["factor"]}
        parameters |= {"tau": SHARED.tau, "batch_size": SHARED.batch_size}
        parameters["damping"] = chosen["damping"] if METHODS[method].is_admm else plan.damping
        label = f"{plan.data} {method} eta={eta:.3g} T={ends[-1]} seed {seed} {changes or ''}".strip()
        if ROWS[method].convex:
            return Job(convex_gap, {**parameters, "optimum": lasso.facts.get("value")}, train, label)
        return Job(stationarity, {**parameters, "width": chosen["width"]}, train, label)

    def measure(method: str, eta: float, seeds: Sequence[int], **changes: float) -> dict[str, Any]:
        runs: list[tuple[float, Sequence[int]]] = [(eta, horizons)]
        if ROWS[method].step_follows_horizon:
            runs = [(eta * math.sqrt(first / T), [T]) for T in horizons]
        groups = [
            study.run(job(method, step, ends, seed, **changes) for seed in seeds) for step, ends in runs
        ]
        return _measurement(groups, [ends for _, ends in runs])

    searches = search_steps(
        study,
        dict.fromkeys(ROWS, first_step(train) / 2),
        lambda method, step: job(method, step, [first], SHARED.tuning_seed),
        lambda outcome, step: outcome.arrays["mean"][0],
    )
    methods = {
        name: {**search.numbers(), **measure(name, search.step, plan.seeds)}
        for name, search in searches.items()
    }
    rows = [
        {
            "choice": choice,
            "value": value,
            "means": {
                name: measure(name, search.step, plan.seeds[:1], **changes)["mean"]
                for name, search in searches.items()
                if name != CONTROL
            },
        }
        for choice, (value, changes) in SWEEP.items()
    ]
    study.store(
        "table1",
        {"plan": plan, "tau": SHARED.tau, "batch_size": SHARED.batch_size, "methods": methods, "sweep": rows},
        seeds={"split": SHARED.split_seed, "tuning": SHARED.tuning_seed, "reported": plan.seeds},
        data=whole.checksums,
    )


def load(study: Study) -> Stored:
    return study.load("table1", format1.table1)


def draw(study: Study) -> str:
    """Write the table and the plot of its fits from table1.json. Returns the table in short."""
    stored = load(study)
    study.save_figure(plot(stored.numbers), "table1", stored)
    parts = rates(stored.numbers, full=True), explanation(stored.numbers), *sweep(stored.numbers)
    study.save_text("table1", ".md", page("Table 1: printed and measured rates", stored, *parts))
    return "## Table 1: the exponent of T\n\n" + rates(stored.numbers, full=False)


def _measurement(groups: Sequence[Sequence[Outcome]], horizons: Sequence[Sequence[int]]) -> dict[str, Any]:
    """Each group has one run for each seed, and covers its own `horizons`."""
    statuses = [outcome.status for group in groups for outcome in group]
    if set(statuses) != {"done"}:
        return {"statuses": statuses, "mean": None, "least": None}
    least = [
        np.mean([outcome.arrays["values"] for outcome in group], axis=0)[group[0].arrays["times"] <= T].min()
        for group, ends in zip(groups, horizons, strict=True)
        for T in ends
        if "values" in group[0].arrays
    ]
    mean = np.hstack([[outcome.arrays["mean"] for outcome in group] for group in groups])
    return {"statuses": statuses, "mean": significant(mean), "least": significant(least) or None}
