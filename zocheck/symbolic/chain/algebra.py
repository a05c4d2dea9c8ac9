"""Check one step of a derivation in exact arithmetic, for all values of its parameters and atoms.

What is left of a goal is sorted by products of atoms. Each must have the coefficient zero, or be plainly
non-negative and have a non-negative coefficient. Formulas are compared wherever they are defined.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import sympy as sp

from zocheck.symbolic.chain.terms import Operator, Vector, Word, inner, mean, monomials, total, word_of
from zocheck.symbolic.positivity import Proof, identity, nonnegative, slack

# A multiplier or a symbol; the slack of a statement; whether that is an equation.
Parts = tuple[tuple[sp.Expr, Any, bool], ...]


def same(left: Any, right: Any) -> Proof:
    """Prove that two numbers, or two vectors, are equal whatever their atoms are."""
    return combination_holds(right - left, True, (), ())


@cache
def combination_holds(goal: Any, equal: bool, hypotheses: Parts, region: Parts) -> Proof:
    """Whether the goal, less the weighted hypotheses, is zero if `equal`, and else non-negative."""
    for weight, hypothesis, is_equation in hypotheses:
        if is_equation:
            size = 1 / sp.denom(sp.together(weight))
            allowed = remainder_holds(size, False, region) or remainder_holds(-size, False, region)
        elif equal:
            allowed = Proof(False, "an equation cannot follow from it")
        else:
            allowed = remainder_holds(weight, False, region)
        if not allowed:
            return Proof(False, f"the multiplier {weight} is not certified: {allowed.reason}")
        goal = goal - hypothesis * weight
    if isinstance(goal, Vector):
        parts = (remainder_holds(weight, True, region) for _, weight in goal.terms)
        return Proof(True, "an identity") if all(parts) else Proof(False, f"the two sides differ by {goal}")
    return remainder_holds(goal, equal, region) or remainder_holds(_multiplied_out(goal), equal, region)


@cache
def remainder_holds(formula: sp.Expr, equal: bool, region: Parts) -> Proof:
    """Whether the formula is zero if `equal`, and else non-negative, on the region."""
    formula = _algebraic(formula)
    done: list[dict[sp.Expr, sp.Expr]] = []
    for symbol, bound, is_equation in region:
        symbol, bound = _algebraic(symbol), _algebraic(bound)
        for change in done:
            bound = bound.xreplace(change)
        value = _solved(symbol, bound, is_equation)
        if value is None:
            return Proof(False, f"{bound} cannot be solved for {symbol}")
        done.append({symbol: value})
        formula = formula.xreplace(done[-1])
    for monomial, weight in monomials(formula).items():
        proof = _coefficient_holds(weight, equal or not _algebraic(monomial).is_nonnegative)
        if not proof:
            return Proof(False, f"at {monomial}, {proof.reason}")
    return Proof(True, "an identity" if equal else "a non-negative combination")


def _solved(symbol: sp.Expr, bound: sp.Expr, is_equation: bool) -> sp.Expr | None:
    """Every value of the symbol at which `bound` is zero, or non-negative."""
    slope, rest = bound.diff(symbol), bound.xreplace({symbol: sp.S.Zero})
    if slope.has(symbol) or not (slope.is_positive or slope.is_negative):
        return None
    if is_equation:
        return -rest / slope
    if slope.is_negative and symbol.is_positive:
        return -rest / slope / (1 + slack())
    return (slack() - rest) / slope


@cache
def _algebraic(formula: sp.Expr) -> sp.Expr:
    """Put a symbol for each maximum, function or power that is no root."""
    if formula.is_Atom:
        return formula
    if formula.is_Add or formula.is_Mul or (formula.is_Pow and (2 * formula.exp).is_Integer):
        return formula.func(*map(_algebraic, formula.args))
    return sp.Dummy(str(formula), **_sign(formula))


def _sign(formula: sp.Expr) -> dict[str, bool]:
    return {"positive" if formula.is_positive else "nonnegative" if formula.is_nonnegative else "real": True}


@cache
def _root(square: sp.Expr) -> sp.Symbol:
    return sp.Dummy(f"sqrt({square})", **_sign(square))


@cache
def _coefficient_holds(weight: sp.Expr, equal: bool) -> Proof:
    roots = {power.base for power in weight.atoms(sp.Pow) if not power.exp.is_Integer and not power.is_number}
    plain = {base: _root(base) ** 2 for base in roots if base.is_nonnegative and word_of(base) is None}
    weight = weight.xreplace(plain)
    if weight == 0 or (not equal and _is_plainly_nonnegative(weight)):
        return Proof(True, "plain")
    return identity(weight) if equal else nonnegative(weight)


def _is_plainly_nonnegative(product: sp.Expr) -> bool:
    factors = sp.Mul.make_args(product)
    return all(
        f.exp.is_even if f.is_Pow and f.base.is_Add else not f.is_Add and f.is_nonnegative for f in factors
    )


@cache
def _multiplied_out(formula: sp.Expr) -> sp.Expr:
    """The same number, with every inner product between two single words, in one standard form."""
    word = word_of(formula)
    if word is None:
        return formula.xreplace(
            {atom: _multiplied_out(atom) for atom in formula.free_symbols if word_of(atom)}
        )
    match word.kind, word.parts:
        case "inner", (left, right):
            return sp.Add(*(a * b * _balanced(u, v) for u, a in left.terms for v, b in right.terms))
        case "mean", (axes, part):
            return mean(_multiplied_out(part), *axes)
        case "total", (part,):
            return total(_multiplied_out(part))
    return formula


@cache
def _balanced(left: Word, right: Word) -> sp.Expr:
    """<left, right>, with half of the matrices on each side."""
    chain: list[Operator] = []
    while right.kind == "apply":
        chain.append(right.parts[0])
        right = right.parts[1]
    while left.kind == "apply":
        chain.insert(0, left.parts[0].T)
        left = left.parts[1]
    mirrored = (right, [matrix.T for matrix in reversed(chain)], left)
    left, chain, right = min((left, chain, right), mirrored, key=repr)
    u, v, half = Vector.of(left), Vector.of(right), len(chain) // 2
    for matrix in chain[:half]:
        u = matrix.T @ u
    for matrix in reversed(chain[half:]):
        v = matrix @ v
    return inner(u, v)
