"""Figures 2 and 3: the paper's six methods on problem (9)."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck import plotting
from zocheck.errors import InputError, ZocheckError
from zocheck.storage.files import jsonable
from zocheck.studies.attack import figures, report
from zocheck.studies.attack.bias import measure_bias
from zocheck.studies.attack.runs import Scene, run_method, survey
from zocheck.studies.attack.targets import PAPER, QUICK, Target, select
from zocheck.studies.attack.verdicts import PROPOSED, RIVALS, Numbers
from zocheck.studies.engine.jobs import Job, Outcome
from zocheck.studies.engine.keys import checksum
from zocheck.studies.engine.study import Study
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.metrics import perturbed, zero_threshold
from zocheck.tasks.attack.problem import PRINTED_TAU1, PRINTED_TAU2, Attack


@dataclass(frozen=True)
class Series:
    """The six methods under one choice of weights and step."""

    weights: str
    tau1: float
    tau2: float
    step: float
    step_factor: float
    iterations: int
    seeds: int


def compute(study: Study, target: Target | None = None) -> None:
    """Run the paper's study, or the same on `target`, and store the numbers."""
    targets = _targets(study, target)
    subjects = [_Subject(each) for each in targets]
    numbers = [subject.measure(study) for subject in subjects]
    data = {name: digest for subject in subjects for name, digest in subject.checksums.items()}
    seeds = {each.title: list(range(each.seeds)) for each in targets}
    study.store("attack" + (target.suffix if target else ""), numbers, seeds=seeds, data=data)


def draw(study: Study, target: Target | None = None) -> str:
    """Write both figures and the report from the stored numbers, and return the verdicts as Markdown.

    The numbers name the attacked images and do not hold them, so Figure 3 alone needs the data again.
    """
    suffix = target.suffix if target else ""
    stored = study.load("attack" + suffix)
    study.save_text("attack" + suffix, ".md", report.report(stored))
    summary = report.summary(stored.numbers)
    with plotting.style():
        study.save_figure(figures.figure2(stored.numbers), "figure2" + suffix, stored)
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

    def __init__(self, target: Target) -> None:
        self.target, network, images = target, target.open(), target.images()
        self.selection = select(target, network, images)
        self.scene = Scene(network, images[self.selection.attacked], target.epsilon)
        self.unseen = images[self.selection.unseen] if len(self.selection.unseen) else None
        self.attack = self.scene.attack()
        self.image_count = len(images)
        assert isinstance(network.model, bytes)
        self.checksums = {
            f"{target.title}: network": hashlib.sha256(network.model).hexdigest(),
            f"{target.title}: attacked images": _checksum(self.scene.images),
        }

    def measure(self, study: Study) -> dict[str, Any]:
        (surveyed,) = study.run([Job(survey, {}, self.scene, f"{self.target.title}, slope at 0")])
        if surveyed.status == "failed":
            raise ZocheckError(f"{self.target.title}: {surveyed.error}")
        slope = surveyed.arrays["slope"]
        plan = self._plan(self.attack.step_length(slope))
        results = [self._series(study, series) for series in plan]
        return {**self._facts(slope), "bias": self._bias(study), "series": results}

    def _bias(self, study: Study) -> Mapping[str, Any]:
        shipped = self.target.model if self.target.network is None else None
        parameters = {"shipped": shipped, "samples": 1 if study.quick else 3}
        run = Job(measure_bias, parameters, self.scene, f"{self.target.title}, bias check")
        return study.run([run])[0].facts

    def _plan(self, step: float) -> list[Series]:
        target, attack = self.target, self.attack
        return [
            Series("printed", PRINTED_TAU1, PRINTED_TAU2, step, 1.0, math.ceil(target.iterations / 4), 1),
            *(
                Series(
                    "scaled", attack.tau1, attack.tau2, factor * step, factor, target.iterations, target.seeds
                )
                for factor in (1.0, *target.step_factors)
            ),
        ]

    def _series(self, study: Study, series: Series) -> dict[str, Any]:
        shared = {name: getattr(series, name) for name in ("tau1", "tau2", "step", "iterations")}
        name = f"{self.target.title}, {series.weights} weights, step {series.step:.2g}"
        runs = [
            Job(
                run_method,
                {**shared, "method": method, "seed": seed, "batch_size": self.target.batch_size},
                self.scene,
                f"{name}, {method}, seed {seed}",
            )
            for seed in range(series.seeds)
            for method in PROPOSED + RIVALS
            if seed == 0 or method != "zo-admm"
        ]
        attack = self.scene.attack(series.tau1, series.tau2)
        finished = [
            self._run(
                attack, run.parameters, outcome, shown=series.weights == "scaled" and series.step_factor == 1
            )
            for run, outcome in zip(runs, study.run(runs), strict=True)
            if outcome.status == "done"
        ]
        return {**jsonable(series), "runs": finished}

    def _run(
        self, attack: Attack, parameters: Mapping[str, Any], outcome: Outcome, shown: bool
    ) -> dict[str, Any]:
        method, seed, x = parameters["method"], parameters["seed"], outcome.arrays["x"]
        numbers = {
            "method": method,
            "seed": seed,
            "queries": outcome.arrays["queries"].astype(int),
            "loss": outcome.arrays["loss"].round(5),
            "objective": outcome.arrays["objective"].round(5),
            "final": attack.evaluate(x, self.unseen),
            **outcome.facts,
        }
        if shown and seed == 0 and method in PROPOSED:
            inside = attack.feasible(x)
            numbers["perturbation"] = np.trunc(inside * 1e6) / 1e6  # Rounded towards 0, it stays in the box.
            numbers["labels_after"] = attack.network.predict(perturbed(attack.images, inside))
        return numbers

    def _facts(self, slope: np.ndarray) -> dict[str, Any]:
        target, attack = self.target, self.attack
        pinned = attack.lower == attack.upper
        return {
            "title": target.title,
            "accuracy": self.selection.accuracy,
            "image_count": self.image_count,
            "label": self.selection.label,
            "class": attack.images.class_name(self.selection.label),
            "rows": self.selection.attacked,
            "images_sha256": _checksum(attack.images),
            "n": attack.problem.n,
            "d": attack.problem.d,
            "batch_size": target.batch_size,
            "epsilon": target.epsilon,
            "mu_floor": attack.network.smallest_step,
            "pinned_pixels": pinned.sum(),
            "pinned_groups": pinned[attack.groups].all(axis=1).mean(),
            "may_darken": np.sum(attack.lower < 0),
            "mean_room": np.mean(attack.upper - attack.lower),
            "zero_threshold": zero_threshold(slope, attack.lower, attack.upper, attack.groups),
        }
