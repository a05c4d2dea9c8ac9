"""The rule of induction, and the roots that Theorems B and D take."""

import pytest
import sympy as sp

from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain.notation import t
from zocheck.symbolic.chain.rules import assume, follows, induction, le
from zocheck.symbolic.chain.terms import first, later, norm2
from zocheck.symbolic.proofs.lemmas import under_root
from zocheck.symbolic.symbols import L

GOAL = le(0, no.f(no.x))
BASE, STEP = (assume(0, move(GOAL.right)) for move in (first, later))


def test_only_the_hypothesis_at_t_is_discharged():
    goal = le(t, t**2)
    step = follows(goal.map(later), assume(t, t**2), assume(1, L), (1, assume(L, 1)))
    assert step.proof and induction(goal, follows(goal.map(first)), step).conditions == {L - 1, 1 - L}


def test_the_step_cannot_assume_its_own_conclusion():
    with pytest.raises(ValueError, match="only at some steps"):
        induction(GOAL, BASE, STEP)


def test_both_cases_must_be_those_of_the_goal():
    for base, step in ((STEP, STEP), (BASE, assume(0, GOAL.right))):
        with pytest.raises(ValueError, match="are not the cases"):
            induction(GOAL, base, step)


def test_a_root_of_a_sum_squares_to_that_sum():
    whole = norm2(no.x) + L
    expanded = whole + 2 * sp.sqrt(whole) + 1
    assert follows(le((sp.sqrt(whole) + 1) ** 2, expanded)).proof
    assert not follows(le((sp.sqrt(whole) + 1) ** 2, expanded - L / 100)).proof


def test_squares_order_only_what_is_not_negative():
    assert all(step.proof for step in under_root(t - L, t + L).walk())
    assert not all(step.proof for step in under_root(t - L, -t - L).walk())
