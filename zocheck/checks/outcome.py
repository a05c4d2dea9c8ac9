"""What a numerical check may conclude, and from what."""

from __future__ import annotations

import enum
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zocheck.problem.arrays import Array

# Two sides count as equal only if rounding leaves them this well determined.
RESOLUTION = 1e-3


class CheckStatus(enum.StrEnum):
    """The outcome of one check."""

    HOLDS = "holds"
    VIOLATED = "violated"
    INCONCLUSIVE = "inconclusive"
    NOT_APPLICABLE = "not-applicable"


@dataclass(frozen=True)
class Check:
    """One inequality or identity, tested on one problem.

    Attributes
    ----------
    status : CheckStatus
        "violated" needs premises that are known to hold, and an excess beyond rounding and sampling error.
        "not-applicable" means that a premise fails, whatever was observed.
    basis : str
        How the two sides were obtained.
    detail : str
        The reason for the status, in a sentence.
    cases, failures, undecided : int
        The comparisons that were decided, those among them that failed, and the ones that were not.
    tightest_ratio : float or None
        The largest quotient of the side that should be smaller by the other. None for an identity.
    """

    name: str
    statement: str
    status: CheckStatus
    basis: str
    detail: str
    cases: int = 0
    failures: int = 0
    undecided: int = 0
    tightest_ratio: float | None = None


@dataclass(frozen=True)
class Report:
    """The checks of one kind. ``report["lemma"]`` gives one by its name."""

    checks: tuple[Check, ...]

    @property
    def violations(self) -> tuple[Check, ...]:
        return tuple(check for check in self.checks if check.status is CheckStatus.VIOLATED)

    def __getitem__(self, name: str) -> Check:
        by_name = {check.name: check for check in self.checks}
        if name not in by_name:
            raise KeyError(f"there is no check {name!r}; there are {', '.join(by_name)}")
        return by_name[name]

    def __contains__(self, name: object) -> bool:
        return any(check.name == name for check in self.checks)

    def __str__(self) -> str:
        return table(self.checks)


def table(checks: Iterable[Check]) -> str:
    return "\n".join(f"{check.name:<22} {check.status:<15} {check.detail}" for check in checks)


@dataclass(frozen=True)
class Comparison:
    """Cases of ``small <= large``; the arrays broadcast.

    Attributes
    ----------
    allowance : array
        How far rounding, or an estimated gradient, can move the difference.
    halfwidth : array
        Half the confidence interval of the difference, if it is a Monte Carlo mean.
    scale : array, optional
        Given for an identity: `small` is then its defect, `large` is 0, and this is the size of its terms.
    drawn : str
        What a Monte Carlo mean is taken over.
    """

    small: Array
    large: Array | float
    allowance: Array | float
    halfwidth: Array | float = 0.0
    scale: Array | None = None
    drawn: str = "paths"


def judge(
    name: str,
    statement: str,
    basis: str,
    comparison: Comparison,
    *,
    unmet: Sequence[str] = (),
    doubts: Sequence[str] = (),
) -> Check:
    """Draw the conclusion. `unmet` are premises that fail, and `doubts` premises that are only estimated."""
    c = comparison
    size = c.large if c.scale is None else c.scale
    small, large, allowance, halfwidth, size = np.broadcast_arrays(
        c.small, c.large, c.allowance, c.halfwidth, size
    )
    slack = large - small
    resolved = allowance < RESOLUTION * size
    failed = slack + halfwidth < -allowance
    passed = (slack - halfwidth > allowance) | (resolved & (slack - halfwidth >= -allowance))
    decided = failed | passed
    straddling = int(np.sum(~decided & (halfwidth > allowance)))
    cases, failures = int(decided.sum()), int(failed.sum())

    ratio = None
    if cases and c.scale is None:
        with np.errstate(divide="ignore", over="ignore"):
            ratios = small[decided] / large[decided]
        ratio = float(np.where(failed[decided], ratios, np.minimum(ratios, 1)).max())
    seen = _observation(cases, failures, straddling, ratio, slack.size, c.drawn)
    if unmet:
        status, detail = CheckStatus.NOT_APPLICABLE, f"Not promised, since {' and '.join(unmet)}. {seen}"
    elif failures and doubts:
        status, detail = CheckStatus.INCONCLUSIVE, f"{seen} But {' and '.join(doubts)}."
    elif failures:
        status, detail = CheckStatus.VIOLATED, seen
    else:
        status, detail = CheckStatus.HOLDS if cases and not straddling else CheckStatus.INCONCLUSIVE, seen
    return Check(name, statement, status, basis, detail, cases, failures, slack.size - cases, ratio)


def _observation(
    cases: int, failures: int, straddling: int, ratio: float | None, total: int, drawn: str
) -> str:
    if total == 0:
        return "The run is too short to reach a step of this kind."
    if failures:
        return f"Fails in {failures:,} of {cases:,} cases" + (f"; ratio up to {ratio:.3g}." if ratio else ".")
    if straddling:
        where = f"{straddling} of {total} cases"
        return f"The confidence interval covers both outcomes in {where}; take more {drawn}."
    if not cases:
        return "The two sides differ by less than the error in measuring them."
    met = f"Met in {cases:,} case{'s' * (cases > 1)}" + (
        "." if ratio is None else f"; tightest ratio {ratio:.3g}."
    )
    return met + f" Rounding leaves {total - cases:,} more undecided." * (cases < total)


@dataclass(frozen=True)
class Interval:
    """An estimate with its 95% confidence interval."""

    estimate: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.estimate:z.3f} [{self.low:z.3f}, {self.high:z.3f}]"


def _student(freedom: int, miss: float) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - miss / 2)) if freedom > 0 else np.inf


def halfwidth(samples: Array, miss: float = 0.05) -> Array:
    """Half of Student's interval for the mean over axis 0; it misses with probability `miss`."""
    count = len(samples)
    if count < 2:
        return np.full(samples.shape[1:], np.inf)
    return _student(count - 1, miss) * samples.std(axis=0, ddof=1) / np.sqrt(count)


def mean_interval(samples: ArrayLike) -> Interval:
    """The mean of independent samples."""
    values = np.asarray(samples, dtype=float)
    centre, half = float(values.mean()), float(halfwidth(values))
    return Interval(centre, centre - half, centre + half)


def fit_exponent(sizes: ArrayLike, values: ArrayLike) -> Interval:
    """The a of ``values = C * sizes**a``, by least squares on the logarithms."""
    u, v = np.log(np.asarray(sizes, dtype=float)), np.log(np.asarray(values, dtype=float))
    u, v = u - u.mean(), v - v.mean()
    slope, freedom = float(u @ v / (u @ u)), len(u) - 2
    if freedom < 1:
        return Interval(slope, -np.inf, np.inf)
    half = _student(freedom, 0.05) * float(np.sqrt(np.sum((v - slope * u) ** 2) / (freedom * (u @ u))))
    return Interval(slope, slope - half, slope + half)
