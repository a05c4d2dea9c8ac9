"""Try to break Theorems A and C. ZOCHECK_SEARCH_CASES sets how many certified cases are tried."""

import copy
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from own_penalties import Count

from zocheck.certify.choice import Choice
from zocheck.certify.facts import problem_facts
from zocheck.certify.theorems.lagrangian import LagrangianTerms
from zocheck.certify.verify import certify
from zocheck.claims.corrected.search.edge import FLOOR_SHAPES, EdgeTrial, edge_family
from zocheck.claims.corrected.search.families import breed
from zocheck.claims.corrected.search.trees import EdgeTree
from zocheck.claims.deciders.exact.orbits import periodic_orbit
from zocheck.problem import Problem
from zocheck.tasks.synthetic.cases import RANGE_SHAPES

CASES = int(os.environ.get("ZOCHECK_SEARCH_CASES", "100"))


def search(shapes, measure, drawn, bred, **fixed):
    rng = np.random.default_rng(0)
    return breed(lambda k: edge_family(rng, shapes[k % len(shapes)], **fixed), measure, rng, drawn, bred)


def tightest_ratio(tree, name):
    """Of one step of Theorem A or C, whether or not its conditions hold."""
    return max(tree.reading.compare(step.statement).ratio for step in tree.steps[name])


@pytest.mark.parametrize(
    ("shapes", "verdict"), [(RANGE_SHAPES, "certified"), (FLOOR_SHAPES, "certified-to-floor")], ids=["A", "C"]
)
def test_no_certified_case_violates_a_step_or_the_bound(shapes, verdict):
    refused = []

    def measure(trial):
        tree = EdgeTree.of(trial)
        if tree.facts.range_condition is None:  # Rounding has moved a short column of B off the range of A.
            refused.append(trial)
            return {}
        assert certify(tree.facts, tree.choice, 1e-3).verdict == verdict, trial
        found = {name: tightest_ratio(tree, name) for name in tree.steps}
        assert all(ratio <= 1 for ratio in found.values()), (found, trial)
        return found

    tightest = search(shapes, measure, CASES // 4, CASES // 4)
    print(
        f"\n{CASES // 2} cases, tightest ratios:", {name: round(ratio, 3) for name, ratio in tightest.items()}
    )
    assert tightest["energy"] > 0.9
    assert len(refused) <= CASES // 200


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

    shapes: Sequence[str]
    tamper: Callable
    step: str
    refusal: str | None = None
    choose: Callable = EdgeTrial.choice
    moved: Callable = lambda trial: {}
    fixed: dict = field(default_factory=dict)


def indefinite_metric(trial, facts):
    """G / eta = -(1 + v) L I. That makes P zero and leaves chi positive."""
    choice = trial.choice(facts)
    load = facts.lipschitz * (1 + float(LagrangianTerms(facts, choice).values["v"]))
    return replace(choice, r=choice.eta * (choice.rho - load))


DROPPED = {
    "chi > 0": Dropped(
        RANGE_SHAPES, unchanged, "lower-bound", "chi > 0", moved=lambda trial: {"beyond": 0.01}
    ),
    "chi > 0, the bound": Dropped(RANGE_SHAPES, unchanged, "bound", "chi > 0", fixed={"outside": True}),
    "kappa > 0": Dropped(
        ["tall"],
        unchanged,
        "absorption",
        "kappa > 0",
        moved=lambda trial: {"h_share": 1 + 100 * trial.h_share},
    ),
    "G > 0": Dropped(
        ["identity"],
        let_the_solver_take_any_r,
        "dual",
        "G > 0",
        indefinite_metric,
        lambda trial: {"beyond": 5},
    ),
    "convex penalties": Dropped(
        ["identity"], assume_convexity, "descent", "convex penalties", fixed={"penalty": "l1"}
    ),
    "unbounded domain": Dropped(["identity"], assume_no_bounds, "variance", "unbounded domain"),
    "range condition": Dropped(FLOOR_SHAPES, assume_range_condition, "range"),
    "Lipschitz penalties": Dropped(["tall"], ignore_the_penalty_slope, "leak"),
    "full row rank of B": Dropped(
        ["tall"], assume_full_row_rank, "leak", "full row rank of B", fixed={"blocks": 1}
    ),
    "smoothness": Dropped(RANGE_SHAPES, understate_lipschitz, "energy"),
    "least eigenvalue": Dropped(["square"], overstate_least_eigenvalue, "range", fixed={"d": 3}),
    "lower bound": Dropped(RANGE_SHAPES, overstate_lower_bound, "energy"),
}


class Broken(Exception):
    pass


@pytest.mark.parametrize("condition", DROPPED)
def test_the_search_fails_without_a_condition(condition):
    dropped = DROPPED[condition]

    def measure(trial):
        trial = replace(trial, **dropped.moved(trial))
        case, facts = dropped.tamper(trial.case())
        tree = EdgeTree(case, facts, dropped.choose(trial, facts), case.problem.loss)
        ratio = tightest_ratio(tree, dropped.step)
        if ratio > 1.001:
            raise Broken(trial)
        return {dropped.step: ratio}

    with pytest.raises(Broken) as broken:
        search(dropped.shapes, measure, 30, 370, **dropped.fixed)
    (found,) = broken.value.args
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
