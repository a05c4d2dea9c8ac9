"""Figure 1 and Table 2: tune six methods on each data set, run them, and summarise the runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.studies.classification.figure1_plan import FULL, METHODS, QUICK, VARIATIONS, Figure1Plan
from zocheck.studies.classification.figure1_plot import plot
from zocheck.studies.classification.figure1_report import curves_csv, report, summary, table2
from zocheck.studies.classification.figure1_runs import TRACE, Task, trace
from zocheck.studies.classification.reference import local_optimum
from zocheck.studies.engine.curves import Axis, significant, summarise
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.step_search import Search, search_steps
from zocheck.studies.engine.study import Study
from zocheck.tasks.classification import accuracy
from zocheck.tasks.datasets import load_named
from zocheck.tasks.graph import feature_graph
from zocheck.tasks.readers.dataset import Dataset


def compute(study: Study, plan: Figure1Plan | None = None) -> None:
    """Run what the cache lacks, and store the numbers as figure1.json."""
    plan = plan or (QUICK if study.quick else FULL)
    datasets = [load_named(name) for name in plan.passes]
    panels = [
        _Experiment.of(study, plan, dataset).numbers(vary=dataset is datasets[0]) for dataset in datasets
    ]
    study.store(
        "figure1",
        {"plan": plan, "choices": plan.choices(), "datasets": panels},
        seeds={"split": plan.split_seed, "tuning": plan.tuning_seed, "reported": plan.seeds},
        data={file: digest for dataset in datasets for file, digest in dataset.checksums.items()},
    )


def draw(study: Study) -> str:
    """Write the figure, its report, its curves and Table 2 from figure1.json. Returns the verdicts."""
    stored = study.load("figure1")
    study.save_figure(plot(stored.numbers), "figure1", stored)
    study.save_text("figure1", ".md", report(stored))
    study.save_text("figure1", ".csv", curves_csv(stored.numbers))
    study.save_text("table2", ".md", table2(stored))
    return summary(stored.numbers)


def first_step(train: Dataset) -> float:
    """Where every method's search for a step begins: 2 / mean |a_i|^2."""
    return 2 * train.n / float(train.features.power(2).sum())


@dataclass(frozen=True)
class _Experiment:
    """All that is done with one data set."""

    study: Study
    plan: Figure1Plan
    whole: Dataset
    test: Dataset
    task: Task

    @classmethod
    def of(cls, study: Study, plan: Figure1Plan, whole: Dataset) -> _Experiment:
        split = whole.split(plan.split_seed)
        graph = feature_graph(split.train.features, plan.graph_alpha)
        return cls(study, plan, whole, split.test, Task(split.train, graph, plan.tau, plan.width))

    @property
    def passes(self) -> int:
        return self.plan.passes[self.whole.name]

    def numbers(self, vary: bool) -> dict[str, Any]:
        """With `vary`, also show what the two untuned settings change."""
        guesses = dict.fromkeys(METHODS, first_step(self.task.train))
        searches = search_steps(
            self.study, guesses, self._trial, _late_objective, self.plan.trials, share=True
        )
        runs = self._reported(searches)
        variations = self._variations(searches) if vary else []
        seen = [outcome for run, outcome in self.study.finished.values() if run.data is self.task]
        least = min((np.nanmin(each.arrays["objective"]) for each in seen if each.arrays), default=np.inf)
        optima = self._local_optima(runs)
        reference = min([least, *optima.values()])
        done = [outcome for outcomes in runs.values() for outcome in outcomes if outcome.status == "done"]
        horizon = min((outcome.arrays["seconds"][-1] for outcome in done), default=1.0)
        axes = [Axis("seconds", significant(horizon)), Axis("passes", self.passes)]
        return {
            **self._description(),
            "reference": reference,
            "least_in_runs": least,
            "local_optima": optima,
            "variations": variations,
            "grids": {axis.name: significant(axis.grid) for axis in axes},
            "methods": {name: self._method(runs[name], searches[name], reference, axes) for name in METHODS},
        }

    def _trial(self, method: str, eta: float) -> Job:
        return self._run(method, eta, self.passes // 2, self.plan.tuning_seed, "tuning")

    def _run(self, method: str, eta: float, passes: int, seed: int, stage: str) -> Job:
        passes *= self.plan.full_batch_extension if method == "zo-admm" else 1
        shared = {name: getattr(self.plan, name) for name in ("batch_size", "damping", "prox_tol")}
        parameters = {"method": method, "eta": eta, "passes": passes, "seed": seed, **shared}
        return Job(trace, parameters, self.task, f"{self.whole.name} {method} eta={eta:.3g} {stage}")

    def _reported(self, searches: dict[str, Search]) -> dict[str, list[Outcome]]:
        """The methods take turns, so that a change in the machine's load affects them alike."""
        outcomes = self.study.run(
            self._run(method, searches[method].step, self.passes, seed, f"seed {seed}")
            for seed in self.plan.seeds
            for method in METHODS
        )
        return {method: outcomes[place :: len(METHODS)] for place, method in enumerate(METHODS)}

    def _variations(self, searches: dict[str, Search]) -> list[dict[str, Any]]:
        rows, runs = [], []
        for (method, setting), values in VARIATIONS.items():
            base = self._trial(method, searches[method].step)
            for value in values:
                rows.append({"method": method, "setting": setting, "value": value})
                runs.append(
                    Job(trace, {**base.parameters, setting: value}, self.task, f"{base} {setting}={value}")
                )
        return [
            {**row, **{name: outcome.arrays[name][-1] for name in TRACE}, "parameters": outcome.facts}
            for row, outcome in zip(rows, self.study.run(runs), strict=True)
            if outcome.arrays
        ]

    def _local_optima(self, runs: dict[str, list[Outcome]]) -> dict[str, float]:
        starts = {"zero": np.zeros(self.whole.d)}
        for method, outcomes in runs.items():
            if done := [outcome for outcome in outcomes if outcome.status == "done"]:
                starts[method] = min(done, key=lambda outcome: outcome.arrays["objective"][-1]).arrays["x"]
        outcomes = self.study.run(
            Job(local_optimum, {"start": x.tolist()}, self.task, f"{self.whole.name} reference from {name}")
            for name, x in starts.items()
        )
        return {
            name: each.facts["objective"] for name, each in zip(starts, outcomes, strict=True) if each.facts
        }

    def _description(self) -> dict[str, Any]:
        whole = self.whole
        return {
            "name": whole.name,
            "description": whole.description,
            "samples": whole.n,
            "features": whole.d,
            "classes": len(np.unique(whole.labels)),
            "nonzeros_per_row": significant(whole.features.nnz / whole.n),
            "train": self.task.train.n,
            "test": self.test.n,
            "edges": len(self.task.graph.edges),
            "majority_accuracy": significant((1 + abs(self.test.labels.mean())) / 2),
        }

    def _method(
        self, outcomes: list[Outcome], search: Search, reference: float, axes: list[Axis]
    ) -> dict[str, Any]:
        traces = [outcome.arrays for outcome in outcomes if outcome.arrays]
        return {
            "eta": search.step,
            "on_edge": search.on_edge,
            "trials": search.trials(),
            "parameters": next((outcome.facts for outcome in outcomes if outcome.facts), {}),
            "statuses": [outcome.status for outcome in outcomes],
            "test_accuracy": significant([accuracy(self.test, each["x"]) for each in traces]),
            "seconds_per_pass": significant(
                [each["seconds"][-1] / max(each["passes"][-1], 1) for each in traces]
            ),
            "curves": {axis.name: summarise(traces, axis, reference) for axis in axes if traces},
        }


def _late_objective(outcome: Outcome) -> float:
    passes, objective = outcome.arrays["passes"], outcome.arrays["objective"]
    return float(objective[passes >= 0.75 * passes[-1]].mean())
