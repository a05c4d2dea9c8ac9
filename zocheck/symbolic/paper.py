"""The formulas of Theorems 1 and 2 and of their proofs, as printed.

Where a proof needs a different constant, the repaired one stands beside it under a name that ends in
``repaired``. `zocheck.symbolic.paper_values` turns all of them into numbers.

D_t is |x_t - snapshot|^2 for SVRG and the mean of |x_t - z_i|^2 for SAGA.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from zocheck.errors import InputError
from zocheck.symbolic.symbols import (
    L,
    T,
    a_max,
    alpha,
    b,
    b_max,
    d,
    delta,
    epsilon,
    eta,
    f_star,
    g_max,
    g_min,
    h_max,
    h_min,
    k,
    kappa,
    m,
    mu,
    n,
    regime,
    rho,
    s,
    t,
)

c_next = sp.Symbol("c_next", nonnegative=True)  # c_{t+1}
chi_min = sp.Symbol("chi_min", positive=True)
gap = sp.Symbol("gap", nonnegative=True)  # the Lyapunov function at the start, less its lower bound
first_step = sp.Symbol("first_step", nonnegative=True)  # E|x_1 - x_0|^2

REGIMES = (sp.S.Zero, sp.S.Half, sp.S.One)

# E|g_t - grad f(x_t)|^2 <= VARIANCE_DRIFT * D_t + VARIANCE_FLOOR
VARIANCE_DRIFT = 2 * L**2 * d / b
VARIANCE_FLOOR = L**2 * d**2 * mu**2 / 2

# Lemmas 1 and 3:
# E|lambda_{t+1} - lambda_t|^2 <= DUAL_DRIFT * (D_t + D_{t-1}) + DUAL_STEP * |x_{t+1} - x_t|^2
#                                 + DUAL_LAST_STEP * |x_t - x_{t-1}|^2 + DUAL_FLOOR
DUAL_DRIFT = 18 * L**2 * d / (s * b)
DUAL_STEP = 3 * g_max**2 / (s * eta**2)
DUAL_LAST_STEP = DUAL_STEP + 9 * L**2 / s
DUAL_FLOOR = 9 * L**2 * d**2 * mu**2 / s

# The x-step changes L_rho by at most -X_GAIN * |x_{t+1} - x_t|^2 + X_DRIFT * D_t + X_FLOOR
X_GAIN = g_min / eta + rho * s / 2 - L
X_DRIFT = L * d / b
X_FLOOR = L * d**2 * mu**2 / 4

# R_t and Omega_t are E[L_rho + STEP_WEIGHT * |x_t - x_{t-1}|^2 + DRIFT_WEIGHT * D_{t-1} + c_t * D_t]
STEP_WEIGHT = 3 * g_max**2 / (s * eta**2 * rho) + 9 * L**2 / (s * rho)
DRIFT_WEIGHT = 18 * L**2 * d / (s * rho * b)
C_INCREMENT = 36 * L**2 * d / (s * rho * b) + 2 * L * d / b
CHI_BASE = g_min / eta + rho * s / 2 - L - 6 * g_max**2 / (s * eta**2 * rho) - 9 * L**2 / (s * rho)
DESCENT_FLOOR = 9 * L**2 * d**2 * mu**2 / (s * rho) + L * d**2 * mu**2 / 4
LOWER_BOUND = f_star - 5 * L**2 * d**2 * mu**2 / (4 * s * rho) - 5 * delta**2 / (2 * s * rho)

P = 1 - (1 - 1 / n) ** b  # the chance that a batch holds a given index
GAMMA = sp.Min(h_min, L, chi_min)
NU_1 = k * (rho**2 * b_max * a_max + rho**2 * b_max**2 + h_max**2)
NU_2 = 6 * L**2 + 3 * g_max**2 / eta**2
NU_3 = 18 * L**2 / (s * rho**2) + 3 * g_max**2 / (s * eta**2 * rho**2)
NU_MAX = sp.Max(NU_1, NU_2, NU_3)
NU_REPAIRED = k * NU_1 + NU_2 + NU_3
RESIDUAL_X_FLOOR = 3 * L**2 * d**2 * mu**2 / 2
RESIDUAL_DUAL_FLOOR = 9 * L**2 * d**2 * mu**2 / (s * rho**2)


@dataclass(frozen=True)
class Bound:
    """Mean E dist^2 <= ``transient / (T - skipped) + floor``, where the floor is a multiple of mu^2."""

    transient: sp.Expr
    floor: sp.Expr
    skipped: int

    @property
    def value(self) -> sp.Expr:
        return self.transient / (T - self.skipped) + self.floor

    @property
    def iterations(self) -> sp.Expr:
        """The T at which the first term is epsilon / 2."""
        return 2 * self.transient / epsilon + self.skipped

    @property
    def smoothing(self) -> sp.Expr:
        """The mu at which the floor is epsilon / 2."""
        return sp.sqrt(epsilon / (2 * self.floor.xreplace({mu: sp.S.One})))


def _floor(nu: sp.Expr) -> sp.Expr:
    return 2 * nu * DESCENT_FLOOR / GAMMA + RESIDUAL_X_FLOOR + RESIDUAL_DUAL_FLOOR


BOUND = Bound(2 * NU_MAX * gap / GAMMA, _floor(NU_MAX), skipped=0)
BOUND_REPAIRED = Bound(NU_REPAIRED * (2 * gap / GAMMA + first_step), _floor(NU_REPAIRED), skipped=1)


@dataclass(frozen=True)
class Theory:
    """What differs between the two theorems.

    Attributes
    ----------
    step_divisor, radicand : int
        The 9 and 71, or 33 and 791, of eta and rho.
    batch_size, epoch_length : sympy.Expr
        Before rounding; SAGA has no epoch length.
    regime_limits : tuple of sympy.Expr
        The values of d at which the remark moves to l = 1/2 and to l = 1.
    growth, young, young_repaired : sympy.Expr
        ``E D_{t+1} <= growth * D_t + young * |x_{t+1} - x_t|^2``.
    c_bound, t1, t2 : sympy.Expr
        The proof's steps ``c_t <= c_bound`` and ``chi_t >= t1 + t2``.
    end : sympy.Expr
        The index at which c_t is zero.
    queries : sympy.Expr
        At most this many function values are needed for T steps, if stored estimates are kept.
    """

    method: str
    step_divisor: int
    radicand: int
    batch_size: sp.Expr
    epoch_length: sp.Expr | None
    regime_limits: tuple[sp.Expr, sp.Expr]
    beta: sp.Expr
    growth: sp.Expr
    young: sp.Expr
    young_repaired: sp.Expr
    c_bound: sp.Expr
    t1: sp.Expr
    t2: sp.Expr
    end: sp.Expr
    queries: sp.Expr

    @property
    def eta(self) -> sp.Expr:
        return alpha * g_min / (self.step_divisor * d**regime * L)

    @property
    def rho(self) -> sp.Expr:
        return 6 * sp.sqrt(self.radicand) * kappa * d**regime * L / (s * alpha)

    @property
    def c_recursion(self) -> sp.Expr:
        """c_t in terms of `c_next`."""
        return C_INCREMENT + self.growth * c_next

    @property
    def c(self) -> sp.Expr:
        """The closed form of c_t."""
        return C_INCREMENT * (self.growth ** (self.end - t) - 1) / (self.growth - 1)

    @property
    def c_limit(self) -> sp.Expr:
        """The supremum of c_t over all horizons, if ``growth < 1``."""
        return C_INCREMENT / (1 - self.growth)

    @property
    def chi(self) -> sp.Expr:
        """chi_t in terms of `c_next`."""
        return CHI_BASE - self.young * c_next

    @property
    def chi_repaired(self) -> sp.Expr:
        return CHI_BASE - self.young_repaired * c_next

    @property
    def chi_bound(self) -> sp.Expr:
        """The lower bound on chi_t that the lemmas state."""
        return 3 * sp.sqrt(self.radicand) * kappa * d**regime * L / (2 * alpha)

    @property
    def coupling(self) -> sp.Expr:
        """C in ``rho * eta = C * g_max / s``, which the recipe forces."""
        return (self.rho * self.eta * s / (kappa * g_min)).cancel()

    @property
    def linearised_limit(self) -> sp.Expr:
        """G = r I - rho eta A^T A fits the recipe if and only if cond(A^T A) is below this."""
        return 1 + 1 / self.coupling

    @property
    def linearised_kappa(self) -> sp.Expr:
        """The condition number of that G."""
        return 1 / (1 - self.coupling * (a_max / s - 1))

    @property
    def linearised_r(self) -> sp.Expr:
        return (1 + self.coupling) * self.linearised_kappa * g_min


_THIRD = sp.Rational(1, 3)
_T2_BASE = rho * s / 2 - 6 * g_max**2 / (s * eta**2 * rho) - 9 * L**2 / (s * rho)

SVRG = Theory(
    method="svrg-admm",
    step_divisor=9,
    radicand=71,
    batch_size=d ** (1 - regime) * n ** (2 * _THIRD),
    epoch_length=n**_THIRD,
    regime_limits=(n**_THIRD, n ** (2 * _THIRD)),
    beta=1 / m,
    growth=1 + 1 / m,
    young=1 + m,
    young_repaired=1 + m,
    c_bound=2 * m * d / b * (36 * L**2 / (s * rho) + 2 * L),
    t1=g_min / eta - L - 8 * m**2 * d * L / b,
    t2=_T2_BASE - 144 * m**2 * d * L**2 / (b * s * rho),
    end=m + 1,
    queries=2 * d * (n * sp.ceiling(T / m) + b * T),
)

_SAGA_BETA = b / (4 * n)
SAGA = Theory(
    method="saga-admm",
    step_divisor=33,
    radicand=791,
    batch_size=n ** (2 * _THIRD) * d ** ((1 - regime) / 3),
    epoch_length=None,
    regime_limits=(n, n**2),
    beta=_SAGA_BETA,
    growth=(1 - P) * (1 + _SAGA_BETA),
    young=1 + (1 - P) / _SAGA_BETA,
    young_repaired=1 + 1 / _SAGA_BETA,
    c_bound=8 * n * d / b**2 * (18 * L**2 / (s * rho) + L),
    t1=g_min / eta - L - 32 * n**2 * d * L / b**3,
    t2=_T2_BASE - 576 * n**2 * d * L**2 / (s * rho * b**3),
    end=T,
    queries=2 * d * (n + b * T),
)


def theory(method: str) -> Theory:
    """The formulas of ``"svrg-admm"`` or ``"saga-admm"``."""
    for candidate in (SVRG, SAGA):
        if candidate.method == method:
            return candidate
    raise InputError(f"The paper has theorems for svrg-admm and saga-admm only, not for {method!r}.")
