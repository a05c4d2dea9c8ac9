"""Queries and time to objective gaps of 1e-3 and 1e-4, for zocheck's defaults and four other solvers."""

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

from zocheck.tasks.classification import mean_gradient, mean_loss
from zocheck.tasks.datasets import load_named

SETS = ("a9a", "20news", "w8a")
MAX_PASSES = 200
REFERENCE_STARTS = 4

load = cache(load_named)


@dataclass(frozen=True)
class Contestant:
    name: str
    package: str
    run: Callable[[Meter, int], str]
    seeds: int = 1
    max_cpu_seconds: float = 60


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


def race(contestant: Contestant, name: str, reference: float, seed: int) -> dict[str, Any]:
    meter = Meter(load(name), reference, MAX_PASSES, contestant.max_cpu_seconds)
    try:
        ending = f"its own test: {contestant.run(meter, seed)}"
    except Finished as finished:
        ending = str(finished)
    return {
        "reached": meter.reached,
        "spent": meter.spent(),
        "best_gap": meter.best_gap,
        "ending": ending,
        "package": f"{contestant.package} {metadata.version(contestant.package)}",
    }


def passes_to(gap: float, run: dict[str, Any]) -> float:
    return run["reached"].get(f"{gap:.0e}", {"passes": np.inf})["passes"]


def cells(gap: float, runs: list[dict[str, Any]]) -> list[str]:
    """Passes and seconds of the median run; if it fell short, what it had spent and its gap."""
    ranked = sorted(runs, key=lambda run: (passes_to(gap, run), run["best_gap"]))
    median = ranked[len(ranked) // 2]
    spent = median["reached"].get(f"{gap:.0e}")
    if spent is None:
        spent = median["spent"]
        passes = f"> {spent['passes']:.3g} (gap {median['best_gap']:.1e})"
        return [passes, f"> {spent['wall_seconds']:.3g} / {spent['cpu_seconds']:.3g}"]
    spread = f" ({passes_to(gap, ranked[0]):.3g} to {passes_to(gap, ranked[-1]):.3g})" * (len(runs) > 1)
    return [f"{spent['passes']:.3g}{spread}", f"{spent['wall_seconds']:.2g} / {spent['cpu_seconds']:.2g}"]


def verdict(name: str, results: dict[str, list[dict[str, Any]]]) -> list[str]:
    """The best peer's queries to the first gap over ours, and the peers that were cut off before that."""
    gap = GAPS[0]
    ours = np.median([passes_to(gap, run) for run in results[ZOCHECK.name]])
    peers = {peer.name: results[peer.name][0] for peer in PEERS if peer.name in results}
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
        for contestant in (ZOCHECK, *PEERS):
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
