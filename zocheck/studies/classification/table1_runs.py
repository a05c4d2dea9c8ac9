"""One run of Table 1: the quantities that a method's printed rate bounds, at several horizons T."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np
from scipy import sparse

from zocheck.errors import BlackBoxError
from zocheck.solver.iteration.estimators import UnresolvedStep
from zocheck.solver.iteration.methods import METHODS
from zocheck.studies.classification.figure1_runs import printed_mu
from zocheck.studies.classification.reference import polish
from zocheck.studies.engine.iterate import Iterates, damped
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.classification import classification_problem, mean_gradient
from zocheck.tasks.readers.dataset import Dataset

SAMPLES = 200


def lasso_optimum(train: Dataset, tau: float) -> Record:
    """The least `value` of the lasso, mean (l_i - a_i . x)^2 / 2 + tau |x|_1."""

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        residual = train.features @ x - train.labels
        return 0.5 * float(np.mean(residual**2)), train.features.T @ residual / train.n

    x = polish(loss, train.features, sparse.eye_array(train.d, format="csr"), tau, np.zeros(train.d))
    return Record({"x": x}, {"value": loss(x)[0] + tau * np.abs(x).sum()})


def convex_gap(
    train: Dataset,
    *,
    method: str,
    horizons: Sequence[int],
    seed: int,
    tau: float,
    eta: float,
    damping: float,
    batch_size: int,
    optimum: float,
) -> Record:
    """`mean` is the objective gap of the averaged iterate on the lasso, at each horizon."""
    problem = classification_problem(train, tau, loss="squared")
    run = Iterates(problem, damped(problem, method, eta, damping, printed_mu(train.d), batch_size), seed)
    total, objectives = np.zeros(train.d), []
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            for horizon in horizons:
                total += sum(state.x for state in islice(run, horizon - run.state.t))
                objectives.append(problem.objective(total / horizon))
    except (BlackBoxError, UnresolvedStep):  # this loss fails only when x explodes
        return Record(diverged=True)
    rose = not objectives[-1] <= problem.objective(np.zeros(train.d))
    return Record({"mean": np.array(objectives) - optimum}, diverged=rose)


def stationarity(
    train: Dataset,
    *,
    method: str,
    horizons: Sequence[int],
    seed: int,
    tau: float,
    eta: float,
    damping: float,
    batch_size: int,
    width: float,
) -> Record:
    """Squared stationarity on the correntropy loss with the penalty tau |x|_1, from true gradients.

    ADMM is measured by Definition 1's dist^2, and the proximal methods by their gradient mapping. `values`
    has it at the log-spaced `times`, and `mean` has its mean over t <= T for each horizon.
    """
    problem = classification_problem(train, tau, width=width)
    length = -(-train.n // batch_size)
    settings = damped(problem, method, eta, damping, printed_mu(train.d), batch_size, epoch_length=length)
    run = Iterates(problem, settings, seed)
    times, values = np.union1d(np.geomspace(1, horizons[-1], SAMPLES).round().astype(int), horizons), []
    for time in times:
        while run.state.t < time:
            next(run)
        at = run.state
        gradient = mean_gradient(train, at.x, width)
        if METHODS[method].is_admm:
            values.append(problem.stationarity(at.x, at.y, at.dual, gradient).total)
        else:
            mapping = (at.x - problem.penalties[0].prox(at.x - eta * gradient, eta)) / eta
            values.append(float(mapping @ mapping))
    sums = np.interp(np.arange(1, horizons[-1] + 1), times, values).cumsum()
    # This loss is flat far from the data, so a run that is thrown out there would look stationary.
    rose = not problem.objective(run.state.x) <= problem.objective(np.zeros(train.d))
    mean = sums[np.subtract(horizons, 1)] / horizons
    return Record({"mean": mean, "times": times, "values": np.array(values)}, diverged=rose)
