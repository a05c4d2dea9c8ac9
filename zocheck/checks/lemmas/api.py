"""`falsify`, its result, and the decorator `lemma`."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from zocheck.checks.climb import ratio
from zocheck.checks.lemmas.balance import NO_CASE_ALLOWED, Balance
from zocheck.checks.lemmas.confirm import Confirmed, confirm, require_repeatable, safe_ratios, with_margin
from zocheck.checks.lemmas.falsification import Falsification
from zocheck.checks.lemmas.iteration import MOST_PATHS, TooManyPaths
from zocheck.checks.lemmas.lemma import Lemma
from zocheck.checks.lemmas.path import Givens, LemmaPath
from zocheck.checks.lemmas.search import CaseCounts, RatioSearch
from zocheck.checks.lemmas.shrink import Shrinker
from zocheck.errors import InputError
from zocheck.problem.arrays import as_count, as_positive
from zocheck.solver import Method
from zocheck.solver.iteration.estimators import estimator_named
from zocheck.solver.iteration.methods import method_named
from zocheck.tasks.synthetic.families import as_shapes
from zocheck.tasks.synthetic.scenarios import Scenario

Parameters = Callable[[Givens], Mapping[str, Any]] | Mapping[str, Any] | None

# Silent in a program; pytest shows it beside a failed assertion, whose own message it cuts short.
_LOG = logging.getLogger("zocheck.falsify")
_LOG.addHandler(logging.NullHandler())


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
        Try this one case, which must meet the premises, and search nothing.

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
        _show_in_tests(found)
    elif at is None and found.trivial == found.cases:
        warnings.warn(f"{claim.name} may have tested nothing. {found.summary}", stacklevel=2)
    return found


def _show_in_tests(found: Falsification) -> None:
    """Hypothesis shows a note only for its smallest example, where a log would hold every one."""
    hypothesis = sys.modules.get("hypothesis")
    if hypothesis and hypothesis.currently_in_test_context():
        hypothesis.note(str(found))
    else:
        _LOG.warning("%s", found)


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

    def decorate(function: Callable[[LemmaPath], Any]) -> Lemma:
        claim = _checked(function, method, steps, shape, convex, parameters, blocks)
        if claim.name.startswith("test_") and "pytest" in sys.modules:
            raise InputError(
                f"pytest would not run the lemma {claim.name}; rename it, and write a test that says "
                f"assert zc.falsify({claim.name.removeprefix('test_')})"
            )
        return claim

    return decorate


def _checked(
    function: Any, method: Any, steps: Any, shape: Any, convex: Any, parameters: Any, blocks: Any
) -> Lemma:
    if not callable(function):
        raise InputError(f"the lemma must be a function of one path, not {function!r}")
    method = method_named(method)
    if isinstance(method.estimator, str) and estimator_named(method.estimator).random:
        raise InputError(
            f"falsify takes exact expectations, which it cannot do over the random directions of {method}; "
            "a Method's own estimator may draw them with rng.choice or rng.integers"
        )
    method.check_estimator()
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
    search = RatioSearch(balance, rng, effort)
    search.run()
    counts = search.counts
    records = sorted(search.records.values(), key=lambda record: -record.ratio)
    suspects = [record for record in records if record.ratio > 1]
    # Many digits are dear, so the smallest case of those with a clear violation goes first.
    clear = min(1 + (records[0].ratio - 1) / 2, 1.25)
    for record in sorted(suspects, key=lambda one: (one.ratio < clear, one.family.d, one.family.size)):
        if confirmed := confirm(balance, record.case, rng):
            shrunk = confirm(balance, Shrinker(balance, rng, record).shrunk(), rng)
            largest = safe_ratios(balance, records[0].case.stacked(), rng, 12)[0]
            return _refuted(claim, shrunk or confirmed, counts, max(record.ratio, float(largest)))
    tightest = next((record for record in records if record.ratio <= 1), records[-1])
    n, d = (max(getattr(family, size) for family in search.records) for size in "nd")
    return _supported(balance, tightest.case, rng, counts, f" with n up to {n} and d up to {d}")


def _try(claim: Lemma, case: Scenario, rng: np.random.Generator) -> Falsification:
    if not isinstance(case, Scenario):
        raise InputError(f"at must be a Scenario, such as a counterexample, not {case!r}")
    case.check()
    claim.require_premises(case)
    if claim.parameters is None:
        claim = replace(claim, parameters={"h": case.h, "r": case.r})
    balance, counts = Balance(claim, any_conditioning=True), CaseCounts()
    if not any(balance.allowed(case.stacked())):
        raise InputError(NO_CASE_ALLOWED)
    try:
        if not counts.count(sides := balance.weigh(case.stacked()))[0]:
            raise InputError(balance.undefined or f"a side of {claim.name} is not a number in this case")
        require_repeatable(balance, case.stacked(4))
    except TooManyPaths:
        raise InputError(f"this case has more than {MOST_PATHS:,} paths; take fewer steps") from None
    confirmed = confirm(balance, case, rng)
    if confirmed:
        return _refuted(claim, confirmed, counts)
    return _supported(balance, case, rng, replace(counts, dismissed=int(sides[0, 0] > sides[1, 0])), "")


def _refuted(claim: Lemma, shown: Confirmed, counts: CaseCounts, largest: float = 1.0) -> Falsification:
    most = max(float(ratio(np.array(shown.left), np.array(shown.right))), largest)
    return Falsification(
        "refuted", most, shown.case, shown.left, shown.right, shown.how, claim, **vars(counts)
    )


def _supported(
    balance: Balance, case: Scenario, rng: np.random.Generator, counts: CaseCounts, basis: str
) -> Falsification:
    sides = balance.weigh(case.stacked())
    tightest = min(float(ratio(*with_margin(balance, case.stacked(), sides, rng, 4))[0]), 1.0)
    ((_, allowed),) = balance.allowed(case.stacked())
    left, right = sides[:, 0].tolist()
    return Falsification(
        "supported", tightest, allowed.take(0), left, right, basis, balance.lemma, **vars(counts)
    )
