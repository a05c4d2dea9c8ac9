import operator
from fractions import Fraction

import mpmath
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from zocheck.symbolic.surds import Surd, exact_value

parts = st.integers(-(10**200), 10**200)
surds = st.builds(Surd, parts, parts, st.integers(1, 10**200), st.just(71))


def reference(number):
    return (number.whole + number.root * mpmath.sqrt(number.radicand)) / number.scale


@given(
    surds, surds.filter(bool), st.sampled_from([operator.add, operator.sub, operator.mul, operator.truediv])
)
def test_arithmetic_and_order_match_high_precision(a, b, operation):
    with mpmath.workdps(2000):
        expected = operation(reference(a), reference(b))
        assert abs(reference(operation(a, b).reduced()) - expected) <= 1e-300 * abs(expected)
        assert (a < b) == (reference(a) < reference(b) and a != b)


@pytest.mark.parametrize("power", [1, 20, 75])
def test_sign_and_float_survive_cancellation(power):
    """3480^2 - 71 * 413^2 = 1, so these powers are tiny, with huge parts of opposite sign."""
    tiny = Surd(3480, -413, 1, 71) ** power
    assert (tiny.sign(), (-tiny).sign()) == (1, -1)
    assert float(tiny) == pytest.approx((3480 + 413 * 71**0.5) ** -power, rel=1e-12, abs=0)


def test_formulas_are_evaluated_exactly():
    x = sp.Symbol("x")
    assert exact_value(sp.Max(x, 1 / sp.sqrt(71)) ** 2, {"x": Fraction(1, 9)}) == Fraction(1, 71)
    for inexact in (sp.pi, sp.Float(0.1), sp.cbrt(2), sp.sqrt(2) + sp.sqrt(3)):
        with pytest.raises(ValueError):
            exact_value(inexact)
