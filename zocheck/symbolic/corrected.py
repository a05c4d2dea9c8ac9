"""The formulas of Theorems A and C, which ``theory/theorem-a.md`` and ``theory/theorem-c.md`` prove.

Over T steps, X^2, Y^2 and Z^2 are the sums of E|dx|^2, E|dy|_W^2 and E|A dx|^2, and N^2 is T * `noise`.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from zocheck.errors import InputError
from zocheck.symbolic.symbols import L, T, a_max, b, d, eta, m, mu, n, rho, s

s_0 = sp.Symbol("s_0", nonnegative=True)  # least eigenvalue of A^T A; here s is the least nonzero one
m_lo = sp.Symbol("m_lo", positive=True)  # extreme eigenvalues of M = G / eta
m_hi = sp.Symbol("m_hi", positive=True)
r = sp.Symbol("r", positive=True)
h = sp.Symbol("h", positive=True)
v = sp.Symbol("v", nonnegative=True)  # the price of sampling
noise = sp.Symbol("noise", nonnegative=True)  # the part of E|g - grad f|^2 that no small step removes
rounding = sp.Symbol("rounding", nonnegative=True)  # absolute error of one value of the black box
visits = sp.Symbol("visits", positive=True)  # 1 if SVRG stores its snapshot's estimates, else 2

b_norm2 = sp.Symbol("b_norm2", nonnegative=True)  # |B|^2
b_low = sp.Symbol("b_low", nonnegative=True)  # least |B_j|^2
b_rows = sp.Symbol("b_rows", positive=True)  # least eigenvalue of B B^T
skew = sp.Symbol("skew", nonnegative=True)  # |U| + the widest spectrum of any B_j^T B_j; 0 for B = -I
coupling2 = sp.Symbol("coupling2", nonnegative=True)  # |B^T A|^2
omega2 = sp.Symbol("omega2", nonnegative=True)  # at least |(rho U - H) W^(-1/2)|^2
ell = sp.Symbol("ell", nonnegative=True)  # Lipschitz constant of the summed penalties

excess = sp.Symbol("excess", real=True)  # the plain Lagrangian at the start, less f* and the psi_j*
r_0 = sp.Symbol("r_0", nonnegative=True)  # |A x_0 + B y_0 - c|^2
w_0 = sp.Symbol("w_0", nonnegative=True)  # at least |A^T lambda_0 - grad f(x_0)|^2
z_0 = sp.Symbol("z_0", nonnegative=True)  # at least the squared part of lambda_0 outside Im A

LATEX_NAMES = {
    "s": "s",
    "a_max": r"\|A\|^2",
    "m_lo": "m_-",
    "m_hi": "m_+",
    "noise": r"\varepsilon_\mu",
    "rounding": r"\delta",
    "b_norm2": r"\|B\|^2",
    "b_rows": r"\sigma_B",
    "coupling2": r"\|B^\top A\|^2",
    "omega2": r"\omega^2",
    "ell": r"\ell",
    "excess": r"\mathcal{L}_0 - F^*",
    "r_0": r"\|r_0\|^2",
}

BIAS = sp.sqrt(d) * (L * mu / 2 + rounding / mu)
NOISE = BIAS**2 * (1 + 8 / b)
LEAST_NOISE = 2 * d * L * rounding * (1 + 8 / b)
_SLOPE2 = noise / (d * (1 + 8 / b))
MU_FOR_NOISE = (sp.sqrt(_SLOPE2) + sp.sqrt(sp.Max(_SLOPE2 - 2 * L * rounding, 0))) / L  # the larger root
LINEARISED_M_LO = r / eta - rho * a_max
LINEARISED_M_HI = r / eta - rho * s_0
OMEGA2 = (rho * skew + h) ** 2 / (h + rho * b_low / 2)
BEST_H = rho * (skew - b_low)  # minimises OMEGA2, if positive

P = m_hi + (1 + v) * L
S = 2 * m_hi + (1 + v) * L
CHI_PARTS = (m_lo + rho * s_0 / 2, (1 + v) * L, 5 * P**2 / (s * rho))
CHI = CHI_PARTS[0] - CHI_PARTS[1] - CHI_PARTS[2]

# The root of the sum of E|g_t - grad f(x_t)|^2 is at most ERROR_X * X + N.
ERROR_X = v * L / sp.sqrt(2)

# The sum over t = 1..T of E|A^T lambda_t - grad f(x_t)|^2 is at most GRADIENT_X * X^2 + GRADIENT_N * N^2.
GRADIENT_X = 5 * P**2 / 4
GRADIENT_N = sp.Integer(5)


@dataclass(frozen=True)
class Sampling:
    """What a method contributes.

    Attributes
    ----------
    drift : sympy.Expr
        Gamma, with ``sum E D_t <= Gamma X^2``.
    queries : sympy.Expr
        The most function values that T steps ask for.
    batch_size, epoch_length : sympy.Expr
        A choice, before rounding b up and m down, that keeps v at most 1.
    """

    drift: sp.Expr
    queries: sp.Expr
    batch_size: sp.Expr
    epoch_length: sp.Expr | None

    @property
    def v(self) -> sp.Expr:
        return sp.sqrt(2 * self.drift / b)

    def rounded_batch_size(self, samples: int) -> int:
        return int(sp.ceiling(self.batch_size.subs(n, samples)))

    def rounded_epoch_length(self, samples: int) -> int | None:
        return None if self.epoch_length is None else int(sp.floor(self.epoch_length.subs(n, samples)))


_THIRD = sp.Rational(1, 3)

SVRG = Sampling(
    drift=m * (m - 1) / 2,
    queries=2 * d * (n * sp.ceiling(T / m) + visits * sp.Min(b, n) * T),
    batch_size=n ** (2 * _THIRD),
    epoch_length=n**_THIRD,
)
SAGA = Sampling(
    drift=expm1(b * log1p(-1 / n) / 2) ** -2,  # (1 - (1 - 1/n)^(b/2))^-2, without cancellation
    queries=2 * d * (n + sp.Min(b, n) * T),
    batch_size=2 * n ** (2 * _THIRD) + n**_THIRD,
    epoch_length=None,
)


def sampling(method: str) -> Sampling:
    """The formulas of ``"svrg-admm"`` or ``"saga-admm"``."""
    if method not in ("svrg-admm", "saga-admm"):
        raise InputError(f"The theorems cover the sampling of SVRG and SAGA only, not that of {method!r}.")
    return SVRG if method == "svrg-admm" else SAGA


@dataclass(frozen=True)
class ClosedForm:
    """With G = I and v <= 1, these eta and rho give ``CHI >= chi``."""

    eta: sp.Expr
    rho: sp.Expr
    chi: sp.Expr


FULL_COLUMN_RANK = ClosedForm(eta=1 / (2 * L), rho=16 * L / s, chi=3 * L)
ANY_RANK = ClosedForm(eta=1 / (6 * L), rho=160 * L / s, chi=2 * L)


@dataclass(frozen=True)
class Estimates:
    """One way to split the proof's mixed terms by Young's inequality.

    Attributes
    ----------
    cross_x, cross_n : sympy.Expr
        ``sum E|dx||e| <= cross_x X^2 + cross_n N^2``.
    dual_x, dual_w, dual_n : sympy.Expr
        ``sum E|A^T dlambda|^2 + E|q_T|^2 <= dual_x X^2 + dual_w w_0 + dual_n N^2``.
    split_x, split_y : sympy.Expr
        ``|a + c|^2 <= split_x |a|^2 + split_y |c|^2``, for the two parts of the y-residual.
    keeps_z : bool
        Whether the descent in Z^2 pays for the y-residual, and is not first traded for ``s_0 X^2``.
    """

    cross_x: sp.Expr
    cross_n: sp.Expr
    dual_x: sp.Expr
    dual_w: sp.Expr
    dual_n: sp.Expr
    split_x: sp.Expr
    split_y: sp.Expr
    keeps_z: bool


PLAIN = Estimates(
    cross_x=(v + sp.S.Half) * L,
    cross_n=1 / (2 * L),
    dual_x=5 * P**2,
    dual_w=sp.Integer(2),
    dual_n=sp.Integer(20),
    split_x=sp.Integer(2),
    split_y=sp.Integer(2),
    keeps_z=False,
)
REFINED = Estimates(
    cross_x=ERROR_X + L / 16,
    cross_n=4 / L,
    dual_x=9 * S**2 / 8,
    dual_w=sp.Integer(10),
    dual_n=sp.Integer(450),
    split_x=sp.Rational(9, 8),
    split_y=sp.Integer(9),
    keeps_z=True,
)


@dataclass(frozen=True)
class Leak:
    """How far the dual variable moves outside Im A, onto whose complement Q projects.

    ``sum E|Q dlambda|^2 + E|Q lambda_T|^2 <= start + per_step * T + y * Y^2``. Under the range condition
    neither term enters the proof, and all three are zero.
    """

    start: sp.Expr
    per_step: sp.Expr
    y: sp.Expr


NO_LEAK = Leak(sp.S.Zero, sp.S.Zero, sp.S.Zero)
LIPSCHITZ_LEAK = Leak(start=2 * z_0, per_step=12 * ell**2 / b_rows, y=6 * omega2 / b_rows)


@dataclass(frozen=True)
class Theorem:
    """If `CHI` and `kappa` are positive, the mean of E dist^2 over t = 1..T is at most `bound`."""

    estimates: Estimates
    leak: Leak

    @property
    def x_gain(self) -> sp.Expr:
        """The descent inequality reads ``x_gain X^2 + rho Z^2 / 2 + kappa Y^2 <= budget``."""
        return m_lo - L / 2 - self.estimates.cross_x - self.estimates.dual_x / (s * rho)

    @property
    def kappa(self) -> sp.Expr:
        return 1 - self.leak.y / rho

    @property
    def gap(self) -> sp.Expr:
        """Delta_0."""
        return excess + rho * r_0 / 2 + self.estimates.dual_w * w_0 / (s * rho) + self.leak.start / rho

    @property
    def noise_gain(self) -> sp.Expr:
        return self.estimates.cross_n + self.estimates.dual_n / (s * rho)

    @property
    def budget(self) -> sp.Expr:
        return self.gap + T * (noise * self.noise_gain + self.leak.per_step / rho)

    @property
    def x_cost(self) -> sp.Expr:
        """The residuals add up to at most ``x_cost X^2 + z_cost Z^2 + y_cost Y^2 + remainder``."""
        cost = GRADIENT_X + self.estimates.dual_x / (s * rho**2)
        return cost if self.estimates.keeps_z else cost + self.estimates.split_x * rho**2 * coupling2

    @property
    def z_cost(self) -> sp.Expr:
        return self.estimates.split_x * rho**2 * b_norm2 if self.estimates.keeps_z else sp.S.Zero

    @property
    def y_cost(self) -> sp.Expr:
        return self.estimates.split_y * omega2 + self.leak.y / rho**2

    @property
    def start_cost(self) -> sp.Expr:
        return (self.estimates.dual_w * w_0 / s + self.leak.start) / rho**2

    @property
    def noise_cost(self) -> sp.Expr:
        return GRADIENT_N + self.estimates.dual_n / (s * rho**2)

    @property
    def remainder(self) -> sp.Expr:
        return self.start_cost + T * (noise * self.noise_cost + self.leak.per_step / rho**2)

    def x_rate(self, eigenvalue: sp.Expr) -> sp.Expr:
        """Residual for each unit of descent, if x moves along an eigenvector of A^T A."""
        return (self.x_cost + self.z_cost * eigenvalue) / (self.x_gain + rho * eigenvalue / 2)

    @property
    def K(self) -> sp.Expr:
        rates = [self.x_rate(s_0), self.y_cost / self.kappa]
        if self.estimates.keeps_z:
            rates.append(self.x_rate(a_max))
        return sp.Max(*rates, evaluate=False)

    def transient(self, K: sp.Expr) -> sp.Expr:
        return K * self.gap + self.start_cost

    def noise_weight(self, K: sp.Expr) -> sp.Expr:
        return K * self.noise_gain + self.noise_cost

    def floor(self, K: sp.Expr) -> sp.Expr:
        """What remains of the bound as T grows and mu shrinks."""
        return self.leak.per_step * (K / rho + 1 / rho**2)

    def bound(self, K: sp.Expr) -> sp.Expr:
        return self.transient(K) / T + noise * self.noise_weight(K) + self.floor(K)


def theorem(name: str, estimates: Estimates = REFINED) -> Theorem:
    """Theorem ``"A"`` or ``"C"``. Certificates use the refined estimates."""
    return Theorem(estimates, {"A": NO_LEAK, "C": LIPSCHITZ_LEAK}[name])
