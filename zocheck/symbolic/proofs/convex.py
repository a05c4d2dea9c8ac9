"""Theorem B: convex losses. ADMM and the proximal methods differ in one step and in two residuals."""

from __future__ import annotations

from functools import cache

import sympy as sp

from zocheck.symbolic import convex as formulas
from zocheck.symbolic import corrected as co
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import A, B, H, M, dual, dx, dy, q, size, summed, t, x
from zocheck.symbolic.chain.rules import Derivation, Hypothesis, assume, eq, follows, induction, le
from zocheck.symbolic.chain.terms import Vector, expect, first, inner, later, norm2
from zocheck.symbolic.chain.textbook import eigenvalue, square, telescope
from zocheck.symbolic.convex import ADMM, K, L_e, L_v, Splitting, h_hi, phi_0, theta
from zocheck.symbolic.corrected import m_hi, m_lo
from zocheck.symbolic.proofs import admm, convex_estimator, lemmas
from zocheck.symbolic.proofs.convex_estimator import J2, MISS, OFF_X, PULL, SCATTER, J
from zocheck.symbolic.proofs.estimator import X2, X
from zocheck.symbolic.proofs.lemmas import length, under_root
from zocheck.symbolic.proximal import L_f, chi, nu, tau, xi
from zocheck.symbolic.symbols import T, a_max, rho

MARGIN = assume(chi, formulas.CHI)

_OFF_Y, _OFF_DUAL = no.y - no.y_star, dual - no.dual_star
_Q = 2 * J2 - 2 * sp.sqrt(L_e) * J * X + m_lo * X2
_GRADIENT = m_hi * X + sp.sqrt(L_v) * J
_REACH = formulas.ENERGY_ROOT.xreplace({T: t})


def conditions(way: Splitting) -> tuple[Derivation, ...]:
    """All that the theorem supposes beyond (H1) to (H3). It holds for any larger nu, Phi_0 and K."""
    own = (no.ADMM, no.ORTHOGONAL) if way is ADMM else (no.PROXIMAL, no.ACCURATE_PROX)
    return no.CONVEX, *own, MARGIN, _error(way), _start(way), assume(way.K, K)


def _error(way: Splitting) -> Derivation:
    return assume(sp.sqrt(co.noise) + way.inner, nu)


def _start(way: Splitting) -> Derivation:
    return assume(way.start + theta, phi_0)


def _distance(way: Splitting) -> sp.Expr:
    """V_t."""
    more = rho * norm2(A @ OFF_X) + inner(_OFF_Y, H @ _OFF_Y) + norm2(_OFF_DUAL) / rho
    return inner(OFF_X, M @ OFF_X) + (more if way is ADMM else 0)


def _parts(way: Splitting) -> tuple[sp.Expr, ...]:
    """What a step takes from V_t besides its move in x, in the order of `Splitting.rates`."""
    return (rho * norm2(no.halfway), inner(dy, H @ dy)) if way is ADMM else ()


def _optimality(way: Splitting) -> Derivation:
    return admm.optimality() if way is ADMM else setting.prox_step()


def _not_negative(a: Vector) -> Derivation:
    return follows(le(0, inner(a, H @ a)), (1 / h_hi, eigenvalue("H between", a)))


@cache
def contraction(way: Splitting) -> Derivation:
    """(B1)."""
    new_x, new_y, new_dual = map(later, (OFF_X, _OFF_Y, _OFF_DUAL))
    right = _distance(way) - 2 * inner(no.g - no.gradient(no.x_star), new_x)
    shared: list[Hypothesis] = [
        (2, textbook.solution_supports(later(no.y))),
        (-2, _optimality(way).dot(new_x)),
        (2, setting.solution_is_stationary().dot(new_x)),
    ]
    left = later(_distance(way)) + inner(dx, M @ dx) + sum(_parts(way))
    feasible = setting.solution_is_feasible()
    if way is not ADMM:
        goal = le(left, right + 2 * inner(new_dual, later(no.residual)))
        return follows(goal, *shared, (2, textbook.prox_supports(no.y_star)), (-2, feasible.dot(new_dual)))
    return follows(
        le(left, right),
        *shared,
        (2, textbook.supports(no.y_star)),
        (2, admm.block_gap().dot(new_y)),
        (2 * rho, setting.orthogonal(dy).dot(new_y)),
        (-2, feasible.dot(new_dual + rho * (A @ dx))),
        (1 / rho, admm.dual_move().dot(new_dual + _OFF_DUAL + rho * later(no.residual))),
    )


def _inner_error() -> Derivation:
    """What the residual of an iterated prox adds to one step."""
    gap, now, new = later(no.residual), OFF_X, later(OFF_X)
    small = follows(
        le(length(gap), tau * (length(now) + length(new))),
        setting.prox_accuracy().expected().roots(),
        (tau, textbook.triangle(new, -now)),
    )
    each = (
        lemmas.product(sign * (no.inexact @ which), gap, bound.expected().roots(), small)
        for sign, which, bound in (
            (1, later(dual), setting.prox_multiplier()),
            (-1, no.dual_star, setting.prox_multiplier(at_solution=True)),
        )
    )
    goal = le(expect(inner(later(_OFF_DUAL), gap)), 2 * xi * small.right)
    return follows(goal, setting.prox_leaves().dot(later(_OFF_DUAL)).expected(), *each)


def _energy(way: Splitting) -> sp.Expr:
    """E."""
    return _Q + sum(map(summed, _parts(way)))


def _budget(way: Splitting) -> sp.Expr:
    """a_t."""
    now, new = length(OFF_X), length(later(OFF_X))
    return phi_0 + summed(2 * sp.sqrt(co.noise) * new + way.inner * (now + new))


def _first_distance(way: Splitting) -> Derivation:
    bounds: list[Hypothesis] = [eigenvalue("M form", OFF_X).first(), (m_hi, setting.far(formulas.far_x))]
    if way is ADMM:
        bounds += [
            (rho, eigenvalue("A above", OFF_X).first()),
            (rho * a_max, setting.far(formulas.far_x)),
            eigenvalue("H form", _OFF_Y).first(),
            (h_hi, setting.far(formulas.far_y)),
            (1 / rho, setting.far(formulas.far_dual)),
        ]
    return follows(le(first(_distance(way)) + theta, phi_0), *bounds, _start(way))


@cache
def _steps(way: Splitting) -> Derivation:
    """The sum of (B1)."""
    new = later(OFF_X)
    rest: list[Hypothesis] = [
        _not_negative(_OFF_Y).expected(),
        (rho, square(A @ OFF_X).expected()),
        (1 / rho, square(_OFF_DUAL).expected()),
    ]
    itself = follows(le(length(new), length(new)))
    return follows(
        le(m_lo * expect(norm2(OFF_X)) + _energy(way), _budget(way)),
        contraction(way).summed(),
        (-1, telescope(expect(_distance(way)))),
        _first_distance(way).expected(),
        eigenvalue("M below", OFF_X).expected(),
        eigenvalue("M below", dx).summed(),
        (2, convex_estimator.mean_pull().total()),
        (2, textbook.cauchy_schwarz(-PULL, dx)),
        (2 * X, convex_estimator.variance()[1].roots()),
        (2, lemmas.product(-MISS, new, convex_estimator.bias().roots(), itself).total()),
        *(rest if way is ADMM else [(2, _inner_error().total())]),
    )


@cache
def _gain() -> Derivation:
    return follows(
        le(chi * X2, _Q), (2, square(J - sp.sqrt(L_e) * X / 2)), (X2, MARGIN), (X2 / 2, setting.means(L_e))
    )


@cache
def energy(way: Splitting) -> Derivation:
    """(B4). By induction the budget stays under the square of `ENERGY_ROOT`, as the distance does."""
    goal = le(_budget(way), _REACH**2)
    so_far, unit = assume(goal.left, goal.right), 1 / sp.sqrt(m_lo)
    spare = [_not_negative(dy).summed()] * (way is ADMM)
    near = follows(le(m_lo * expect(norm2(OFF_X)), goal.left), _steps(way), _gain(), *spare)
    now = under_root(length(OFF_X) / unit, _REACH, near, so_far)
    own, inner_share = sp.sqrt(co.noise) * unit + way.inner * unit / 2, way.inner * unit / 2
    grown: list[Hypothesis] = [so_far, (2 * inner_share, now)]
    new = under_root(length(later(OFF_X)) / unit - own, _REACH + own + inner_share, near.later(), *grown)
    step = follows(goal.map(later), *grown, (2 * own, new), where={nu: _error(way)})
    bounded = induction(goal, follows(goal.map(first)), step)
    return follows(le(_energy(way), _REACH**2), _steps(way), bounded)


def _averaged_step() -> Derivation:
    """M dx less the change of the gradient is no longer than m_+ |dx|."""
    half, change = L_f / 2, admm.GRADIENT_STEP
    rest, one, two = m_hi - half, M @ dx - half * dx, change - half * dx
    return follows(
        le(norm2(M @ dx - change), m_hi**2 * norm2(dx)),
        (1 / (half * rest), square(half * one + rest * two)),
        (m_hi / half, textbook.cocoercive(later(x), x)),
        (m_hi / rest, eigenvalue("M between", dx)),
        (m_hi / rest * (m_lo + m_hi - L_f), eigenvalue("M form", dx)),
        where={m_hi: textbook.ordered(m_lo, m_hi), m_lo: MARGIN},
    )


def _other_residuals(way: Splitting) -> list[Hypothesis]:
    if way is not ADMM:
        return [textbook.prox_is_stationary().summed(), setting.prox_accuracy().summed()]
    moved, coupled = A @ dx, rho * (B.T @ (A @ dx))
    gap = eq(admm.block_gap().left, coupled - H @ dy)
    return [
        textbook.nearest_subgradient().summed(),
        follows(gap, admm.block_gap(), (rho, setting.orthogonal(dy))).norms().summed(),
        square(coupled + H @ dy).summed(),
        (2 * rho**2, eigenvalue("B above", moved).summed()),
        (2, eigenvalue("H between", dy).summed()),
        square(no.halfway - moved).summed(),
        (2 + 2 * rho**2 * co.b_norm2, eigenvalue("A above", dx).summed()),
    ]


def _cost(way: Splitting) -> sp.Expr:
    return way.x_cost * X2 + sum(
        rate * summed(part) for rate, part in zip(way.rates, _parts(way), strict=True)
    )


@cache
def residuals(way: Splitting) -> Derivation:
    """(B5)."""
    parts = (M @ dx - admm.GRADIENT_STEP, SCATTER, MISS)
    in_x = follows(
        le(size(later(q)), _GRADIENT + nu * sp.sqrt(t)),
        follows(eq(later(q), parts[0] + SCATTER + MISS), _optimality(way)).norms().summed().roots(),
        textbook.triangle_of_sequences(*parts),
        _averaged_step().summed().roots(),
        convex_estimator.variance()[0].roots(),
        convex_estimator.bias().total().roots(),
        (sp.sqrt(t), _error(way)),
    )
    goal = le(summed(later(no.dist2)), in_x.right**2 + _cost(way))
    return follows(goal, in_x.squares(), *_other_residuals(way))


def _gradient_cost() -> Derivation:
    """The Cauchy-Schwarz inequality in the metric of Q."""
    root = sp.sqrt(L_e)
    cross = m_hi * (2 * J - root * X) - sp.sqrt(L_v) * (m_lo * X - root * J)
    goal = le(chi * _GRADIENT**2, formulas.GRADIENT_COST * _Q)
    return follows(goal, (sp.S.Half, square(cross)), (_GRADIENT**2, MARGIN), where={L_f: setting.means(L_e)})


@cache
def absorbed(way: Splitting) -> Derivation:
    """The formula for K makes the cost at most K times the energy."""
    enough = assume(way.K, K)

    def pays(rate: sp.Expr, gain: sp.Expr, *reasons: Derivation) -> Derivation:
        among = [textbook.extreme(way.K, rate)] if way.rates else []
        return follows(le(rate, K), enough, *among) * follows(le(0, gain), *reasons)

    reasons = ([], [_not_negative(dy).summed()]) if way is ADMM else ()
    each = zip(way.rates, _parts(way), reasons, strict=True)
    others = [pays(rate, summed(part), *reason) for rate, part, reason in each]
    return follows(
        le(_GRADIENT**2 + _cost(way), K * _energy(way)),
        (1 / chi, _gradient_cost()),
        (way.x_cost / chi, _gain()),
        pays((formulas.GRADIENT_COST + way.x_cost) / chi, _Q, _gain()),
        *others,
    )


@cache
def rate(way: Splitting) -> Derivation:
    top = sp.sqrt(K) * _REACH
    paid: list[Hypothesis] = [absorbed(way), (K, energy(way))]
    spare = [(2 * h_hi, _not_negative(dy).summed())] * (way is ADMM)
    return follows(
        le(summed(later(no.dist2)), no.times_t(formulas.BOUND)),
        residuals(way),
        *paid,
        (2 * nu * sp.sqrt(t), under_root(_GRADIENT, top, *paid, *spare)),
        (2 * nu * top + nu**2 * (t + sp.sqrt(t)), lemmas.whole_steps()),
    )


@cache
def named_steps(way: Splitting) -> dict[str, tuple[Derivation, ...]]:
    return {
        "contraction": (contraction(way),),
        "variance": convex_estimator.variance(),
        "bias": (convex_estimator.bias(),),
        "energy": (energy(way),),
        "residual": (residuals(way),),
        "absorption": (absorbed(way),),
        "bound": (rate(way),),
    }
