"""`solve`, the solver's public entry."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.problem.arrays import as_positive
from zocheck.solver.control.assignment import Assignment
from zocheck.solver.control.checkpoint import Checkpoint
from zocheck.solver.control.driver import Driver
from zocheck.solver.iteration.methods import Method
from zocheck.solver.iteration.settings import PROX_TOL, Smoothing
from zocheck.solver.options import DEFAULT_RTOL, Choices, Limits, default_method
from zocheck.solver.oracle import Oracle
from zocheck.solver.progress import Progress, progress_bar
from zocheck.solver.result import Result


def solve(
    problem: Problem,
    method: str | Method | None = None,
    *,
    x0: ArrayLike | None = None,
    y0: Any = None,
    dual0: ArrayLike | None = None,
    eta: float | None = None,
    rho: float | None = None,
    h: float | None = None,
    r: float | None = None,
    batch_size: int | None = None,
    epoch_length: int | None = None,
    mu: Smoothing | None = None,
    max_iter: int | None = None,
    max_queries: int | None = None,
    max_seconds: float | None = None,
    tol: float | None = None,
    rtol: float | None = None,
    seed: int | None = 0,
    batches: Any = None,
    estimator: str | None = None,
    prox_tol: float = PROX_TOL,
    output: str = "last",
    callback: Callable[[Progress], bool | None] | None = None,
    monitor: bool = True,
    progress: bool | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    resume: bool = False,
) -> Result:
    """Minimise a problem from the values of its loss alone.

    Whatever is left out of `eta`, `rho`, `batch_size`, `epoch_length` and `mu` is tuned from counted probes.
    With `eta` given, the iterates are those of the paper's algorithm. Without it, the method sweeps for as
    long as that pays, and safeguarded steps on a curvature model finish the run.

    Parameters
    ----------
    problem : Problem
    method : str or Method, optional
        svrg-admm, saga-admm, zo-admm, sgd-admm, prox-svrg, prox-saga, zoo-admm, zo-gadm or rspgf.
        By default saga-admm, or svrg-admm if SAGA's table would pass 1 GiB.
    x0, y0, dual0 : arrays of shapes (d,), (q_j,) for each block, and (p,), optional
        See `Problem.start`.
    eta, rho : float, optional
        The step size and the penalty parameter.
    h : float, optional
        The least eigenvalue of H_j = (rho |B_j|^2 + h) I - rho B_j^T B_j. By default rho max |B_j|^2 / 100.
    r : float, optional
        Selects the linearised x-step, G = r I - rho eta A^T A. Without it G = I, or a diagonal scaling
        if `eta` is tuned.
    batch_size, epoch_length : int, optional
        b, and SVRG's m.
    mu : float, array of shape (d,), or function of t = 1, 2, ..., optional
        The step of the finite differences.
    max_iter, max_queries, max_seconds : optional
        Budgets. The first two include what a resumed run has already used.
    tol : float, optional
        Stop once Definition 1's dist^2 is at most this. ``tol=0`` never stops early.
    rtol : float, optional
        Stop once each row of the constraint holds to this share of its terms, and no step is found that
        gains more than rtol^2 times the variation of the objective.
        It is 1e-4 if `tol` is not given, and off otherwise.
    seed : int or None
        The same seed repeats a run bit for bit. None draws one, which `Result.parameters` records.
    batches : list of index lists, optional
        Replayed in place of sampling; the run ends with them.
    estimator : {"central", "forward", "gaussian", "sphere"}, optional
        In place of the method's own.
    prox_tol : float
        The accuracy of an iterated prox, relative to the length of the step.
    output : {"last", "random", "average"}
        Which iterate to return; "random" is the paper's. A converged run returns the point it verified.
    callback : callable, optional
        Gets a `Progress` after each iteration, and ends the run by returning True.
    monitor : bool
        Whether to spend queries on the objective's history and on the final measurements.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal.
    executor : concurrent.futures.Executor, optional
        Spreads the probes over workers, without changing the iterates.
    checkpoint : path, optional
        Written every `checkpoint_every` seconds, at the end, on an error and on Ctrl-C.
    resume : bool
        Go on from `checkpoint`, if it exists.

    Returns
    -------
    Result
        Its `status` is "converged" only if the tolerance was confirmed at the point returned. With a tuned
        `eta`, a run that ends otherwise returns the best point that it accepted.

    Raises
    ------
    InputError
        For a bad argument.
    BlackBoxError
        If the black box fails. Its `result` holds the last good state.
    Interrupted
        On Ctrl-C. It is a `KeyboardInterrupt` with the same `result`.

    Examples
    --------
    >>> loss = zc.BlackBox(lambda x, i: (x[0] - i) ** 2 + (x[1] - 0.1) ** 2, n=5, d=2)
    >>> result = zc.solve(zc.Problem.composite(loss, [zc.L1(1.0)]))
    >>> result.status, result.x.round(3)
    ('converged', array([1.5, 0. ]))
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a Problem, such as Problem.composite(loss, [...]), not {problem!r}")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")
    if resume and checkpoint is None:
        raise InputError("resume needs the checkpoint to resume from")
    iteration = (eta, rho, h, r, batch_size, epoch_length, mu, estimator, prox_tol)
    drawn = secrets.randbits(32) if seed is None else seed
    chosen = default_method(problem) if method is None else method
    choices = Choices(chosen, *iteration, drawn, output, batches, method is not None).checked(problem)
    if rtol is None:
        rtol = DEFAULT_RTOL if tol is None else 0.0
    limits = Limits(max_iter, max_queries, max_seconds, 0.0 if tol is None else tol, rtol).checked()
    start = problem.start(x0, y0, dual0)
    file, saved = None, None
    if checkpoint is not None:
        every = as_positive("checkpoint_every", checkpoint_every, or_zero=True)
        file = Checkpoint(checkpoint, every, problem, start, choices)
        saved = file.open(resume, any_seed=seed is None)
        choices = replace(choices, seed=file.seed)
    task = Assignment(problem, start, choices, limits, Oracle(problem.loss, executor))
    driver = Driver(task, monitor, file, callback)
    if saved is not None:
        driver.restore(saved)
    with progress_bar(progress, task.method.label) as report:
        return driver.solve(report)
