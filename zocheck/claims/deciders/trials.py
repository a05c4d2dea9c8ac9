"""From numerical checks to a verdict."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from zocheck.checks.outcome import Check, CheckStatus
from zocheck.claims.base import Finding, Verdict, from_ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("svrg-admm", "saga-admm")
REGIMES = (0.0, 0.5, 1.0)


def tally(results: Iterable[tuple[str, Check]], *details: str) -> Finding:
    """One finding from labelled checks. Those whose premises fail, or that decided nothing, do not count."""
    applicable = [
        (label, check) for label, check in results if check.status is not CheckStatus.NOT_APPLICABLE
    ]
    counted = [(label, check) for label, check in applicable if check.cases]
    if not counted:
        return from_ratio(0, math.nan)
    label, tightest = max(counted, key=lambda result: _ratio(result[1]))
    undecided = sum(check.undecided for _, check in applicable)
    lines = (
        f"The tightest case: {label}; {tightest.basis}.",
        *[f"{undecided:,} more comparisons lay within rounding or sampling error, and are not counted."]
        * (undecided > 0),
        *details,
    )
    what = f"comparisons on {len({label for label, _ in counted}):,} problems"
    return from_ratio(
        sum(check.cases for _, check in counted), _ratio(tightest), what, tolerance=0, details=lines
    )


def _ratio(check: Check) -> float:
    """Above 1 if a comparison failed, whatever the quotient of its sides, or if that is NaN."""
    ratio = check.tightest_ratio or 0.0
    return math.inf if math.isnan(ratio) or (check.failures and ratio <= 1) else ratio


def measured(
    holds: bool,
    evidence: str,
    numbers: Mapping[str, float],
    details: tuple[str, ...] = (),
    plot: Callable[[Axes], None] | None = None,
) -> Finding:
    """`supported`, or a failure of the audit, for a claim that is not an inequality."""
    if holds:
        return Finding(Verdict.SUPPORTED, evidence, details, numbers, plot)
    return Finding(Verdict.INCONCLUSIVE, f"Not as claimed. {evidence}", details, numbers, plot, failed=True)
