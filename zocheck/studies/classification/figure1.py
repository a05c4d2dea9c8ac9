"""Figure 1 and Table 2: choose the model, tune and run the contenders, and sweep the open choices."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zocheck.errors import InputError, ZocheckError
from zocheck.solver.iteration.methods import METHODS
from zocheck.solver.iteration.reducers import Svrg
from zocheck.studies import format1
from zocheck.studies.classification.figure1_plan import (
    CONTENDERS,
    DECAYING,
    FULL,
    JUMP,
    OURS,
    PRINTED_SIZES,
    QUICK,
    Figure1Plan,
    Setup,
)
from zocheck.studies.classification.figure1_plot import plot
from zocheck.studies.classification.figure1_report import curves_csv, report, summary, table2
from zocheck.studies.classification.figure1_runs import TRACE, Task, race, trace
from zocheck.studies.classification.figure1_scores import Heat
from zocheck.studies.classification.reference import SMOOTHINGS, local_optimum
from zocheck.studies.engine.curves import mean_gap, significant
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.step_search import Search, search_steps
from zocheck.studies.engine.study import Stored, Study
from zocheck.tasks.classification import accuracy, mean_loss
from zocheck.tasks.datasets import load_dataset, load_named
from zocheck.tasks.graph import feature_graph
from zocheck.tasks.readers.dataset import Dataset

Steps = Mapping[str, float]
FITTED = 0.75


def compute(study: Study, plan: Figure1Plan | None = None) -> None:
    """Run what the cache lacks, and store the numbers as figure1.json."""
    plan = plan or (QUICK if study.quick else FULL)
    datasets = [load_named(name) if name in PRINTED_SIZES else load_dataset(name) for name in plan.passes]
    panels = [
        _Experiment(study, plan, each).numbers(passes)
        for each, passes in zip(datasets, plan.passes.values(), strict=True)
    ]
    seeds = {"split": plan.split_seed, "tuning": plan.tuning_seed, "control": plan.control_seed}
    study.store(
        "figure1",
        {"plan": plan, "choices": plan.choices(), "datasets": panels},
        seeds={**seeds, "reported": plan.seeds},
        data={file: digest for dataset in datasets for file, digest in dataset.checksums.items()},
    )


def load(study: Study) -> Stored:
    return study.load("figure1", format1.figure1)


def draw(study: Study) -> str:
    """Write the figure, its report, its curves and Table 2 from figure1.json. Returns the verdicts."""
    stored = load(study)
    study.save_figure(plot(stored.numbers), "figure1", stored)
    study.save_text("figure1", ".md", report(stored))
    study.save_text("figure1", ".csv", curves_csv(stored.numbers))
    study.save_text("table2", ".md", table2(stored))
    return summary(stored.numbers)


def first_step(train: Dataset) -> float:
    """Where a search for a step begins: 2 / mean |a_i|^2."""
    return 2 * train.n / float(train.features.power(2).sum())


def some_rows(dataset: Dataset, count: int, seed: int) -> Dataset:
    """At most `count` random rows."""
    return dataset.subset(np.sort(np.random.default_rng(seed).permutation(dataset.n)[:count]))


class _Experiment:
    """All that is done with one data set."""

    def __init__(self, study: Study, plan: Figure1Plan, whole: Dataset) -> None:
        self.study, self.plan, self.whole = study, plan, whole
        split = whole.split(plan.split_seed)
        self.train, self.test = some_rows(split.train, plan.most_rows, plan.split_seed), split.test
        self._graphs: dict[float, Any] = {}

    def numbers(self, passes: int) -> dict[str, Any]:
        plan, validation = self.plan, self._validation()
        best = max(each["accuracy"] for each in validation)
        error = math.sqrt(best * (1 - best) / ((1 - FITTED) * self.train.n))
        model = next(each for each in validation if each["accuracy"] >= best - error)
        main = Setup(self.train.n, passes, model["width"], model["intercept"])
        small = self._arena(replace(main, rows=min(main.rows, plan.sweep_rows), passes=plan.sweep_passes))
        small_steps = self._first_steps(small)
        price = self._price(main, small_steps)
        arena = self._arena(main)
        searches = arena.tune(small_steps, share=0.5)
        steps = _steps(searches)
        heat = arena.heat(steps, plan.seeds, price)
        sweep = [("budget", "half", "main", heat.scores(share=0.5))]
        if passes * arena.one_pass <= plan.most_dense_queries:
            sweep.append(("clock", "real dense runs", "main", arena.dense_heat(steps).scores()))
        size = f"{small.setup.rows:,} rows, {small.setup.passes} passes"
        sweep.append(("sample size", size, "main", small.heat(small_steps, plan.seeds[:1], price).scores()))
        for choice, value, changes in plan.variations(small.setup):
            other = self._arena(replace(small.setup, **changes))  # type: ignore[arg-type]
            tuned = _steps(other.tune(small_steps)) if {"width", "intercept"} & set(changes) else small_steps
            sweep.append((choice, value, "subset", other.heat(tuned, plan.seeds[:1], price).scores()))
        control = arena.heat({name: steps[name] for name in OURS}, [plan.control_seed], price)
        return {
            **self._description(arena.task),
            "setup": main,
            "validation": validation,
            "reference": heat.reference,
            "clock": "calibrated",
            "dense_seconds_per_query": significant(price),
            "ends": heat.ends,
            "methods": {name: {**searches[name].numbers(), **heat.method(name)} for name in CONTENDERS},
            "main": heat.scores(),
            "queries": heat.scores("passes"),
            "control": replace(control, reference=heat.reference).scores(end=heat.ends["seconds"]),
            "sweep": [dict(zip(("choice", "value", "base", "scores"), row, strict=True)) for row in sweep],
        }

    def _first_steps(self, arena: _Arena) -> Steps:
        searches = arena.tune(dict.fromkeys(CONTENDERS, first_step(self.train)))
        first_gap = mean_loss(arena.task.train, np.zeros(self.train.d), arena.setup.width) - arena.reference
        reach = abs(self.train.features).max()
        enough = first_gap / 2 if reach > 30 else math.inf  # Else a short budget may be the cause.
        if all(min(searches[name].scores.values()) >= enough for name in OURS):
            raise InputError(
                f"{self.whole.name}: the paper's methods hardly descend at any step tried. The study "
                f"needs features of size near 1, and these reach {reach:.3g}: standardise the columns"
            )
        return _steps(searches)

    def _task(self, train: Dataset, width: float, intercept: bool, alpha: float = Setup.graph_alpha) -> Task:
        if alpha not in self._graphs:
            self._graphs[alpha] = feature_graph(self.train.features, alpha)
        return Task(train, self._graphs[alpha], self.plan.tau, width, intercept)

    def _validation(self) -> list[dict[str, Any]]:
        split = self.train.split(self.plan.split_seed, FITTED)
        models = list(itertools.product((False, True), self.plan.widths))
        fits = self._needed(
            Job(
                local_optimum,
                {"smoothings": SMOOTHINGS[:1]},
                self._task(split.train, width, intercept),
                f"{self.whole.name} validation, width {width:g}{', intercept' * intercept}",
            )
            for intercept, width in models
        )
        return [
            {
                "width": width,
                "intercept": intercept,
                "accuracy": significant(accuracy(split.test, fit.arrays["x"])),
            }
            for (intercept, width), fit in zip(models, fits, strict=True)
        ]

    def _arena(self, setup: Setup) -> _Arena:
        train = some_rows(self.train, setup.rows, self.plan.split_seed)
        task = self._task(train, setup.width, setup.intercept, setup.graph_alpha)
        name = f"{self.whole.name} ({setup.rows} rows, width {setup.width:g})"
        (optimum,) = self._needed([Job(local_optimum, {}, task, f"{name} reference")])
        return _Arena(self.study, self.plan, setup, task, self.test, name, optimum.facts["objective"])

    def _price(self, main: Setup, steps: Steps) -> float:
        """The CPU seconds that a dense black box takes for a query, beyond those of the sparse stencil."""
        arena = self._arena(replace(main, rows=min(main.rows, self.plan.timing_rows), passes=3))
        entrants = {
            f"{name} {dense}": {**arena.settings(name, step, self.plan.tuning_seed), "dense": dense}
            for name, step in steps.items()
            for dense in (False, True)
        }
        (timed,) = self._needed([Job(race, {"entrants": entrants}, arena.task, f"{arena.name} timing")])
        cost = {
            name: timed.arrays[f"{name}/seconds"][-1] / timed.arrays[f"{name}/passes"][-1]
            for name in entrants
        }
        extra = np.median([cost[f"{name} True"] - cost[f"{name} False"] for name in steps])
        return max(float(extra), 0.0) / arena.one_pass

    def _needed(self, jobs: Any) -> list[Outcome]:
        """Runs without which the study cannot go on."""
        outcomes = self.study.run(jobs)
        if errors := [outcome.error for outcome in outcomes if outcome.status == "failed"]:
            raise ZocheckError(f"{self.whole.name}: {errors[0]}")
        return outcomes

    def _description(self, task: Task) -> dict[str, Any]:
        whole = self.whole
        return {
            "name": whole.name,
            "description": whole.description,
            "samples": whole.n,
            "features": whole.d,
            "classes": len(np.unique(whole.labels)),
            "nonzeros_per_row": significant(whole.features.nnz / whole.n),
            "train": self.train.n,
            "test": self.test.n,
            "edges": len(task.graph.edges),
            "majority_accuracy": significant((1 + abs(self.test.labels.mean())) / 2),
        }


@dataclass(frozen=True)
class _Arena:
    """One setup, with its problem and the objective at its reference minimum."""

    study: Study
    plan: Figure1Plan
    setup: Setup
    task: Task
    test: Dataset
    name: str
    reference: float

    @property
    def one_pass(self) -> int:
        return 2 * self.task.train.n * (self.task.train.d + self.task.intercept)

    def settings(self, name: str, step: float, seed: int, share: float = 1.0) -> dict[str, Any]:
        """Only what the contender depends on, so that a sweep reuses the runs that a choice leaves alone."""
        setup, method = self.setup, "sgd-admm" if name == DECAYING else name
        parts, stochastic = METHODS[method], METHODS[method].reducer.stochastic
        own = ["damping"] if parts.is_admm else ["prox_tol", "warm_prox"]
        return {
            **{field: getattr(setup, field) for field in own + ["epochs"] * (parts.reducer is Svrg)},
            "method": method,
            "decaying": name == DECAYING,
            "eta": step * setup.step_factor,
            "passes": share * setup.passes * (1 if stochastic else 2),
            "seed": seed if stochastic else 0,
            "batch_size": self.plan.batch_size,
        }

    def job(self, name: str, step: float, seed: int, share: float = 1.0) -> Job:
        label = f"{self.name} {name} eta={step:.3g} seed {seed}"
        return Job(trace, self.settings(name, step, seed, share), self.task, label)

    def tune(self, guesses: Steps, share: float = 1.0) -> dict[str, Search]:
        """A trial has this `share` of the budget."""

        def score(outcome: Outcome, step: float) -> float:
            gap = outcome.arrays["objective"] - self.reference
            passes = outcome.arrays["passes"]
            return math.inf if gap.min() < -JUMP else mean_gap(passes, gap, passes[-1])

        seed = self.plan.tuning_seed
        return search_steps(self.study, guesses, lambda name, step: self.job(name, step, seed, share), score)

    def heat(self, steps: Steps, seeds: Sequence[int], price: float) -> Heat:
        """The contenders take turns, so that a change in the machine's load affects them alike."""
        outcomes = self.study.run(
            self.job(name, step, seed) for seed in seeds for name, step in steps.items()
        )
        runs = {name: outcomes[place :: len(steps)] for place, name in enumerate(steps)}
        return Heat.of(runs, self.reference, price * self.one_pass, self.setup.passes, self.test)

    def dense_heat(self, steps: Steps) -> Heat:
        seed = self.plan.seeds[0]
        entrants = {name: {**self.settings(name, step, seed), "dense": True} for name, step in steps.items()}
        (raced,) = self.study.run([Job(race, {"entrants": entrants}, self.task, f"{self.name} dense runs")])
        runs = {name: [_entrant(raced, name)] for name in steps}
        return Heat.of(runs, self.reference, 0.0, self.setup.passes, self.test)


def _entrant(raced: Outcome, name: str) -> Outcome:
    """One contender's part of a race. Like a run of its own, it has diverged if it ends above its start."""
    if not raced.arrays:
        return raced
    arrays = {key: raced.arrays[f"{name}/{key}"] for key in (*TRACE, "x")}
    fell = arrays["objective"][-1] <= arrays["objective"][0]
    return replace(raced, arrays=arrays, status="done" if fell else "diverged")


def _steps(searches: Mapping[str, Search]) -> dict[str, float]:
    return {name: search.step for name, search in searches.items()}
