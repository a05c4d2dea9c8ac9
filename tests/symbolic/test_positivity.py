import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from zocheck.symbolic.positivity import at_least, at_most, from_squares, identity, nonnegative

x, y = sp.symbols("x y", positive=True)
u = sp.Symbol("u", nonnegative=True)
z = sp.Symbol("z", real=True)


@pytest.mark.parametrize(
    ("formula", "region"),
    [
        (1 - x, {x: at_most(1)}),
        (x**2 - x, {x: at_least(1)}),
        (y - x, {x: at_most(y), y: at_least(3)}),
        ((sp.sqrt(71) - 8) * x, None),
        ((1 - x) / (-1 - y), {x: at_least(1)}),
    ],
)
def test_true_statements_are_certified(formula, region):
    assert nonnegative(formula, region)


@pytest.mark.parametrize(
    ("formula", "region"),
    [
        (1 - x, None),
        (z, None),
        (x * z, None),
        ((sp.sqrt(71) - 9) * x, None),
        (sp.Rational(999_999, 10**6) - x, {x: at_most(1)}),
        (1 / (x - 1), None),
        (1 / u, None),
        (1 / (-1 - x), None),
        (0.5 * x, None),
        (x / sp.S.Zero, None),
        (sp.log(x), None),
    ],
)
def test_false_undefined_or_inexact_statements_are_not(formula, region):
    assert not nonnegative(formula, region)


def test_strictness_needs_a_positive_term():
    assert nonnegative(u + x, strict=True)
    assert not nonnegative(u * x, strict=True)
    assert not nonnegative(x - x, strict=True)


def test_identities():
    assert identity((x**2 - y**2) / (x - y), x + y)
    assert not identity((x + y) ** 2, x**2 + y**2)
    assert not identity(x, 2 * x)


def test_a_combination_needs_non_negative_multipliers_and_remainder():
    assert from_squares(x**2 + 1 - 2 * x, [(1, x - 1)])
    assert not from_squares(x**2 + 1 - 3 * x, [(1, x - 1)])
    assert not from_squares(-((x - 1) ** 2), [(-1, x - 1)])
    assert not from_squares(z * x**2, [(z, x)])


@settings(max_examples=40)
@given(st.lists(st.integers(-2, 5), min_size=4, max_size=4))
def test_a_certificate_is_never_contradicted_by_a_value(c):
    formula = c[0] + c[1] * x + c[2] / y + c[3] * x * y
    if nonnegative(formula, {x: at_most(1), y: at_least(1)}):
        for point in ((1, 1), (sp.Rational(1, 99), 1), (1, 99), (sp.Rational(1, 10**6), 999)):
            assert formula.subs(dict(zip((x, y), point, strict=True))) >= 0
