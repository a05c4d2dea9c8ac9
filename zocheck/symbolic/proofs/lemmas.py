"""Small lemmas about numbers and sums."""

from __future__ import annotations

from functools import cache

import sympy as sp

from zocheck.symbolic.chain import textbook
from zocheck.symbolic.chain.notation import t
from zocheck.symbolic.chain.rules import Derivation, Hypothesis, Relation, follows, induction, le
from zocheck.symbolic.chain.terms import Vector, expect, first, inner, later, norm2


def length(a: Vector) -> sp.Expr:
    """The norm of one random vector."""
    return sp.sqrt(expect(norm2(a)))


def under_root(small: sp.Expr, large: sp.Expr, *hypotheses: Hypothesis) -> Derivation:
    """``small <= large``, if the hypotheses give that for their squares. `large` is plainly non-negative."""
    squares = follows(le(small**2, large**2), *hypotheses)
    return follows(le(small, large), squares.roots(), textbook.magnitude(small))


def product(a: Vector, c: Vector, size_a: Derivation, size_c: Derivation) -> Derivation:
    """E<a, c> is at most the product of two bounds, given for `length` of a and of c."""
    return follows(
        le(expect(inner(a, c)), size_a.right * size_c.right),
        (sp.S.Half, textbook.triangle(a, c).squares()),
        (length(c), size_a),
        (size_a.right, size_c),
    )


def at_every_step(goal: Relation, base: list[Hypothesis], step: list[Hypothesis]) -> Derivation:
    """`goal`, from the hypotheses for t = 0 and those for t + 1."""
    return induction(goal, follows(goal.map(first), *base), follows(goal.map(later), *step))


@cache
def whole_steps() -> Derivation:
    """sqrt(t) <= t, as t is a whole number."""
    return at_every_step(le(t, t**2), [], []).roots()
