import dataclasses
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from zocheck.claims.base import Context
from zocheck.claims.deciders.exact import examples, replay
from zocheck.claims.deciders.exact.instance import Instance, Loss
from zocheck.claims.deciders.exact.iteration import exact_path
from zocheck.claims.deciders.exact.witness import Witness, refute, run_twice
from zocheck.symbolic import paper_steps
from zocheck.symbolic.paper import SAGA, SVRG
from zocheck.symbolic.surds import Surd


@pytest.mark.parametrize(("theory", "rho", "left"), [(SVRG, 27, 1458), (SAGA, 87, 15138)])
def test_the_tall_example_by_hand(theory, rho, left):
    run = run_twice(examples.tall(theory.method), 2).exact
    assert [point.coordinates for point in run.paths[0]] == [(0, 0, 0, rho * t, -rho * t) for t in range(3)]
    sides = run.sides(paper_steps.DUAL_LEMMA, 1)
    assert (sides.left, sides.right) == (left, Fraction(9, 2) / 1000**2)
    assert not run.instance.meets_range_condition


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"losses": (Loss(((-1, -2), (1, 2))),), "delta": 2}, "Assumption 1"),
        ({"losses": (examples.HUBER,)}, "Assumption 2"),
        ({"losses": (Loss(((0, 1),)),), "delta": 1}, "Assumption 3"),
        ({"h": 0}, "H > 0"),
        ({"alpha": sp.Integer(2)}, "alpha"),
    ],
)
def test_an_inadmissible_instance_refutes_nothing(change, cause):
    witness = Witness(
        lambda method: dataclasses.replace(examples.tall(method), **change), SVRG, 2, paper_steps.DUAL_LEMMA
    )
    finding = refute(Context(), witness)
    assert (finding.verdict, finding.failed) == ("inconclusive", True)
    assert cause in finding.evidence


def test_a_concave_penalty_is_inadmissible():
    instance = dataclasses.replace(examples.tall(SVRG.method), weights=(300, -1))
    assert instance.broken_assumptions() == ["convex penalties"]


def test_a_solver_that_disagrees_blocks_the_refutation(monkeypatch):
    true = replay.as_settings
    monkeypatch.setattr(
        replay, "as_settings", lambda instance: dataclasses.replace(true(instance), rho=27.001)
    )
    finding = refute(Context(), Witness(examples.tall, SVRG, 2, paper_steps.DUAL_LEMMA))
    assert finding.failed
    assert "the solver departs" in finding.evidence


@pytest.mark.parametrize("theory", [SVRG, SAGA])
def test_the_lemma_holds_on_the_same_machinery_with_an_invertible_a(theory):
    run = run_twice(examples.first_step(theory.method), 3).exact
    assert run.instance.meets_range_condition
    assert [run.sides(paper_steps.DUAL_LEMMA, t).violated for t in range(3)] == [True, False, False]


def test_the_estimate_across_a_knot_is_the_central_difference():
    assert examples.HUBER.estimate(Surd(1), Fraction(1, 2)) == Fraction(1) - Fraction(1, 8)
    assert examples.HUBER.value(Surd(-3)) == Fraction(5, 2)


small = st.integers(-3, 3)
pairs = st.tuples(small, small)


@settings(max_examples=15)
@given(st.sampled_from([SVRG, SAGA]), pairs.filter(any), pairs.filter(any), pairs, pairs, st.randoms())
def test_exact_iterates_match_the_solver(theory, a, column, c, dual, random):
    losses = tuple(Loss(((i - 5, -1), (i - 3, 1))) for i in range(8))
    instance = Instance(
        "", "", theory.method, a, (column, (1, 2)), c, (1, 9), 1, (2, -1), dual, losses, mu=Fraction(1, 2)
    )
    batches = [tuple(random.randrange(8) for _ in range(instance.batch_size)) for _ in range(4)]
    exact, solver = [exact_path(instance, batches)], replay.solver_paths(instance, [batches])
    assert replay.disagreement(exact, solver) < 1e-12
    last = exact[0][-1]
    assert replay.stationarity(instance, [last]) == pytest.approx(
        [float(instance.dist2(last.x, last.y, last.dual))]
    )
