"""`check_descent` and `check_rate`: the checks that run the solver, with the arguments of `solve`."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from numpy.typing import ArrayLike

from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts, problem_facts
from zocheck.checks.descent import LyapunovReport, lyapunov_report
from zocheck.checks.premises import DEFAULT_MU, establish, paper_settings
from zocheck.checks.quantities import Moments
from zocheck.checks.rate import RateReport, rate_report
from zocheck.checks.runs import BlownUp, observe
from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import as_count
from zocheck.solver import Settings, default_h


def check_descent(
    problem: Problem,
    method: str,
    *,
    eta: float | None = None,
    rho: float | None = None,
    batch_size: int | None = None,
    epoch_length: int | None = None,
    h: float | None = None,
    r: float | None = None,
    mu: float = DEFAULT_MU,
    lipschitz: float | None = None,
    x0: ArrayLike | None = None,
    y0: Any = None,
    dual0: ArrayLike | None = None,
    steps: int | None = None,
    paths: int | None = None,
    seed: int = 0,
) -> LyapunovReport:
    """Run the solver's own step, and test Lemma 1 or 3 and the descent of R or Omega.

    These hold in expectation. If the batch tree has at most 1000 paths, the expectations are exact.
    Otherwise they are Monte Carlo means with confidence intervals. In both cases the inequalities that
    hold on every path are tested with the realised gradient error, and the variance bound with the exact
    variance. Without a declared gradient or L, both are estimated; see `Check` for what follows from that.

    Parameters
    ----------
    problem : Problem
    method : {"svrg-admm", "saga-admm"}
    eta, rho, batch_size : optional
        Give all three, or none for those of Theorem 1 or 2.
    epoch_length : int, optional
        SVRG's m. By default the theorem's with the theorem's parameters, else n / batch_size as in `solve`.
    h, r, x0, y0, dual0 : optional
        As for `solve`.
    mu : float
        The step of the finite differences.
    lipschitz : float, optional
        L, in place of the black box's.
    steps : int, optional
        By default enough to pass one epoch boundary, up to 240.
    paths : int, optional
        Follow this many random paths even if the tree is small; else 8. Each point costs a full gradient.
    seed : int
        Of the random paths.

    Returns
    -------
    LyapunovReport
        One check for each inequality, by name; `violations` lists those that failed.

    Examples
    --------
    >>> value, slope = lambda x, i: np.cos(x - i).sum(), lambda x, idx: -np.sin(x - idx[:, None])
    >>> loss = zc.BlackBox(value, n=2, d=2, lipschitz=1, gradient=slope)
    >>> report = zc.check_descent(zc.Problem.composite(loss, [zc.L1(0.1)]), "saga-admm", steps=3)
    >>> print(report["lemma"].status, report.exact, report.violations)
    holds True ()
    """
    choice = Choice(method, eta, rho, batch_size, epoch_length, h, r, mu)
    try:
        return lyapunov_report(_observe(problem, choice, lipschitz, (x0, y0, dual0), steps, paths, seed))
    except BlownUp as diverged:
        return LyapunovReport((diverged.check(),))


def check_rate(
    problem: Problem,
    method: str,
    *,
    eta: float | None = None,
    rho: float | None = None,
    batch_size: int | None = None,
    epoch_length: int | None = None,
    h: float | None = None,
    r: float | None = None,
    mu: float = DEFAULT_MU,
    lipschitz: float | None = None,
    x0: ArrayLike | None = None,
    y0: Any = None,
    dual0: ArrayLike | None = None,
    steps: int = 200,
    paths: int | None = None,
    seed: int = 0,
) -> RateReport:
    """Test the explicit bound on the mean of E dist^2 for every T up to `steps`, and fit the decay.

    The bound is that of the repaired Theorem 1 or 2, with R_1 - R_T in place of R_1 - R*. That is smaller,
    so the test is stricter, and it needs no bound on f or on its gradient. The parameters are those of
    `check_descent`.

    Returns
    -------
    RateReport
        The checks, with the measured means and the bound for each T.

    Examples
    --------
    >>> value, slope = lambda x, i: np.cos(x - i).sum(), lambda x, idx: -np.sin(x - idx[:, None])
    >>> loss = zc.BlackBox(value, n=2, d=2, lipschitz=1, gradient=slope)
    >>> report = zc.check_rate(zc.Problem.composite(loss, [zc.L1(0.1)]), "saga-admm", steps=20)
    >>> print(report["rate-bound"].status)
    holds
    """
    choice = Choice(method, eta, rho, batch_size, epoch_length, h, r, mu)
    try:
        return rate_report(_observe(problem, choice, lipschitz, (x0, y0, dual0), steps, paths, seed))
    except BlownUp as diverged:
        return RateReport((diverged.check(),))


def _observe(
    problem: Problem,
    choice: Choice,
    lipschitz: float | None,
    given_start: tuple[Any, Any, Any],
    steps: int | None,
    paths: int | None,
    seed: int,
) -> Moments:
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem, such as Problem.composite(loss, [...]), not {problem!r}")
    if not isinstance(choice.method, str) or not choice.is_admm:
        raise InputError(f"the paper analyses svrg-admm and saga-admm only, not {choice.method!r}")
    choice, seed = choice.checked(), as_count("seed", seed, least=0)
    if len({value is None for value in (choice.eta, choice.rho, choice.batch_size)}) > 1:
        raise InputError("give all of eta, rho and batch_size, or none of them for the paper's")
    start = problem.start(*given_start)
    facts = problem_facts(problem, start, lipschitz, probe=False)
    settings = _settings(problem, choice, facts)
    return observe(establish(problem, settings, start, facts), settings, start, steps, paths, seed)


def _settings(problem: Problem, choice: Choice, facts: Facts) -> Settings:
    if choice.eta is None:
        if choice.r is not None:
            raise InputError(
                "the paper's eta and rho are taken for G = I; with r, give eta, rho and batch_size"
            )
        defaults = paper_settings(problem, choice.method, facts=facts)
    else:
        h, one_pass = default_h(problem, choice.rho), math.ceil(problem.n / choice.batch_size)
        defaults = Settings(choice.method, choice.eta, choice.rho, h, DEFAULT_MU, epoch_length=one_pass)
    given = {name: value for name, value in vars(choice).items() if value is not None}
    return dataclasses.replace(defaults, **given)
