"""The runs behind the plots of the theory."""

from __future__ import annotations

import dataclasses

import numpy as np

from zocheck.checks import inequalities
from zocheck.checks.api import check_descent
from zocheck.checks.bias import check_bias
from zocheck.checks.combined import CheckReport, run_checks
from zocheck.checks.decay import measure_decay
from zocheck.checks.premises import establish, paper_settings
from zocheck.checks.rate import rate_report
from zocheck.checks.runs import measure, observe
from zocheck.checks.tree import sample_paths
from zocheck.claims.deciders.exact import examples, replay
from zocheck.claims.deciders.exact.orbits import periodic_orbit
from zocheck.solver import Stepper
from zocheck.solver.iteration.methods import METHODS
from zocheck.solver.iteration.reducers import Svrg
from zocheck.storage.files import jsonable
from zocheck.studies.engine.jobs import Record
from zocheck.symbolic import paper
from zocheck.tasks.classification import classification_problem
from zocheck.tasks.readers.dataset import Dataset
from zocheck.tasks.synthetic import losses
from zocheck.tasks.synthetic.cases import make_case, slow_problem


def _checked(report: CheckReport) -> Record:
    assert report.lyapunov and report.bias
    arrays = {
        "lyapunov": report.lyapunov.lyapunov,
        "halfwidth": report.lyapunov.halfwidth,
        "mu": report.bias.mu,
        "error": report.bias.error,
        "sharp": report.bias.sharp,
    }
    checks = {check.name: [check.status, check.tightest_ratio] for check in report.checks}
    return Record(arrays, {"checks": jsonable(checks), "exact": report.lyapunov.exact})


def synthetic_checks(method: str, loss: str, shape: str, n: int, d: int, steps: int, seed: int) -> Record:
    """The theorem's parameters, but a batch of 1 and epochs of 3 where n = 2, so that the tree is small.

    A wide A needs a shorter step and a larger rho to make chi_t positive.
    """
    case = make_case(seed, shape, loss, n=n, d=d, weight=1.0)
    settings = paper_settings(case.problem, method, regime=1, mu=1e-3)
    if n == 2:
        settings = dataclasses.replace(settings, batch_size=1, epoch_length=3)
    if shape == "wide":
        settings = dataclasses.replace(settings, eta=settings.eta / 2, rho=10 * settings.rho)
    return _checked(run_checks(case.problem, settings, start=case.start, steps=steps, seed=seed))


def classification_checks(dataset: Dataset, method: str, fused: float, steps: int, seed: int) -> Record:
    problem = classification_problem(dataset, fused=fused)
    settings = paper_settings(problem, method, mu=1e-6)
    record = _checked(run_checks(problem, settings, steps=steps, paths=5, seed=seed))
    return Record(record.arrays, {**record.facts, "epoch_length": settings.epoch_length})


def long_descent(dataset: Dataset, method: str, steps: int, seed: int) -> Record:
    """The Lyapunov function until it levels off. Rows of length 1 let the theorem's step get there."""
    rows = dataset.features.toarray()
    unit = Dataset(dataset.name, rows / np.linalg.norm(rows, axis=1, keepdims=True), dataset.labels)
    problem = classification_problem(unit)
    settings = paper_settings(problem, method, regime=0, mu=1e-6)
    names = ["eta", "rho", "batch_size", "mu"] + ["epoch_length"] * (METHODS[method].reducer is Svrg)
    chosen = {name: getattr(settings, name) for name in names}
    report = check_descent(problem, method, **chosen, steps=steps, paths=2, seed=seed)
    times = np.unique(np.linspace(1, steps, 61).round().astype(int))
    facts = {"rises": int(np.sum(np.diff(report.lyapunov) > 0)), "violated": len(report.violations)}
    return Record({"times": times, "lyapunov": report.lyapunov[times - 1]}, facts)


def bias_curve(family: str, d: int, mus: list[float] | None = None) -> Record:
    builders = {
        "worst case": losses.extremal_loss,
        "smooth": losses.smooth_loss,
        "smooth, float32": lambda d: losses.single_precision(losses.smooth_loss(d)),
        "quadratic": lambda d: losses.ill_conditioned_loss(1, d),
    }
    report = check_bias(builders[family](d), mus=mus)
    arrays = {name: getattr(report, name) for name in ("mu", "error", "printed", "sharp")}
    return Record(
        arrays, {"exponent": jsonable(report.exponent), "floor": report.floor, "best_mu": report.best_mu}
    )


def decay(family: str, method: str, regime: float, n: int, d: int, until: float, seed: int) -> Record:
    if family == "strongly convex":
        problem = make_case(seed, "identity", "convex", n=n, d=d, weight=1e-5).problem
    else:
        problem = slow_problem(family, n, d, seed)
    found = measure_decay(problem, method, regime, until=until, seed=seed)
    return Record({"times": found.times, "least_dist2": found.least_dist2}, {"relaxation": found.relaxation})


def explicit_bound(method: str, regime: float, n: int, d: int, steps: int, seed: int) -> Record:
    problem = slow_problem("nonconvex", n, d, seed)
    settings = paper_settings(problem, method, regime=regime, mu=steps**-0.5 / d)
    start = problem.start()
    report = rate_report(observe(establish(problem, settings, start), settings, start, steps, 5, seed))
    check = report["rate-bound"]
    facts = {"status": jsonable(check.status), "ratio": check.tightest_ratio}
    return Record({"mean_dist2": report.mean_dist2, "bound": report.bound}, facts)


def orbit(method: str, steps: int) -> Record:
    """The solver, started on the exact periodic orbit."""
    found = periodic_orbit(method)
    paths = sample_paths(Stepper(found.problem, found.settings), found.start, steps, 1)
    arrays = {"x": paths.x[0, :, 0], "dual": paths.dual[0, :, 1], "dist2": paths.dist2[0]}
    return Record(arrays, {"period": found.period, "closes": found.closes, "least_dist2": found.least_dist2})


def short_example(name: str, method: str, steps: int) -> Record:
    """The two sides of Lemma 1 or 3 at every step, the first included, and the Lyapunov function."""
    instance = {"tall": examples.tall, "first step": examples.first_step}[name](method)
    problem, settings = replay.as_problem(instance), replay.as_settings(instance)
    start = replay.as_start(instance, problem)
    grounds = establish(problem, settings, start)
    moments = measure(sample_paths(Stepper(problem, settings), start, steps, 1), grounds)
    lemma = moments.compare(inequalities.LEMMA.inequality, np.ones(steps, dtype=bool), pathwise=True)
    arrays = {"lemma_ratio": (lemma.small / lemma.large)[0], "lyapunov": moments.lyapunov_next.value[0]}
    return Record(arrays, {"allowed_rise": grounds.constants.value(paper.DESCENT_FLOOR)})
