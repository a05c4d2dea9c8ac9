"""Inner products of formal vectors, so that one identity covers every dimension and every matrix.

Vectors and matrices are symbols that do not commute. `inner` expands a product into real scalar symbols,
one for each word such as x^T A^T A y, with a word and its transpose given the same symbol.
"""

from __future__ import annotations

import itertools

import sympy as sp

from zocheck.symbolic.positivity import Proof, identity

_TRANSPOSED = "'"
_SYMMETRIC = "~"


def vectors(names: str) -> list[sp.Symbol]:
    """Formal vectors with the given space-separated names."""
    return [sp.Symbol(name, commutative=False) for name in names.split()]


def matrix(name: str, *, symmetric: bool = False) -> sp.Symbol:
    """A formal matrix."""
    return sp.Symbol(name + _SYMMETRIC * symmetric, commutative=False)


def _transposed_name(name: str) -> str:
    if name.endswith(_SYMMETRIC):
        return name
    return name.removesuffix(_TRANSPOSED) if name.endswith(_TRANSPOSED) else name + _TRANSPOSED


def transpose(operator: sp.Symbol) -> sp.Symbol:
    return sp.Symbol(_transposed_name(operator.name), commutative=False)


def _words(vector: sp.Expr) -> list[tuple[sp.Expr, list[str]]]:
    words = []
    for term in sp.Add.make_args(sp.expand(vector)):
        scalars, factors = term.args_cnc()
        powers = (factor.as_base_exp() for factor in factors)
        names = [base.name for base, exponent in powers for _ in range(int(exponent))]
        if term != 0 and not names:
            raise ValueError(f"The term {term} is a scalar, where a vector is needed.")
        words.append((sp.Mul(*scalars), names))
    return [word for word in words if word[1]]


def _product(left: list[str], right: list[str]) -> str:
    return " ".join([*map(_transposed_name, reversed(left)), *right])


def _scalar(left: list[str], right: list[str]) -> sp.Symbol:
    word, mirrored = _product(left, right), _product(right, left)
    if word == mirrored and (len(left) + len(right)) % 2 == 0:
        return sp.Symbol(f"<{word}>", nonnegative=True)  # a squared norm
    return sp.Symbol(f"<{min(word, mirrored)}>", real=True)


def inner(left: sp.Expr, right: sp.Expr) -> sp.Expr:
    """The inner product, as a linear combination of real symbols."""
    right_words = _words(right)
    return sp.Add(*(weight * other * _scalar(u, v) for weight, u in _words(left) for other, v in right_words))


def norm2(vector: sp.Expr) -> sp.Expr:
    """The squared norm. As a hypothesis of `follows`, it needs no justification."""
    return inner(vector, vector)


def spread_of(*parts: sp.Expr) -> sp.Expr:
    """The sum of squares by which ``len(parts) * sum |part|^2`` exceeds ``|sum of parts|^2``."""
    return sp.Add(*(norm2(u - v) for u, v in itertools.combinations(parts, 2)))


def same_vector(left: sp.Expr, right: sp.Expr | int = 0) -> Proof:
    """Prove that two vectors are equal, by pairing their difference with an arbitrary one."""
    return identity(inner(sp.Symbol("any vector", commutative=False), left - right))
