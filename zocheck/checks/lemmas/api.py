"""`falsify`, its result, and the decorator `lemma`."""

from __future__ import annotations

import logging
import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from zocheck.checks.climb import ratio
from zocheck.checks.lemmas.confirm import Confirmed, cautious, confirm, safe_ratios, weigh
from zocheck.checks.lemmas.iteration import MOST_PATHS, TooManyPaths
from zocheck.checks.lemmas.lemma import Balance, Lemma
from zocheck.checks.lemmas.path import Givens, LemmaPath
from zocheck.checks.lemmas.script import script
from zocheck.checks.lemmas.search import Hunt
from zocheck.checks.lemmas.shrink import Shrinker
from zocheck.errors import InputError
from zocheck.problem.arrays import as_count, as_positive
from zocheck.solver import Method
from zocheck.solver.iteration.estimators import estimator_named
from zocheck.solver.iteration.methods import method_named
from zocheck.storage.files import atomic_path
from zocheck.tasks.synthetic.families import as_shapes
from zocheck.tasks.synthetic.scenarios import Scenario

Parameters = Callable[[Givens], Mapping[str, Any]] | Mapping[str, Any] | None

# Silent in a program; pytest shows it beside a failed assertion, whose own message it cuts short.
_LOG = logging.getLogger("zocheck.falsify")
_LOG.addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Falsification:
    """What `falsify` found. It is true if the lemma is supported, so that it can be asserted.

    Attributes
    ----------
    verdict : {"refuted", "supported"}
    ratio : float
        The largest E left / E right that was found; it is above 1 only if refuted. For two negative sides it
        is E right / E left. Where the signs differ or a side is 0, it is 0 if the claim holds, else infinite.
    cases, undefined : int
        How many cases were tried, and how many more were left out since a side was not a number.
    case : Scenario
        The counterexample, or the case with the tightest ratio.
    left, right : float
        The expectations in `case`. Shrinking a counterexample may have lowered their quotient below `ratio`.
    basis : str
        How a counterexample was confirmed, or which cases were searched.
    """

    verdict: Literal["refuted", "supported"]
    ratio: float
    cases: int
    undefined: int
    case: Scenario
    left: float
    right: float
    basis: str
    lemma: Lemma = field(repr=False)

    @property
    def counterexample(self) -> Scenario | None:
        return None if self else self.case

    @property
    def summary(self) -> str:
        """The finding in a few sentences, without the case."""
        if not self:
            return (
                f"E left = {self.left:.10g} exceeds E right = {self.right:.10g}, confirmed {self.basis}. "
                f"The largest ratio found is {self.ratio:.6g}."
            )
        tightest = (
            f"The tightest ratio is {self.ratio:.6g}."
            if self.ratio
            else "The sides never had one sign, so there is no ratio."
        )
        skipped = f" In {self.undefined:,} more a side was not a number." if self.undefined else ""
        cases = f"{self.cases:,} case{'s' * (self.cases > 1)}{self.basis}"
        return f"No violation in {cases}.{skipped} {tightest} This is no proof."

    def script(self, file: str | os.PathLike[str] | None = None) -> str:
        """A script that holds the lemma and its counterexample, and checks it; saved if `file` is given."""
        if self:
            raise InputError(f"{self.lemma.name} is supported, so there is no counterexample to export")
        text = script(self.lemma, self.case)
        if file is not None:
            with atomic_path(file) as temporary:
                temporary.write_text(text, encoding="utf-8")
        return text

    def __bool__(self) -> bool:
        return self.verdict == "supported"

    def __str__(self) -> str:
        head = textwrap.fill(
            f"{self.lemma.name} is {self.verdict} for {self.lemma.method}. {self.summary}", 100
        )
        title = (
            f"The tightest case, with E left = {self.left:.6g} and E right = {self.right:.6g}"
            if self
            else "The counterexample"
        )
        return f"{head}\n{title}:\n{textwrap.indent(str(self.case), '  ')}"

    __repr__ = __str__


def falsify(
    lemma: Callable[[LemmaPath], Any],
    method: str | Method | None = None,
    steps: int = 2,
    shape: str | None = None,
    convex: bool = False,
    parameters: Parameters = None,
    seed: int = 0,
    *,
    blocks: int | None = None,
    effort: float = 1.0,
    at: Scenario | None = None,
) -> Falsification:
    """Search problems, starts and parameters for a counterexample to ``E left <= E right``.

    Parameters
    ----------
    lemma : callable
        ``lemma(path)`` returns ``(left, right)`` for one `LemmaPath`. The expectations over all paths are
        exact. One that `zc.lemma` has decorated brings its method and premises with it.
    method : str or Method
        Its random draws must have finitely many outcomes. A proximal method is tried with A = I.
    steps : int
        The length of a path.
    shape : {"square", "wide", "tall"}, optional
        Of A, which has full rank. By default all three.
    convex : bool
        Whether every f_i is convex. They are always L-smooth.
    parameters : callable or dict, optional
        ``parameters(p)`` gets the `Givens` of a case and returns keywords of `solve`. What it leaves out is
        searched, but for h and r, which keep the defaults of `solve`.
    seed : int
    blocks : int, optional
        Search that many general blocks B_j, and c. By default the constraint is y = A x.
    effort : float
        Multiplies the length of the search, which is some seconds by default.
    at : Scenario, optional
        Try this one case and search nothing.

    Returns
    -------
    Falsification
        "refuted" with a small, confirmed counterexample, or "supported", which is no proof.

    Examples
    --------
    >>> def shorter(path):
    ...     first, second = np.diff(path.x, axis=0)
    ...     return second @ second, first @ first
    >>> found = zc.falsify(shorter, "zo-admm")
    >>> found.verdict, found.counterexample.d
    ('refuted', 1)
    """
    if isinstance(lemma, Lemma) and method is None:
        if (steps, shape, convex, parameters, blocks) != (2, None, False, None, None):
            raise InputError(f"{lemma.name} has its own premises; to replace them, give the method too")
        claim = lemma
    else:
        claim = _checked(lemma, method, steps, shape, convex, parameters, blocks)
    rng = np.random.default_rng(as_count("seed", seed, least=0))
    found = _search(claim, rng, as_positive("effort", effort)) if at is None else _try(claim, at, rng)
    if not found:
        _LOG.warning("%s", found)
    return found


def lemma(
    method: str | Method,
    steps: int = 2,
    shape: str | None = None,
    convex: bool = False,
    parameters: Parameters = None,
    *,
    blocks: int | None = None,
) -> Callable[[Callable[[LemmaPath], Any]], Lemma]:
    """Attach to a lemma the arguments of `falsify` that are its premises.

    Returns
    -------
    callable
        A decorator. What it makes is a claim for ``zocheck audit --claims``, and `falsify` needs no more.

    Examples
    --------
    >>> @zc.lemma("zo-admm", steps=1)
    ... def unbiased(path):
    ...     return np.linalg.norm(path.estimate[0] - path.gradient[0]), 0
    >>> zc.falsify(unbiased).verdict
    'refuted'
    """
    if callable(method):
        raise InputError('zc.lemma needs a method, as in @zc.lemma("saga-admm")')
    return lambda function: _checked(function, method, steps, shape, convex, parameters, blocks)


def _checked(
    function: Any, method: Any, steps: Any, shape: Any, convex: Any, parameters: Any, blocks: Any
) -> Lemma:
    if not callable(function):
        raise InputError(f"the lemma must be a function of one path, not {function!r}")
    method = method_named(method)
    if estimator_named(method.estimator).random and (
        isinstance(method.estimator, str) or method.reducer.remembers
    ):
        raise InputError(
            f"falsify takes exact expectations, which it cannot do over the random directions of {method}; "
            "a Method's own estimator may draw them with rng.choice or rng.integers"
            if isinstance(method.estimator, str)
            else f"{method} needs an estimator that is not random"
        )
    if not isinstance(convex, bool | np.bool_):
        raise InputError(f"convex must be True or False, not {convex!r}")
    if not (parameters is None or callable(parameters) or isinstance(parameters, Mapping)):
        raise InputError(f"parameters must be a function that returns keywords of solve, not {parameters!r}")
    if not method.is_admm and ("square" not in as_shapes(shape) or blocks is not None):
        raise InputError(
            f"{method} takes an exact step only for y = x, so it has no other shape and no blocks"
        )
    as_shapes(shape)
    function = function.function if isinstance(function, Lemma) else function
    blocks = None if blocks is None else as_count("blocks", blocks)
    return Lemma(function, method, as_count("steps", steps), shape, bool(convex), parameters, blocks)


def _search(claim: Lemma, rng: np.random.Generator, effort: float) -> Falsification:
    balance = Balance(claim)
    hunt = Hunt(balance, rng, effort)
    hunt.run()
    counts = hunt.cases, hunt.undefined
    records = sorted(hunt.records.values(), key=lambda record: -record.ratio)
    suspects = [record for record in records if record.ratio > 1]
    # Many digits are dear, so the smallest case of those with a clear violation goes first.
    clear = min(1 + (records[0].ratio - 1) / 2, 1.25)
    for record in sorted(suspects, key=lambda one: (one.ratio < clear, one.family.d, one.family.size)):
        if confirmed := confirm(balance, record.case, rng):
            shrunk = confirm(balance, Shrinker(balance, rng, record).shrunk(), rng)
            largest = safe_ratios(balance, records[0].case.stacked(), rng, 12)[0]
            return _refuted(claim, shrunk or confirmed, counts, max(record.ratio, float(largest)))
    tightest = next((record for record in records if record.ratio <= 1), records[-1])
    n, d = (max(getattr(family, size) for family in hunt.records) for size in "nd")
    return _supported(balance, tightest.case, rng, counts, f" with n up to {n} and d up to {d}")


def _try(claim: Lemma, case: Scenario, rng: np.random.Generator) -> Falsification:
    if not isinstance(case, Scenario):
        raise InputError(f"at must be a Scenario, such as a counterexample, not {case!r}")
    case.check()
    if not claim.method.is_admm and not (
        np.array_equal(case.A, np.eye(case.d)) and np.array_equal(case.B, -case.A)
    ):
        raise InputError(
            f"{claim.method} takes an exact step only for y = x, so the case needs A = I, B = -I"
        )
    if claim.parameters is None:
        claim = replace(claim, parameters={"h": case.h, "r": case.r})
    balance = Balance(claim, any_rank=True)
    try:
        if np.isnan(weigh(balance, case.stacked())).any():
            raise InputError(balance.undefined or f"a side of {claim.name} is not a number in this case")
    except TooManyPaths:
        raise InputError(f"this case has more than {MOST_PATHS:,} paths; take fewer steps") from None
    confirmed = confirm(balance, case, rng)
    return _refuted(claim, confirmed, (1, 0)) if confirmed else _supported(balance, case, rng, (1, 0), "")


def _refuted(claim: Lemma, shown: Confirmed, counts: tuple[int, int], largest: float = 1.0) -> Falsification:
    most = max(float(ratio(np.array(shown.left), np.array(shown.right))), largest)
    return Falsification("refuted", most, *counts, shown.case, shown.left, shown.right, shown.how, claim)


def _supported(
    balance: Balance, case: Scenario, rng: np.random.Generator, counts: tuple[int, int], basis: str
) -> Falsification:
    sides = weigh(balance, case.stacked())
    tightest = min(float(ratio(*cautious(balance, case.stacked(), sides, rng, 4))[0]), 1.0)
    ((_, allowed),) = balance.allowed(case.stacked())
    left, right = sides[:, 0].tolist()
    return Falsification("supported", tightest, *counts, allowed.take(0), left, right, basis, balance.lemma)
