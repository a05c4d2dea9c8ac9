"""Try to break Theorems A and C. ZOCHECK_SEARCH_CASES sets how many certified cases are drawn."""

import copy
import os
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

from zocheck.checks.cases import LOSSES, PENALTIES, RANGE_SHAPES
from zocheck.checks.certificate import certify
from zocheck.checks.facts import problem_facts
from zocheck.checks.proof_trials import (
    FLOOR_SHAPES,
    LIPSCHITZ_PENALTIES,
    Trial,
    largest_h_share,
    run_trial,
    try_proof,
)
from zocheck.problem import Problem

CASES = int(os.environ.get("ZOCHECK_SEARCH_CASES", "100"))


def scales(low, high):
    return st.integers(round(100 * low), int(100 * high)).map(lambda exponent: 10 ** (exponent / 100))


@st.composite
def trials(draw, shapes, **overrides):
    shape = draw(st.sampled_from(shapes))
    fields = {
        "seed": st.integers(0, 2**31),
        "loss": st.sampled_from(LOSSES),
        "penalty": st.sampled_from(PENALTIES if shape in RANGE_SHAPES else LIPSCHITZ_PENALTIES),
        "n": st.integers(1, 3),
        "d": st.integers(1, 4),
        "blocks": st.integers(1, 3),
        "weight": scales(-5, 4),
        "spread": scales(-2, 3),
        "method": st.sampled_from(["svrg-admm", "saga-admm"]),
        "batch_size": st.integers(1, 3),
        "epoch_length": st.integers(1, 5),
        "stiffness": scales(-2, 1.5),
        "beyond": scales(-5, 0).map(lambda excess: 1 + excess),
        "h_share": scales(-3, largest_h_share(shape)),
        "linearised": st.booleans(),
        "mu": scales(-3, 0.5),
    }
    return draw(st.builds(Trial, shape=st.just(shape), **fields | overrides))


@pytest.mark.parametrize(
    ("shapes", "verdict"), [(RANGE_SHAPES, "certified"), (FLOOR_SHAPES, "certified-to-floor")], ids=["A", "C"]
)
def test_no_certified_case_violates_a_step_or_the_bound(shapes, verdict):
    tightest, count = {}, 0

    @settings(max_examples=-(-CASES // 2))
    @given(trials(shapes))
    def search(trial):
        nonlocal count
        outcome = run_trial(trial)
        assert certify(outcome.facts, outcome.choice, 1e-3).verdict == verdict
        assert not outcome.violations
        count += 1
        tightest.update({name: max(ratio, tightest.get(name, 0)) for name, ratio in outcome.ratios.items()})

    search()
    print(f"\n{count} cases, tightest ratios:", {name: round(ratio, 3) for name, ratio in tightest.items()})
    assert 2 * count >= CASES
    assert tightest["energy"] > 0.9


def honest(case):
    return problem_facts(case.problem, case.start, probe=False)


def unchanged(case):
    return case, honest(case)


def assume_range_condition(case):
    return case, replace(honest(case), range_condition=True)


def ignore_the_penalty_slope(case):
    return case, replace(honest(case), penalty_lipschitz=0.0)


def understate_lipschitz(case):
    return case, replace(honest(case), lipschitz=case.problem.loss.lipschitz / 30)


def overstate_least_eigenvalue(case):
    facts = honest(case)
    return case, replace(facts, spectrum=replace(facts.spectrum, least_nonzero=facts.spectrum.largest))


def overstate_lower_bound(case):
    problem = copy.copy(case.problem)
    problem.loss = copy.copy(problem.loss)
    problem.loss.lower_bound = problem.loss.mean(case.start.x)
    return unchanged(replace(case, problem=problem))


def assume_full_row_rank(case):
    old = case.problem
    dead_row = np.arange(old.p) == old.p - 1
    A, *B = (matrix * ~dead_row[:, None] for matrix in (old.A, *old.B))
    broken = replace(case, problem=Problem(old.loss, A, B, 1.0 * dead_row, penalties=old.penalties))
    facts = honest(broken)
    assert facts.blocks.row_eigenvalue == 0
    return broken, replace(facts, blocks=honest(case).blocks)


DROPPED = {
    "chi > 0": (trials(RANGE_SHAPES, beyond=scales(-3, -1)), unchanged, "lower-bound"),
    "chi > 0, the bound": (trials(RANGE_SHAPES, beyond=scales(-2, -0.1)), unchanged, "bound"),
    "kappa > 0": (trials(["tall"], h_share=scales(0, 2)), unchanged, "absorption"),
    "range condition": (trials(FLOOR_SHAPES), assume_range_condition, "bound"),
    "Lipschitz penalties": (trials(["tall"], weight=scales(1, 4)), ignore_the_penalty_slope, "energy"),
    "full row rank of B": (trials(["tall"], weight=scales(-5, -3)), assume_full_row_rank, "bound"),
    "smoothness": (trials(RANGE_SHAPES), understate_lipschitz, "energy"),
    "least eigenvalue": (trials(["square"], d=st.just(3)), overstate_least_eigenvalue, "range"),
    "lower bound": (trials(RANGE_SHAPES), overstate_lower_bound, "energy"),
}


@pytest.mark.parametrize("condition", DROPPED)
def test_the_search_fails_without_a_condition(condition):
    strategy, tamper, step = DROPPED[condition]

    def violations(trial):
        case, facts = tamper(trial.case())
        return try_proof(case, facts, trial.choice(facts)).violations

    found = find(
        strategy,
        lambda trial: step in violations(trial),
        settings=settings(max_examples=400, phases=[Phase.generate]),
    )
    assert violations(found)[step] > 1.000001
    if tamper is unchanged:
        facts = honest(found.case())
        assert certify(facts, found.choice(facts), 1e-3).verdict == "not-certified"
