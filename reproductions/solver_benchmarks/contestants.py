"""The solvers that are compared, and the meter that counts for all of them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import optimize

import zocheck as zc
from zocheck.problem.arrays import Array, Indices
from zocheck.tasks.classification import classification_problem, mean_loss
from zocheck.tasks.readers.dataset import Dataset

L1 = 1e-5
GAPS = (1e-3, 1e-4)
DIFFERENCE_STEP = 1e-8  # SciPy's default for L-BFGS-B
ROWS_PER_STENCIL = 1000  # keeps the arrays in the processor's cache
UNLIMITED = 10**9


class Finished(Exception):
    """The last gap was reached, or a budget is spent."""


class Meter:
    """The black box for the peers, with a record of when each gap was first reached."""

    def __init__(self, dataset: Dataset, reference: float, max_passes: float, max_cpu_seconds: float) -> None:
        self.dataset, self.reference = dataset, reference
        self.max_passes, self.max_cpu_seconds = max_passes, max_cpu_seconds
        self.problem = classification_problem(dataset, L1)
        self.start = np.zeros(dataset.d)
        self.pass_size = 2 * dataset.n * dataset.d
        self.queries = 0
        self.best_gap = np.inf
        self.reached: dict[str, dict[str, float]] = {}
        self._last: tuple[Array, float] | None = None
        self._origin = _clocks()

    def value(self, x: Array) -> float:
        """f(x) for n queries; asking again for the last point is free."""
        if self._last is None or not np.array_equal(x, self._last[0]):
            self.queries += self.dataset.n
            self._last = x.copy(), mean_loss(self.dataset, x)
            self.observe(self._last[1] + L1 * np.abs(x).sum())
        return self._last[1]

    def objective(self, x: Array) -> float:
        return self.value(x) + L1 * np.abs(x).sum()

    def gradient(self, x: Array, batch: Indices | None = None) -> Array:
        """Forward differences of f, or of a batch's mean, from the loss's stencil: d + 1 queries a sample."""
        if batch is None:
            self.value(x)
        else:
            self.queries += len(batch)
        samples = np.arange(self.dataset.n) if batch is None else batch
        n, d = len(samples), self.dataset.d
        self.queries += n * d
        steps = (x + DIFFERENCE_STEP) - x
        total = np.zeros(d)
        for idx in np.array_split(samples, n // ROWS_PER_STENCIL + 1):
            stencil = self.problem.loss.whole_stencil(x, idx, steps[None])
            rises = stencil.values[0] - stencil.centre.repeat(np.diff(stencil.indptr))
            total += np.bincount(stencil.cols, rises, d)
        return total / (n * steps)

    def observe(self, objective: float) -> None:
        """Note the objective of a point that the solver has found."""
        self.best_gap = min(self.best_gap, objective - self.reference)
        spent = self.spent()
        for gap in GAPS:
            if self.best_gap <= gap:
                self.reached.setdefault(f"{gap:.0e}", spent)
        if len(self.reached) == len(GAPS):
            raise Finished("last gap")
        if spent["passes"] >= self.max_passes:
            raise Finished("query budget")
        if spent["cpu_seconds"] >= self.max_cpu_seconds:
            raise Finished("time budget")

    def spent(self) -> dict[str, float]:
        wall, cpu = (_clocks() - self._origin).round(3)
        passes = round(self.queries / self.pass_size, 3)
        return {"queries": self.queries, "passes": passes, "wall_seconds": wall, "cpu_seconds": cpu}

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        before = _clocks()
        yield
        self._origin += _clocks() - before


def _clocks() -> Array:
    return np.array([time.perf_counter(), time.process_time()])


def zocheck_defaults(meter: Meter, seed: int) -> str:
    """`solve` with no parameters. Its probes and monitoring count; our look at its iterate does not."""
    next_look = 0

    def look(progress: Any) -> None:
        nonlocal next_look
        meter.queries = progress.queries
        if progress.queries >= next_look:
            next_look = progress.queries + max(meter.pass_size, progress.queries) // 50
            with meter.off_the_clock():
                objective = mean_loss(meter.dataset, progress.x) + L1 * np.abs(progress.x).sum()
            meter.observe(objective)

    result = zc.solve(meter.problem, seed=seed, callback=look, progress=False)
    meter.queries = result.queries
    meter.observe(result.objective)
    return result.status


def lbfgsb(meter: Meter, seed: int) -> str:
    """On the whole objective, with the differences that `minimize` takes when it has no gradient."""

    def both(x: Array) -> tuple[float, Array]:
        penalty_slope = L1 * (np.abs(x + DIFFERENCE_STEP) - np.abs(x)) / DIFFERENCE_STEP
        return meter.objective(x), meter.gradient(x) + penalty_slope

    return optimize.minimize(both, meter.start, jac=True, method="L-BFGS-B", options=_LBFGSB).message


def lbfgsb_split(meter: Meter, seed: int) -> str:
    """On x = u - v with u, v >= 0, which makes the l1 norm linear; still d + 1 values for a gradient."""
    return minimize_split(meter.value, meter.gradient, meter.start).message


def minimize_split(
    value: Any, gradient: Any, start: Array, sizes: Array | float = 1.0, **options: float
) -> optimize.OptimizeResult:
    """L-BFGS-B on the two parts of x, each multiplied by `sizes`."""
    scale = np.tile(np.broadcast_to(sizes, start.shape), 2)

    def both(scaled: Array) -> tuple[float, Array]:
        parts = scaled / scale
        x = np.subtract(*parts.reshape(2, -1))
        slope = gradient(x)
        return value(x) + L1 * parts.sum(), (np.concatenate([slope, -slope]) + L1) / scale

    first = np.maximum(np.concatenate([start, -start]), 0) * scale
    bounds = optimize.Bounds(0, np.inf)
    return optimize.minimize(
        both, first, jac=True, method="L-BFGS-B", bounds=bounds, options=_LBFGSB | options
    )


_LBFGSB = {"ftol": 1e-13, "gtol": 1e-9, "maxfun": UNLIMITED, "maxiter": 5000}


def adam(meter: Meter, seed: int, rate: float, batch_size: int) -> str:
    """On shuffled batches, with a rate that falls as 1 / sqrt(t) after a hundred steps.

    Its iterate and a running mean of the iterates are both scored, at no charge.
    """
    rng, n = np.random.default_rng(seed), meter.dataset.n
    x, mean, first, second = np.zeros((4, meter.dataset.d))
    t = next_look = 0
    while True:
        for batch in np.array_split(rng.permutation(n), n // batch_size):
            t += 1
            slope = meter.gradient(x, batch) + L1 * np.sign(x)
            first, second = 0.9 * first + 0.1 * slope, 0.999 * second + 0.001 * slope**2
            direction = first / (1 - 0.9**t) / (np.sqrt(second / (1 - 0.999**t)) + 1e-8)
            x = x - rate / np.sqrt(1 + t / 100) * direction
            mean = mean + 4 / (t + 3) * (x - mean)
            if meter.queries >= next_look:
                next_look = meter.queries + max(meter.pass_size, meter.queries) // 50
                with meter.off_the_clock():
                    found = min(mean_loss(meter.dataset, at) + L1 * np.abs(at).sum() for at in (x, mean))
                meter.observe(found)


def pyproximal_fista(meter: Meter, seed: int) -> str:
    """Accelerated proximal gradient with backtracking, its choice for an unknown L."""
    with meter.off_the_clock():
        import pyproximal

    class Loss(pyproximal.ProxOperator):
        def __call__(self, x: Array) -> float:
            return meter.value(x)

        def grad(self, x: Array) -> Array:
            if not np.array_equal(x, getattr(self, "point", None)):
                self.point, self.slope = x.copy(), meter.gradient(x)
            return self.slope

    pyproximal.optimization.primal.ProximalGradient(
        Loss(None, True), pyproximal.L1(sigma=L1), meter.start, tau=None, acceleration="fista", niter=10**5
    )
    return "iteration limit"


def cma_es(meter: Meter, seed: int) -> str:
    """Default population; sigma0 is about a quarter of the range in which the weights lie."""
    with meter.off_the_clock():
        import cma

    strategy = cma.CMAEvolutionStrategy(meter.start, 0.25, {"seed": seed + 1, "verbose": -9})
    while not strategy.stop():
        candidates = strategy.ask()
        strategy.tell(candidates, [meter.objective(x) for x in candidates])
        meter.objective(strategy.mean)
    return ", ".join(strategy.stop())


def cobyqa(meter: Meter, seed: int) -> str:
    """The first radius is a tenth of the greatest expected change of a weight, which is about 1."""
    options = {"initial_tr_radius": 0.1, "maxfev": UNLIMITED, "maxiter": UNLIMITED}
    return optimize.minimize(meter.objective, meter.start, method="COBYQA", options=options).message
