"""The paper's own proof of Theorems 1 and 2, repaired. Each goal is an inequality of `paper_steps`.

One that looks back a step is stated for the step t + 1, so that it starts at the second.
"""

from __future__ import annotations

import itertools
from functools import cache

import sympy as sp

from zocheck.symbolic import corrected as co
from zocheck.symbolic import paper
from zocheck.symbolic import paper_steps as steps
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import BLOCK, A, B, H, M, U, anchor, dx, dy, error, in_block, x
from zocheck.symbolic.chain.rules import Derivation, Hypothesis, Relation, assume, cases, eq, follows, le
from zocheck.symbolic.chain.terms import Vector, expect, first, later, mean, norm2, total
from zocheck.symbolic.chain.textbook import eigenvalue, square, telescope
from zocheck.symbolic.paper import SVRG, Theory
from zocheck.symbolic.proofs import admm, estimator
from zocheck.symbolic.symbols import L, T, a_max, b, b_max, d, f_star, h_max, h_min, k, rho, s

STIFF = assume(36 * L, s * rho)
_LOST = rho * (s - co.s_0) / 2 * steps.dx2  # only the least of all eigenvalues strengthens the x-step
_LAST = {steps.dx2_last: norm2(dx), steps.error2_last: norm2(error), steps.drift_last: no.drift}
_NOW = {
    steps.dx2: norm2(dx),
    steps.dy2: norm2(dy),
    steps.ddual2: norm2(no.ddual),
    steps.error2: norm2(error),
    steps.bias2: norm2(estimator.BIAS),
    steps.drift: no.drift,
    steps.lagrangian: no.lagrangian,
    steps.after_y: no.after_y,
    steps.after_x: no.after_x,
    steps.lagrangian_next: later(no.lagrangian),
    steps.residual_x2: norm2(later(no.q)),
    steps.residual_y2: later(no.block_residual2),
    steps.residual_dual2: norm2(later(no.residual)),
    steps.dist2: later(no.dist2),
    steps.c_first: no.weight_c,
    paper.c_next: no.weight_c,
}


def read(formula: sp.Expr, theory: Theory = SVRG, *, second: bool = False) -> sp.Expr:
    """A formula in the moments, on a path. At the first step, the moments of the last one count as zero."""
    now = _NOW | {steps.drift_next: no.old_drift if theory is SVRG else later(no.drift)}
    if not second:
        return formula.xreplace(now | dict.fromkeys(_LAST, sp.S.Zero))
    looking_back = {steps.dg2: norm2(later(no.g) - no.g), steps.drift_old: no.old_drift}
    return formula.xreplace({symbol: later(value) for symbol, value in now.items()} | _LAST | looking_back)


def _goal(
    inequality: steps.Inequality, theory: Theory = SVRG, *, second: bool = False, lost: bool = False
) -> Relation:
    sides = (inequality.left, inequality.right + _LOST * int(lost))
    return le(*(read(side, theory, second=second) for side in sides))


def conditions(theory: Theory) -> tuple[Derivation, ...]:
    """What the repaired theorem supposes, beyond ADMM with exact values."""
    return no.SVRG if theory is SVRG else no.SAGA, no.RANGE, no.BOUNDED_GRADIENT, no.CHI_T_POSITIVE


def _metric() -> dict[sp.Expr, Derivation]:
    return {symbol: setting.means(symbol, no.ADMM) for symbol in (co.m_lo, co.m_hi)}


def _sum_of_three(whole: Vector, parts: tuple[Vector, ...], *equations: Hypothesis) -> Derivation:
    """|a + b + c|^2 <= 3 (|a|^2 + |b|^2 + |c|^2), if the equations make `whole` that sum."""
    same = follows(eq(whole, parts[0] + parts[1] + parts[2]), *equations)
    gaps = (square(u - v) for u, v in itertools.combinations(parts, 2))
    return follows(le(norm2(whole), 3 * sum(map(norm2, parts))), same.norms(), *gaps)


@cache
def bias() -> Derivation:
    return follows(_goal(steps.BIAS), estimator.exact_bias(), where={d: setting.at_least_one(d)})


@cache
def sharp_variance() -> Derivation:
    return follows(
        _goal(steps.VARIANCE_SHARP).map(expect),
        estimator.error_adds(),
        estimator.scatter_variance(),
        (1 / b, estimator.exact_slope().expected()),
        estimator.exact_bias().expected(),
    )


@cache
def variance() -> Derivation:
    return follows(_goal(steps.VARIANCE).map(expect), sharp_variance(), where={d: setting.at_least_one(d)})


@cache
def snapshot() -> Derivation:
    """As an epoch starts, the estimate does not depend on the batch."""
    goal = le(expect(norm2(later(no.g - mean(no.estimate(x), no.SAMPLE)))), 0)
    same = follows(eq(no.g - mean(no.estimate(x), no.SAMPLE), estimator.SCATTER), setting.reduced_estimate())
    return follows(
        goal,
        same.norms().expected().later(),
        estimator.scatter_variance().later(),
        (1 / b, estimator.exact_slope().expected().later()),
        (L**2 * d / b, setting.epoch_ends()[later(no.drift)].expected()),
    )


@cache
def dual_step() -> Derivation:
    parts = (later(no.g) - no.g, M @ later(dx), -(M @ dx))
    return follows(
        _goal(steps.DUAL_STEP, second=True),
        admm.dual_step_in_range().later(),
        (1 / s, _sum_of_three(later(admm.PULL), parts, admm.optimality().later(), (-1, admm.optimality()))),
        *((3 / s, eigenvalue("M above", move)) for move in (dx, later(dx))),
        where=_metric(),
    )


@cache
def estimate_split() -> Derivation:
    spread = _sum_of_three(later(no.g) - no.g, (later(error), admm.GRADIENT_STEP, -error))
    return follows(_goal(steps.ESTIMATE_SPLIT, second=True), spread, (3, textbook.lipschitz(later(x), x)))


@cache
def estimate_change() -> Derivation:
    goal = _goal(steps.ESTIMATE_CHANGE, second=True).map(expect)
    return follows(goal, estimate_split().expected(), (3, variance()), (3, variance().later()))


@cache
def dual_lemma() -> Derivation:
    """Lemmas 1 and 3."""
    goal = _goal(steps.DUAL_LEMMA, second=True).map(expect)
    return follows(goal, dual_step().expected(), (3 / s, estimate_change()))


@cache
def y_descent() -> Derivation:
    return follows(_goal(steps.Y_DESCENT), admm.y_descent(), eigenvalue("H_j below", dy))


@cache
def x_descent_on_a_path() -> Derivation:
    return follows(
        _goal(steps.X_DESCENT_PATHWISE, lost=True),
        admm.x_descent(),
        (rho / 2, eigenvalue("A below", dx)),
        (1 / (2 * L), square(error + L * dx)),
        where=_metric(),
    )


@cache
def x_descent() -> Derivation:
    goal = _goal(steps.X_DESCENT, lost=True).map(expect)
    return follows(goal, x_descent_on_a_path().expected(), (1 / (2 * L), variance()))


@cache
def dual_ascent() -> Derivation:
    goal = _goal(steps.DUAL_ASCENT)
    return follows(eq(goal.left, goal.right), admm.dual_ascent())


@cache
def lagrangian_descent() -> Derivation:
    return follows(
        _goal(steps.LAGRANGIAN_DESCENT, second=True, lost=True).map(expect),
        *(part.expected().later() for part in (y_descent(), x_descent(), dual_ascent())),
        (1 / rho, dual_lemma()),
    )


@cache
def drift_growth(theory: Theory) -> Derivation:
    """Young's inequality on each path. For SAGA the expectation comes only after it."""
    away, beta = x - (anchor if theory is SVRG else later(anchor)), theory.beta
    young = follows(
        le(norm2(dx + away), (1 + 1 / beta) * norm2(dx) + (1 + beta) * norm2(away)),
        (1 / beta, square(dx - beta * away)),
    )
    goal = _goal(steps.drift_growth(theory, repaired=True), theory).map(expect)
    if theory is SVRG:
        return follows(goal, young.expected(), (0, no.SVRG))
    return follows(goal, young.expected(), (1 + beta, textbook.missed()), where=textbook.chances())


def lyapunov(theory: Theory) -> sp.Expr:
    """R_{t+1} or Omega_{t+1}."""
    return expect(read(steps.LYAPUNOV_NEXT, theory))


@cache
def descent(theory: Theory) -> Derivation:
    """From the second step on, also from one epoch to the next."""
    stated = _goal(steps.descent(theory, repaired=True), theory, second=True, lost=True).map(expect)
    as_stated = follows(stated, lagrangian_descent(), (later(no.weight_c), drift_growth(theory).later()))
    now, drift = expect(read(steps.lyapunov(theory), theory, second=True)), expect(later(no.drift))
    goal, recursion = le(now, lyapunov(theory)), (-drift, setting.weight_recursion(theory))
    if theory is SVRG:
        ends = follows(goal, where={drift: setting.epoch_ends()[later(no.drift)].expected()})
        same = setting.epoch_goes_on()[later(no.drift)].expected()
        linked = cases(no.epoch_ends, ends, follows(goal, recursion, (no.weight_c, same)))
    else:
        linked = follows(goal, recursion)
    return follows(le(stated.left, stated.right - now + lyapunov(theory)), as_stated, linked)


@cache
def boundary_descent() -> Derivation:
    """With the printed term in mu^2, which needs a large rho."""
    parts = (y_descent(), x_descent_on_a_path(), dual_ascent())
    return follows(
        _goal(steps.BOUNDARY_DESCENT, second=True, lost=True).map(expect),
        *(part.expected().later() for part in parts),
        (1 / rho, dual_step().expected()),
        (3 / (s * rho), estimate_split().expected()),
        (1 / (2 * L) + 9 / (s * rho), sharp_variance().later()),
        (9 / (s * rho), sharp_variance()),
        where={
            expect(later(no.drift)): setting.epoch_ends()[later(no.drift)].expected(),
            rho: STIFF,
            d: setting.at_least_one(d),
        },
    )


@cache
def lower_bound(theory: Theory) -> Derivation:
    parts, z, weight = (error, no.gradient(x), M @ dx), later(admm.PREIMAGE), 5 / (2 * s * rho)
    on_a_path = follows(
        le(admm.LOWEST - weight * sum(map(norm2, parts)), later(no.lagrangian)),
        admm.coupling_in_range().later(),
        setting.loss_bounded(later(x)),
        admm.optimality().dot(z),
        *((weight, square(part - s * rho / 5 * z)) for part in parts),
        (s * rho / 5, square(z)),
    )
    return follows(
        _goal(steps.BOUNDED_BELOW, theory).map(expect),
        on_a_path.expected(),
        (weight, variance()),
        (weight, setting.gradient_bounded().expected()),
        (weight, eigenvalue("M above", dx).expected()),
        where=_metric() | {f_star: setting.means(f_star, no.ADMM)},
    )


def _over_time(bound: sp.Expr, theory: Theory) -> sp.Expr:
    start = {
        paper.gap: first(lyapunov(theory)) - paper.LOWER_BOUND,
        paper.first_step: first(expect(norm2(dx))),
    }
    return no.times_t(bound).xreplace(start)


@cache
def progress(theory: Theory) -> Derivation:
    """Lemmas 2 and 4."""
    moved, gamma = expect(read(steps.PROGRESS, second=True)), paper.GAMMA
    shares = {h_min: steps.dy2, L: d / b * steps.drift, paper.chi_min: steps.dx2}
    parts = {weight: expect(read(share, second=True)) for weight, share in shares.items()}
    falls = follows(
        le(gamma * moved + later(lyapunov(theory)), lyapunov(theory) + paper.DESCENT_FLOOR),
        descent(theory),
        (parts[paper.chi_min], setting.least_chi(theory).later()),
        *((part, textbook.extreme(gamma, weight)) for weight, part in parts.items()),
    )
    return follows(
        le(total(moved), _over_time(steps.PROGRESS_LEMMA.right, theory)),
        (1 / gamma, falls.total()),
        (-1 / gamma, telescope(lyapunov(theory))),
        (1 / gamma, lower_bound(theory)),
    )


@cache
def residual_y() -> Derivation:
    """For each block, by the Cauchy-Schwarz inequality."""
    parts = (rho * (in_block @ (B.T @ (A @ dx))), rho * (in_block @ (U @ dy)), -(in_block @ (H @ dy)))
    coupled, later_blocks, own = parts
    squared = (rho**2 * b_max * a_max, rho**2 * b_max**2, h_max**2)
    pair, every = squared[1] + squared[2], sum(squared)
    mixed = follows(
        le(norm2(later_blocks + own), k * pair * norm2(dy)),
        (squared[1] * squared[2], square(later_blocks / squared[1] - own / squared[2])),
        (pair / squared[1] * rho**2, eigenvalue("U_j above", dy)),
        (pair / squared[2], eigenvalue("H_j above", dy)),
    )
    return follows(
        _goal(steps.RESIDUAL_Y),
        textbook.nearest_subgradient(block=True),
        admm.block_gap().through(in_block).norms(),
        (squared[0] * pair, square(coupled / squared[0] - (later_blocks + own) / pair)),
        (every / squared[0] * rho**2, eigenvalue("B_j above", A @ dx)),
        (every / a_max, eigenvalue("A above", dx)),
        (every / pair, mixed),
        ((k - 1) * every, square(dx)),
        (k * every * d / b, square(x - anchor).mean(no.SAMPLE)),
        where={k: setting.at_least_one(k)},
    )


@cache
def residual_x() -> Derivation:
    spread = _sum_of_three(later(no.q), (error, -admm.GRADIENT_STEP, M @ dx), admm.optimality())
    return follows(
        _goal(steps.RESIDUAL_X).map(expect),
        spread.expected(),
        (3, variance()),
        (3, textbook.lipschitz(later(x), x).expected()),
        (3, eigenvalue("M above", dx).expected()),
        where=_metric(),
    )


@cache
def residual_dual() -> Derivation:
    goal = _goal(steps.RESIDUAL_DUAL, second=True).map(expect)
    return follows(
        goal, (1 / rho**2, dual_lemma()), (-1 / rho**2, admm.dual_move().norms().expected().later())
    )


@cache
def residual_sum() -> Derivation:
    return follows(
        _goal(steps.RESIDUAL_SUM_REPAIRED, second=True).map(expect),
        textbook.by_blocks().expected().later().later(),
        (k, residual_y().mean(BLOCK).expected().later()),
        residual_x().later(),
        residual_dual(),
    )


@cache
def rate(theory: Theory) -> Derivation:
    """Theorems 1 and 2: the sum of theta_t is at most twice the total movement, plus the first step."""
    nu = paper.NU_REPAIRED
    return follows(
        le(total(residual_sum().left), _over_time(paper.BOUND_REPAIRED.value.xreplace({T: T + 1}), theory)),
        residual_sum().total(),
        (2 * nu, progress(theory)),
        (-nu, telescope(expect(norm2(dx) + d / b * no.drift))),
        (nu * d / b, setting.anchors_start().expected()),
    )
