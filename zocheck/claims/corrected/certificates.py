"""What `verify` prints is what the theorems prove."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from zocheck.certify.bounds import DEFAULT_EPSILON, Guarantee, RateBound, guarantee
from zocheck.certify.choice import Choice
from zocheck.certify.constants import problem_facts
from zocheck.certify.theorems import candidates
from zocheck.certify.verify import certify
from zocheck.claims.base import Context, Finding, Topic, claim, from_ratio
from zocheck.claims.corrected.edge import FLOOR_SHAPES, edge_family
from zocheck.claims.corrected.reckoning import Values, promised, reckon
from zocheck.claims.corrected.trials import prepare, searched
from zocheck.claims.deciders.trials import METHODS, measured
from zocheck.problem import L1, Box, Point, Problem, SquaredL2
from zocheck.solver import Stepper
from zocheck.symbolic import corrected
from zocheck.symbolic.proofs import corrected as proofs
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import RANGE_SHAPES, make_case

WHERE = "docs/certificates.md"
_AGREE = 1e-7
_NEAR = 0.01


@dataclass(frozen=True)
class _Request:
    problem: Problem
    start: Point
    choice: Choice
    rounding: float


def _admm_requests(rng: np.random.Generator) -> Iterator[_Request]:
    """Each is certified, and comes with a neighbour just outside chi > 0, or for Theorem C, kappa > 0."""
    for index, shape in enumerate((*RANGE_SHAPES, *FLOOR_SHAPES)):
        varied = {
            "hides_gradient": index % 2 == 0,
            "linearised": index % 3 == 0,
            "method": METHODS[index // 2 % 2],
        }
        family = edge_family(rng, shape, n=3, d=4, blocks=1 + index % 3, **varied)
        while (trial := family.trial(family.sample(rng, 1)[0])) is None:
            pass
        trial = replace(trial, beyond=1 + _NEAR, rounding=1e-9, stiffness=1.0)
        case, facts, choice, _ = prepare(trial)
        others = [replace(choice, rho=choice.rho * (1 - 2 * _NEAR))]
        if shape == "tall":
            edge = choice.rho * (1 + math.sqrt(13)) / 12
            others += [replace(choice, h=edge * (1 + sign * _NEAR)) for sign in (1, -1)]
        if shape == "identity":  # G / eta = -(1 + v) L leaves chi positive.
            load = facts.lipschitz * (1 + candidates(facts, choice)[0].values["v"])
            others.append(replace(choice, rho=9 * load, r=8 * load * choice.eta))
        yield from (_Request(case.problem, case.start, one, trial.rounding) for one in (choice, *others))


def _composite_requests(rng: np.random.Generator) -> Iterator[_Request]:
    """For Theorems B and D: a penalty that bounds x, and a second that makes the prox an iteration."""
    firsts = (L1(np.array([0.3, 0.5, 0.7])), Box(-3.0, 2.0), SquaredL2(0.4))
    methods = (*METHODS, "prox-svrg", "prox-saga")
    for index, (convex, method) in enumerate(
        [*itertools.product([True], methods), *itertools.product([False], methods[2:])]
    ):
        case = make_case(int(rng.integers(2**31)), "identity", "convex", n=5, d=3, lipschitz=2.0)
        loss = copy.copy(case.problem.loss)
        loss.convex, loss.mean_lipschitz = convex, 1.9
        admm, scale = method in METHODS, 1.0 if index > 1 else 1.5
        terms = [(firsts[index % 3], scale * np.eye(3)), (L1(0.2), rng.normal(size=(2, 3)))]
        problem = Problem.composite(loss, [(psi, D) for psi, D in terms])
        x = rng.uniform(-1, 1, 3) * (30 if index == 0 else 1)
        start = problem.start(x, *([[D @ x / 2 for _, D in terms], rng.normal(size=5)] if admm else []))
        sizes = {
            "batch_size": 2,
            "epoch_length": 3 if "svrg" in method else None,
            "mu": 10.0 ** -(4 + index % 2 * 3),
        }
        choice = Choice(method, 1.0, **sizes, **({"rho": 0.7, "h": 0.2} if admm else {"prox_tol": 1e-9}))
        known = reckon(problem, start, choice, 0.0)
        edge = 1 / (1 - promised("B" if convex else "D", choice, known)[0]["chi"])
        yield from (
            _Request(problem, start, replace(choice, eta=edge * (1 + sign * _NEAR)), 1e-15)
            for sign in (-1, 1)
        )


def _differ(one: object, two: object) -> bool:
    return not (one == two or math.isclose(one, two, rel_tol=_AGREE, abs_tol=1e-300))  # type: ignore[arg-type]


def _count_faults(printed: Guarantee, bound: RateBound, values: Values, formula: object) -> Iterator[str]:
    def at(steps: float) -> float:
        return float(evaluate(formula, **values, T=float(steps)))

    for name in ("chi", "K", "v"):
        if _differ(getattr(printed, name), values[name]):
            yield name
    yield from (f"bound({steps})" for steps in (1, 10**3, 10**12) if _differ(printed.bound(steps), at(steps)))
    assert printed.iterations is not None and printed.target is not None and printed.transient is not None
    best = math.sqrt(printed.transient / printed.drift) if printed.drift else 1e300
    least, steps = at(best), printed.iterations
    goal = printed.epsilon + (least if least >= printed.epsilon else 0)
    if _differ(printed.target, max(goal, at(steps))) or (steps < best and at(steps) > goal * (1 + _AGREE)):
        yield "target"
    if steps > 1 and at(steps * (1 - _AGREE) - 1) < goal * (1 - 1e-14):
        yield "iterations"
    if _differ(printed.queries, evaluate(bound.sampling.queries, **values, T=float(steps))):
        yield "queries"


def _faults(request: _Request) -> Iterator[str]:
    problem, start, choice = request.problem, request.start, request.choice
    bound = candidates(problem_facts(problem, start, probe=False, rounding=request.rounding), choice)[0]
    values, formula = promised(bound.name, choice, reckon(problem, start, choice, request.rounding))
    scale = 1e-12 * values["b_norm2"]
    for name in bound.values.keys() & values.keys():
        if _differ(float(bound.values[name]), values[name]) and not (
            name == "skew" and abs(bound.values[name] - values[name]) < scale
        ):
            yield f"{name} in Theorem {bound.name}"
    certified = not bound.obstacles() and bool(bound.passes())
    if certified != (values["margin"] > 0) or certified != all(
        one.status == "holds" for one in bound.conditions()
    ):
        yield f"the verdict of Theorem {bound.name}"
    elif certified:
        limit = float(bound.limit)
        for epsilon in (limit * 3, limit / 3, float(bound.transient) * 2 + limit):
            found = _count_faults(guarantee(bound, epsilon, True), bound, values, formula)
            yield from (f"{name} of Theorem {bound.name}" for name in found)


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
        for request in itertools.chain(_admm_requests(rng), _composite_requests(rng)):
            count += 1
            for fault in _faults(request):
                return measured(False, f"A second reckoning disagrees on {fault}, for {request.choice}.", {})
    evidence = (
        f"A second, dense reckoning agrees to {_AGREE:g} on {count} choices for Theorems A to D, which lie "
        f"within {2 * _NEAR:.0%} of the edge of a condition, on either side."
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
    "T steps ask for no more values than the formula for the queries allows.",
    Topic.CORRECTED,
    printed=False,
)
def certificate_queries(context: Context) -> Finding:
    ratios = []
    for method, (n, b, m, steps) in itertools.product(
        METHODS, [(60, 1, 50, 1), (4, 4, 50, 50), (30, 2, 4, 5), (3, 5, 60, 60)]
    ):
        case = make_case(context.seed, "identity", n=n, d=2)
        choice = Choice(method, 0.1, 20.0, b, m if method == METHODS[0] else None, 0.1, mu=1e-3)
        stepper = Stepper(case.problem, choice.settings())
        state = stepper.start(case.start)
        for _ in range(steps):
            state = stepper.advance(state, np.arange(b) % n)
        allowed = evaluate(choice.sampling.queries, n=n, d=2, b=b, m=m, T=steps, visits=1)
        ratios.append(stepper.oracle.queries / float(allowed))
    return from_ratio(len(ratios), max(ratios), "runs whose batches repeat as little as they can")


CLAIMS = (certificate_numbers, certificate_trees, certificate_queries)
