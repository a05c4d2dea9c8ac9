"""The audit of the paper, with the classification problems that its numerical checks run on."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from zocheck.claims import catalogue, runner
from zocheck.claims.base import Context
from zocheck.claims.report.files import write_report
from zocheck.claims.runner import Audit
from zocheck.errors import InputError
from zocheck.problem import Problem
from zocheck.tasks.classification import classification_problem
from zocheck.tasks.datasets import is_available, load_named

_DATA_SETS = ("breast-cancer", "a9a")
_PENALTY = 1e-5


def _problem(name: str, fused: float) -> Problem:
    return classification_problem(load_named(name), l1=_PENALTY, fused=fused)


def classification_problems() -> dict[str, Callable[[], Problem]]:
    """Builders for the paper's first task on the data that is at hand without a network."""
    return {
        name + suffix: functools.partial(_problem, name, fused)
        for name in filter(is_available, _DATA_SETS)
        for suffix, fused in (("", 0.0), ("-fused", _PENALTY))
    }


def audit(
    claims: str | Iterable[str] = (),
    *,
    thorough: bool = False,
    seed: int = 0,
    report: str | os.PathLike[str] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Audit:
    """Decide the claims of the paper, and those that repair them.

    Parameters
    ----------
    claims : str or iterable of str
        Ids such as ``"lemma-1"``; by default all. Their repairs and premises are decided too.
    thorough : bool
        Try many more numerical cases. Proofs and counterexamples are the same either way.
    seed : int
        Of the numerical cases.
    report : path, optional
        A folder for ``audit.html``, ``audit.json`` and ``errata.md``.
    progress : callable, optional
        Called as ``progress(id, done, total)`` before each claim.

    Returns
    -------
    Audit
        A claim whose code crashes raises nothing here: it is `inconclusive`, and is listed in ``failures``.
    """
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
    if report is not None and Path(report).exists() and not Path(report).is_dir():
        raise InputError(f"cannot write the report to {report}: it is a file, not a folder")
    context = Context(thorough, seed, classification_problems())
    result = runner.run(catalogue.CLAIMS, context, [claims] if isinstance(claims, str) else claims, progress)
    if report is not None:
        write_report(result, Path(report))
    return result
