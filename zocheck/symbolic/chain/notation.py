"""The quantities that the proofs speak of. `Meanings`, in `claims`, gives each named one its value."""

from __future__ import annotations

import sympy as sp

from zocheck.symbolic.chain.rules import assume
from zocheck.symbolic.chain.terms import (
    Axis,
    Vector,
    expect,
    inner,
    later,
    mean,
    monomials,
    norm2,
    number,
    number_function,
    operator,
    total,
    vector,
    vector_function,
)
from zocheck.symbolic.corrected import rounding
from zocheck.symbolic.paper import chi_min
from zocheck.symbolic.symbols import T, rho

PATH, SAMPLE, COORDINATE, BLOCK, STEP = Axis

A, B, U, A_plus = map(operator, ("A", "B", "U", "A_plus"))  # U: the strictly upper block part of B^T B
M, H = (operator(name, symmetric=True) for name in "MH")  # M = G / eta
Q = operator("Q", symmetric=True)  # projects on the complement of Im A
in_block = operator("in_block", BLOCK, symmetric=True)  # keeps one block of y
inexact = operator("inexact", symmetric=True)  # keeps the rows of the blocks whose prox is iterated
in_batch = operator("in_batch", PATH, SAMPLE, STEP, symmetric=True, lag=1)  # n / b times the draws of i

x, y, dual = (vector(name, PATH, STEP) for name in ("x", "y", "dual"))
g = vector("g", PATH, STEP, lag=1)
anchor = vector("anchor", PATH, SAMPLE, STEP)
any_past = vector("any_past", PATH, STEP)  # anything that is fixed before the batch of step t
c = vector("c")
x_star, y_star, dual_star = map(vector, ("x_star", "y_star", "dual_star"))  # a KKT point
unit = vector("unit", COORDINATE)

f, psi = number_function("f"), number_function("psi")
sample_f = number_function("sample_f", SAMPLE)
black_box = number_function("black_box", SAMPLE)
sample_gradient = vector_function("sample_gradient", SAMPLE)
estimate = vector_function("estimate", SAMPLE)

t = total(1)
place = number("place", STEP, nonnegative=True)  # SVRG's t mod m
moved = number("moved", PATH, STEP, nonnegative=True)  # the sum of |dx|^2 since SVRG's snapshot
bend = number("bend", PATH, STEP, nonnegative=True)  # <grad f(x) - grad f(x*), x - x*>, for a convex f
weight_c = number("weight_c", STEP, nonnegative=True)  # the paper's c_{t+1}
y_residual2 = number("y_residual2", PATH, STEP, nonnegative=True)  # dist(B^T lambda, subdifferential)^2
block_residual2 = number("block_residual2", PATH, BLOCK, STEP, nonnegative=True)

f_low, psi_low = sp.symbols("f_low psi_low", real=True)
beta = sp.Symbol("beta", nonnegative=True)  # the bound on the bias
stay = sp.Symbol("stay", nonnegative=True)  # a batch misses a given sample with the chance stay^2
hit = sp.Symbol("hit", positive=True)  # 1 - stay
overlap, width = sp.symbols("overlap width", nonnegative=True)  # |U|; the widest spectrum of a B_j^T B_j

# A switch is 1 if what it names is the case, and -1 if not.
has_epochs = sp.Symbol("has_epochs", real=True)
epoch_ends = number("epoch_ends", STEP)
SVRG, SAGA = assume(0, has_epochs), assume(has_epochs, 0)
EPOCH_ENDS, EPOCH_GOES_ON = assume(0, epoch_ends), assume(epoch_ends, 0)
ADMM, LINEARISED, RANGE, LIPSCHITZ_PENALTIES, BOUNDED_GRADIENT = (
    assume(0, sp.Symbol(name, real=True))
    for name in ("is_admm", "is_linearised", "in_range", "has_lipschitz_penalties", "has_bounded_gradient")
)
PROXIMAL, ACCURATE_PROX, CONVEX, ORTHOGONAL = (
    assume(0, sp.Symbol(name, real=True))
    for name in ("is_proximal", "has_accurate_prox", "is_convex", "has_orthogonal_blocks")
)  # CONVEX is (H7) with (H8)
EXACT_VALUES = assume(rounding, 0)
CHI_T_POSITIVE = assume(0, chi_min)


def gradient(point: Vector) -> Vector:
    return mean(sample_gradient(point), SAMPLE)


def spread(point: Vector) -> Vector:
    """How far a sample's gradient is from its value at the KKT point."""
    return sample_gradient(point) - sample_gradient(x_star)


def W(v: Vector) -> Vector:
    """H + rho / 2 times the block diagonal of B^T B."""
    return H @ v + rho / 2 * (B.T @ (B @ v) - U @ v - U.T @ v)


def coupling(violation: Vector, multiplier: Vector) -> sp.Expr:
    """The terms of the augmented Lagrangian that come from the constraint."""
    return rho / 2 * norm2(violation) - inner(multiplier, violation)


def summed(formula: sp.Expr) -> sp.Expr:
    """In expectation, and summed over the steps 0 to t - 1."""
    return total(expect(formula))


def size(v: Vector) -> sp.Expr:
    """The norm of a random sequence, up to step t - 1."""
    return sp.sqrt(summed(norm2(v)))


def times_t(formula: sp.Expr) -> sp.Expr:
    """T times a bound on a mean over T steps, at T = t. It is defined at t = 0 too."""
    return sp.Add(*(weight * power for power, weight in monomials(t * formula.xreplace({T: t})).items()))


dx, dy, ddual = (later(v) - v for v in (x, y, dual))
residual = A @ x + B @ y - c
halfway = A @ x + B @ later(y) - c  # the residual after the y-step
error = g - gradient(x)
q = A.T @ dual - gradient(x)
change = estimate(x) - estimate(anchor)
subgradient = B.T @ (dual - rho * halfway) + rho * (U @ dy) - H @ dy
drift = mean(norm2(x - anchor), SAMPLE)
old_drift = mean(norm2(later(x) - anchor), SAMPLE)  # before the anchors move
dy2_W = inner(dy, W(dy))
objective = f(x) + psi(y)
lagrangian = f(x) + psi(y) + coupling(residual, dual)
after_y = f(x) + psi(later(y)) + coupling(halfway, dual)
after_x = f(later(x)) + psi(later(y)) + coupling(later(residual), dual)
dist2 = norm2(q) + y_residual2 + norm2(residual)
