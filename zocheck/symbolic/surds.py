"""Exact, ordered arithmetic in Q(sqrt r), fast enough for numbers of thousands of digits.

The paper's rho holds sqrt 71 or sqrt 791, so the iterates of a rational problem lie in such a field.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

import sympy as sp

Number: TypeAlias = "Surd | Fraction | int"

_CHEAP_BITS = 512


@functools.total_ordering
class Surd:
    """The number ``(whole + root * sqrt(radicand)) / scale``, with integer parts and a positive scale.

    Large values are brought to lowest terms only by `reduced`, since a gcd costs more than the rest.
    """

    __slots__ = ("radicand", "root", "scale", "whole")

    def __init__(self, whole: int, root: int = 0, scale: int = 1, radicand: int = 0) -> None:
        if scale == 0:
            raise ZeroDivisionError("division by zero")
        common = math.gcd(scale, whole, root) if scale.bit_length() < _CHEAP_BITS else 1
        common = common if scale > 0 else -common
        self.whole, self.root, self.scale = whole // common, root // common, scale // common
        self.radicand = radicand if root else 0

    @staticmethod
    def of(value: Number | float) -> Surd:
        """The exact value of an integer, a fraction or a float."""
        if isinstance(value, Surd):
            return value
        numerator, denominator = Fraction(value).as_integer_ratio()
        return Surd(int(numerator), 0, int(denominator))

    @staticmethod
    def sqrt(integer: int) -> Surd:
        root = math.isqrt(integer)
        return Surd(root) if root * root == integer else Surd(0, 1, 1, integer)

    def reduced(self) -> Surd:
        common = math.gcd(self.scale, self.whole, self.root)
        return Surd(self.whole // common, self.root // common, self.scale // common, self.radicand)

    def _field(self, other: Surd) -> int:
        if self.radicand and other.radicand and self.radicand != other.radicand:
            raise ValueError(f"sqrt {self.radicand} and sqrt {other.radicand} lie in different fields")
        return self.radicand or other.radicand

    def __add__(self, number: Number) -> Surd:
        other = Surd.of(number)
        common = math.gcd(self.scale, other.scale)
        mine, theirs = other.scale // common, self.scale // common
        whole, root = self.whole * mine + other.whole * theirs, self.root * mine + other.root * theirs
        return Surd(whole, root, self.scale * mine, self._field(other))

    def __mul__(self, number: Number) -> Surd:
        other = Surd.of(number)
        radicand = self._field(other)
        whole = self.whole * other.whole + self.root * other.root * radicand
        root = self.whole * other.root + self.root * other.whole
        return Surd(whole, root, self.scale * other.scale if whole or root else 1, radicand)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Surd:
        return Surd(-self.whole, -self.root, self.scale, self.radicand)

    def __sub__(self, number: Number) -> Surd:
        return self + -number

    def __rsub__(self, number: Number) -> Surd:
        return -self + number

    def _norm(self) -> int:
        return self.whole**2 - self.root**2 * self.radicand

    def __truediv__(self, number: Number) -> Surd:
        other = Surd.of(number)
        inverse = Surd(other.scale * other.whole, -other.scale * other.root, other._norm(), other.radicand)
        return self * inverse.reduced()

    def __rtruediv__(self, number: Number) -> Surd:
        return Surd.of(number) / self

    def __pow__(self, exponent: int) -> Surd:
        power = functools.reduce(operator.mul, [self] * abs(exponent), Surd(1))
        return power if exponent >= 0 else 1 / power

    def __abs__(self) -> Surd:
        return -self if self.sign() < 0 else self

    def sign(self) -> int:
        """-1, 0 or 1, without rounding."""
        rational, irrational = (self.whole > 0) - (self.whole < 0), (self.root > 0) - (self.root < 0)
        if rational * irrational >= 0:
            return rational or irrational
        return rational if self._whole_dominates() else irrational

    def _whole_dominates(self) -> bool:
        """Whether |whole| > |root| sqrt(radicand). The leading bits decide, unless the two nearly cancel."""
        shift = max(self.whole.bit_length() - _CHEAP_BITS, 0)
        whole, root = abs(self.whole) >> shift, abs(self.root) >> shift
        if whole**2 > (root + 1) ** 2 * self.radicand:
            return True
        return (whole + 1) ** 2 > root**2 * self.radicand and self._norm() > 0

    def __eq__(self, number: object) -> bool:
        return isinstance(number, Surd | Fraction | int) and not self - number

    def __lt__(self, number: Number) -> bool:
        return (self - number).sign() < 0

    def __bool__(self) -> bool:
        return bool(self.whole or self.root)

    def __float__(self) -> float:
        bits = _CHEAP_BITS
        while True:
            numerator = (self.whole << bits) + self.root * math.isqrt(self.radicand << 2 * bits)
            if abs(numerator) >= abs(self.root) << 64:
                return numerator / (self.scale << bits)
            bits *= 2

    def __repr__(self) -> str:
        return f"Surd({float(self)!r})"


def exact_value(formula: sp.Expr, values: Mapping[str, Number] | None = None) -> Surd:
    """Evaluate a formula of sums, products, powers, minima and maxima; values go by symbol name."""
    if formula.is_Symbol:
        return Surd.of((values or {})[formula.name])
    if formula.is_Rational:
        return Surd(int(formula.p), 0, int(formula.q))
    parts = [exact_value(argument, values) for argument in formula.args]
    if formula.is_Pow:
        return _power(*parts)
    for kind, combine in ((sp.Add, operator.add), (sp.Mul, operator.mul), (sp.Min, min), (sp.Max, max)):
        if isinstance(formula, kind):
            return functools.reduce(combine, parts)
    raise ValueError(f"{formula} has no exact value in a quadratic field")


def _power(base: Surd, exponent: Surd) -> Surd:
    if not exponent.root and exponent.scale == 1:
        return base**exponent.whole
    if not (exponent.root or base.root) and exponent.scale == 2 and base.scale == 1:
        return Surd.sqrt(base.whole) ** exponent.whole
    raise ValueError(f"{base} ** {exponent} has no exact value in a quadratic field")
