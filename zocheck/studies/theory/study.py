"""`zocheck reproduce theory`: the descent, bias, rate and counterexample plots, and their numbers."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck import plotting
from zocheck.checks.decay import Decay, fit_decays
from zocheck.checks.outcome import CheckStatus, Interval
from zocheck.checks.rate import spaced_times
from zocheck.claims.deciders.trials import METHODS, REGIMES
from zocheck.storage.files import jsonable
from zocheck.storage.tables import table
from zocheck.studies import format1
from zocheck.studies.engine import markdown
from zocheck.studies.engine.curves import significant
from zocheck.studies.engine.jobs import Job, Outcome, Record
from zocheck.studies.engine.study import Study
from zocheck.studies.theory import figures
from zocheck.studies.theory import runs as theory_runs
from zocheck.studies.theory.figures import BIAS_FAMILIES, SHAPES, Entry, select
from zocheck.tasks.datasets import is_available, load_named
from zocheck.tasks.readers.dataset import Dataset

NAME = "theory"
SEED = 0


@dataclass(frozen=True)
class Size:
    """The extent of the study. `until` is in relaxation times."""

    tree_steps: int
    sampled_steps: int
    real_steps: int
    samples: int
    dimensions: Mapping[str, tuple[int, ...]]
    until: float
    bound_steps: int
    orbit_steps: int
    descent_steps: Mapping[str, int]


_DIMENSIONS = {"nonconvex": (2, 4, 8, 16, 32, 64), "ill-conditioned": (8, 16, 32, 64)}
FULL = Size(10, 100, 66, 27, _DIMENSIONS, 16.0, 3000, 1000, {"svrg-admm": 1200, "saga-admm": 3600})
QUICK = Size(5, 0, 10, 8, {"nonconvex": (1, 2, 3)}, 5.0, 30, 340, {"svrg-admm": 10, "saga-admm": 30})


def compute(study: Study) -> None:
    """Run everything, on a9a too if it is on disk and the study is not quick."""
    size = QUICK if study.quick else FULL
    names = ["breast-cancer", *["a9a"] * (not study.quick and is_available("a9a"))]
    datasets = {name: load_named(name) for name in names}
    runs = list(_runs(size, datasets))
    numbers: dict[str, list[Entry]] = {run.function.__name__: [] for run in runs}
    for run, outcome in zip(runs, study.run(runs), strict=True):
        if outcome.status == "done":
            numbers[run.function.__name__].append(_entry(run, outcome))
    numbers["exponents"] = list(_exponents(numbers["decay"], size))
    _prune(numbers)
    checksums = {file: digest for dataset in datasets.values() for file, digest in dataset.checksums.items()}
    study.store(NAME, numbers, seeds={"problems and batches": SEED, "rate runs": "d"}, data=checksums)


def _runs(size: Size, datasets: Mapping[str, Dataset]) -> Iterator[Job]:
    def run(function: Callable[..., Record], data: Dataset | None = None, /, **parameters: Any) -> Job:
        words = [f"{key}={value}" for key, value in parameters.items() if key not in ("seed", "steps", "mus")]
        label = " ".join([function.__name__, *([data.name] if data else []), *words])
        return Job(function, parameters, data, label)

    for method in METHODS:
        for loss, shape in itertools.product(("convex", "indefinite"), SHAPES):
            problem = {"method": method, "loss": loss, "shape": shape, "seed": SEED}
            yield run(theory_runs.synthetic_checks, n=2, d=3, steps=size.tree_steps, **problem)
            if size.sampled_steps:
                yield run(theory_runs.synthetic_checks, n=64, d=8, steps=size.sampled_steps, **problem)
        for dataset, fused in itertools.product(datasets.values(), (0.0, 1e-5)):
            yield run(
                theory_runs.classification_checks,
                dataset,
                method=method,
                fused=fused,
                steps=size.real_steps,
                seed=SEED,
            )
        descent = {"method": method, "steps": size.descent_steps[method], "seed": SEED}
        yield run(theory_runs.long_descent, datasets["breast-cancer"].subset(np.arange(0, 569, 5)), **descent)
        for regime in REGIMES:
            common = {"method": method, "regime": regime, "n": size.samples}
            for family, dimensions in size.dimensions.items():
                for d in dimensions:
                    yield run(theory_runs.decay, family=family, d=d, until=size.until, seed=d, **common)
            d = size.dimensions["nonconvex"][-1]
            yield run(theory_runs.explicit_bound, d=min(d, 16), steps=size.bound_steps, seed=SEED, **common)
            if regime == 0:
                yield run(
                    theory_runs.decay, family="strongly convex", d=d, until=size.until, seed=d, **common
                )
        yield run(theory_runs.orbit, method=method, steps=size.orbit_steps)
        for name in ("tall", "first step"):
            yield run(theory_runs.short_example, name=name, method=method, steps=8)
    for family in BIAS_FAMILIES:
        yield run(theory_runs.bias_curve, family=family, d=16, mus=None)
    for family, d in itertools.product(BIAS_FAMILIES[:2], 4 ** np.arange(5)):
        yield run(theory_runs.bias_curve, family=family, d=int(d), mus=[0.01])


def _entry(run: Job, outcome: Outcome) -> Entry:
    """A run's parameters, facts and rounded curves in one mapping."""
    arrays = dict(outcome.arrays)
    if "bound" in arrays:
        times = spaced_times(2, len(arrays["bound"]), 40)
        arrays = {name: curve[times - 1] for name, curve in arrays.items()} | {"times": times}
    if "lyapunov" in arrays:
        arrays["lyapunov"] = arrays["lyapunov"] - arrays["lyapunov"][0]
    curves = {
        name: curve.tolist() if name == "times" else significant(curve) for name, curve in arrays.items()
    }
    return {**run.parameters, **({"data": run.data.name} if run.data else {}), **outcome.facts, **curves}


def _prune(numbers: Mapping[str, list[Entry]]) -> None:
    """Drop the curves that no figure shows."""
    synthetic, real = numbers["synthetic_checks"], numbers["classification_checks"]
    largest = max((run["d"] for run in numbers["decay"]), default=0)
    unused = [
        (synthetic, select(synthetic, **figures.TREE), ("lyapunov", "halfwidth")),
        (synthetic, [], ("mu", "error", "sharp")),
        (real, [], ("lyapunov", "halfwidth")),
        (real, select(real, **figures.REAL_BIAS), ("mu", "error", "sharp")),
        (numbers["orbit"], [], ("dual",)),
    ]
    for runs, kept, names in unused:
        for run, name in itertools.product([run for run in runs if run not in kept], names):
            del run[name]
    for run in numbers["decay"]:
        if run["d"] != largest:
            run.update(times=run["times"][-1:], least_dist2=run["least_dist2"][-1:])


def _exponents(decays: list[Entry], size: Size) -> Iterator[Entry]:
    for method, family, regime in itertools.product(METHODS, size.dimensions, REGIMES):
        key = {"method": method, "family": family, "regime": regime}
        runs = [
            Decay(run["d"], run["relaxation"], np.array(run["times"]), np.array(run["least_dist2"]))
            for run in select(decays, **key)
        ]
        if len(runs) > 2:
            yield key | jsonable(fit_decays(runs))


def draw(study: Study) -> str:
    """Write the four figures and the report from the stored numbers, and return the summary."""
    stored = study.load(NAME, format1.theory)
    with plotting.style():
        for name, build in figures.FIGURES.items():
            study.save_figure(build(stored.numbers), f"{NAME}-{name}", stored)
    numbers = stored.numbers
    summary = [*_checks_section(numbers), *_rate_section(numbers)]
    parts = [*summary, *_bias_section(numbers), *_orbit_section(numbers)]
    study.save_text(NAME, ".md", markdown.page("The theory, measured", stored, *parts))
    return "\n\n".join(summary)


def _checks_section(numbers: Mapping[str, list[Entry]]) -> list[str]:
    groups: dict[str, Counter[str]] = {}
    for run in numbers["synthetic_checks"] + numbers["classification_checks"]:
        if "data" in run:
            name = run["data"] + (", fused (tall A)" if run["fused"] else ", A = I")
        else:
            name = f"quadratics, {SHAPES[run['shape']]}"
        groups.setdefault(name, Counter()).update(status for status, _ in run["checks"].values())
    rows = [[name, *(counts[status] for status in CheckStatus)] for name, counts in groups.items()]
    return [
        "## The three checks",
        "Each check of each run counts once; both methods are included. A check is inconclusive if a "
        "confidence interval covers both outcomes at some step. It is not applicable if its premise, the "
        "range condition or chi_t > 0, fails; it may then be broken, as panel (c) of the descent plot shows.",
        table(["Problems", *CheckStatus], rows),
        *(
            f"Over {run['steps']:,} steps of {run['method']} on a fifth of {run['data']}, the Lyapunov "
            f"function rises at {run['rises']} of them, and {run['violated']} checks are violated."
            for run in numbers["long_descent"]
            if "rises" in run
        ),
    ]


def _interval(entry: Mapping[str, float] | None) -> str:
    return "no bias" if entry is None else str(Interval(**entry))


def _rate_section(numbers: Mapping[str, list[Entry]]) -> list[str]:
    rows = [
        [fit["method"], fit["family"], f"{fit['regime']:g}", _interval(fit["in_T"]), _interval(fit["in_d"])]
        for fit in numbers["exponents"]
    ]
    bounds = numbers["explicit_bound"]
    held = [run["ratio"] for run in bounds if run["status"] == CheckStatus.HOLDS]
    return [
        "## Rate",
        "The least dist² goes like T^a d^b, with 95% intervals over the runs. The theorems allow a = -1 "
        "and b = 2l.",
        table(["Method", "Family", "l", "a", "b"], rows),
        f"The repaired explicit bound holds in {len(held)} of {len(bounds)} runs on the nonconvex family. "
        f"There the measured mean reaches at most {max(held, default=np.nan):.1e} of it. The bound is taken "
        "with R_1 - R_T in place of R_1 - R*, which is smaller, and is why it does not fall from the start.",
    ]


def _bias_section(numbers: Mapping[str, list[Entry]]) -> list[str]:
    rows = [
        [run["family"], _interval(run["exponent"]), f"{run['floor']:.1e}", f"{run['best_mu']:.1e}"]
        for run in select(numbers["bias_curve"], mus=None)
    ]
    return ["## Bias", table(["Loss, d = 16", "Exponent in mu", "Least error", "At mu"], rows)]


def _orbit_section(numbers: Mapping[str, list[Entry]]) -> list[str]:
    rows = [
        [
            run["method"],
            run["period"],
            "yes" if run["closes"] else "no",
            f"{run['least_dist2']:.4f}",
            min(run["dist2"]),
        ]
        for run in numbers["orbit"]
    ]
    header = ["Method", "Period", "Closes exactly", "Least dist², exact", "Least dist², solver"]
    caution = (
        "These orbits refute Theorems 1 and 2 as printed. They do not show that the paper's experiments "
        "failed."
    )
    return ["## Periodic orbits", table(header, rows), caution]
