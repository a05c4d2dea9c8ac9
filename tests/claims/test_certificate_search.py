"""Try to break Theorems A and C. ZOCHECK_SEARCH_CASES sets how many certified cases are drawn."""

import copy
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from own_penalties import Count

from zocheck.certify.choice import Choice
from zocheck.certify.constants import problem_facts
from zocheck.certify.theorems.lagrangian import Terms
from zocheck.certify.verify import certify
from zocheck.claims.corrected.trials import (
    FLOOR_SHAPES,
    LIPSCHITZ_PENALTIES,
    ProofTrial,
    largest_h_share,
    run_trial,
    try_proof,
)
from zocheck.claims.deciders.exact.orbits import periodic_orbit
from zocheck.problem import Problem
from zocheck.tasks.synthetic.cases import LOSSES, PENALTIES, RANGE_SHAPES

CASES = int(os.environ.get("ZOCHECK_SEARCH_CASES", "100"))


def scales(low, high):
    return st.integers(math.ceil(100 * low), math.floor(100 * high)).map(
        lambda exponent: 10 ** (exponent / 100)
    )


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
    return draw(st.builds(ProofTrial, shape=st.just(shape), **fields | overrides))


@pytest.mark.parametrize(
    ("shapes", "verdict"), [(RANGE_SHAPES, "certified"), (FLOOR_SHAPES, "certified-to-floor")], ids=["A", "C"]
)
def test_no_certified_case_violates_a_step_or_the_bound(shapes, verdict):
    tightest, count = {}, 0

    @settings(max_examples=-(-CASES // 2), phases=[Phase.generate])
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


def assume_convexity(case):
    old = case.problem
    problem = Problem(old.loss, old.A, old.B, old.c, penalties=[Count(psi.weight) for psi in old.penalties])
    return unchanged(replace(case, problem=problem))


def assume_no_bounds(case):
    problem = copy.copy(case.problem)
    problem.loss = copy.copy(problem.loss)
    problem.loss.bounds = (case.start.x - 1e-3, case.start.x + 1e-3)
    return unchanged(replace(case, problem=problem))


def let_the_solver_take_any_r(case):
    problem = copy.copy(case.problem)
    problem.A_operator = replace(problem.A_operator, norm2=0.0)
    return unchanged(replace(case, problem=problem))


@dataclass(frozen=True)
class Dropped:
    """A search without one condition, and the step of the proof that must then break.

    `refusal` names the condition under which the real certificate turns down the case that is found.
    """

    strategy: st.SearchStrategy
    tamper: Callable
    step: str
    refusal: str | None = None
    choose: Callable = ProofTrial.choice


def indefinite_metric(trial, facts):
    """G / eta = -(1 + v) L I. That makes P zero and leaves chi positive."""
    choice = trial.choice(facts)
    load = facts.lipschitz * (1 + float(Terms(facts, choice).values["v"]))
    return replace(choice, r=choice.eta * (choice.rho - load))


HEAVY_L1 = {"penalty": st.just("l1"), "weight": scales(-1, 2)}
DROPPED = {
    "chi > 0": Dropped(trials(RANGE_SHAPES, beyond=scales(-3, -1)), unchanged, "lower-bound", "chi > 0"),
    "chi > 0, the bound": Dropped(
        trials(RANGE_SHAPES, beyond=scales(-2, -0.1)), unchanged, "bound", "chi > 0"
    ),
    "kappa > 0": Dropped(trials(["tall"], h_share=scales(0, 2)), unchanged, "absorption", "kappa > 0"),
    "G > 0": Dropped(
        trials(["identity"], beyond=scales(0.5, 1)),
        let_the_solver_take_any_r,
        "dual",
        "G > 0",
        indefinite_metric,
    ),
    "convex penalties": Dropped(
        trials(["identity"], **HEAVY_L1), assume_convexity, "descent", "convex penalties"
    ),
    "unbounded domain": Dropped(trials(["identity"]), assume_no_bounds, "variance", "unbounded domain"),
    "range condition": Dropped(trials(FLOOR_SHAPES), assume_range_condition, "range"),
    "Lipschitz penalties": Dropped(trials(["tall"], weight=scales(1, 4)), ignore_the_penalty_slope, "leak"),
    "full row rank of B": Dropped(
        trials(["tall"], weight=scales(-5, -3)), assume_full_row_rank, "leak", "full row rank of B"
    ),
    "smoothness": Dropped(trials(RANGE_SHAPES), understate_lipschitz, "energy"),
    "least eigenvalue": Dropped(trials(["square"], d=st.just(3)), overstate_least_eigenvalue, "range"),
    "lower bound": Dropped(trials(RANGE_SHAPES), overstate_lower_bound, "energy"),
}


@pytest.mark.parametrize("condition", DROPPED)
def test_the_search_fails_without_a_condition(condition):
    dropped = DROPPED[condition]

    def violations(trial):
        case, facts = dropped.tamper(trial.case())
        return try_proof(case, facts, dropped.choose(trial, facts)).violations

    found = find(
        dropped.strategy,
        lambda trial: violations(trial).get(dropped.step, 0) > 1.001,
        settings=settings(max_examples=400, phases=[Phase.generate]),
    )
    case, facts = dropped.tamper(found.case())
    choice = dropped.choose(found, facts)
    if dropped.refusal is None:
        assert certify(facts, choice, 1e-3), "the false fact alone let this case in"
    else:
        real = certify(honest(case), choice, 1e-3)
        failed = {part.name for part in real.conditions if part.status == "fails"} - {"range condition"}
        assert not real and failed == {dropped.refusal}


def test_without_the_range_condition_the_final_bound_is_false():
    """Batch trees are too short to show this, as the bound starts far above dist^2. An orbit goes on."""
    orbit = periodic_orbit("svrg-admm")
    used, facts = orbit.settings, problem_facts(orbit.problem, orbit.start, probe=False)
    choice = Choice(used.method, used.eta, used.rho, used.batch_size, used.epoch_length, used.h, mu=used.mu)
    false, true = (certify(given, choice, 1e-3) for given in (replace(facts, range_condition=True), facts))
    assert false.corrected.bound(10**15) < np.mean(orbit.solver_dist2) < true.floor
