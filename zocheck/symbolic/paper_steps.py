"""The displayed inequalities of the proofs, between the moments of one step t.

Every moment is an expectation. The audit proves how these inequalities add up, and the checks evaluate
the same objects on runs of the solver.
"""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from zocheck.symbolic import paper, symbols
from zocheck.symbolic.paper import Theory, c_next, gap
from zocheck.symbolic.symbols import L, T, b, d, eta, g_max, h_min, mu, rho, s

_NOTATION: dict[str, str] = {}


def _moment(name: str, notation: str, *, signed: bool = False) -> sp.Symbol:
    _NOTATION[name] = notation
    return sp.Symbol(name, real=True) if signed else sp.Symbol(name, nonnegative=True)


dx2 = _moment("dx2", r"\|x_{t+1}-x_t\|^2")
dx2_last = _moment("dx2_last", r"\|x_t-x_{t-1}\|^2")
dy2 = _moment("dy2", r"\|y_{t+1}-y_t\|^2")
ddual2 = _moment("ddual2", r"\|\lambda_{t+1}-\lambda_t\|^2")
dg2 = _moment("dg2", r"\|\hat{g}_t-\hat{g}_{t-1}\|^2")
error2 = _moment("error2", r"\|\hat{g}_t-\nabla f(x_t)\|^2")
error2_last = _moment("error2_last", r"\|\hat{g}_{t-1}-\nabla f(x_{t-1})\|^2")
bias2 = _moment("bias2", r"\|\hat{\nabla} f(x)-\nabla f(x)\|^2")

# At the first step of an SVRG epoch `drift` is zero, and `drift_old` is measured from the old snapshot.
# For SVRG `drift_next` is measured from the snapshot of step t, also when the epoch ends there.
drift = _moment("drift", "D_t")
drift_last = _moment("drift_last", "D_{t-1}")
drift_next = _moment("drift_next", "D_{t+1}")
drift_old = _moment("drift_old", r"\|x^s_m-\tilde{x}^s\|^2")
c_first = _moment("c_first", "c_1")

lagrangian = _moment("lagrangian", r"\mathcal{L}_\rho(x_t,y_t,\lambda_t)", signed=True)
after_y = _moment("after_y", r"\mathcal{L}_\rho(x_t,y_{t+1},\lambda_t)", signed=True)
after_x = _moment("after_x", r"\mathcal{L}_\rho(x_{t+1},y_{t+1},\lambda_t)", signed=True)
lagrangian_next = _moment("lagrangian_next", r"\mathcal{L}_\rho(x_{t+1},y_{t+1},\lambda_{t+1})", signed=True)

# The parts of dist^2 at the point t + 1; `residual_y2` belongs to one block.
residual_x2 = _moment("residual_x2", r"\|\nabla_x L\|^2_{t+1}")
residual_y2 = _moment("residual_y2", r"\mathrm{dist}(0,\partial_{y_j} L)^2_{t+1}")
residual_dual2 = _moment("residual_dual2", r"\|\nabla_\lambda L\|^2_{t+1}")
dist2 = _moment("dist2", r"\mathrm{dist}(0,\partial L)^2_{t+1}")
mean_progress = _moment(
    "mean_progress", r"\frac{1}{T}\sum_t(\|y_{t+1}-y_t\|^2+\frac{d}{b}D_t+\|x_{t+1}-x_t\|^2)"
)


def latex(formula: sp.Basic) -> str:
    """Typeset a formula that may hold moments."""
    return symbols.latex(formula, _NOTATION)


@dataclass(frozen=True)
class Inequality:
    """``left <= right``."""

    left: sp.Expr
    right: sp.Expr

    @property
    def slack(self) -> sp.Expr:
        return self.right - self.left

    @property
    def latex(self) -> str:
        return rf"{latex(self.left)} \leq {latex(self.right)}"

    def replace(self, changes: dict[sp.Symbol, sp.Expr | int]) -> Inequality:
        exact = {old: sp.sympify(new) for old, new in changes.items()}
        return Inequality(self.left.xreplace(exact), self.right.xreplace(exact))

    def one_step_earlier(self) -> Inequality:
        """For the variance bounds, which involve no other moments."""
        return self.replace({error2: error2_last, drift: drift_last})


BIAS = Inequality(bias2, L**2 * d**2 * mu**2 / 4)
BIAS_SHARP = Inequality(bias2, L**2 * d * mu**2 / 4)
VARIANCE = Inequality(error2, paper.VARIANCE_DRIFT * drift + paper.VARIANCE_FLOOR)
VARIANCE_SHARP = Inequality(error2, L**2 * d * drift / b + BIAS_SHARP.right)

DUAL_STEP = Inequality(ddual2, (3 * dg2 + 3 * g_max**2 / eta**2 * (dx2 + dx2_last)) / s)
ESTIMATE_SPLIT = Inequality(dg2, 3 * error2 + 3 * error2_last + 3 * L**2 * dx2_last)
ESTIMATE_CHANGE = Inequality(
    dg2, 6 * L**2 * d / b * (drift + drift_last) + 3 * L**2 * dx2_last + 3 * L**2 * d**2 * mu**2
)
DUAL_LEMMA = Inequality(
    ddual2,
    paper.DUAL_DRIFT * (drift + drift_last)
    + paper.DUAL_STEP * dx2
    + paper.DUAL_LAST_STEP * dx2_last
    + paper.DUAL_FLOOR,
)

Y_DESCENT = Inequality(after_y, lagrangian - h_min * dy2)
X_DESCENT_PATHWISE = Inequality(after_x, after_y - paper.X_GAIN * dx2 + error2 / (2 * L))
X_DESCENT = Inequality(after_x, after_y - paper.X_GAIN * dx2 + paper.X_DRIFT * drift + paper.X_FLOOR)
DUAL_ASCENT = Inequality(lagrangian_next, after_x + ddual2 / rho)  # holds with equality
LAGRANGIAN_DESCENT = Inequality(
    lagrangian_next,
    lagrangian
    - h_min * dy2
    - paper.X_GAIN * dx2
    + paper.X_DRIFT * drift
    + paper.X_FLOOR
    + DUAL_LEMMA.right / rho,
)


def drift_growth(theory: Theory, *, repaired: bool = False) -> Inequality:
    """Young's inequality for D_{t+1}."""
    young = theory.young_repaired if repaired else theory.young
    return Inequality(drift_next, young * dx2 + theory.growth * drift)


LYAPUNOV_NEXT = lagrangian_next + paper.STEP_WEIGHT * dx2 + paper.DRIFT_WEIGHT * drift + c_next * drift_next
_LYAPUNOV_BASE = lagrangian + paper.STEP_WEIGHT * dx2_last + paper.DRIFT_WEIGHT * drift_last


def lyapunov(theory: Theory) -> sp.Expr:
    """R_t or Omega_t, with c_t written in terms of `c_next`."""
    return _LYAPUNOV_BASE + theory.c_recursion * drift


def descent(theory: Theory, *, repaired: bool = False) -> Inequality:
    """One step of R (inside an epoch) or of Omega."""
    chi = theory.chi_repaired if repaired else theory.chi
    gain = h_min * dy2 + paper.X_DRIFT * drift + chi * dx2
    return Inequality(LYAPUNOV_NEXT, lyapunov(theory) - gain + paper.DESCENT_FLOOR)


# From R^s_m to R^{s+1}_1.
BOUNDARY_DESCENT = Inequality(
    lagrangian_next + (paper.STEP_WEIGHT + c_first) * dx2,
    _LYAPUNOV_BASE
    + paper.C_INCREMENT * drift_old
    - h_min * dy2
    - paper.X_DRIFT * drift_old
    - (paper.CHI_BASE - c_first) * dx2
    + paper.X_FLOOR,
)
BOUNDARY_DUAL = Inequality(
    ddual2, (3 * L**2 * d / b * drift_old + 3 * g_max**2 / eta**2 * (dx2 + dx2_last)) / s
)
BOUNDED_BELOW = Inequality(paper.LOWER_BOUND, LYAPUNOV_NEXT)

# Lemmas 2 and 4 bound the mean of PROGRESS over T steps.
PROGRESS = dy2 + d / b * drift + dx2
PROGRESS_LEMMA = Inequality(mean_progress, (gap / T + paper.DESCENT_FLOOR) / paper.GAMMA)

THETA = dx2 + dx2_last + d / b * (drift + drift_last) + dy2
RESIDUAL_Y = Inequality(residual_y2, paper.NU_1 * THETA)
RESIDUAL_X = Inequality(residual_x2, paper.NU_2 * THETA + paper.RESIDUAL_X_FLOOR)
RESIDUAL_DUAL = Inequality(residual_dual2, paper.NU_3 * THETA + paper.RESIDUAL_DUAL_FLOOR)
_RESIDUAL_FLOOR = paper.RESIDUAL_X_FLOOR + paper.RESIDUAL_DUAL_FLOOR
RESIDUAL_SUM = Inequality(dist2, paper.NU_MAX * THETA + _RESIDUAL_FLOOR)
RESIDUAL_SUM_REPAIRED = Inequality(dist2, paper.NU_REPAIRED * THETA + _RESIDUAL_FLOOR)
