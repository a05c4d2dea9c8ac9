"""Proofs for all parameter values: identities, and certificates of non-negativity.

A region such as ``0 < alpha <= 1`` is described by a substitution, ``alpha = 1/(1 + a)``, whose new
symbols range over the non-negative numbers. If a formula then becomes a ratio of polynomials without a
negative coefficient, it is non-negative on the whole region. The test is sufficient, not necessary.
A non-strict inequality extends by continuity to the closure, such as the end 0 of ``at_most``.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

Region = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Proof:
    """The outcome of an attempt at a proof.

    Attributes
    ----------
    holds : bool
        True if the proof is complete. False does not show that the statement is wrong.
    reason : str
        What was verified, or what stood in the way.
    """

    holds: bool
    reason: str

    def __bool__(self) -> bool:
        return self.holds


def slack() -> sp.Symbol:
    """A fresh symbol that ranges over [0, infinity)."""
    return sp.Dummy("u", nonnegative=True)


def at_least(bound: sp.Expr | int) -> sp.Expr:
    """Every value from `bound` upwards."""
    return bound + slack()


def at_most(bound: sp.Expr | int) -> sp.Expr:
    """Every value in (0, bound], for a positive bound."""
    return bound / (1 + slack())


def restrict(formula: sp.Expr, region: Region | None) -> sp.Expr:
    """Apply the substitutions in order, so that a later one also acts on the result of an earlier one."""
    result = sp.sympify(formula)
    for symbol, value in (region or {}).items():
        result = result.xreplace({symbol: sp.sympify(value)})
    return result


def _as_fraction(formula: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Numerator and denominator, expanded, without the factors that are plainly positive."""
    numerator, denominator = sp.fraction(sp.together(formula))
    return _expand_doubtful_factors(numerator), _expand_doubtful_factors(denominator)


def _expand_doubtful_factors(product: sp.Expr) -> sp.Expr:
    factors = sp.Mul.make_args(product)
    doubtful = sp.Mul(*(factor for factor in factors if not factor.is_positive))
    if not doubtful.free_symbols or not doubtful.is_polynomial():
        return sp.expand(doubtful)
    irrational = [atom for atom in doubtful.atoms(sp.Pow, sp.Function, sp.NumberSymbol) if atom.is_number]
    generators = sorted({*doubtful.free_symbols, *irrational}, key=sp.default_sort_key)
    return sp.ring(generators, sp.QQ)[0](doubtful).as_expr()  # far faster than sympy.expand


def _is_exact(formula: sp.Expr) -> bool:
    return not formula.has(sp.Float, sp.nan, sp.zoo, sp.oo, -sp.oo)


def identity(left: sp.Expr, right: sp.Expr | int = 0, region: Region | None = None) -> Proof:
    """Prove that two formulas agree wherever they are defined."""
    difference = restrict(left - right, region)
    if not _is_exact(difference):
        return Proof(False, "the formula is not exact and finite")
    numerator, denominator = _as_fraction(difference)
    if denominator != 0 and (
        numerator == 0 or (not numerator.is_polynomial() and sp.simplify(numerator) == 0)
    ):
        return Proof(True, "an identity")
    return Proof(False, f"the two sides differ by {sp.factor(difference)}")


def _signed_terms(polynomial: sp.Expr) -> list[sp.Expr]:
    """The terms, with irrational coefficients of one monomial gathered into one number."""
    gathered: dict[sp.Expr, sp.Expr] = {}
    variables = polynomial.free_symbols
    for term in sp.Add.make_args(polynomial):
        coefficient, monomial = term.as_independent(*variables, as_Add=False)
        gathered[monomial] = gathered.get(monomial, sp.S.Zero) + coefficient
    return [coefficient * monomial for monomial, coefficient in gathered.items() if coefficient != 0]


def nonnegative(formula: sp.Expr, region: Region | None = None, *, strict: bool = False) -> Proof:
    """Prove ``formula >= 0`` (``> 0`` if `strict`) on a region, by the signs of its coefficients.

    Symbols count as non-negative or positive only if they were declared so.
    """
    restricted = restrict(formula, region)
    if not _is_exact(restricted):
        return Proof(False, "the formula is not exact and finite")
    numerator, denominator = _as_fraction(restricted)
    if all(term.is_nonpositive for term in _signed_terms(denominator)):
        numerator, denominator = -numerator, -denominator
    above, below = _signed_terms(numerator), _signed_terms(denominator)
    obstacle = _obstacle(below, strict=True) or _obstacle(above, strict=strict)
    if obstacle:
        return Proof(False, obstacle)
    count = len(above)
    reason = f"{count} non-negative coefficient{'s' * (count != 1)}" if count else "an identity"
    return Proof(True, reason)


def _obstacle(terms: list[sp.Expr], *, strict: bool) -> str | None:
    for term in terms:
        if not term.is_nonnegative:
            return f"the term {term} may be negative"
    if strict and not any(term.is_positive for term in terms):
        return "no term is strictly positive"
    return None


def from_squares(
    goal: sp.Expr, squares: Iterable[tuple[sp.Expr | int, sp.Expr]], region: Region | None = None
) -> Proof:
    """Prove ``goal >= 0`` by taking away weighted squares, given as pairs (weight, what is squared).

    Every weight, and what is left of the goal, must be certified non-negative. A proof that needs any other
    hypothesis belongs in `zocheck.symbolic.chain`.
    """
    remainder = sp.sympify(goal)
    for weight, root in squares:
        sign = nonnegative(sp.sympify(weight), region)
        if not sign:
            return Proof(False, f"the weight {weight} is not certified: {sign.reason}")
        remainder -= weight * root**2
    rest = nonnegative(remainder, region)
    return replace(rest, reason=f"a sum of squares, and {rest.reason}") if rest else rest
