"""Figures 2 and 3: the paper's six methods on problem (9), with their sweeps and controls."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zocheck import plotting
from zocheck.errors import InputError, ZocheckError
from zocheck.solver.iteration.methods import METHODS
from zocheck.solver.iteration.reducers import Svrg
from zocheck.storage.files import jsonable
from zocheck.studies import format1
from zocheck.studies.attack import figures, report
from zocheck.studies.attack.bias import measure_bias
from zocheck.studies.attack.runs import TRACE, Oracle, Scene, run_method, survey
from zocheck.studies.attack.targets import PAPER, QUICK, Target, select
from zocheck.studies.attack.verdicts import (
    DOUBLING,
    PROPOSED,
    RHO_PER_TAU1,
    RIVALS,
    Numbers,
    has_settled,
    speed_scores,
)
from zocheck.studies.engine.curves import significant
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.keys import checksum
from zocheck.studies.engine.step_search import search_steps
from zocheck.studies.engine.study import Stored, Study
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.metrics import perturbed, zero_threshold
from zocheck.tasks.attack.problem import PRINTED_TAU1, PRINTED_TAU2

TUNING_SEED, CONTROL_SEED = 100, 200
WEIGHT_FACTORS = (0.1, 0.2, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0)
SAGA = ("saga-admm",)


@dataclass(frozen=True)
class Series:
    """Some methods under one choice of settings; see `run_method`."""

    tau1: float
    step: float
    iterations: int
    oracle: Oracle
    methods: tuple[str, ...] = SAGA
    seeds: tuple[int, ...] = (0,)
    damping: float = 1.0
    epochs: int = 1
    prox_tol: float = 1e-2
    start: list[float] | None = None

    @property
    def tau2(self) -> float:
        return self.tau1 * PRINTED_TAU2 / PRINTED_TAU1


def compute(study: Study, target: Target | None = None) -> None:
    """Run the paper's study, or the same on `target`, and store the numbers."""
    targets = _targets(study, target)
    subjects = [_Subject(study, each) for each in targets]
    numbers = [subject.measure() for subject in subjects]
    data = {name: digest for subject in subjects for name, digest in subject.checksums.items()}
    seeds = {each.title: list(range(each.seeds)) for each in targets}
    name = "attack" + (target.suffix if target else "")
    study.store(name, numbers, seeds={**seeds, "tuning": TUNING_SEED, "control": CONTROL_SEED}, data=data)


def load(study: Study, suffix: str = "") -> Stored:
    return study.load("attack" + suffix, format1.attack)


def draw(study: Study, target: Target | None = None) -> str:
    """Write the figures and the report from the stored numbers, and return the verdicts as Markdown.

    The numbers name the attacked images and do not hold them, so Figure 3 alone needs the data again.
    """
    suffix = target.suffix if target else ""
    stored = load(study, suffix)
    study.save_text("attack" + suffix, ".md", report.report(stored))
    summary = report.summary(stored.numbers)
    with plotting.style():
        study.save_figure(figures.figure2(stored.numbers), "figure2" + suffix, stored)
        study.save_figure(figures.weights(stored.numbers), "figure2-weights" + suffix, stored)
        try:
            pairs = zip(_targets(study, target), stored.numbers, strict=True)
            attacked = [_attacked_images(each, numbers) for each, numbers in pairs]
        except InputError as error:
            return f"{summary}\n\n**Figure 3 was not redrawn:** {error}"
        study.save_figure(figures.figure3(stored.numbers, attacked), "figure3" + suffix, stored)
    return summary


def _targets(study: Study, target: Target | None) -> Sequence[Target]:
    return [target] if target else [QUICK] if study.quick else PAPER


def _attacked_images(target: Target, numbers: Numbers) -> Images:
    images = target.images()
    attacked = images[np.minimum(numbers["rows"], len(images) - 1)]
    if _checksum(attacked) != numbers["images_sha256"]:
        raise InputError(f"{target.source} no longer holds the images that were attacked")
    return attacked


def _checksum(images: Images) -> str:
    return checksum([np.rint(255 * images.pixels).astype(np.uint8), images.labels])


class _Subject:
    """A target with its images loaded and chosen, so that bad input shows before any long run."""

    def __init__(self, study: Study, target: Target) -> None:
        self.study, self.target, network, images = study, target, target.open(), target.images()
        self.selection = select(target, network, images)
        shipped = target.model if target.network is None else None
        self.scene = Scene(network, images[self.selection.attacked], target.epsilon, shipped)
        self.unseen = images[self.selection.unseen] if len(self.selection.unseen) else None
        self.attack = self.scene.attack(target.tau1)
        self.label = self.attack.images.class_name(self.selection.label)
        self.image_count = len(images)
        assert isinstance(network.model, bytes)
        self.checksums = {
            f"{target.title}: network": hashlib.sha256(network.model).hexdigest(),
            f"{target.title}: attacked images": _checksum(self.scene.images),
        }

    def measure(self) -> dict[str, Any]:
        study, target = self.study, self.target
        (surveyed,) = study.run([Job(survey, {}, self.scene, f"{target.title}, slope at 0")])
        if surveyed.status == "failed":
            raise ZocheckError(f"{target.title}: {surveyed.error}")
        slope, shipped = surveyed.arrays["slope"], self.scene.shipped is not None
        step = self.attack.step_length(slope) / 4
        seeds = tuple(range(target.sweep_seeds if shipped else target.seeds))
        base = Series(self.attack.tau1, step, target.iterations, "gradient" if shipped else "network")
        (search,) = search_steps(
            study,
            {SAGA[0]: base.step},
            lambda method, step: self._job(replace(base, step=step), method, TUNING_SEED),
            lambda run, step: (
                run.arrays["objective"][-1] / run.arrays["objective"][0] + DOUBLING * math.log2(step)
            ),
        ).values()
        base = replace(base, step=search.step)
        everyone = replace(base, methods=PROPOSED + RIVALS, seeds=seeds)
        estimated = replace(
            everyone, oracle="incremental" if shipped else "network", seeds=tuple(range(target.seeds))
        )
        main = self.series(estimated, curves=True)
        (first,) = study.run([self._job(estimated, SAGA[0], 0)])
        x = self.attack.feasible(first.arrays["x"]) if first.arrays else np.zeros(len(slope))
        printed = self._weighted(base, PRINTED_TAU1)
        bias = Job(
            measure_bias, {"samples": 1 if study.quick else 3}, self.scene, f"{target.title}, bias check"
        )
        return {
            **self._facts(slope),
            "search": search.numbers(),
            "main": main,
            "base": self.series(everyone) if shipped else None,
            "sweep": self._sweep(everyone if shipped else base),
            "printed": self.series(replace(printed, methods=PROPOSED), curves=True),
            "printed_sweep": [
                _row(
                    "start", "the main attack", self.series(replace(printed, start=x.tolist()), curves=True)
                ),
                _row("rho", "ten times", self.series(replace(printed, step=printed.step / 10))),
            ],
            "weights": [self.series(self._weighted(base, each * base.tau1)) for each in WEIGHT_FACTORS],
            "controls": {
                "speed": self.series(
                    replace(base, methods=PROPOSED, seeds=tuple(CONTROL_SEED + seed for seed in seeds))
                ),
                "structure": self.series(replace(base, tau1=0.0)),
                "success": self._final(base, np.random.default_rng(CONTROL_SEED).permutation(x)),
            },
            "bias": study.run([bias])[0].facts,
            "shown": self.series(replace(base, oracle="network", methods=target.shown), pictures=True),
        }

    def _weighted(self, base: Series, tau1: float) -> Series:
        """Under heavy weights ADMM settles only at a large rho, so there the step is shortened."""
        longest = 1 / (2 * RHO_PER_TAU1 * tau1 * self.attack.problem.A_norm2)
        return replace(base, tau1=tau1, step=min(base.step, longest) if tau1 > base.tau1 else base.step)

    def _sweep(self, base: Series) -> list[dict[str, Any]]:
        rows = [
            _row("step", "halved", self.series(replace(base, step=base.step / 2))),
            _row("step", "doubled", self.series(replace(base, step=2 * base.step))),
            _row("rho", "rho eta |A|^2 = 1/4", self.series(replace(base, damping=0.25))),
            _row("epoch length", "four times", self.series(replace(base, epochs=4))),
            _row("inner solver", "tolerance 0.1", self.series(replace(base, prox_tol=0.1))),
        ]
        for label in self.target.other_labels:
            other = _Subject(self.study, replace(self.target, label=label))
            rows.append(_row("class", other.label, other.series(replace(base, methods=SAGA, seeds=(0,)))))
        return rows

    def _job(self, series: Series, method: str, seed: int) -> Job:
        """It names only what the method depends on, so that a sweep reuses the runs that it leaves alone."""
        parts = METHODS[method]
        names = [
            "tau1",
            "tau2",
            "step",
            "iterations",
            "oracle",
            "start",
            "damping" if parts.is_admm else "prox_tol",
        ]
        parameters = {name: getattr(series, name) for name in names + ["epochs"] * (parts.reducer is Svrg)}
        parameters |= {"method": method, "seed": seed, "batch_size": self.target.batch_size}
        label = f"{self.target.title}, class {self.label}, tau_1 {series.tau1:.3g}, step {series.step:.2g}"
        return Job(run_method, parameters, self.scene, f"{label}, {method}, seed {seed}, {series.oracle}")

    def series(self, series: Series, curves: bool = False, pictures: bool = False) -> dict[str, Any]:
        wanted = [
            (method, seed)
            for seed in series.seeds
            for method in series.methods
            if seed == series.seeds[0] or METHODS[method].reducer.stochastic
        ]
        outcomes = self.study.run(self._job(series, *each) for each in wanted)
        done = [
            (*each, outcome)
            for each, outcome in zip(wanted, outcomes, strict=True)
            if outcome.status == "done"
        ]
        budget = min((outcome.arrays["queries"][-1] for *_, outcome in done), default=1)
        runs = [
            {"method": method, "seed": seed, **self._run(series, outcome, budget, curves, pictures)}
            for method, seed, outcome in done
        ]
        rho = series.damping / ((1 + series.damping) * series.step * self.attack.problem.A_norm2)
        settings = {name: getattr(series, name) for name in ("tau1", "tau2", "step", "iterations", "oracle")}
        return {**settings, "rho": significant(rho), "complete": len(done) == len(wanted), "runs": runs}

    def _run(
        self, series: Series, outcome: Outcome, budget: float, curves: bool, pictures: bool
    ) -> dict[str, Any]:
        arrays, x = outcome.arrays, outcome.arrays["x"]
        numbers = {
            **speed_scores(arrays, budget),
            "settled": has_settled(arrays),
            "final": self._final(series, x),
        }
        if curves:
            counts = {name: arrays[name].astype(int) for name in TRACE[:2]}
            numbers["curves"] = counts | {name: significant(arrays[name]) for name in TRACE[2:]}
        if pictures:
            inside = self.attack.feasible(x)
            numbers["perturbation"] = np.trunc(inside * 1e5) / 1e5  # Rounded towards 0, it stays in the box.
            numbers["labels_after"] = self.scene.network.predict(perturbed(self.scene.images, inside))
        return numbers

    def _final(self, series: Series, x: np.ndarray) -> dict[str, Any]:
        attack = self.scene.attack(series.tau1, series.tau2)
        final = jsonable(attack.evaluate(x, self.unseen))
        final["ratio"] = final["objective"] / attack.problem.loss.mean(np.zeros(len(x)))
        final["pinned_groups"] = float((attack.lower == attack.upper)[attack.groups].all(axis=1).mean())
        return {
            name: significant(value) if isinstance(value, float) else value for name, value in final.items()
        }

    def _facts(self, slope: np.ndarray) -> dict[str, Any]:
        target, attack = self.target, self.attack
        pinned = attack.lower == attack.upper
        over_n = math.isclose(attack.tau1 * target.samples, PRINTED_TAU1)
        return {
            "title": target.title,
            "weights_name": "printed weights over n"
            if over_n
            else "given weights"
            if target.tau1
            else "scaled weights",
            "accuracy": self.selection.accuracy,
            "image_count": self.image_count,
            "label": self.selection.label,
            "class": self.label,
            "rows": self.selection.attacked,
            "images_sha256": _checksum(attack.images),
            "n": attack.problem.n,
            "d": attack.problem.d,
            "batch_size": target.batch_size,
            "epsilon": target.epsilon,
            "mu_floor": attack.network.smallest_step,
            "loss_at_zero": significant(attack.problem.loss.mean(np.zeros(len(slope)))),
            "pinned_pixels": pinned.sum(),
            "may_darken": np.sum(attack.lower < 0),
            "mean_room": np.mean(attack.upper - attack.lower),
            "zero_threshold": zero_threshold(slope, attack.lower, attack.upper, attack.groups),
        }


def _row(choice: str, value: str, series: dict[str, Any]) -> dict[str, Any]:
    return {"choice": choice, "value": value, **series}
