"""What one step of the ADMM does, on every path. Theorems 1, 2, A and C all start from here."""

from __future__ import annotations

from functools import cache

from zocheck.symbolic import corrected as co
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain import setting, textbook
from zocheck.symbolic.chain.notation import A, B, H, M, Q, U, ddual, dual, dx, dy, residual, x
from zocheck.symbolic.chain.rules import Derivation, eq, follows, le
from zocheck.symbolic.chain.terms import ZERO, inner, later, norm2
from zocheck.symbolic.chain.textbook import eigenvalue
from zocheck.symbolic.symbols import L, eta, rho, s

PULL = A.T @ ddual  # the part of the dual step that the x-step sees
TWIST = rho * (U @ dy) - H @ dy  # the part of the y-residual that comes from the y-step
GRADIENT_STEP = no.gradient(later(x)) - no.gradient(x)
PREIMAGE = no.A_plus @ residual
LOWEST = no.f_low + no.psi_low


@cache
def optimality() -> Derivation:
    goal = eq(A.T @ later(dual), no.g + M @ dx)
    return follows(goal, (-1, setting.x_step()), setting.dual_step().through(A.T))


@cache
def dual_move() -> Derivation:
    return follows(eq(ddual, -rho * later(residual)), setting.dual_step())


@cache
def block_gap() -> Derivation:
    """(10)."""
    goal = eq(no.subgradient - B.T @ later(dual), rho * (B.T @ (A @ dx)) + TWIST)
    return follows(goal, (-1, setting.dual_step().through(B.T)))


@cache
def y_descent() -> Derivation:
    return follows(le(no.after_y, no.lagrangian - no.dy2_W), textbook.supports(no.y))


@cache
def x_descent() -> Derivation:
    gain = (co.m_lo - L / 2) * norm2(dx) + rho / 2 * norm2(A @ dx)
    return follows(
        le(no.after_x, no.after_y - gain - inner(no.error, dx)),
        textbook.tangent(x, dx),
        setting.x_step().dot(dx),
        eigenvalue("M below", dx),
    )


@cache
def dual_ascent() -> Derivation:
    goal = eq(later(no.lagrangian), no.after_x + norm2(ddual) / rho)
    return follows(goal, (-1 / rho, dual_move().dot(ddual)))


@cache
def descent() -> Derivation:
    """(7)."""
    right = x_descent().right - no.after_y + y_descent().right + norm2(ddual) / rho
    return follows(le(later(no.lagrangian), right), y_descent(), x_descent(), dual_ascent())


@cache
def split_dual_step() -> Derivation:
    """(14)."""
    goal = le(norm2(ddual), norm2(PULL) / s + norm2(Q @ ddual))
    return follows(goal, (1 / s, eigenvalue("A on its range", ddual)))


@cache
def dual_step_in_range() -> Derivation:
    """(6)."""
    inside = follows(eq(Q @ ddual, ZERO), dual_move().through(Q), (-rho, setting.residual_in_range().later()))
    return follows(le(norm2(ddual), norm2(PULL) / s), split_dual_step(), inside.norms())


@cache
def coupling_by_range() -> Derivation:
    """The constraint's terms of the Lagrangian, split along Im A."""
    inside = s * rho / 2 * norm2(PREIMAGE) - inner(A.T @ dual, PREIMAGE)
    return follows(
        le(LOWEST + no.f(x) - no.f_low + inside + no.coupling(Q @ residual, Q @ dual), no.lagrangian),
        textbook.by_range(dual, residual),
        (rho / 2, eigenvalue("A_plus above", residual)),
        setting.penalty_bounded(),
    )


@cache
def coupling_in_range() -> Derivation:
    outside = no.coupling(Q @ residual, Q @ dual)
    return follows(
        le(coupling_by_range().left - outside, no.lagrangian),
        coupling_by_range(),
        (-1, setting.residual_in_range().dot(rho / 2 * (Q @ residual) - Q @ dual)),
    )


@cache
def linearised() -> tuple[Derivation, ...]:
    """For G = r I - rho eta A^T A: the two ends of the spectrum of M, and the Hessian of the x-step."""
    form, metric = inner(dx, M @ dx), setting.linearised_metric(dx).dot(dx)
    return (
        follows(le(co.LINEARISED_M_LO * norm2(dx), form), (-1, metric), (rho, eigenvalue("A above", dx))),
        follows(le(form, co.LINEARISED_M_HI * norm2(dx)), metric, (rho, eigenvalue("A below", dx))),
        follows(eq(M @ dx + rho * (A.T @ (A @ dx)), co.r / eta * dx), setting.linearised_metric(dx)),
    )
