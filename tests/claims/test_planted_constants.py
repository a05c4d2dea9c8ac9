"""A wrong constant in a formula must take the proof, or the refutation, with it."""

import dataclasses

import pytest
import sympy as sp

from zocheck.claims.base import Context
from zocheck.claims.catalogue import CLAIMS
from zocheck.claims.runner import run
from zocheck.symbolic import paper_steps
from zocheck.symbolic.paper import SAGA, SVRG
from zocheck.symbolic.paper_steps import Inequality

BY_ID = {claim.id: claim for claim in CLAIMS}
ALMOST = sp.Rational(999, 1000)


def assert_flips(finding):
    assert (finding.verdict, finding.failed) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("id", "theory", "change"),
    [
        ("constant-71", SVRG, {"radicand": 72}),
        ("constant-791", SAGA, {"radicand": 790}),
        ("svrg-chi-bound", SVRG, {"radicand": 70}),
        ("svrg-chi-bound", SVRG, {"step_divisor": 8}),
        ("saga-chi-bound", SAGA, {"radicand": 790}),
        ("saga-chi-bound", SAGA, {"batch_size": SAGA.batch_size * ALMOST}),
        ("svrg-chi-split", SVRG, {"c_bound": SVRG.c_bound / ALMOST}),
        ("saga-chi-split", SAGA, {"c_bound": SAGA.c_bound / ALMOST}),
    ],
)
def test_a_wrong_recipe_is_not_proved(id, theory, change):
    assert BY_ID[id].decide(Context()).verdict == "proved"
    assert_flips(BY_ID[id].decide(Context(), theory=dataclasses.replace(theory, **change)))


def test_a_fault_reaches_the_claims_that_rest_on_it(monkeypatch):
    wrong = dataclasses.replace(SVRG, c_bound=SVRG.c_bound * ALMOST)
    monkeypatch.setattr("zocheck.claims.paper.recursions.SVRG", wrong)
    audit = run(CLAIMS, Context(), ["svrg-chi-bound"])
    assert audit["svrg-chi-bound"].verdict == "inconclusive"
    assert [decision.id for decision in audit.failures] == ["svrg-c-bound"]


def test_a_true_lemma_is_not_refuted(monkeypatch):
    weaker = Inequality(paper_steps.DUAL_LEMMA.left, paper_steps.DUAL_LEMMA.right + 1458)
    monkeypatch.setattr(paper_steps, "DUAL_LEMMA", weaker)
    assert_flips(BY_ID["lemma-1"].decide(Context()))
