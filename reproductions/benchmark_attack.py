"""The share of an attack's wall time that is spent inside ONNX Runtime, and its peak memory.

    python reproductions/benchmark_attack.py [mnist cifar10 digits]

Each method runs with the study's n, b, weights and step. The clock covers the whole call of `solve`.
"""

import argparse
import resource
import sys
import time

from threadpoolctl import threadpool_limits

from zocheck import attack_problem, solve
from zocheck.studies.attack.targets import PAPER, QUICK, select

TARGETS = {target.source: target for target in (*PAPER, QUICK)}


def measure(name: str, methods: list[str], iterations: int) -> None:
    """Print a line for each method."""
    target = TARGETS[name]
    network, images = target.open(), target.images()
    attack = attack_problem(network, images[select(target, network, images).attacked])
    step = attack.step_length()
    for method in methods:
        options = attack.options(method, step, target.batch_size)
        started, before = time.perf_counter(), network.seconds
        result = solve(attack.problem, method, **options, max_iter=iterations, tol=0, monitor=False)
        wall, inside = time.perf_counter() - started, network.seconds - before
        print(
            f"{name:8} {method:10} {result.queries:>10,} queries {wall:6.1f} s "
            f"{1e6 * inside / result.queries:6.1f} us a query {inside / wall:6.1%} in the network",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("datasets", nargs="*", default=["mnist", "cifar10"], metavar="|".join(TARGETS))
    parser.add_argument("--methods", nargs="+", default=["svrg-admm", "saga-admm", "prox-saga"])
    parser.add_argument("--iterations", type=int, default=6)
    arguments = parser.parse_args()
    if unknown := set(arguments.datasets) - set(TARGETS):
        parser.error(f"unknown data sets: {', '.join(sorted(unknown))}")
    with threadpool_limits(limits=1):
        for name in arguments.datasets:
            measure(name, arguments.methods, arguments.iterations)
    unit = 1 if sys.platform == "darwin" else 1024
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
