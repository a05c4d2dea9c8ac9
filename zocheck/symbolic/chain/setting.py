"""What the algorithms do, what the theorems suppose, and what their symbols stand for."""

from __future__ import annotations

import sympy as sp

from zocheck.symbolic import convex, paper, proximal
from zocheck.symbolic import corrected as co
from zocheck.symbolic.chain import notation as no
from zocheck.symbolic.chain.notation import SAMPLE, A, M, Q, anchor, dual, dx, x
from zocheck.symbolic.chain.rules import Derivation, TextbookFact, eq, le
from zocheck.symbolic.chain.terms import ZERO, Vector, first, inner, later, mean, norm2
from zocheck.symbolic.symbols import L, b, d, delta, eta, f_star, g_max, g_min, k, m, mu, rho, s

ITERATION = TextbookFact(
    "iteration",
    "The x-step makes the gradient of its objective zero, and the multiplier moves against the residual.",
    r"g_t + M \Delta x_t = A^T (\lambda_t - \rho r_{t+1}), \quad \lambda_{t+1} = \lambda_t - \rho r_{t+1}",
)
ESTIMATOR = TextbookFact(
    "estimator",
    "An estimate consists of central differences of values that are off by at most delta. g_t is its mean "
    "change over the batch, plus its mean at the anchors.",
    r"g_t = \frac{1}{b} \sum_{i \in I_t} (\hat\nabla f_i(x_t) - \hat\nabla f_i(z_i)) + "
    r"\frac{1}{n} \sum_i \hat\nabla f_i(z_i)",
)
ANCHORS = TextbookFact(
    "anchors",
    "The anchors start at x_0. SVRG moves them all to the current point after every m steps.",
    r"z_i^t = x_{t - t \bmod m}",
)
HYPOTHESES = TextbookFact(
    "hypotheses",
    "The loss and the penalties are bounded below, and d, k and m are at least 1. Under the range condition "
    "every residual lies in Im A. Under Assumption 2 the gradient is bounded.",
    r"f \geq f^*, \quad \psi \geq \psi^*, \quad Q r = 0",
)
NOTATION = TextbookFact(
    "notation",
    "Each constant of a theorem stands for its formula, or for a bound on what it measures at the start.",
    r"v^2 = 2 \Gamma / b, \quad w_0 \geq \|A^T \lambda_0 - \nabla f(x_0)\|^2",
)
SOLUTION = TextbookFact(
    "solution",
    "Theorem B supposes a KKT point, and for ADMM that the blocks of B are orthogonal.",
    r"A^T \lambda^* = \nabla f(x^*), \quad A x^* + B y^* = c, \quad U = 0",
)
PROX = TextbookFact(
    "prox",
    "A proximal step is a gradient step with the subgradients that it returns. By (H10) it leaves a residual "
    "only in the iterated blocks, in proportion to the step, and their subgradients are bounded.",
    r"g_t + \Delta x_t / \eta = A^T \lambda_{t+1}, \quad \|r_{t+1}\| \leq \tau \|\Delta x_t\|",
)
FACTS = (ITERATION, ESTIMATOR, ANCHORS, HYPOTHESES, SOLUTION, PROX, NOTATION)


def x_step() -> Derivation:
    return ITERATION.cite(eq(no.g + M @ dx, A.T @ (dual - rho * later(no.residual))), no.ADMM)


def dual_step() -> Derivation:
    return ITERATION.cite(eq(later(dual), dual - rho * later(no.residual)), no.ADMM)


def linearised_metric(a: Vector) -> Derivation:
    return ITERATION.cite(eq(M @ a, co.r / eta * a - rho * (A.T @ (A @ a))), no.ADMM, no.LINEARISED)


def prox_step() -> Derivation:
    return PROX.cite(eq(A.T @ later(dual), no.g + M @ dx), no.PROXIMAL)


def prox_metric(a: Vector) -> Derivation:
    return PROX.cite(eq(M @ a, a / eta), no.PROXIMAL)


def prox_leaves() -> Derivation:
    return PROX.cite(eq(later(no.residual), no.inexact @ later(no.residual)), no.PROXIMAL)


def prox_accuracy() -> Derivation:
    return PROX.cite(le(norm2(later(no.residual)), proximal.tau**2 * norm2(dx)), no.ACCURATE_PROX)


def prox_multiplier(*, at_solution: bool = False) -> Derivation:
    which, needs = (no.dual_star, [no.CONVEX]) if at_solution else (later(dual), [])
    return PROX.cite(le(norm2(no.inexact @ which), proximal.xi**2), no.ACCURATE_PROX, *needs)


def solution_is_stationary() -> Derivation:
    return SOLUTION.cite(eq(A.T @ no.dual_star, no.gradient(no.x_star)), no.CONVEX)


def solution_is_feasible() -> Derivation:
    return SOLUTION.cite(eq(A @ no.x_star + no.B @ no.y_star, no.c), no.CONVEX)


def orthogonal(a: Vector) -> Derivation:
    return SOLUTION.cite(eq(no.U @ a, ZERO), no.ORTHOGONAL)


def central_difference(point: Vector) -> Derivation:
    difference = no.black_box(point + mu * no.unit) - no.black_box(point - mu * no.unit)
    return ESTIMATOR.cite(eq(2 * mu * inner(no.estimate(point), no.unit), difference))


def rounded(point: Vector, sign: int) -> Derivation:
    return ESTIMATOR.cite(le(sp.sign(sign) * (no.black_box(point) - no.sample_f(point)), co.rounding))


def reduced_estimate() -> Derivation:
    return ESTIMATOR.cite(eq(no.g, mean(no.in_batch @ no.change + no.estimate(anchor), SAMPLE)))


def anchors_start() -> Derivation:
    return ANCHORS.cite(eq(first(no.drift), 0))


def epoch_starts() -> Derivation:
    return ANCHORS.cite(eq(first(no.moved), 0), no.SVRG)


def epoch_goes_on() -> dict[sp.Expr, Derivation]:
    """The values after a step that does not end an epoch."""
    values = {no.place: no.place + 1, no.moved: no.moved + norm2(dx), no.drift: no.old_drift}
    return {later(a): ANCHORS.cite(eq(later(a), new), no.SVRG, no.EPOCH_GOES_ON) for a, new in values.items()}


def epoch_ends() -> dict[sp.Expr, Derivation]:
    """The values at and after the step that ends an epoch."""
    values = {no.place: m - 1, later(no.moved): 0, later(no.drift): 0}
    return {a: ANCHORS.cite(eq(a, value), no.SVRG, no.EPOCH_ENDS) for a, value in values.items()}


def table_starts() -> Derivation:
    return ANCHORS.cite(eq(first(no.sample_gradient(anchor)), first(no.sample_gradient(x))))


def table_moves(*, ends: bool) -> Derivation:
    """SVRG's gradients at the anchors, after a step that `ends` an epoch or does not."""
    source, when = (later(x), no.EPOCH_ENDS) if ends else (anchor, no.EPOCH_GOES_ON)
    return ANCHORS.cite(eq(no.sample_gradient(later(anchor)), no.sample_gradient(source)), no.SVRG, when)


def first_place() -> Derivation:
    return ANCHORS.cite(eq(first(no.place), 0), no.SVRG)


def place_restarts() -> Derivation:
    return ANCHORS.cite(eq(later(no.place), 0), no.SVRG, no.EPOCH_ENDS)


def within_epoch() -> Derivation:
    return ANCHORS.cite(le(no.place, m - 1), no.SVRG)


def loss_bounded(point: Vector) -> Derivation:
    return HYPOTHESES.cite(le(no.f_low, no.f(point)))


def penalty_bounded() -> Derivation:
    return HYPOTHESES.cite(le(no.psi_low, no.psi(no.y)))


def at_least_one(count: sp.Symbol) -> Derivation:
    return HYPOTHESES.cite(le(1, count), *{d: (), b: (), k: (no.ADMM,), m: (no.SVRG,)}[count])


def residual_in_range() -> Derivation:
    return HYPOTHESES.cite(eq(Q @ no.residual, ZERO), no.ADMM, no.RANGE)


def gradient_bounded() -> Derivation:
    return HYPOTHESES.cite(le(norm2(no.gradient(x)), delta**2), no.BOUNDED_GRADIENT)


def start(symbol: sp.Symbol) -> Derivation:
    """What `excess`, `r_0`, `w_0` or `z_0` is a bound on."""
    plain = no.lagrangian - rho / 2 * norm2(no.residual) - no.f_low - no.psi_low
    measured = {co.excess: plain, co.r_0: norm2(no.residual), co.w_0: norm2(no.q), co.z_0: norm2(Q @ dual)}
    return NOTATION.cite(le(first(measured[symbol]), symbol), no.ADMM)


def far(symbol: sp.Symbol) -> Derivation:
    """What `far_x`, `far_y`, `far_dual` or `D_0` of Theorem B is a bound on."""
    measured = {
        convex.far_x: norm2(x - no.x_star),
        convex.far_y: norm2(no.y - no.y_star),
        convex.far_dual: norm2(dual - no.dual_star),
        convex.D_0: mean(norm2(no.spread(x)), SAMPLE) / L,
    }
    return NOTATION.cite(le(first(measured[symbol]), symbol), no.CONVEX)


def prox_start() -> Derivation:
    """What `excess` is a bound on in Theorem D."""
    gap = no.objective - no.f_low - no.psi_low - inner(later(dual), no.residual)
    return NOTATION.cite(le(first(gap), proximal.excess), no.PROXIMAL)


def means(symbol: sp.Symbol, *when: Derivation) -> Derivation:
    """The formula that a symbol stands for; for `v`, `when` names the method."""
    formulas = {
        (no.beta,): co.BIAS,
        (co.noise,): co.NOISE,
        (co.v, no.SVRG): co.SVRG.v,
        (co.v, no.SAGA): co.SAGA.v,
        (co.omega2, no.ADMM): co.OMEGA2,
        (co.skew, no.ADMM): no.overlap + no.width,
        (co.m_lo, no.ADMM): g_min / eta,
        (co.m_hi, no.ADMM): g_max / eta,
        (convex.L_e,): convex.LOAD,
        (convex.L_v, no.SVRG): convex.SVRG.price,
        (convex.L_v, no.SAGA): convex.SAGA.price,
        (convex.theta, no.SVRG): convex.SVRG.table,
        (convex.theta, no.SAGA): convex.SAGA.table,
        (f_star, no.ADMM): no.f_low + no.psi_low,
    }
    return NOTATION.cite(eq(symbol, formulas[symbol, *when]), *when)


def weight_recursion(theory: paper.Theory) -> Derivation:
    """The paper's c_t, for SVRG inside an epoch."""
    when = (no.SVRG, no.EPOCH_GOES_ON) if theory is paper.SVRG else (no.SAGA,)
    return NOTATION.cite(
        eq(no.weight_c, theory.c_recursion.xreplace({paper.c_next: later(no.weight_c)})), *when
    )


def least_chi(theory: paper.Theory) -> Derivation:
    """`chi_min` is the least repaired chi_t, in which only the least of all eigenvalues gives a gain."""
    chi = theory.chi_repaired.xreplace({paper.c_next: no.weight_c}) - rho * (s - co.s_0) / 2
    method = no.SVRG if theory is paper.SVRG else no.SAGA
    return NOTATION.cite(le(paper.chi_min, chi), no.ADMM, no.CHI_T_POSITIVE, method)
