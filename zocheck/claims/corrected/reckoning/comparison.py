"""Where a certificate and the second reckoning disagree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zocheck.certify.bounds import DEFAULT_EPSILON, RateBound
from zocheck.certify.facts import Facts, problem_facts
from zocheck.certify.guarantee import Guarantee, guarantee
from zocheck.certify.judge import judge
from zocheck.certify.theorems import candidates, covered
from zocheck.claims.corrected.reckoning.constants import Values
from zocheck.claims.corrected.reckoning.inquiries import Inquiry
from zocheck.solver.iteration.settings import default_h
from zocheck.symbolic.symbols import evaluate

AGREEMENT = 1e-7


def _differ(one: object, two: object) -> bool:
    return not (one == two or math.isclose(one, two, rel_tol=AGREEMENT, abs_tol=1e-14))  # type: ignore[arg-type]


def _count_faults(printed: Guarantee, bound: RateBound, values: Values, formula: object) -> Iterator[str]:
    def at(steps: float) -> float:
        return float(evaluate(formula, **values, T=float(steps)))

    certain = replace(printed, gap_known=True)
    for name in ("chi", "K", "v"):
        if _differ(getattr(printed, name), values[name]):
            yield name
    yield from (
        f"bound({steps})" for steps in (1, 10**3, 10**12) if _differ(certain.bound(steps) / at(steps), 1)
    )
    assert printed.iterations is not None and printed.target is not None and printed.transient is not None
    best = math.sqrt(printed.transient / printed.drift) if printed.drift else 1e300
    least, steps = at(best), printed.iterations
    goal = printed.epsilon + (least if least >= printed.epsilon else 0)
    if _differ(printed.target, max(goal, at(steps))) or (steps < best and at(steps) > goal * (1 + AGREEMENT)):
        yield "target"
    if steps < 1 or (steps > 1 and at(steps * (1 - AGREEMENT) - 1) < goal * (1 - 1e-14)):
        yield "iterations"
    if _differ(printed.queries, evaluate(bound.sampling.queries, **values, T=float(steps))):
        yield "queries"


def _theorem_faults(inquiry: Inquiry, bound: RateBound, reach: float) -> Iterator[str]:
    values, formula = inquiry.reckoned(reach)
    shared = () if inquiry.doubtful else sorted(bound.values.keys() & values.keys())
    yield from (name for name in shared if _differ(float(bound.values[name]), values[name]))
    conditions = list(bound.conditions())
    shown = {"chi > 0": values["chi"], "kappa > 0": values.get("kappa")}
    shown["G > 0"] = values["m_lo"] * values["eta"]
    if not inquiry.doubtful:
        yield from (found.name for found in conditions if _differ(found.value, shown[found.name]))
    if bound.name == "C" and f"dist^2 <= {values['ell'] ** 2:.3g}." not in bound.promise():
        yield "what the loss alone achieves"
    if bound.name == "D" and f"under {1 / (values['m_lo'] - values['chi']):.4g}:" not in conditions[0].detail:
        yield "the longest step"
    listed = all(condition.status == "holds" for condition in conditions)
    if not bool(bound.passes()) == listed == (values["margin"] > 0 and not inquiry.doubtful):
        yield "the verdict"
    elif listed:
        limit, first = float(bound.limit), float(evaluate(formula, **values, T=1.0))
        for epsilon in (limit * 1.05, limit * 3, limit / 3, first * 2, first / 1.03):
            yield from _count_faults(guarantee(bound, epsilon, True), bound, values, formula)


def _open_faults(inquiry: Inquiry, facts: Facts) -> Iterator[str]:
    """With h, mu and prox_tol left open, `verify` must print the bound for the values that it names."""
    left_open = replace(inquiry.choice, h=None, mu=None, prox_tol=None)
    found = judge(facts, left_open, DEFAULT_EPSILON)
    used = found.parameters
    if used.is_admm and _differ(used.h, default_h(inquiry.problem, used.rho)):
        yield "the default h"
    limit = np.array([1, 1.011]) * (found.eta_limit or math.nan)
    if np.isfinite(limit).all() and covered(facts, replace(left_open, eta=limit)).tolist() != [True, False]:
        yield "the largest eta"
    if found.theorem == inquiry.theorem:
        reach = 1.0 if found.corrected.proviso else math.inf
        values, formula = replace(inquiry, choice=replace(used, prox_tol=used.prox_tol or 0.0)).reckoned(
            reach
        )
        yield from _count_faults(found.corrected, candidates(facts, used)[0], values, formula)


def disagreements(inquiry: Inquiry) -> Iterator[str]:
    """The name of each thing that the certificate gets wrong."""
    problem, choice = inquiry.problem, inquiry.choice
    facts = inquiry.facts or problem_facts(problem, inquiry.start, probe=False, rounding=inquiry.rounding)
    bounds = [bound for bound in candidates(facts, choice) if bound.name == inquiry.theorem]
    if {bool(bound.obstacles()) for bound in bounds} != {inquiry.obstructed}:
        yield "the hypotheses"
    elif not inquiry.obstructed:
        for bound in bounds:
            yield from _theorem_faults(inquiry, bound, 1.0 if bound.proviso else math.inf)
        if bounds[0].passes():
            yield from _open_faults(inquiry, facts)
