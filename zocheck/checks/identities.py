"""The equations that define a step, and the exact variance of its gradient estimate.

Each is recomputed from the iterates alone, so a solver that departs from the paper fails here.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from zocheck.checks import inequalities
from zocheck.checks.outcome import Check, Comparison, judge
from zocheck.checks.quantities import Moments
from zocheck.checks.rounding import ROUNDING
from zocheck.checks.trajectories import Paths, apply, norm2
from zocheck.problem.arrays import Array, Indices
from zocheck.problem.gradients import chunks
from zocheck.solver import estimate_gradients
from zocheck.symbolic import paper_steps


def _identity(name: str, text: str, how: str, left: Array, right: Array, allowance: Array) -> Check:
    defect, size = np.sqrt(norm2(left - right)), np.sqrt(norm2(left) + norm2(right))
    return judge(name, text, how, Comparison(defect, 0.0, allowance, scale=size))


def optimality(moments: Moments) -> Check:
    paths, settings = moments.paths, moments.paths.settings
    A = paths.problem.A
    if settings.r is None:
        weighted = paths.dx if settings.metric is None else settings.metric * paths.dx
    else:
        weighted = settings.r * paths.dx - settings.rho * settings.eta * apply(A.T, apply(A, paths.dx))
    return _identity(
        "optimality",
        "A^T lambda_{t+1} = g_t + G (x_{t+1} - x_t) / eta.",
        inequalities.basis(paths, pathwise=True),
        apply(A.T, paths.dual[:, 1:]),
        paths.estimate + weighted / settings.eta,
        ROUNDING * moments.scales.force,
    )


def dual_update(moments: Moments) -> Check:
    paths = moments.paths
    return _identity(
        "dual-update",
        "lambda_{t+1} = lambda_t - rho (A x_{t+1} + B y_{t+1} - c).",
        inequalities.basis(paths, pathwise=True),
        paths.dual[:, 1:],
        paths.dual[:, :-1] - paths.settings.rho * paths.residual[:, 1:],
        ROUNDING * moments.scales.dual,
    )


def smoothness(moments: Moments) -> Check:
    name, text = "smoothness", "Along the run, the gradient of f changes by at most L |dx|."
    paths, grounds = moments.paths, moments.grounds
    if grounds.nonsmooth:
        return inequalities.lacks_smoothness(name, text)
    change = np.sqrt(norm2(np.diff(paths.gradient, axis=1)))
    comparison = Comparison(change, grounds.constants.L * np.sqrt(paths.dx2), 2 * moments.scales.gradient)
    how = inequalities.basis(paths, pathwise=True)
    return inequalities.conclude(name, text, how, comparison, grounds, inequalities.SMOOTH)


@dataclass(frozen=True)
class Conditional:
    """The law of g_t given the past, at one step of one path.

    Attributes
    ----------
    mean : array of shape (d,)
        The estimate of the full gradient at x_t.
    variance : float
        E|g_t - mean|^2 over all batches.
    realised : array of shape (d,)
        What the algorithm prescribes for the batch that the path drew.
    """

    path: int
    step: int
    mean: Array
    variance: float
    realised: Array


def conditional_laws(paths: Paths, places: list[tuple[int, int]]) -> list[Conditional]:
    """The law at each (path, step). No batch is enumerated; the cost is two passes over the samples."""
    return [
        _conditional(paths, path, t, np.broadcast_to(times[path], paths.problem.n))
        for t, times in enumerate(paths.anchor_times())
        for path, step in places
        if step == t
    ]


def _conditional(paths: Paths, path: int, step: int, anchor_times: Indices) -> Conditional:
    loss, settings, x = paths.problem.loss, paths.settings, paths.x[path]
    shares = np.bincount(paths.batches[path, step], minlength=loss.n) / settings.batch_size
    now, before, drawn = np.zeros((3, loss.d))
    square = 0.0
    for time in np.unique(anchor_times):
        for part in chunks(np.flatnonzero(anchor_times == time), loss.d):
            new, old = (estimate_gradients(loss, x[t], part, settings.mu) for t in (step, time))  # type: ignore[arg-type]
            now += new.sum(axis=0) / loss.n
            before += old.sum(axis=0) / loss.n
            drawn += shares[part] @ (new - old)
            square += float(norm2(new - old).sum()) / loss.n
    variance = max(0.0, square - float(norm2(now - before))) / settings.batch_size
    return Conditional(path, step, now, variance, drawn + before)


def estimate_formula(moments: Moments, laws: list[Conditional]) -> Check:
    paths, grounds = moments.paths, moments.grounds
    places = ([law.path for law in laws], [law.step for law in laws])
    noise = 4 * np.sqrt(grounds.constants.d) * moments.scales.value / grounds.least_mu
    return _identity(
        "estimate-formula",
        "g_t is the batch's mean change of estimate plus the mean estimate at the anchors.",
        f"recomputed from all samples at {len(laws)} steps",
        paths.estimate[places],
        np.array([law.realised for law in laws]),
        (noise + ROUNDING * moments.scales.force)[places],
    )


def exact_variance(moments: Moments, laws: list[Conditional]) -> Check:
    name, text = "variance-exact", "Given the past, E|g - grad f|^2 obeys the printed bound."
    paths, grounds = moments.paths, moments.grounds
    if grounds.nonsmooth:
        return inequalities.lacks_smoothness(name, text)
    error2 = np.zeros_like(paths.dx2)
    chosen = np.zeros(error2.shape, dtype=bool)
    for law in laws:
        place = law.path, law.step
        error2[place] = law.variance + norm2(law.mean - paths.gradient[place])
        chosen[place] = True
    given = {"error2": moments.squared_error(error2)}
    comparison = moments.compare(paper_steps.VARIANCE, chosen, pathwise=True, given=given)
    how = f"exact variance over all batches at {len(laws)} steps"
    return inequalities.conclude(name, text, how, comparison, grounds, inequalities.SMOOTH)
