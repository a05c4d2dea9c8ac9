"""Table 1: a measured rate beside the printed one, for each method on a problem of its own class."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.studies.classification import figure1_plan
from zocheck.studies.classification.figure1 import first_step
from zocheck.studies.classification.table1_report import ROWS, explanation, plot, rates
from zocheck.studies.classification.table1_runs import convex_gap, lasso_optimum, mean_stationarity
from zocheck.studies.engine.curves import significant
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.markdown import page
from zocheck.studies.engine.step_search import Search, search_steps
from zocheck.studies.engine.study import Study
from zocheck.tasks.datasets import load_named


@dataclass(frozen=True)
class Table1Plan:
    """The data set and the horizons T. Steps are tuned at the first."""

    data: str
    horizons: tuple[int, ...]
    trials: int


FULL = Table1Plan("a9a", (500, 1000, 2000, 4000, 8000), trials=7)
QUICK = Table1Plan("breast-cancer", (30, 60, 120), trials=5)
SHARED = figure1_plan.FULL


def compute(study: Study, plan: Table1Plan | None = None) -> None:
    """Run what the cache lacks, and store the numbers as table1.json."""
    plan = plan or (QUICK if study.quick else FULL)
    whole = load_named(plan.data)
    train = whole.split(SHARED.split_seed).train
    (lasso,) = study.run([Job(lasso_optimum, {"tau": SHARED.tau}, train, "lasso reference")])

    def run(method: str, step: float, horizon: int = plan.horizons[0], seed: int = SHARED.tuning_seed) -> Job:
        eta = step * math.sqrt(plan.horizons[0] / horizon) if method == "rspgf" else step
        parameters = {"method": method, "iterations": horizon, "seed": seed, "eta": eta}
        parameters |= {name: getattr(SHARED, name) for name in ("tau", "batch_size", "damping")}
        label = f"{plan.data} {method} eta={eta:.3g} T={horizon} seed {seed}"
        if ROWS[method].convex:
            return Job(convex_gap, {**parameters, "optimum": lasso.facts.get("value")}, train, label)
        return Job(mean_stationarity, parameters, train, label)

    searches = search_steps(study, dict.fromkeys(ROWS, first_step(train)), run, _value, plan.trials)
    methods = {}
    for method, search in searches.items():
        outcomes = study.run(
            run(method, search.step, T, seed) for seed in SHARED.seeds for T in plan.horizons
        )
        methods[method] = _measurement(outcomes, search, plan.horizons)
    study.store(
        "table1",
        {"plan": plan, "tau": SHARED.tau, "batch_size": SHARED.batch_size, "methods": methods},
        seeds={"split": SHARED.split_seed, "tuning": SHARED.tuning_seed, "reported": SHARED.seeds},
        data=whole.checksums,
    )


def draw(study: Study) -> str:
    """Write the table and the plot of its fits from table1.json. Returns the table in short."""
    stored = study.load("table1")
    study.save_figure(plot(stored.numbers), "table1", stored)
    parts = rates(stored.numbers, full=True), explanation(stored.numbers)
    study.save_text("table1", ".md", page("Table 1: printed and measured rates", stored, *parts))
    return "## Table 1: the exponent of T\n\n" + rates(stored.numbers, full=False)


def _measurement(outcomes: Sequence[Outcome], search: Search, horizons: Sequence[int]) -> dict[str, Any]:
    return {
        "eta": search.step,
        "on_edge": search.on_edge,
        "trials": search.trials(),
        "statuses": [outcome.status for outcome in outcomes],
        "values": significant(np.reshape([_value(outcome) for outcome in outcomes], (-1, len(horizons)))),
    }


def _value(outcome: Outcome) -> float:
    return outcome.facts["value"] if outcome.status == "done" else math.nan
