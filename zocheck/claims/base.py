"""A claim is a statement plus the code that decides it."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from zocheck.problem import Problem

Shared = TypeVar("Shared")

HARDLY_TESTED = 0.1
"""Below this tightest ratio, the evidence says that the cases do not press on a bound."""


class Verdict(enum.StrEnum):
    """What the audit can say of a claim."""

    PROVED = "proved"
    SUPPORTED = "supported"
    INCONCLUSIVE = "inconclusive"
    REFUTED = "refuted"


class Doubt(enum.StrEnum):
    """Two kinds of `inconclusive` that are counted apart."""

    GAP = "gap in the proof"
    NOT_CHECKED = "not checked"


class Topic(enum.StrEnum):
    """The part of the argument to which a claim belongs, in reading order."""

    RESULTS = "Theorems, lemmas and remarks"
    ASSUMPTIONS = "Assumptions and algorithms"
    ESTIMATOR = "The gradient estimator"
    DUAL = "The dual step"
    DESCENT = "Descent of the Lyapunov functions"
    CONSTANTS = "The constants"
    STATIONARITY = "From descent to stationarity"
    EXPERIMENTS = "The experiments"
    CORRECTED = "The corrected theorems"
    OWN = "Your claims"


@dataclass(frozen=True)
class Finding:
    """What the code of a claim found.

    Attributes
    ----------
    verdict : Verdict
    evidence : str
        A sentence or two with the computed figures.
    details : tuple of str
        Further lines, shown with the single claim and in the report.
    numbers : mapping of str to float
        The figures again, for scripts.
    plot : callable, optional
        Draws the evidence on one Matplotlib ``Axes``; called only for a report.
    failed : bool
        True if a proof, a counterexample or a numerical check did not go through. This fails the audit.
    doubt : Doubt, optional
        Why the verdict is `inconclusive`.
    script : str
        For a refutation, a Python program that checks the counterexample by itself.
    """

    verdict: Verdict
    evidence: str
    details: tuple[str, ...] = ()
    numbers: Mapping[str, float] = field(default_factory=dict)
    plot: Callable[[Axes], None] | None = field(default=None, compare=False, repr=False)
    failed: bool = False
    doubt: Doubt | None = None
    script: str = field(default="", repr=False)


@dataclass(frozen=True)
class Context:
    """What one run of the audit hands to every claim.

    Attributes
    ----------
    thorough : bool
        Whether to spend minutes, not seconds, on numerical cases.
    seed : int
    problems : mapping of str to callable
        Builders of classification problems by name, supplied by the caller. Their losses carry
        ``gradient``, ``lipschitz`` and ``lower_bound``. Build one with `problem`.
    """

    thorough: bool = False
    seed: int = 0
    problems: Mapping[str, Callable[[], Problem]] = field(default_factory=dict)
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def shared(self, compute: Callable[..., Shared], *arguments: Hashable) -> Shared:
        """Return ``compute(context, *arguments)``, computed once in this run."""
        key = (compute, arguments)
        if key not in self._memo:
            self._memo[key] = compute(self, *arguments)
        return self._memo[key]

    def problem(self, name: str) -> Problem:
        """The supplied problem of that name, built once in this run."""
        return self.shared(_build_problem, name)


def _build_problem(context: Context, name: str) -> Problem:
    return context.problems[name]()


@dataclass(frozen=True)
class Claim:
    """One checkable statement.

    Attributes
    ----------
    id : str
        Lower-case words joined by hyphens.
    where : str
        The place in the paper, or in ``theory/`` for a statement of zocheck's.
    statement : str
        The claim in plain text.
    decide : callable
        ``decide(context) -> Finding``.
    topic : Topic
    latex : str
        The formula, without dollar signs; one displayed line for each line of the string.
    printed : bool
        True for what the paper says or its proofs rely on, False for a repair or an addition.
    premises : tuple of str
        The claims that the decision takes for granted. The verdict is lowered to the weakest of theirs.
        For a `Chain`, `runner.index` reads them off the proof.
    conditional : bool
        True if the statement reads "if the premises hold, then ...". Such an implication stays proved
        when a premise is only supported.
    repair : str, optional
        The claim that stands in for this one if it is refuted.
    inherits : tuple of str
        The faulty claims from which the paper derives this one. A faulty claim with none is a cause.
    aliases : tuple of str
        Released ids that were merged into this claim.
    textbook : tuple of str
        The ids in `symbolic.chain.TEXTBOOK` that its own steps cite. `runner.index` fills them in.
    """

    id: str
    where: str
    statement: str
    decide: Callable[[Context], Finding] = field(repr=False)
    topic: Topic = Topic.CORRECTED
    latex: str = ""
    printed: bool = True
    premises: tuple[str, ...] = ()
    conditional: bool = False
    repair: str | None = None
    inherits: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    textbook: tuple[str, ...] = ()
    derives: ClassVar[tuple[str, ...]] = ()  # for older programs, like `Audit.derivations_of`


def claim(
    id: str, where: str, statement: str, topic: Topic, **fields: Any
) -> Callable[[Callable[[Context], Finding]], Claim]:
    """Make a `Claim` of the function that decides it; `fields` are its other attributes."""
    return lambda decide: Claim(id, where, statement, decide, topic, **fields)


def failure(
    evidence: str, details: tuple[str, ...] = (), numbers: Mapping[str, float] | None = None
) -> Finding:
    """A proof, a counterexample or a numerical check did not go through. This fails the audit."""
    return Finding(Verdict.INCONCLUSIVE, evidence, details, numbers or {}, failed=True)


def as_gap(finding: Finding, reason: str) -> Finding:
    """A violation that shows a step of the proof to be missing, but contradicts nothing that is printed."""
    if finding.failed:
        return finding
    evidence = f"{reason} {finding.evidence}"
    return replace(finding, verdict=Verdict.INCONCLUSIVE, evidence=evidence, doubt=Doubt.GAP, script="")


def from_ratio(
    cases: int, worst: float, what: str = "cases", *, tolerance: float = 1e-9, details: tuple[str, ...] = ()
) -> Finding:
    """Judge an inequality by the largest ratio of its left side to its right side.

    A violation in floating point is no exact counterexample, so it gives `inconclusive` and fails the
    audit, as does a search that met no case.
    """
    numbers = {"cases": cases, "tightest_ratio": worst}
    if cases == 0 or math.isnan(worst):
        return failure(f"No ratio could be formed in {cases} {what}.", details, numbers)
    if worst > 1 + tolerance:
        evidence = f"Violated in floating point: the ratio reaches {worst:.6g} in {cases:,} {what}."
        return failure(evidence, details, numbers)
    evidence = f"No violation in {cases:,} {what}; the tightest ratio is {worst:.4g}."
    if worst < HARDLY_TESTED:
        evidence += " So these cases hardly test the bound."
    return Finding(Verdict.SUPPORTED, evidence, details, numbers)


def from_ratios(ratios: Sequence[float], what: str, *details: str) -> Finding:
    """The same from one ratio for each case. A NaN among them fails the audit, where `max` would hide it."""
    worst = math.nan if any(map(math.isnan, ratios)) else max(ratios, default=math.nan)
    return from_ratio(len(ratios), float(worst), what, details=details)
