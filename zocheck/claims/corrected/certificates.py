"""What `verify` prints is what the theorems prove."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from zocheck.certify.bounds import DEFAULT_EPSILON, RateBound
from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts, problem_facts
from zocheck.certify.guarantee import Guarantee, guarantee
from zocheck.certify.judge import judge
from zocheck.certify.theorems import candidates, covered
from zocheck.certify.verify import certify
from zocheck.claims.base import Context, Finding, Topic, claim, from_ratio
from zocheck.claims.corrected.reckoning import Values
from zocheck.claims.corrected.requests import NEAR, Inquiry, requests
from zocheck.claims.corrected.trials import searched
from zocheck.claims.deciders.trials import METHODS, measured
from zocheck.solver import Stepper
from zocheck.solver.iteration.settings import default_h
from zocheck.symbolic import corrected, paper
from zocheck.symbolic.proofs import corrected as proofs
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import make_case

WHERE = "docs/certificates.md"
_AGREE = 1e-7


def _differ(one: object, two: object) -> bool:
    return not (one == two or math.isclose(one, two, rel_tol=_AGREE, abs_tol=1e-14))  # type: ignore[arg-type]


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
    if _differ(printed.target, max(goal, at(steps))) or (steps < best and at(steps) > goal * (1 + _AGREE)):
        yield "target"
    if steps < 1 or (steps > 1 and at(steps * (1 - _AGREE) - 1) < goal * (1 - 1e-14)):
        yield "iterations"
    if _differ(printed.queries, evaluate(bound.sampling.queries, **values, T=float(steps))):
        yield "queries"


def _theorem_faults(request: Inquiry, bound: RateBound, reach: float) -> Iterator[str]:
    values, formula = request.reckoned(reach)
    shared = () if request.doubtful else sorted(bound.values.keys() & values.keys())
    yield from (name for name in shared if _differ(float(bound.values[name]), values[name]))
    conditions = list(bound.conditions())
    shown = {"chi > 0": values["chi"], "kappa > 0": values.get("kappa")}
    shown["G > 0"] = values["m_lo"] * values["eta"]
    if not request.doubtful:
        yield from (found.name for found in conditions if _differ(found.value, shown[found.name]))
    if bound.name == "C" and f"dist^2 <= {values['ell'] ** 2:.3g}." not in bound.promise():
        yield "what the loss alone achieves"
    if bound.name == "D" and f"under {1 / (values['m_lo'] - values['chi']):.4g}:" not in conditions[0].detail:
        yield "the longest step"
    listed = all(condition.status == "holds" for condition in conditions)
    if not bool(bound.passes()) == listed == (values["margin"] > 0 and not request.doubtful):
        yield "the verdict"
    elif listed:
        limit, first = float(bound.limit), float(evaluate(formula, **values, T=1.0))
        for epsilon in (limit * 1.05, limit * 3, limit / 3, first * 2, first / 1.03):
            yield from _count_faults(guarantee(bound, epsilon, True), bound, values, formula)


def _open_faults(request: Inquiry, facts: Facts) -> Iterator[str]:
    """With h, mu and prox_tol left open, `verify` must print the bound for the values that it names."""
    left_open = replace(request.choice, h=None, mu=None, prox_tol=None)
    found = judge(facts, left_open, DEFAULT_EPSILON)
    used = found.parameters
    if used.is_admm and _differ(used.h, default_h(request.problem, used.rho)):
        yield "the default h"
    limit = np.array([1, 1.011]) * (found.eta_limit or math.nan)
    if np.isfinite(limit).all() and covered(facts, replace(left_open, eta=limit)).tolist() != [True, False]:
        yield "the largest eta"
    if found.theorem == request.theorem:
        reach = 1.0 if found.corrected.proviso else math.inf
        values, formula = replace(request, choice=replace(used, prox_tol=used.prox_tol or 0.0)).reckoned(
            reach
        )
        yield from _count_faults(found.corrected, candidates(facts, used)[0], values, formula)


def _faults(request: Inquiry) -> Iterator[str]:
    problem, choice = request.problem, request.choice
    facts = request.facts or problem_facts(problem, request.start, probe=False, rounding=request.rounding)
    bounds = [bound for bound in candidates(facts, choice) if bound.name == request.theorem]
    if {bool(bound.obstacles()) for bound in bounds} != {request.obstructed}:
        yield "the hypotheses"
    elif not request.obstructed:
        for bound in bounds:
            yield from _theorem_faults(request, bound, 1.0 if bound.proviso else math.inf)
        if bounds[0].passes():
            yield from _open_faults(request, facts)


@claim(
    "certificate-numbers",
    WHERE,
    "A certificate is given exactly where a theorem's conditions hold. Its constants are those of their "
    "definitions, and its bound, target and counts are those of the theorem's formula.",
    Topic.CORRECTED,
    printed=False,
)
def certificate_numbers(context: Context) -> Finding:
    rng, count = np.random.default_rng(context.seed), 0
    for _ in range(10 if context.thorough else 1):
        for request in requests(rng):
            count += 1
            for fault in _faults(request):
                where = f"under Theorem {request.theorem}, for {request.choice}"
                return measured(False, f"A second reckoning disagrees on {fault} {where}.", {})
    evidence = (
        f"A second, dense reckoning agrees to {_AGREE:g} on {count} choices for Theorems A to D, most of "
        f"them within {NEAR:.1%} of the edge of a condition, on either side."
    )
    return measured(True, evidence, {"cases": count})


@claim(
    "certificate-trees",
    WHERE,
    "Wherever verify certifies, the conditions of the proof hold, and the mean of E dist^2 stays under the "
    "bound that verify prints.",
    Topic.CORRECTED,
    printed=False,
)
def certificate_trees(context: Context) -> Finding:
    ratios = []
    for facts, choice, tree in context.shared(searched):
        if not candidates(facts, choice)[0].passes() or not (
            certificate := certify(facts, choice, DEFAULT_EPSILON)
        ):
            continue
        proved = proofs.rate(corrected.theorem(str(certificate.theorem)))
        if not np.all(tree.applies(proved)):
            return measured(False, f"verify certifies {tree.label}, which the proof does not cover.", {})
        sums = tree(proved.left).value.ravel()
        ratios.append(max(sums[T] / T / certificate.corrected.bound(T) for T in range(1, tree.steps + 1)))
    detail = "The trees include rounded values, losses without a declared gradient, and an ill-conditioned B."
    return from_ratio(len(ratios), max(ratios, default=math.nan), "exact batch trees", details=(detail,))


@claim(
    "certificate-queries",
    "theory/theorem-a.md, what zocheck evaluates",
    "T steps ask for no more values than the formulas for the queries allow.",
    Topic.CORRECTED,
    printed=False,
)
def certificate_queries(context: Context) -> Finding:
    ratios = []
    sizes = [(60, 1, 50, 1), (60, 1, 20, 21), (4, 4, 50, 50), (30, 2, 4, 5), (3, 5, 60, 60)]
    for (method, visits), (n, b, m, steps) in itertools.product(
        zip((*METHODS, METHODS[0]), (1, 1, 2), strict=True), sizes
    ):
        case = make_case(context.seed, "identity", n=n, d=2)
        choice = Choice(method, 0.1, 20.0, b, m if method == METHODS[0] else None, 0.1, mu=1e-3)
        stepper = Stepper(case.problem, choice.settings())
        state = stepper.start(case.start)
        for _ in range(steps):
            state = stepper.advance(state, np.arange(b) % n)
            if visits == 2 and state.memory:  # as where the snapshot's estimates are too many to keep
                state = replace(state, memory=replace(state.memory, kept=None))
        formulas = [choice.sampling.queries] + [paper.theory(method).queries] * (visits == 1)
        allowed = min(evaluate(formula, n=n, d=2, b=b, m=m, T=steps, visits=visits) for formula in formulas)
        ratios.append(stepper.oracle.queries / float(allowed))
    return from_ratio(len(ratios), max(ratios), "runs whose batches repeat as little as they can")


CLAIMS = (certificate_numbers, certificate_trees, certificate_queries)
