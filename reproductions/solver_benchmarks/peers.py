"""Queries and time to objective gaps of 1e-3 and 1e-4, for zocheck's defaults and five other solvers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from typing import Any

import contestants
import numpy as np
from contestants import GAPS, Finished, Meter
from ledger import Ledger, print_table
from threadpoolctl import threadpool_limits

from zocheck import __version__
from zocheck.tasks.classification import mean_gradient, mean_loss
from zocheck.tasks.datasets import load_named

SETS = ("a9a", "20news", "w8a")
ADAM_GRID = [(rate, size) for rate in (0.003, 0.01, 0.03, 0.1) for size in (32, 256)]
REFERENCE_STARTS = 4

load = cache(load_named)


@dataclass(frozen=True)
class Contestant:
    name: str
    package: str
    run: Callable[[Meter, int], str]
    seeds: int = 1
    max_cpu_seconds: float = 60
    max_passes: float = 200


ZOCHECK = Contestant("zocheck", "zocheck", contestants.zocheck_defaults, seeds=5)
PEERS = (
    Contestant("L-BFGS-B", "scipy", contestants.lbfgsb),
    Contestant("L-BFGS-B, split", "scipy", contestants.lbfgsb_split),
    Contestant("PyProximal", "pyproximal", contestants.pyproximal_fista),
    Contestant("CMA-ES", "cma", contestants.cma_es),
    Contestant("COBYQA", "scipy", contestants.cobyqa, max_cpu_seconds=100),
)


def find_reference(name: str) -> dict[str, Any]:
    """The least objective that L-BFGS-B finds with exact gradients, from 0 and from random starts."""
    dataset, rng = load(name), np.random.default_rng(0)
    starts = [np.zeros(dataset.d), *rng.normal(scale=0.1, size=(REFERENCE_STARTS - 1, dataset.d))]
    value, gradient = partial(mean_loss, dataset), partial(mean_gradient, dataset)
    minima = [contestants.minimize_split(value, gradient, start).fun for start in starts]
    return {"objective": min(minima), "local_minima": minima, "checksums": dataset.checksums}


def version(package: str) -> str:
    """zocheck may run from a checkout that is not installed."""
    return __version__ if package == "zocheck" else metadata.version(package)


def race(contestant: Contestant, name: str, reference: float, seed: int) -> dict[str, Any]:
    meter = Meter(load(name), reference, contestant.max_passes, contestant.max_cpu_seconds)
    try:
        ending = f"its own test: {contestant.run(meter, seed)}"
    except Finished as finished:
        ending = str(finished)
    return {
        "reached": meter.reached,
        "spent": meter.spent(),
        "best_gap": meter.best_gap,
        "ending": ending,
        "package": f"{contestant.package} {version(contestant.package)}",
    }


def adam(rate: float, batch_size: int, max_passes: float) -> Contestant:
    run = partial(contestants.adam, rate=rate, batch_size=batch_size)
    return Contestant("Adam, tuned", "numpy", run, seeds=5, max_passes=max_passes)


def tune_adam(name: str, reference: float) -> dict[str, Any]:
    """The setting that is first at the wider gap, on a seed of its own. These runs are not charged."""
    runs = [race(adam(*setting, 2), name, reference, 99) for setting in ADAM_GRID]
    scores = [(passes_to(GAPS[0], run), run["best_gap"]) for run in runs]
    rate, batch_size = ADAM_GRID[scores.index(min(scores))]
    return {"rate": rate, "batch_size": batch_size, "gaps": [run["best_gap"] for run in runs]}


def passes_to(gap: float, run: dict[str, Any]) -> float:
    return run["reached"].get(f"{gap:.0e}", {"passes": np.inf})["passes"]


def middle(gap: float, runs: list[dict[str, Any]]) -> dict[str, Any]:
    return sorted(runs, key=lambda run: (passes_to(gap, run), run["best_gap"]))[len(runs) // 2]


def cells(gap: float, runs: list[dict[str, Any]]) -> list[str]:
    """Passes and seconds of the median run; if it fell short, what it had spent and its gap."""
    median, counts = middle(gap, runs), [passes_to(gap, run) for run in runs]
    spent = median["reached"].get(f"{gap:.0e}")
    if spent is None:
        spent = median["spent"]
        passes = f"> {spent['passes']:.3g} (gap {median['best_gap']:.1e})"
        return [passes, f"> {spent['wall_seconds']:.3g} / {spent['cpu_seconds']:.3g}"]
    spread = f" ({min(counts):.3g} to {max(counts):.3g})" * (len(runs) > 1)
    return [f"{spent['passes']:.3g}{spread}", f"{spent['wall_seconds']:.2g} / {spent['cpu_seconds']:.2g}"]


def verdict(name: str, results: dict[str, list[dict[str, Any]]]) -> list[str]:
    """The best peer's queries to the first gap over ours, and the peers that were cut off before that."""
    gap = GAPS[0]
    ours = np.median([passes_to(gap, run) for run in results[ZOCHECK.name]])
    peers = {peer: middle(gap, runs) for peer, runs in results.items() if peer != ZOCHECK.name}
    best = min(peers, key=lambda peer: passes_to(gap, peers[peer]))
    theirs = passes_to(gap, peers[best])
    open_ended = [
        peer for peer, run in peers.items() if not run["reached"] and run["spent"]["passes"] < theirs
    ]
    return [name, best, f"{theirs / ours:.1f}", ", ".join(open_ended) or "none"]


def main() -> None:
    ledger = Ledger(__file__, __doc__)
    rows, verdicts = [], []
    for name in SETS:
        reference = ledger.get(f"{name}/reference", partial(find_reference, name))
        if reference is None:
            continue
        results = {}
        best = ledger.get(f"{name}/Adam, tuning", partial(tune_adam, name, reference["objective"]))
        tuned = [adam(best["rate"], best["batch_size"], 10)] if best else []
        for contestant in (ZOCHECK, *tuned, *PEERS):
            measure = partial(race, contestant, name, reference["objective"])
            seeds = range(contestant.seeds)
            stored = [
                ledger.get(f"{name}/{contestant.name}/{seed}", partial(measure, seed)) for seed in seeds
            ]
            if runs := [run for run in stored if run]:
                results[contestant.name] = runs
                rows.append([name, contestant.name, *(cell for gap in GAPS for cell in cells(gap, runs))])
        if ZOCHECK.name in results and len(results) > 1:
            verdicts.append(verdict(name, results))
    columns = [title for gap in GAPS for title in (f"passes to {gap:.0e}", "wall / CPU s")]
    print_table(["data", "solver", *columns], rows)
    print_table(["data", "best peer", "its queries / ours", "cut off before that"], verdicts)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
