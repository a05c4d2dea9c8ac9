"""Floating-point numbers that carry a bound on their error, so that rounding never breaks an identity."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

PRECISION = 1e-12

_EXTREMES = {"Max": np.maximum, "Min": np.minimum}


class Inexact(NamedTuple):
    """For a vector, which lies along the last axis of `value`, `error` bounds the norm of the error."""

    value: Any
    error: Any

    @classmethod
    def of(cls, value: Any) -> Inexact:
        return cls(value, PRECISION * abs(value))

    @classmethod
    def of_vector(cls, value: Any) -> Inexact:
        return cls(value, PRECISION * length(value))


def length(vectors: Any) -> Any:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def add(a: Inexact, b: Inexact) -> Inexact:
    return Inexact(a.value + b.value, a.error + b.error)


def multiply(a: Inexact, b: Inexact) -> Inexact:
    return Inexact(a.value * b.value, abs(a.value) * b.error + a.error * (abs(b.value) + b.error))


def dot(a: Inexact, b: Inexact) -> Inexact:
    error = length(a.value) * b.error + a.error * (length(b.value) + b.error)
    return Inexact(np.einsum("...i,...i->...", a.value, b.value), error)


def combine(formula: sp.Expr, parts: list[Inexact]) -> Inexact:
    """The outermost operation of the formula, applied to the values of its arguments."""
    if formula.is_Add or formula.is_Mul:
        return functools.reduce(add if formula.is_Add else multiply, parts)
    name = formula.func.__name__
    if name in _EXTREMES:
        values, errors = zip(*parts, strict=True)
        return Inexact(functools.reduce(_EXTREMES[name], values), functools.reduce(np.maximum, errors))
    base, *rest = parts
    function = np.power if formula.is_Pow else getattr(np, name.lower())
    value, nearby = (
        function(at, *(part.value for part in rest)) for at in (base.value, base.value + base.error)
    )
    return Inexact(value, np.nan_to_num(abs(nearby - value), posinf=0.0) + PRECISION * abs(value))
