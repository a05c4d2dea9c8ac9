"""Theorem D: the proximal methods on any smooth loss."""

from __future__ import annotations

from functools import cache

import sympy as sp

from zocheck.symbolic import corrected as co
from zocheck.symbolic import proximal as formulas
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import dual, dx, q, residual, size, summed, t, x
from zocheck.symbolic.chain.rules import Derivation, Hypothesis, assume, eq, follows, le
from zocheck.symbolic.chain.terms import Vector, before, expect, inner, later, norm2
from zocheck.symbolic.chain.textbook import square, telescope
from zocheck.symbolic.proofs import estimator
from zocheck.symbolic.proofs.admm import GRADIENT_STEP
from zocheck.symbolic.proofs.estimator import X2, X
from zocheck.symbolic.proofs.lemmas import at_every_step, under_root
from zocheck.symbolic.proximal import L_f, chi, excess, nu, tau, xi
from zocheck.symbolic.symbols import eta

MARGIN = assume(chi, formulas.CHI)
ERROR = assume(sp.sqrt(co.noise) + formulas.INNER, nu)
CONDITIONS = (no.PROXIMAL, no.ACCURATE_PROX, MARGIN, ERROR)
"""All that the theorem supposes beyond (H1) and (H2). It holds for any smaller chi > 0 and any larger nu."""

_LEFT_OVER = before(later(residual))  # r_t, but zero at t = 0
_NOISE = nu * sp.sqrt(t)


@cache
def descent() -> Derivation:
    """(D2)."""
    right = no.objective - (1 / eta - L_f / 2) * norm2(dx) - inner(no.error, dx)
    return follows(
        le(later(no.objective), right + inner(later(dual), later(residual) - residual)),
        textbook.prox_supports(no.y),
        textbook.mean_tangent(),
        (-1, setting.prox_step().dot(dx)),
        (-1, setting.prox_metric(dx).dot(dx)),
    )


def _inner_errors(gap: Vector, confined: Derivation, small: Derivation) -> Derivation:
    """What a residual of the iterated prox can add, against the multiplier."""
    pull = no.inexact @ later(dual)
    return follows(
        le(summed(inner(later(dual), gap)), xi * tau * sp.sqrt(t) * X),
        confined.dot(later(dual)).summed(),
        textbook.cauchy_schwarz(pull, gap),
        (size(gap), setting.prox_multiplier().summed().roots()),
        (xi * sp.sqrt(t), small.roots()),
    )


def _start() -> Derivation:
    """The fall of the objective, with the residual of the start, is at most `excess`."""
    own = expect(inner(later(dual), residual - _LEFT_OVER))
    fall = summed(no.objective - later(no.objective))
    goal = le(fall - summed(own), excess)
    step: list[Hypothesis] = [
        setting.prox_start().expected(),
        (-1, telescope(expect(no.objective))),
        telescope(own),
        setting.loss_bounded(later(x)).expected(),
        setting.penalty_bounded().later().expected(),
    ]
    return at_every_step(goal, [], step)


@cache
def energy() -> Derivation:
    """(D3)."""
    small, leaves = setting.prox_accuracy().summed(), setting.prox_leaves()
    confined = at_every_step(eq(-_LEFT_OVER, -(no.inexact @ _LEFT_OVER)), [], [(-1, leaves)])
    earlier = follows(
        le(summed(norm2(_LEFT_OVER)), small.right), small, (-1, telescope(expect(norm2(_LEFT_OVER))))
    )
    return follows(
        le(chi * X2, excess + _NOISE * X),
        descent().summed(),
        _start(),
        _inner_errors(later(residual), leaves, small),
        _inner_errors(-_LEFT_OVER, confined, earlier),
        textbook.cauchy_schwarz(-no.error, dx),
        (X, estimator.error_size()),
        (X2, MARGIN),
        (sp.sqrt(t) * X, ERROR),
    )


@cache
def residuals() -> Derivation:
    """(D4)."""
    parts = (dx / eta, no.error, -GRADIENT_STEP)
    same = follows(eq(later(q), parts[0] + parts[1] + parts[2]), setting.prox_step(), setting.prox_metric(dx))
    in_x = follows(
        le(size(later(q)), formulas.GRADIENT_X * X + _NOISE),
        same.norms().summed().roots(),
        textbook.triangle_of_sequences(*parts),
        estimator.error_size(),
        textbook.mean_lipschitz().summed().roots(),
        (sp.sqrt(t), ERROR),
    )
    steeper = follows(le(formulas.GRADIENT_X**2, formulas.SLOPE**2)).roots()
    return follows(
        le(summed(later(no.dist2)), (formulas.SLOPE * X + _NOISE) ** 2),
        in_x.squares(),
        textbook.prox_is_stationary().summed(),
        setting.prox_accuracy().summed(),
        (2 * X * _NOISE, steeper),
    )


@cache
def rate() -> Derivation:
    gap, half = sp.sqrt(excess / chi), _NOISE / (2 * chi)
    steps = under_root(X - half, gap + half, (1 / chi, energy()))
    reach = follows(
        le(formulas.SLOPE * X + _NOISE, formulas.SLOPE * (gap + 2 * half) + _NOISE), (formulas.SLOPE, steps)
    )
    return follows(
        le(summed(later(no.dist2)), no.times_t(formulas.BOUND)),
        residuals(),
        reach.squares(),
        (sp.Rational(1, 8), square(formulas.SLOPE * gap - 8 * (2 * formulas.SLOPE * half + _NOISE))),
    )


@cache
def named_steps() -> dict[str, tuple[Derivation, ...]]:
    return {"descent": (descent(),), "energy": (energy(),), "residual": (residuals(),), "bound": (rate(),)}
