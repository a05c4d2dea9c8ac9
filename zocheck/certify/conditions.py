"""The conditions of Theorems A and C, each with its value and its reason in words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from zocheck.certify.bounds import Terms
from zocheck.certify.constants import BOTH, Condition, Facts, Status
from zocheck.symbolic import corrected

RANGE_CONDITION = "range condition"


def _status(holds: object) -> Status:
    return "holds" if holds else "fails"


def problem_conditions(facts: Facts) -> Iterator[Condition]:
    """Those that no parameter affects. If the range condition fails, Theorem C's follow it."""
    yield from facts.hypotheses
    yield _range(facts)
    if facts.range_condition:
        return
    slope, rows = facts.penalty_lipschitz, facts.blocks.row_eigenvalue
    if math.isfinite(slope):
        detail = f"together they are Lipschitz with constant {slope:.4g}"
    else:
        detail = f"no Lipschitz constant is known for {' or '.join(facts.rough_penalties)}"
    yield Condition("Lipschitz penalties", _status(math.isfinite(slope)), "Theorem C, H5", detail, slope)
    detail = "the least eigenvalue of B B^T" if rows > 0 else "B B^T is singular, or too nearly so"
    yield Condition("full row rank of B", _status(rows > 0), "Theorem C, H6", detail, rows, rows)


def obstacles(facts: Facts) -> tuple[Condition, ...]:
    """The failed conditions that rule out both theorems, whatever the parameters."""
    failed = (condition for condition in problem_conditions(facts) if condition.status == "fails")
    return tuple(condition for condition in failed if condition.name != RANGE_CONDITION)


def _range(facts: Facts) -> Condition:
    rows, rank = facts.spectrum.shape[0], facts.spectrum.rank
    status = _status(facts.range_condition)
    if facts.lipschitz_source == "stated":
        status = "assumed"
        detail = "the range condition is assumed: c and all B_j lie in Im A (false for a tall A, B = -I)"
    elif facts.range_condition is None:
        detail = "rounding could decide whether c and every B_j lie in the range of A"
    elif facts.range_condition:
        detail = "A has full row rank" if rank == rows else "c and every B_j lie in the range of A"
    else:
        detail = f"A has {rows} rows but rank {rank}, and c or a B_j reaches outside its range"
    return Condition(RANGE_CONDITION, status, "Theorem A, H4", detail)


def parameter_conditions(terms: Terms) -> Iterator[Condition]:
    """Those that the parameters decide, as far as the problem lets them be evaluated."""
    facts = terms.facts
    chi_slack, kappa_slack, metric_slack = terms.slacks()
    if math.isfinite(facts.lipschitz) and facts.spectrum.doubt is None and facts.spectrum.rank:
        if terms.choice.r is not None:
            least = float(terms.values["m_lo"] * terms.choice.eta)
            detail = "the least eigenvalue of G = r I - rho eta A^T A"
            yield Condition("G > 0", _status(metric_slack > 0), f"{BOTH}, H3", detail, least, least)
        chi = float(terms.chi)
        yield Condition("chi > 0", _status(chi_slack > 0), BOTH, _chi_parts(terms), chi, chi)
    if not facts.range_condition and facts.blocks.row_eigenvalue > 0:
        kappa = float(terms.kappa)
        detail = f"h = {terms.values['h']:.4g} must be small beside rho; for B = -I, under 0.38 rho"
        yield Condition("kappa > 0", _status(kappa_slack > 0), "Theorem C", detail, kappa, kappa)


def _chi_parts(terms: Terms) -> str:
    gain, error, dual = (float(terms(part)) for part in corrected.CHI_PARTS)
    return (
        f"eta and rho give {gain:.4g}; curvature and sampling (v = {terms.values['v']:.4g}) take "
        f"{error:.4g}, and the dual steps {dual:.4g}"
    )
