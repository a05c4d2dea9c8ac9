"""The audit of the paper, with the classification problems that its numerical checks run on."""

from __future__ import annotations

import dataclasses
import functools
import numbers
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from zocheck.claims import catalogue, runner
from zocheck.claims.base import Claim, Context
from zocheck.claims.decisions import Audit
from zocheck.claims.own import load_claims
from zocheck.claims.report.files import write_report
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


def known_claims(file: str | os.PathLike[str] | None) -> tuple[Claim, ...]:
    """Those of the file, or else those of the paper."""
    return catalogue.CLAIMS if file is None else load_claims(file)


def audit(
    claims: str | os.PathLike[str] | Iterable[str] = (),
    *,
    file: str | os.PathLike[str] | None = None,
    thorough: bool = False,
    seed: int = 0,
    report: str | os.PathLike[str] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Audit:
    """Decide the claims of the paper, and those that repair them; or decide your own.

    Parameters
    ----------
    claims : str, path or iterable of str
        Ids such as ``"lemma-1"``; by default all. Their repairs and premises are decided too.
        The path of a Python file is short for `file`.
    file : path, optional
        Decide the functions in this Python file that `lemma` decorates, in place of the paper's claims.
    thorough : bool
        Try many more numerical cases. Proofs and counterexamples are the same either way.
    seed : int
        Of the numerical cases.
    report : path, optional
        A folder for ``audit.html``, ``audit.json``, ``errata.md``, the proofs of the corrected theorems, and
        ``scripts/ID.py`` for each refutation.
    progress : callable, optional
        Called as ``progress(id, done, total)`` before each claim.

    Returns
    -------
    Audit
        ``audit[id]`` has the ``verdict`` and ``evidence`` of one claim, and ``to_dict()`` is the JSON.
        ``failures`` holds what should have held and did not: a claim of zocheck's or of yours that is
        refuted, and any whose code crashed. A refuted claim of the paper is a finding, not a failure.

    Examples
    --------
    >>> found = zc.audit(["assumption-1-equivalence", "constant-71"])
    >>> [str(decision.verdict) for decision in found.claims]
    ['refuted', 'proved']
    >>> found["assumption-1-equivalence"].evidence
    'f(x) = -L x^2 obeys the upper bound, but is not L-smooth. No harm follows.'
    >>> found.failures
    ()
    """
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {seed!r}")
    if report is not None and Path(report).exists() and not Path(report).is_dir():
        raise InputError(f"cannot write the report to {report}: it is a file, not a folder")
    if isinstance(claims, os.PathLike) or (isinstance(claims, str) and Path(claims).suffix == ".py"):
        if file is not None:
            raise InputError(f"give one file of claims, not both {claims} and {file}")
        file, claims = claims, ()
    context = Context(thorough, int(seed), classification_problems() if file is None else {})
    result = runner.run(
        known_claims(file), context, [claims] if isinstance(claims, str) else claims, progress
    )
    result = dataclasses.replace(result, file=None if file is None else os.fspath(file))
    if report is not None:
        write_report(result, Path(report))
    return result
