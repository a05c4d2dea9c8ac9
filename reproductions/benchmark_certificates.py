"""Queries to one objective gap with the certified parameters, the paper's three regimes, and tuned steps.

    python reproductions/benchmark_certificates.py [--data a9a] [--gap 0.013] [--out FILE.json]

All runs use the same solver, start and mu, and count the values that are really asked. The objective is
watched from outside, at no cost in queries. The paper's runs are cut off at `PATIENCE` times the
certified run's queries, so a ratio of that size is a lower bound.
"""

import argparse
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from zocheck import solve
from zocheck.certify.params import params
from zocheck.storage.files import write_json
from zocheck.storage.provenance import environment
from zocheck.studies.classification.reference import polish
from zocheck.tasks.classification import classification_problem, mean_gradient, mean_loss
from zocheck.tasks.datasets import load_dataset

TAU = 1e-5
PATIENCE = {"saga-admm": 26, "svrg-admm": 130}
MILESTONES = (0.1, 0.05, 0.02, 0.015)
SEEDS = range(5)
TUNED_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1.0)
TUNED_RHO = 0.01


@dataclass(frozen=True)
class Lap:
    """One run. If it has not `reached` the goal, `passes` is where it was stopped.

    `milestones` has the passes to each larger gap on the way.
    """

    label: str
    options: dict
    step: float
    passes: float
    reached: bool
    gap: float
    milestones: dict


class Race:
    """The classification task with A = I, and the objective that a run must reach."""

    def __init__(self, dataset, gap):
        self.dataset, self.gap = dataset, gap
        self.problem = classification_problem(dataset, l1=TAU)
        self.one_pass = 2 * dataset.n * dataset.d

        def loss(x):
            return mean_loss(dataset, x), mean_gradient(dataset, x)

        self.best = self.objective(polish(loss, dataset.features, self.problem.A, TAU, np.zeros(dataset.d)))

    def objective(self, x):
        return float(mean_loss(self.dataset, x) + TAU * np.abs(x).sum())

    def run(self, label, options, passes, seed=0):
        milestones = {}

        def arrived(progress):
            gap = self.objective(progress.x) - self.best
            for level in MILESTONES:
                if gap <= level:
                    milestones.setdefault(level, progress.queries / self.one_pass)
            return gap <= self.gap

        budget = int(passes * self.one_pass)
        result = solve(
            self.problem, **options, seed=seed, max_queries=budget, tol=0, monitor=False, callback=arrived
        )
        gap = self.objective(result.x) - self.best
        step = 1 / (1 / options["eta"] + options["rho"])
        return Lap(label, options, step, result.queries / self.one_pass, gap <= self.gap, gap, milestones)


def show(lap, certified):
    sign = " " if lap.reached else ">"
    print(
        f"{lap.options['method']} {lap.label:<22} b={lap.options['batch_size']:<7} step={lap.step:<9.3g} "
        f"passes {sign}{lap.passes:<8.2f} ratio {sign}{lap.passes / certified.passes:<7.3g} "
        f"gap {lap.gap:.4f}",
        flush=True,
    )
    return lap


def compare(race, method):
    """The slowest certified seed is the yardstick for all other runs."""
    found = params(race.problem, method)
    options = found.options()
    seeds = [race.run("certified", options, 1000, seed) for seed in SEEDS]
    certified = max(seeds, key=lambda lap: lap.passes)
    if not all(lap.reached for lap in seeds):
        raise SystemExit("The certified runs did not reach this gap in 1000 passes; ask for a larger one.")
    laps = [show(certified, certified)]

    def variant(source):
        sizes = {"batch_size": source.batch_size, "epoch_length": source.epoch_length}
        return {"method": method, "eta": source.eta, "rho": source.rho, "mu": options["mu"], **sizes}

    laps.append(show(race.run("closed form", variant(found.recipe), 10 * certified.passes), certified))
    for regime in (0, 0.5, 1):
        paper = variant(params(found.facts, method, regime=regime).paper)
        lap = race.run(f"paper, l = {regime}", paper, PATIENCE[method] * certified.passes)
        laps.append(show(lap, certified))
    same_sizes = variant(found.corrected)
    small_batch = same_sizes | {"batch_size": 20, "epoch_length": None}
    for label, sizes in (("tuned, certified b", same_sizes), ("tuned, b = 20", small_batch)):
        grid = [
            race.run(label, sizes | {"eta": eta, "rho": TUNED_RHO}, certified.passes) for eta in TUNED_STEPS
        ]
        laps.append(show(min(grid, key=lambda lap: (not lap.reached, lap.passes)), certified))
    ratio = min(lap.passes for lap in laps if lap.label.startswith("paper")) / certified.passes
    print(f"{method}: at least {ratio:.1f} times fewer queries than the paper's best")
    return {
        "ratio": ratio,
        "certified_passes": [lap.passes for lap in seeds],
        "laps": list(map(asdict, laps)),
    }


def fused_floor(dataset):
    """Certify the fused lasso, whose A is tall."""
    problem = classification_problem(dataset, l1=TAU, fused=TAU)
    numbers = {}
    for method in PATIENCE:
        found = params(problem, method)
        print(f"{method} fused lasso, p = {problem.p}: {found.verdict}, floor {found.corrected.floor:.3g}")
        numbers[method] = {"verdict": found.verdict, **asdict(found.corrected)}
    start = problem.start()
    dist2 = problem.stationarity(start.x, start.y, start.dual, mean_gradient(dataset, start.x)).total
    print(f"dist^2 at the start: {dist2:.3g}")
    return numbers | {"dist2_at_start": dist2}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", default="a9a")
    parser.add_argument("--gap", type=float, default=0.013)
    parser.add_argument("--out", type=Path, help="write the numbers to this JSON file")
    arguments = parser.parse_args()
    with threadpool_limits(limits=1):
        dataset = load_dataset(arguments.data)
        race = Race(dataset, arguments.gap)
        print(
            f"{dataset.name}: objective {race.objective(np.zeros(dataset.d)):.5f} at 0, best {race.best:.5f}"
        )
        numbers = {"version": 1, "data": dataset.checksums, "gap": arguments.gap, "best": race.best}
        numbers |= {"environment": environment(), "fused": fused_floor(dataset)}
        numbers |= {method: compare(race, method) for method in PATIENCE}
    if arguments.out:
        write_json(arguments.out, numbers)


if __name__ == "__main__":
    main()
