"""The mathematics that the proofs take as known. Each function gives an instance of one entry."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from zocheck.symbolic import corrected as co
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain.notation import BLOCK, COORDINATE, SAMPLE, A, B, H, M, Q, U
from zocheck.symbolic.chain.rules import Derivation, TextbookFact, eq, le
from zocheck.symbolic.chain.terms import (
    ZERO,
    Term,
    Vector,
    ahead_of,
    expect,
    first,
    inner,
    later,
    mean,
    norm2,
    total,
)
from zocheck.symbolic.convex import h_hi
from zocheck.symbolic.proximal import L_f
from zocheck.symbolic.symbols import L, a_max, b, b_max, d, h_max, h_min, k, n, rho, s

SQUARES = TextbookFact("squares", "A square is not negative.", r"\|a\|^2 \geq 0")
NORMS = TextbookFact(
    "norms",
    "The Cauchy-Schwarz, triangle and Jensen inequalities, also for means and sums of squares.",
    r"\langle a, c\rangle \leq \|a\| \|c\|, \quad \|a + c\| \leq \|a\| + \|c\|",
)
PYTHAGORAS = TextbookFact(
    "pythagoras",
    "A squared norm is the sum over coordinates, over blocks, or over Im A and its complement.",
    r"\|a\|^2 = \|A A^+ a\|^2 + \|Q a\|^2",
)
EIGENVALUES = TextbookFact(
    "eigenvalues",
    "A quadratic form lies between the extreme eigenvalues of its matrix.",
    r"\sigma_{\min}(M) \|a\|^2 \leq a^T M a \leq \sigma_{\max}(M) \|a\|^2",
)
TELESCOPING = TextbookFact(
    "telescoping", "A sum of differences telescopes.", r"\sum_{u<t} (a_{u+1} - a_u) = a_t - a_0"
)
EXTREMES = TextbookFact(
    "extremes", "A maximum is at least, and a minimum at most, each of its arguments.", r"\max(a, c) \geq a"
)
SMOOTHNESS = TextbookFact(
    "smoothness",
    "An L-Lipschitz gradient keeps a function within L/2 |u|^2 of its tangent, and bounds its mixed second "
    "differences by L |u| |w|.",
    r"|f(a + u) - f(a) - \nabla f(a)^T u| \leq \frac{L}{2} \|u\|^2",
)
CONVEXITY = TextbookFact(
    "convexity",
    "The optimality of the y-step gives a subgradient. It supports the convex penalty from below, and is no "
    "longer than a Lipschitz constant.",
    r"\psi(a) \geq \psi(y_{t+1}) + \xi^T (a - y_{t+1})",
)
DRAWS = TextbookFact(
    "draws",
    "Whatever the past, the mean of b independent uniform draws has the mean of one draw and 1/b of its "
    "variance, and misses a given sample with the chance (1 - 1/n)^b.",
    r"\mathrm{Var}(\frac{1}{b} \sum_{i \in I} a_i) = \frac{1}{b} \mathrm{Var}(a_i)",
)
COCOERCIVITY = TextbookFact(
    "cocoercivity",
    "The gradient of a convex, L-smooth function is cocoercive.",
    r"\|\nabla f(a) - \nabla f(c)\|^2 \leq L (\nabla f(a) - \nabla f(c))^T (a - c)",
)
FACTS = (
    SQUARES,
    NORMS,
    PYTHAGORAS,
    EIGENVALUES,
    TELESCOPING,
    EXTREMES,
    SMOOTHNESS,
    CONVEXITY,
    COCOERCIVITY,
    DRAWS,
)

Pair = tuple[Vector, Vector]


def square(a: Term) -> Derivation:
    return SQUARES.cite(le(0, norm2(a) if isinstance(a, Vector) else a**2))


def magnitude(a: sp.Expr) -> Derivation:
    return NORMS.cite(le(a, sp.sqrt(a**2)))


def cauchy_schwarz(a: Vector, c: Vector) -> Derivation:
    return NORMS.cite(le(no.summed(inner(a, c)), no.size(a) * no.size(c)))


def _triangle(squared: Callable[..., sp.Expr], *parts: tuple[Vector, ...]) -> Derivation:
    whole = (sum(column, ZERO) for column in zip(*parts, strict=True))
    return NORMS.cite(le(sp.sqrt(squared(*whole)), sum(sp.sqrt(squared(*part)) for part in parts)))


def triangle(*parts: Vector) -> Derivation:
    """For the norm of one random vector."""
    return _triangle(lambda a: expect(norm2(a)), *zip(parts))


def triangle_of_sequences(*parts: Vector) -> Derivation:
    return _triangle(lambda a: no.summed(norm2(a)), *zip(parts))


def triangle_with_ends(*parts: Pair) -> Derivation:
    """For one sequence up to step t - 1, followed by the value of another at step t."""
    return _triangle(lambda a, end: no.summed(norm2(a)) + expect(norm2(end)), *parts)


def jensen(a: Vector) -> Derivation:
    return NORMS.cite(le(norm2(mean(a, SAMPLE)), mean(norm2(a), SAMPLE)))


def epoch_so_far() -> Derivation:
    """Cauchy-Schwarz for the moves since SVRG's snapshot, of which x - anchor is the sum."""
    return NORMS.cite(le(no.drift, no.place * no.moved), no.SVRG)


def by_coordinates(a: Vector) -> Derivation:
    return PYTHAGORAS.cite(eq(norm2(a), d * mean(inner(a, no.unit) ** 2, COORDINATE)))


def unit_length() -> Derivation:
    return PYTHAGORAS.cite(eq(norm2(no.unit), 1))


def by_blocks() -> Derivation:
    return PYTHAGORAS.cite(eq(no.y_residual2, k * mean(no.block_residual2, BLOCK)))


def by_range(a: Vector, c: Vector) -> Derivation:
    return PYTHAGORAS.cite(eq(inner(a, c), inner(a, A @ (no.A_plus @ c)) + inner(Q @ a, Q @ c)))


def outside_range(a: Vector) -> Derivation:
    """Q A a = 0."""
    return PYTHAGORAS.cite(eq(Q @ (A @ a), ZERO))


def projection_shortens(a: Vector) -> Derivation:
    return PYTHAGORAS.cite(le(norm2(Q @ a), norm2(a)))


_FORMS: dict[str, Callable[[Vector], tuple[sp.Expr, sp.Expr]]] = {
    "A above": lambda a: (norm2(A @ a), a_max * norm2(a)),
    "A below": lambda a: (co.s_0 * norm2(a), norm2(A @ a)),
    "A on its range": lambda a: (s * (norm2(a) - norm2(Q @ a)), norm2(A.T @ a)),
    "A_plus above": lambda a: (s * norm2(no.A_plus @ a), norm2(a) - norm2(Q @ a)),
    "M above": lambda a: (norm2(M @ a), co.m_hi**2 * norm2(a)),
    "M below": lambda a: (co.m_lo * norm2(a), inner(a, M @ a)),
    "M form": lambda a: (inner(a, M @ a), co.m_hi * norm2(a)),
    "M between": lambda a: (
        norm2(M @ a) + co.m_lo * co.m_hi * norm2(a),
        (co.m_lo + co.m_hi) * inner(a, M @ a),
    ),
    "B above": lambda a: (norm2(B.T @ a), co.b_norm2 * norm2(a)),
    "B below": lambda a: (co.b_rows * norm2(a), norm2(B.T @ a)),
    "B^T A above": lambda a: (norm2(B.T @ (A @ a)), co.coupling2 * norm2(a)),
    "U above": lambda a: (norm2(U @ a), no.overlap**2 * norm2(a)),
    "H above": lambda a: (norm2(H @ a), (co.h + rho * no.width) ** 2 * norm2(a)),
    "H form": lambda a: (inner(a, H @ a), h_hi * norm2(a)),
    "H between": lambda a: (norm2(H @ a), h_hi * inner(a, H @ a)),
    "W below": lambda a: ((co.h + rho * co.b_low / 2) * norm2(a), inner(a, no.W(a))),
    "B_j above": lambda a: (norm2(no.in_block @ (B.T @ a)), b_max * norm2(a)),
    "U_j above": lambda a: (norm2(no.in_block @ (U @ a)), (k - 1) * b_max**2 * norm2(a)),
    "H_j above": lambda a: (norm2(no.in_block @ (H @ a)), h_max**2 * norm2(a)),
    "H_j below": lambda a: (h_min * norm2(a), inner(a, no.W(a))),
}


def eigenvalue(which: str, a: Vector) -> Derivation:
    """One of the `_FORMS`. The solver's H_j is (rho |B_j|^2 + h) I - rho B_j^T B_j."""
    return EIGENVALUES.cite(le(*_FORMS[which](a)), *[no.ADMM] * (not which.startswith("M ")))


def ordered(low: sp.Symbol, high: sp.Symbol) -> Derivation:
    if (low, high) not in ((co.s_0, s), (co.s_0, a_max), (co.m_lo, co.m_hi)):
        raise ValueError(f"{low} and {high} are not two eigenvalues of one matrix, in order")
    return EIGENVALUES.cite(le(low, high), *[no.ADMM] * (low != co.m_lo))


def telescope(a: sp.Expr) -> Derivation:
    return TELESCOPING.cite(eq(total(later(a) - a), a - first(a)))


def extreme(whole: sp.Expr, part: sp.Expr) -> Derivation:
    """``part <= whole`` for a maximum, and ``whole <= part`` for a minimum."""
    if not isinstance(whole, sp.Max | sp.Min) or part not in whole.args:
        raise ValueError(f"{part} is no argument of {whole}")
    return EXTREMES.cite(le(part, whole) if isinstance(whole, sp.Max) else le(whole, part))


def _loss(sample: bool) -> tuple[Callable[[Vector], sp.Expr], Callable[[Vector], Vector]]:
    return (no.sample_f, no.sample_gradient) if sample else (no.f, no.gradient)


def lipschitz(a: Vector, c: Vector, *, sample: bool = False) -> Derivation:
    """For f, or for the f_i of one `sample`."""
    _, gradient = _loss(sample)
    return SMOOTHNESS.cite(le(norm2(gradient(a) - gradient(c)), L**2 * norm2(a - c)))


def tangent(a: Vector, move: Vector, sign: int = 1, *, sample: bool = False) -> Derivation:
    """The descent lemma; with `sign` -1, its mirror image."""
    value, gradient = _loss(sample)
    miss = value(a + move) - value(a) - inner(gradient(a), move)
    return SMOOTHNESS.cite(le(sp.sign(sign) * miss, L / 2 * norm2(move)))


def mean_lipschitz() -> Derivation:
    """`lipschitz` for one step, with the constant of the mean."""
    return SMOOTHNESS.cite(le(norm2(no.gradient(later(no.x)) - no.gradient(no.x)), L_f**2 * norm2(no.dx)))


def mean_tangent() -> Derivation:
    """`tangent` for one step, with the constant of the mean."""
    miss = no.f(later(no.x)) - no.f(no.x) - inner(no.gradient(no.x), no.dx)
    return SMOOTHNESS.cite(le(miss, L_f / 2 * norm2(no.dx)))


def cocoercive(a: Vector, c: Vector, *, sample: bool = False) -> Derivation:
    _, gradient = _loss(sample)
    change = gradient(a) - gradient(c)
    return COCOERCIVITY.cite(le(norm2(change), (L if sample else L_f) * inner(change, a - c)), no.CONVEX)


def monotone(*, sample: bool = False) -> Derivation:
    """That inner product is not negative, and so can be `bend`. It is the mean of those of the samples."""
    _, gradient = _loss(sample)
    product = inner(gradient(no.x) - gradient(no.x_star), no.x - no.x_star)
    return COCOERCIVITY.cite(eq(no.bend, mean(product, SAMPLE)), no.CONVEX)


def mixed_difference(a: Vector, c: Vector, move: Vector) -> Derivation:
    mixed = no.sample_f(a + move) - no.sample_f(a - move) - no.sample_f(c + move) + no.sample_f(c - move)
    return SMOOTHNESS.cite(le(mixed**2, L**2 * norm2(2 * move) * norm2(a - c)))


def _supports(at: Vector, subgradient: Vector, a: Vector, *needs: Derivation) -> Derivation:
    return CONVEXITY.cite(le(no.psi(at) + inner(subgradient, a - at), no.psi(a)), *needs)


def supports(a: Vector) -> Derivation:
    return _supports(later(no.y), no.subgradient, a, no.ADMM)


def prox_supports(a: Vector) -> Derivation:
    return _supports(later(no.y), B.T @ later(no.dual), a, no.PROXIMAL)


def solution_supports(a: Vector) -> Derivation:
    return _supports(no.y_star, B.T @ no.dual_star, a, no.CONVEX)


def prox_is_stationary() -> Derivation:
    return CONVEXITY.cite(le(later(no.y_residual2), 0), no.PROXIMAL)


def short_subgradient() -> Derivation:
    return CONVEXITY.cite(le(norm2(no.subgradient), co.ell**2), no.ADMM, no.LIPSCHITZ_PENALTIES)


def nearest_subgradient(*, block: bool = False) -> Derivation:
    """The distance to the subdifferential is at most the distance to that subgradient."""
    gap = no.subgradient - B.T @ later(no.dual)
    distance2, gap = (no.block_residual2, no.in_block @ gap) if block else (no.y_residual2, gap)
    return CONVEXITY.cite(le(later(distance2), norm2(gap)), no.ADMM)


def scatter(a: Vector) -> Vector:
    """The mean of `a` over the batch, less its mean over all samples."""
    return mean(no.in_batch @ a, SAMPLE) - mean(a, SAMPLE)


def _require_past(*parts: Vector) -> None:
    if ahead_of(*parts):
        raise ValueError(f"{parts} must be fixed before the batch of step t is drawn")


def centred(a: Vector, other: Vector) -> Derivation:
    _require_past(a, other)
    return DRAWS.cite(eq(expect(inner(scatter(a), other)), 0))


def batch_variance(a: Vector) -> Derivation:
    _require_past(a)
    return DRAWS.cite(eq(b * expect(norm2(scatter(a))), expect(norm2(a) - norm2(mean(a, SAMPLE)))))


def missed() -> Derivation:
    """SAGA moves an anchor to x_t unless the batch misses its sample."""
    kept = expect(norm2(no.x - later(no.anchor)))
    return DRAWS.cite(eq(kept, no.stay**2 * expect(no.drift)), no.SAGA)


def renewed() -> Derivation:
    """The same, for the distance of the table from the gradients at the KKT point."""
    old, new = (expect(norm2(no.spread(point))) for point in (no.anchor, no.x))
    chance = -expm1(b * log1p(-1 / n))
    return DRAWS.cite(eq(later(old), (1 - chance) * old + chance * new), no.SAGA)


def chances() -> dict[sp.Expr, Derivation]:
    """`stay` is (1 - 1/n)^(b/2), in each way in which formulas write that. For the `where` of a step."""
    values = {(1 - 1 / n) ** b: no.stay**2, expm1(b * log1p(-1 / n)): no.stay**2 - 1}
    values |= {expm1(b * log1p(-1 / n) / 2): -no.hit, no.stay: 1 - no.hit}
    return {a: DRAWS.cite(eq(a, value)) for a, value in values.items()} | {no.hit: DRAWS.cite(le(no.hit, 1))}
