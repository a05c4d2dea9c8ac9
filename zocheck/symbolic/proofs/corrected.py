"""Theorems A and C. They differ in the `Leak` of the multiplier out of Im A, which is zero for A."""

from __future__ import annotations

import itertools
from functools import cache

import sympy as sp

from zocheck.symbolic import corrected as co
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import A, B, H, M, Q, U, ddual, dual, dx, dy, q, size, summed, t, x
from zocheck.symbolic.chain.rules import Derivation, assume, cases, eq, follows, le
from zocheck.symbolic.chain.terms import Vector, before, expect, later, norm2
from zocheck.symbolic.chain.textbook import eigenvalue, square, telescope
from zocheck.symbolic.proofs import admm, estimator
from zocheck.symbolic.proofs.admm import GRADIENT_STEP, LOWEST, PULL, TWIST
from zocheck.symbolic.proofs.estimator import BIAS, N2, SCATTER, X2, N, X
from zocheck.symbolic.proofs.lemmas import length
from zocheck.symbolic.symbols import L, T, a_max, b, rho, s

Y2, Z2 = summed(no.dy2_W), summed(norm2(A @ dx))
LAMBDA2 = summed(norm2(PULL)) + expect(norm2(q))
FORCE = M @ dx + no.error  # u_t
CHI_POSITIVE = assume(0, co.CHI)
K = {co.PLAIN: sp.Symbol("K_plain", positive=True), co.REFINED: sp.Symbol("K", positive=True)}


@cache
def _within_reach(whole: Vector, *more: Vector) -> Derivation:
    """u_t, or q_{t+1} which has `more`, has a norm of at most P X + N."""
    same = follows(eq(whole, sum(more, FORCE)), *[admm.optimality()] * len(more))
    return follows(
        le(size(whole), co.P * X + N),
        same.norms().summed().roots(),
        textbook.triangle_of_sequences(M @ dx, no.error, *more),
        eigenvalue("M above", dx).summed().roots(),
        estimator.error_size(),
        *[textbook.lipschitz(later(x), x).summed().roots()] * len(more),
    ).squares()


@cache
def gradients() -> Derivation:
    """(4)."""
    goal = le(summed(norm2(later(q))), co.GRADIENT_X * X2 + co.GRADIENT_N * N2)
    return follows(
        goal, _within_reach(later(q), -GRADIENT_STEP), (sp.Rational(1, 4), square(co.P * X - 4 * N))
    )


def _dual_bound(column: co.Estimates) -> sp.Expr:
    return column.dual_x * X2 + column.dual_w * co.w_0 + column.dual_n * N2


def _plain_pulls() -> Derivation:
    same = follows(eq(PULL, FORCE - q), admm.optimality())
    young = follows(le(norm2(PULL), 2 * norm2(FORCE) + 2 * norm2(q)), same.norms(), square(FORCE + q))
    return follows(
        le(LAMBDA2, _dual_bound(co.PLAIN)),
        young.summed(),
        (-2, telescope(expect(norm2(q)))),
        (2, setting.start(co.w_0).expected()),
        (2, _within_reach(FORCE)),
        (2, _within_reach(later(q), -GRADIENT_STEP)),
        square(co.P * X - 4 * N),
    )


def _differences(a: Vector, factor: int, *hypotheses: tuple[int, Derivation]) -> Derivation:
    last = expect(norm2(before(a)))
    goal = le(summed(norm2(a - before(a))) + last, factor * summed(norm2(a)))
    return follows(goal, (-factor // 2, telescope(last)), *hypotheses).roots()


def _any_differences(a: Vector) -> Derivation:
    return _differences(a, 4, (1, square(a + before(a)).summed()), (1, square(before(a)).expected()))


def _refined_pulls() -> Derivation:
    parts = (M @ dx, SCATTER, BIAS)
    force = parts[0] + SCATTER + BIAS
    rest, start = q - before(force), sp.sqrt(co.w_0)
    equations = (admm.optimality(), estimator.error_splits())
    ends = follows(
        le(summed(norm2(rest)) + expect(norm2(rest)), (start + L * X) ** 2),
        (-1, telescope(expect(norm2(rest)))),
        setting.start(co.w_0).expected(),
        follows(eq(later(rest), -GRADIENT_STEP), *equations).norms().summed(),
        textbook.lipschitz(later(x), x).summed(),
    )
    same = follows(eq(PULL, force - q), *equations).norms().summed()
    floor = sp.sqrt(2) * estimator.SCATTER_N + 2 * no.beta * sp.sqrt(t)
    noise = follows(
        le(floor**2, 5 * N2),
        (5, estimator.noise_level().total()),
        (t * no.beta**2, square(1 - 4 * sp.sqrt(2 / b))),
    )
    sizes, weights = (co.S * X, sp.sqrt(5) * N, start), sp.sympify(("8/9", "1/90", "1/10"))
    whole = follows(
        le(sp.sqrt(LAMBDA2), sum(sizes)),
        follows(eq(LAMBDA2, same.right + expect(norm2(q))), same).roots(),
        textbook.triangle_with_ends(*((a - before(a), before(a)) for a in parts), (-rest, rest)),
        _any_differences(parts[0]),
        (2, eigenvalue("M above", dx).summed().roots()),
        _differences(SCATTER, 2, (-2, textbook.centred(no.change, before(SCATTER)).total())),
        (sp.sqrt(2), estimator.scatter_size()),
        _any_differences(BIAS),
        (2, estimator.bias().summed().roots()),
        ends.roots(),
        noise.roots(),
    )
    pairs = itertools.combinations(zip(sizes, weights, strict=True), 2)
    gaps = ((u * w, square(a / u - c / w)) for (a, u), (c, w) in pairs)
    return follows(le(LAMBDA2, _dual_bound(co.REFINED)), whole.squares(), *gaps)


@cache
def pulls(column: co.Estimates) -> Derivation:
    """(5), the bound on the steps of A^T lambda."""
    return _refined_pulls() if column is co.REFINED else _plain_pulls()


@cache
def stiff_enough() -> Derivation:
    """chi >= 0 forces s rho >= 2 L."""
    weight = s * rho / (s * rho / 2 + 2 * co.P)
    return follows(
        le(2 * L, s * rho),
        (weight, CHI_POSITIVE),
        (weight * rho / 2, textbook.ordered(co.s_0, s)),
        (weight, textbook.ordered(co.m_lo, co.m_hi)),
    )


@cache
def lower_bound(leaks: bool) -> Derivation:
    """(8), or (15) if the multiplier `leaks`."""
    gradient, height, weight = no.gradient(x), no.f(x) - no.f_low, 1 / (2 * s * rho)
    slope = follows(
        le(norm2(gradient), s * rho * height),
        (2 * L, textbook.tangent(x, -gradient / L)),
        (2 * L, setting.loss_bounded(x - gradient / L)),
        stiff_enough() * setting.loss_bounded(x),
    )
    outside = [(1 / (2 * rho), square(Q @ (rho * no.residual - dual)))] * leaks
    return follows(
        le(LOWEST - norm2(q) / (s * rho) - int(leaks) * norm2(Q @ dual) / (2 * rho), no.lagrangian),
        admm.coupling_by_range() if leaks else admm.coupling_in_range(),
        (2 * weight, slope),
        (weight, square(s * rho * admm.PREIMAGE - A.T @ dual)),
        (weight, square(gradient - q)),
        *outside,
    )


@cache
def twist() -> Derivation:
    """The formula for omega^2 is valid."""
    gain = rho * (no.overlap + no.width) + co.h
    short = follows(
        le(length(TWIST), gain * length(dy)),
        textbook.triangle(rho * (U @ dy), -(H @ dy)),
        (rho, eigenvalue("U above", dy).expected().roots()),
        eigenvalue("H above", dy).expected().roots(),
    )
    return follows(
        le(expect(norm2(TWIST)), co.omega2 * expect(no.dy2_W)),
        short.squares(),
        (co.omega2, eigenvalue("W below", dy).expected()),
        where={symbol: setting.means(symbol, no.ADMM) for symbol in (co.omega2, co.skew)},
    )


@cache
def leak_at_a_step() -> Derivation:
    """(12)."""
    shifted = later(dual) + rho * (A @ dx)
    seen = follows(eq(B.T @ shifted, no.subgradient - TWIST), (-1, admm.block_gap()))
    same = follows(eq(Q @ later(dual), Q @ shifted), (-rho, textbook.outside_range(dx)))
    bound = follows(
        le(co.b_rows * norm2(Q @ later(dual)), 3 * co.ell**2 + 3 * norm2(TWIST) / 2),
        (co.b_rows, same.norms()),
        (co.b_rows, textbook.projection_shortens(shifted)),
        eigenvalue("B below", shifted),
        seen.norms(),
        (sp.S.Half, square(2 * no.subgradient + TWIST)),
        (3, textbook.short_subgradient()),
    )
    goal = le(expect(norm2(Q @ later(dual))), 3 * (co.ell**2 + co.omega2 * expect(no.dy2_W) / 2) / co.b_rows)
    return follows(goal, (1 / co.b_rows, bound.expected()), (3 / (2 * co.b_rows), twist()))


@cache
def leak() -> Derivation:
    """(13)."""
    outside, found = norm2(Q @ dual), co.LIPSCHITZ_LEAK
    young = follows(le(norm2(Q @ ddual), 2 * later(outside) + 2 * outside), square(Q @ (later(dual) + dual)))
    return follows(
        le(summed(norm2(Q @ ddual)) + expect(outside), found.start + found.per_step * t + found.y * Y2),
        young.summed(),
        (-2, telescope(expect(outside))),
        (2, setting.start(co.z_0).expected()),
        (4, leak_at_a_step().total()),
    )


def _dual_steps(theorem: co.Theorem, weight: sp.Expr) -> list[tuple[sp.Expr, Derivation]]:
    """What bounds the sum of E|dlambda|^2, times `weight`."""
    inside = (weight / s, pulls(theorem.estimates))
    if theorem.leak is co.NO_LEAK:
        return [inside, (weight, admm.dual_step_in_range().summed())]
    return [inside, (weight, admm.split_dual_step().summed()), (weight, leak())]


def _progress(theorem: co.Theorem) -> sp.Expr:
    return theorem.x_gain * X2 + rho / 2 * Z2 + theorem.kappa * Y2


def _cost(theorem: co.Theorem) -> sp.Expr:
    return theorem.x_cost * X2 + theorem.z_cost * Z2 + theorem.y_cost * Y2


@cache
def energy(theorem: co.Theorem) -> Derivation:
    """(9) or (16)."""
    return follows(
        le(_progress(theorem), theorem.budget.xreplace({T: t})),
        admm.descent().summed(),
        (-1, telescope(expect(no.lagrangian))),
        setting.start(co.excess).expected(),
        (rho / 2, setting.start(co.r_0).expected()),
        lower_bound(theorem.leak is not co.NO_LEAK).expected(),
        estimator.cross(theorem.estimates),
        *_dual_steps(theorem, 1 / rho),
    )


@cache
def y_residuals(column: co.Estimates) -> Derivation:
    coupled, spare = rho * (B.T @ (A @ dx)), column.split_x - 1
    split = follows(
        le(later(no.y_residual2), column.split_x * norm2(coupled) + column.split_y * norm2(TWIST)),
        textbook.nearest_subgradient(),
        admm.block_gap().norms(),
        (1 / spare, square(spare * coupled - TWIST)),
    )
    moved = eigenvalue("B above", A @ dx) if column.keeps_z else eigenvalue("B^T A above", dx)
    right = column.split_x * rho**2 * summed(moved.right) + column.split_y * co.omega2 * Y2
    weighted = ((column.split_x * rho**2, moved.summed()), (column.split_y, twist().total()))
    return follows(le(summed(later(no.y_residual2)), right), split.summed(), *weighted)


@cache
def residuals(theorem: co.Theorem) -> Derivation:
    """(11)."""
    return follows(
        le(summed(later(no.dist2)), _cost(theorem) + theorem.remainder.xreplace({T: t})),
        gradients(),
        y_residuals(theorem.estimates),
        (-1 / rho**2, admm.dual_move().norms().summed()),
        *_dual_steps(theorem, 1 / rho**2),
    )


def conditions(theorem: co.Theorem) -> tuple[Derivation, ...]:
    """All that the theorem supposes beyond (H1) to (H3). It holds for K and for any larger number."""
    shape = (no.RANGE,) if theorem.leak is co.NO_LEAK else (no.LIPSCHITZ_PENALTIES,)
    return no.ADMM, *shape, CHI_POSITIVE, assume(0, theorem.kappa), assume(theorem.K, K[theorem.estimates])


@cache
def absorbed(theorem: co.Theorem) -> Derivation:
    """The formula for K makes the cost at most K times the progress."""
    *_, kappa, enough = conditions(theorem)
    k = enough.right

    def pays(cost: sp.Expr, rate: sp.Expr, gain: Derivation) -> Derivation:
        larger = follows(le(rate, k), textbook.extreme(enough.left, rate), enough)
        return follows(le(cost, k * gain.right), larger * gain)

    def along(eigenvalue: sp.Expr, *order: tuple[sp.Expr, Derivation]) -> Derivation:
        gain = follows(le(0, theorem.x_gain + rho * eigenvalue / 2), CHI_POSITIVE, *order)
        return pays(theorem.x_cost + theorem.z_cost * eigenvalue, theorem.x_rate(eigenvalue), gain)

    goal = le(theorem.x_cost * X2 + theorem.z_cost * Z2, k * (theorem.x_gain * X2 + rho / 2 * Z2))
    slope, soft = k * rho / 2 - theorem.z_cost, eigenvalue("A below", dx).summed()
    if theorem.estimates.keeps_z:
        top = along(a_max, (rho / 2, textbook.ordered(co.s_0, a_max)))
        rising = follows(goal, (X2, along(co.s_0)), assume(0, slope) * soft)
        falling = follows(goal, (X2, top), assume(slope, 0) * eigenvalue("A above", dx).summed())
        in_x = cases(slope, rising, falling)
    else:
        in_x = follows(goal, (X2, along(co.s_0)), (slope, soft))
    in_y = pays(theorem.y_cost, theorem.y_cost / theorem.kappa, kappa)
    positive = follows(le(0, Y2), eigenvalue("W below", dy).summed())
    return follows(le(_cost(theorem), k * _progress(theorem)), in_x, in_y * positive)


@cache
def rate(theorem: co.Theorem) -> Derivation:
    k = K[theorem.estimates]
    goal = le(summed(later(no.dist2)), no.times_t(theorem.bound(k)))
    return follows(goal, residuals(theorem), absorbed(theorem), (k, energy(theorem)))


@cache
def named_steps(name: str) -> dict[str, tuple[Derivation, ...]]:
    """The numbered inequalities of Theorem ``"A"`` or ``"C"``, for both columns, the refined one first."""
    columns, leaks = (co.REFINED, co.PLAIN), name == "C"
    theorems = [co.theorem(name, column) for column in columns]
    steps = {
        "drift": (estimator.drift(),),
        "variance": (
            estimator.variance(),
            estimator.scatter_size(),
            estimator.error_size(),
            *map(estimator.cross, columns),
        ),
        "dual": (*map(pulls, columns), gradients()),
        "range": (admm.split_dual_step() if leaks else admm.dual_step_in_range(),),
        "descent": (admm.descent(),),
        "lower-bound": (lower_bound(leaks),),
        "energy": tuple(map(energy, theorems)),
        "residual": tuple(map(residuals, theorems)),
        "absorption": tuple(map(absorbed, theorems)),
        "bound": tuple(map(rate, theorems)),
    }
    return steps | ({"leak": (leak_at_a_step(), leak())} if leaks else {})
