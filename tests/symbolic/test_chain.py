"""The checker of proofs must refuse each way of cheating."""

import re
from pathlib import Path

import pytest
import sympy as sp

import zocheck
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import textbook
from zocheck.symbolic.chain.rules import assume, cases, eq, follows, le
from zocheck.symbolic.chain.terms import expect, inner, later, norm2
from zocheck.symbolic.chain.textbook import square
from zocheck.symbolic.symbols import L, rho

u, w = no.dx, no.error


def young(weight):
    squares = ((1 / L, square(L * u / 2 - w)), (weight - L / 4, square(u)))
    return follows(le(inner(u, w), weight * norm2(u) + norm2(w) / L), *squares)


def test_a_constant_is_proved_up_to_the_sharp_one():
    assert young(L / 4).proof and young(L).proof
    assert not young(L / 4 * sp.Rational(999_999, 10**6)).proof
    assert not young(rho).proof


@pytest.mark.parametrize("typed", [le(norm2(u), 0), norm2(u), (2, le(norm2(u), 0))])
def test_a_hypothesis_cannot_be_typed_in(typed):
    with pytest.raises(TypeError, match="must be a derivation"):
        follows(le(norm2(u), 0), typed)


@pytest.mark.parametrize("weight", [-1, L - rho, inner(u, w)])
def test_a_multiplier_must_be_non_negative(weight):
    assert not follows(le(0, weight * norm2(u)), (weight, square(u))).proof


def test_an_inequality_gives_no_equation():
    assert not follows(eq(0, norm2(u)), square(u)).proof


def test_only_non_negative_sides_are_squared():
    assert not assume(-2 * L, L).squares().proof


def test_an_assumption_stays_until_both_cases_are_covered():
    split = inner(u, w)
    goal = le(0, split**2)
    above, below = (follows(goal, side * side) for side in (assume(0, split), assume(split, 0)))
    assert above.conditions == {split} and not cases(split, above, below).conditions
    assert cases(split, above, above).conditions == {split}
    for average in (above.expected, above.total):
        with pytest.raises(ValueError, match="holds only where"):
            average()


def test_a_mean_of_products_is_no_product_of_means():
    assert not follows(eq(expect(norm2(u) * norm2(w)), expect(norm2(u)) * expect(norm2(w)))).proof


def test_a_batch_is_independent_of_the_past_only():
    assert textbook.centred(no.change, no.x).cited is textbook.DRAWS
    for future in (later(no.x), no.g):
        with pytest.raises(ValueError, match="fixed before"):
            textbook.centred(no.change, future)


def test_only_the_checker_makes_a_derivation_without_a_check():
    package = Path(zocheck.__file__).parent
    pattern = re.compile(r"\.cite\(|\b(Derivation|TextbookFact)\(")
    makers = {path for path in package.rglob("*.py") if pattern.search(path.read_text(encoding="utf-8"))}
    assert {path.parent for path in makers} == {package / "symbolic" / "chain"}
