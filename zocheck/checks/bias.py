"""The second check: the bias of the coordinate estimator."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from zocheck.certify.facts import Facts, problem_facts
from zocheck.checks.inequalities import lacks_smoothness
from zocheck.checks.mean_estimate import mean_estimates
from zocheck.checks.outcome import Check, Comparison, Interval, Report, fit_exponent, judge
from zocheck.checks.rounding import Noise, gradient_error, value_noise
from zocheck.checks.trajectories import norm2
from zocheck.errors import InputError
from zocheck.problem import BlackBox, Problem
from zocheck.problem.arrays import Array, Indices, as_count, as_floats
from zocheck.solver import Method, estimate_gradients
from zocheck.solver.iteration.estimators import Estimator
from zocheck.solver.iteration.methods import method_named
from zocheck.symbolic import paper_steps
from zocheck.symbolic.symbols import evaluate

DEFAULT_SAMPLES = 8
FORMULA_COORDINATES = 8
_DRAWS, _LEAST_DRAWS = 200, 30
_CLEAR_OF_ROUNDING = 10.0
_FITTED_POINTS = 5


@dataclass(frozen=True)
class BiasReport(Report):
    """The result of `check_bias`. The arrays have one entry for each mu, in rising order.

    Attributes
    ----------
    error : array
        The largest distance of a sample's estimate from its gradient: bias and rounding together.
    relative_error : array
        The norm of all the samples' errors over that of their gradients.
    printed, sharp : array
        The bounds L d mu / 2, which the paper implies but does not print, and L sqrt(d) mu / 2.
    rounding : array
        The most that the rounding of the values, and the error of an estimated gradient, can add.
    exponent : Interval or None
        Of the error in mu, over the smallest mu that are clear of rounding. It is 2 for a loss with three
        derivatives. None means that no bias showed, as for a quadratic, so the bounds were not put to a test.
    floor, best_mu : float
        The least `error`, and where it was met.
    true_gradient : bool
        False if the loss declares none. Differences with the most accurate step then stand in for it.
    """

    mu: Array
    error: Array
    relative_error: Array
    printed: Array
    sharp: Array
    rounding: Array
    exponent: Interval | None
    floor: float
    best_mu: float
    true_gradient: bool


def check_bias(
    loss: BlackBox | Problem,
    x: ArrayLike | None = None,
    *,
    mus: ArrayLike | None = None,
    samples: int | Sequence[int] = DEFAULT_SAMPLES,
    lipschitz: float | None = None,
    seed: int = 0,
    method: str | Method = "saga-admm",
    draws: int = _DRAWS,
) -> BiasReport:
    """Measure the error of the solver's estimates at `x`, and test it against two bounds.

    "bias-printed" is L d mu / 2, which is implicit in the variance bound that the paper cites.
    "bias-sharp" is L sqrt(d) mu / 2. Both are proved for central and forward differences; for any other
    estimator they are only yardsticks.

    Parameters
    ----------
    loss : BlackBox or Problem
    x : array of shape (d,), optional
        By default the solver's start.
    mus : array, optional
        By default two to a decade, from 1 to where only rounding is left. Each costs 2 d values a sample.
    samples : int or list of int
        How many of the f_i to draw, or which to take.
    lipschitz : float, optional
        L, in place of the black box's. If neither is given, it is estimated from probes.
    seed : int
        Of the draw of samples.
    method : str or Method
        Whose estimator is measured.
    draws : int
        For a random estimator. If it has at most so many outcomes, its mean is exact. Otherwise it is that of
        so many draws, and a check is inconclusive unless four standard errors leave no doubt.

    Returns
    -------
    BiasReport
        The checks, and the error and both bounds at each mu.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: np.cos(x - 1).sum(), n=1, d=3, lipschitz=1)
    >>> report = zc.check_bias(loss)
    >>> print(report["bias-sharp"].status, round(report.exponent.estimate))
    holds 2
    >>> round(zc.check_bias(loss, method=zc.Method("one-sided", estimator="forward")).exponent.estimate)
    1
    """
    if not isinstance(loss, BlackBox | Problem):
        raise InputError(f"expected a BlackBox or a Problem, not {loss!r}")
    problem = loss if isinstance(loss, Problem) else Problem.composite(loss)
    start = problem.start(x)
    declared = lipschitz is None and problem.loss.lipschitz is not None
    facts = None if declared else problem_facts(problem, start, lipschitz, probe=False)
    seed, estimator = as_count("seed", seed, least=0), method_named(method).estimator
    draws = as_count("draws", draws, least=_LEAST_DRAWS)
    return bias_report(
        problem, start.x, facts, mus=mus, samples=samples, seed=seed, estimator=estimator, draws=draws
    )


def bias_report(
    problem: Problem,
    point: Array,
    facts: Facts | None,
    *,
    mus: ArrayLike | None = None,
    samples: int | Sequence[int] = DEFAULT_SAMPLES,
    seed: int = 0,
    estimator: str | type[Estimator] = "central",
    draws: int = _DRAWS,
) -> BiasReport:
    """The checks of `check_bias`, with the L of `facts`, or without them the one that the loss declares."""
    loss = problem.loss
    idx = _samples(samples, loss.n, seed)
    lipschitz, doubts = _lipschitz(loss, facts)
    noise = value_noise(loss, point, idx)
    grid = _grid(mus, noise, point)
    gradients, reference_error = _gradients(loss, point, idx, noise, lipschitz)

    inside = np.array([_inside(loss, point, mu) for mu in grid])
    found = [mean_estimates(loss, point, idx, mu, estimator, seed, draws) for mu in grid]
    means, spreads = map(np.array, zip(*found, strict=True))
    errors = np.sqrt(norm2((means - gradients) * inside[:, None]))
    size = math.sqrt(norm2(gradients).max())
    value_error = noise.error + noise.precision * size * (float(np.linalg.norm(point)) + grid)
    rounding = math.sqrt(loss.d) * value_error / grid + reference_error + noise.precision * size
    bounds = {
        name: np.sqrt(evaluate(inequality.right, L=lipschitz, d=loss.d, mu=grid))
        for name, inequality in [("printed", paper_steps.BIAS), ("sharp", paper_steps.BIAS_SHARP)]
    }
    measured = inside.any(axis=1)
    against = "true" if loss.gradient is not None else "estimated"
    how = f"{len(idx)} samples at {measured.sum()} values of mu, against the {against} gradient"
    checks = [_formula(loss, point, idx, grid, inside, value_error)] if estimator == "central" else []
    for name, bound in bounds.items():
        text = f"The bias is at most L {'d' if name == 'printed' else 'sqrt(d)'} mu / 2."
        comparison = Comparison(
            errors[measured],
            bound[measured, None],
            rounding[measured, None],
            spreads[measured],
            drawn="draws",
        )
        smooth = math.isfinite(lipschitz)
        checks.append(
            judge(f"bias-{name}", text, how, comparison, doubts=doubts)
            if smooth
            else lacks_smoothness(f"bias-{name}", text)
        )

    worst = np.where(measured, errors.max(axis=1), np.nan)
    clear = np.flatnonzero(worst > _CLEAR_OF_ROUNDING * (rounding + spreads.max(axis=1)))[:_FITTED_POINTS]
    best = int(np.nan_to_num(worst, nan=np.inf).argmin())
    return BiasReport(
        tuple(checks),
        grid,
        error=worst,
        relative_error=np.sqrt(norm2(errors)) / (float(np.linalg.norm(gradients)) or np.nan),
        printed=bounds["printed"],
        sharp=bounds["sharp"],
        rounding=rounding,
        exponent=fit_exponent(grid[clear], worst[clear]) if len(clear) >= 3 else None,
        floor=float(worst[best]),
        best_mu=float(grid[best]),
        true_gradient=loss.gradient is not None,
    )


def bias_exponent_in_d(build: Callable[[int], BlackBox], dimensions: Sequence[int], mu: float) -> Interval:
    """Fit how the error at x = 0 grows along a family of losses, one for each dimension."""
    if len(set(dimensions)) < 2:
        raise InputError("an exponent in d needs at least two different dimensions")
    return fit_exponent(dimensions, [check_bias(build(d), mus=[mu]).error[0] for d in dimensions])


def _samples(samples: int | Sequence[int], n: int, seed: int) -> Indices:
    if np.ndim(samples) == 0:
        return np.sort(
            np.random.default_rng(seed).choice(n, min(n, as_count("samples", samples)), replace=False)
        )
    idx = np.asarray(samples)
    if idx.ndim != 1 or idx.dtype.kind not in "iu" or idx.size == 0 or idx.min() < 0 or idx.max() >= n:
        raise InputError(f"samples must be a count, or a list of indices from 0 to {n - 1}")
    return idx.astype(np.intp)


def _lipschitz(loss: BlackBox, facts: Facts | None) -> tuple[float, list[str]]:
    if facts is None:
        assert loss.lipschitz is not None
        return loss.lipschitz, []
    doubt = f"L = {facts.lipschitz:.3g} is only an estimate and may be too small"
    return facts.lipschitz, [doubt] * (facts.lipschitz_source == "estimated")


def _grid(mus: ArrayLike | None, noise: Noise, x: Array) -> Array:
    if mus is not None:
        grid = np.unique(as_floats("mus", mus))
        if grid.size == 0 or grid[0] <= 0:
            raise InputError("mus must be one or more positive numbers")
        return grid
    least = max(noise.precision**0.8, 1e-12 * float(np.abs(x).max()))
    return 10 ** (np.arange(min(math.ceil(2 * math.log10(least)), -6), 1) / 2)


def _gradients(loss: BlackBox, x: Array, idx: Indices, noise: Noise, lipschitz: float) -> tuple[Array, float]:
    """The samples' gradients, shape (k, d), and how far they can be off."""
    if loss.gradient is not None:
        given = loss.gradient(x, idx)
        gradients = as_floats("the declared gradient", given.toarray() if sparse.issparse(given) else given)
        if gradients.shape != (len(idx), loss.d):
            raise InputError(f"the declared gradient has shape {gradients.shape}, not {(len(idx), loss.d)}")
        return gradients, 0.0
    curvature = lipschitz if 0 < lipschitz < math.inf else 1.0
    step = max(noise.reference_step(curvature), 1e-12 * float(np.abs(x).max()))
    one_sided = 1 if _inside(loss, x, step).all() else 2
    error = one_sided * float(gradient_error(loss.d, curvature, step, noise.error))
    return estimate_gradients(loss, x, idx, step), error


def _inside(loss: BlackBox, x: Array, mu: float) -> Array:
    """The coordinates whose two probes both lie within the loss's bounds."""
    return (loss.clip(x - mu) == x - mu) & (loss.clip(x + mu) == x + mu)


def _formula(loss: BlackBox, x: Array, idx: Indices, grid: Array, inside: Array, value_error: Array) -> Check:
    """Compare the steepest entries of one estimate with quotients of values that are asked for here.

    A forward difference obeys both bias bounds too, so only this tells the two apart on every loss.
    """
    name, text = "central-difference", "The estimate is (f_i(x + mu e_j) - f_i(x - mu e_j)) / (2 mu)."
    row = max([0, *np.flatnonzero(inside.any(axis=1))])
    mu = grid[row]
    estimates = estimate_gradients(loss, x, idx, mu) * inside[row]
    steepest = np.argsort(-np.abs(estimates) - inside[row], axis=None, kind="stable")[:FORMULA_COORDINATES]
    sample, column = np.unravel_index(steepest, estimates.shape)
    sample, column = sample[inside[row, column]], column[inside[row, column]]
    moves = np.zeros((len(column), loss.d))
    moves[np.arange(len(column)), column] = mu
    ahead, behind = (loss.values(x + sign * moves, idx[sample]) for sign in (1, -1))
    quotients = (ahead - behind) / (2 * mu)
    size = (np.abs(ahead) + np.abs(behind)) / mu
    allowance = 2 * value_error[row] / mu + max(loss.precision or 0.0, 1e-12) * 8 * size
    comparison = Comparison(np.abs(estimates[sample, column] - quotients), 0.0, allowance, scale=size)
    return judge(name, text, f"recomputed from single values at mu = {mu:.3g}", comparison)
