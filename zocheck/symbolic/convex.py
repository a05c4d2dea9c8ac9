"""The formulas of Theorem B, for convex losses, which ``theory/theorem-b.md`` proves.

Over T steps, X^2 is the sum of E|dx|^2, and J^2 that of E D_t plus half of `Reduction.table`.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from zocheck.symbolic.corrected import b_norm2, m_hi, m_lo
from zocheck.symbolic.proximal import L_f, chi, nu, tau, xi
from zocheck.symbolic.symbols import L, T, a_max, b, m, n, rho

L_v = sp.Symbol("L_v", nonnegative=True)  # the price of sampling
h_hi = sp.Symbol("h_hi", positive=True)  # |H|
far_x = sp.Symbol("far_x", nonnegative=True)  # at least |x_0 - x*|^2
far_y = sp.Symbol("far_y", nonnegative=True)  # at least |y_0 - y*|^2
far_dual = sp.Symbol("far_dual", nonnegative=True)  # at least |lambda_0 - lambda*|^2
D_0 = sp.Symbol("D_0", nonnegative=True)  # at least mean |grad f_i(x_0) - grad f_i(x*)|^2 / L
L_e = sp.Symbol("L_e", positive=True)  # `LOAD`
theta = sp.Symbol("theta", nonnegative=True)  # `Reduction.table`
K = sp.Symbol("K", positive=True)
phi_0 = sp.Symbol("phi_0", nonnegative=True)  # `Splitting.start` + `Reduction.table`

LATEX_NAMES = {"h_hi": r"\|H\|", "phi_0": r"\Phi_0", "theta": r"\Theta"}


@dataclass(frozen=True)
class Reduction:
    """With exact gradients the variances of T estimates add up to at most ``price * J^2``."""

    price: sp.Expr
    table: sp.Expr


REFRESHED = -expm1(b * log1p(-1 / n))  # p = 1 - (1 - 1/n)^b, without cancellation
SAGA = Reduction(price=4 * L / b, table=D_0 / REFRESHED)
SVRG = Reduction(price=2 * L * (m - 1) / b, table=sp.S.Zero)

LOAD = L_f + L_v
CHI = m_lo - LOAD / 2

# (m_hi X + sqrt(L_v) J)^2 is at most GRADIENT_COST / CHI times 2 J^2 - 2 sqrt(LOAD) J X + m_lo X^2.
GRADIENT_COST = m_hi**2 + m_hi * sp.sqrt(LOAD * L_v) + m_lo * L_v / 2


@dataclass(frozen=True)
class Splitting:
    """What the treatment of the penalties contributes.

    Attributes
    ----------
    start : sympy.Expr
        At least V_0.
    x_cost : sympy.Expr
        The residuals in y and lambda add up to at most ``x_cost X^2``, plus each of `rates` times its own
        part of the energy.
    inner : sympy.Expr
        The part of nu that comes from an iterated prox.
    """

    start: sp.Expr
    x_cost: sp.Expr
    rates: tuple[sp.Expr, ...]
    inner: sp.Expr

    @property
    def K(self) -> sp.Expr:
        return sp.Max((GRADIENT_COST + self.x_cost) / chi, *self.rates, evaluate=False)


ADMM = Splitting(
    start=(m_hi + rho * a_max) * far_x + h_hi * far_y + far_dual / rho,
    x_cost=2 * a_max * (1 + rho**2 * b_norm2),
    rates=(2 / rho, 2 * h_hi),
    inner=sp.S.Zero,
)
PROX = Splitting(start=m_hi * far_x, x_cost=tau**2, rates=(), inner=4 * xi * tau)

ENERGY_ROOT = sp.sqrt(phi_0) + 2 * nu * T / sp.sqrt(m_lo)
GROWTH = 1 + 2 * sp.sqrt(K / m_lo)

# The mean of E dist^2 over t = 1..T is at most TRANSIENT / T + NOISE_TERM + DRIFT * T.
TRANSIENT = K * phi_0
NOISE_TERM = 2 * GROWTH * nu * sp.sqrt(TRANSIENT)
DRIFT = (GROWTH * nu) ** 2
BOUND = TRANSIENT / T + NOISE_TERM + DRIFT * T
