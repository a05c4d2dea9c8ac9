"""What `verify` prints is what the theorems prove."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from zocheck.certify.bounds import DEFAULT_EPSILON
from zocheck.certify.choice import Choice
from zocheck.certify.theorems import candidates
from zocheck.certify.verify import certify
from zocheck.claims.base import Context, Finding, Topic, claim, failure, from_ratios
from zocheck.claims.corrected.reckoning.comparison import AGREEMENT, disagreements
from zocheck.claims.corrected.reckoning.inquiries import NEAR, inquiries
from zocheck.claims.corrected.trials import edge_trees, planted_trees
from zocheck.claims.deciders.trials import measured
from zocheck.solver import Stepper
from zocheck.symbolic import corrected, paper
from zocheck.symbolic.proofs import corrected as proofs
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import make_case

WHERE = "docs/certificates.md"


@claim(
    "certificate-planted",
    WHERE,
    "Under Theorems B and D, verify does not understate how bad the start is, and the mean of E dist^2 stays "
    "under the bound that it prints.",
    Topic.CORRECTED,
    printed=False,
)
def certificate_planted(context: Context) -> Finding:
    trees = (tree for theorem in "BD" for tree in context.shared(planted_trees, theorem))
    found = [
        (ratios["constants"], ratios["printed"]) for tree in trees if (ratios := tree.certificate_ratios)
    ]
    start, bound = np.max(found, axis=0) if found else (math.nan, math.nan)
    detail = f"The ratio is {start:.4g} for the constants of the start, and {bound:.4g} for the bound."
    return from_ratios([np.max(pair) for pair in found], "exact batch trees", detail)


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
        for inquiry in inquiries(rng):
            count += 1
            for fault in disagreements(inquiry):
                where = f"under Theorem {inquiry.theorem}, for {inquiry.choice}"
                return failure(f"A second reckoning disagrees on {fault} {where}.")
    evidence = (
        f"A second, dense reckoning agrees to {AGREEMENT:g} on {count} choices for Theorems A to D, most of "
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
    for tree in context.shared(edge_trees):
        if not candidates(tree.facts, tree.choice)[0].passes():
            continue
        if certificate := certify(tree.facts, tree.choice, DEFAULT_EPSILON):
            proved, reading = proofs.rate(corrected.theorem(str(certificate.theorem))), tree.reading
            if not np.all(reading.applies(proved)):
                return failure(f"verify certifies {reading.label}, which the proof does not cover.")
            ratios.append(tree.share_of(certificate.corrected))
    detail = "The trees include rounded values, losses without a declared gradient, and an ill-conditioned B."
    return from_ratios(ratios, "exact batch trees", detail)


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
    ways = [("svrg-admm", 1), ("saga-admm", 1), ("svrg-admm", 2)]
    for (method, visits), (n, b, m, steps) in itertools.product(ways, sizes):
        case = make_case(context.seed, "identity", n=n, d=2)
        choice = Choice(method, 0.1, 20.0, b, m if method == "svrg-admm" else None, 0.1, mu=1e-3)
        stepper = Stepper(case.problem, choice.settings())
        state = stepper.start(case.start)
        for _ in range(steps):
            state = stepper.advance(state, np.arange(b) % n)
            if visits == 2 and state.memory:  # as where the snapshot's estimates are too many to keep
                state = replace(state, memory=replace(state.memory, kept=None))
        formulas = [choice.sampling.queries] + [paper.theory(method).queries] * (visits == 1)
        allowed = min(evaluate(formula, n=n, d=2, b=b, m=m, T=steps, visits=visits) for formula in formulas)
        ratios.append(stepper.oracle.queries / float(allowed))
    return from_ratios(ratios, "runs whose batches repeat as little as they can")


CLAIMS = (certificate_planted, certificate_numbers, certificate_trees, certificate_queries)
