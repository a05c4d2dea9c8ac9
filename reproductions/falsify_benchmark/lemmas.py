"""Lemmas whose truth is known, typed with ordinary NumPy as a user would.

Each of `SHARP` takes a factor c on its constant: it is true and attained for c = 1, and false below.
Those of `FALSE` have a wrong power of a size, or fail only where two extremes meet.
"""

import math
from functools import partial

import numpy as np
from numpy.linalg import eigvalsh, norm, pinv

import zocheck as zc

SHARP, TRUE, FALSE = {}, {}, {}


def sharp(method, **premises):
    def register(function):
        SHARP[function.__name__] = lambda c: zc.lemma(method, **premises)(partial(function, c=c))
        TRUE[function.__name__] = SHARP[function.__name__](1)
        return function

    return register


def listed(among, method, **premises):
    def register(function):
        among[function.__name__] = zc.lemma(method, **premises)(function)
        return function

    return register


true, false = partial(listed, TRUE), partial(listed, FALSE)


def sq(v):
    return v @ v


def lemma_1(path):
    """The paper's Lemma 1 at t = 1, with G = I."""
    x, L, d, eta = path.x, path.L, path.d, path.eta
    eigenvalues = eigvalsh(path.A.T @ path.A)
    s = eigenvalues[eigenvalues > 1e-10].min()
    right = (
        18 * L**2 * d / (s * path.batch_size) * norm(x[1] - x[0]) ** 2
        + 3 / (s * eta**2) * norm(x[2] - x[1]) ** 2
        + (3 / (s * eta**2) + 9 * L**2 / s) * norm(x[1] - x[0]) ** 2
        + 9 * L**2 * d**2 * path.mu**2 / s
    )
    return norm(path.dual[2] - path.dual[1]) ** 2, right


@sharp("zo-admm", steps=1)
def descent(path, c):
    dx = path.x[1] - path.x[0]
    return path.f(path.x[1]) - path.f(path.x[0]) - path.gradient[0] @ dx, c * path.L / 2 * sq(dx)


@sharp("saga-admm")
def descent_as_printed(path, c):
    dx = path.x[2] - path.x[1]
    return path.f(path.x[2]), path.f(path.x[1]) + path.gradient[1] @ dx + c * path.L / 2 * norm(dx) ** 2


@sharp("zo-admm", steps=1)
def bias(path, c):
    return norm(path.estimate[0] - path.gradient[0]), c * path.L * math.sqrt(path.d) * path.mu / 2


@sharp("zo-admm", convex=True, parameters={"mu": 1e-3})
def convex_bias_at_the_second_point(path, c):
    return norm(path.estimate[1] - path.gradient[1]), c * path.L * np.sqrt(path.d) * path.mu / 4


@sharp("sgd-admm", convex=True, steps=1)
def cocoercivity(path, c):
    dg = path.gradient[1] - path.gradient[0]
    return float(sq(dg)), c * path.L * float(dg @ (path.x[1] - path.x[0]))


@sharp("svrg-admm")
def svrg_variance(path, c):
    drift = sq(path.x[1] - path.x[0])
    right = path.L**2 * path.d * (c * drift / path.batch_size + path.mu**2 / 4)
    return sq(path.estimate[1] - path.gradient[1]), right


@sharp("saga-admm", steps=3, convex=True)
def convex_saga_variance(path, c):
    drift = np.mean(np.sum((path.x[2] - path.anchors(2)) ** 2, axis=1))
    bound = np.sqrt(path.d) * path.L * path.mu / 4
    right = c * path.L**2 * path.d * drift / path.batch_size + bound**2
    return sq(path.estimate[2] - path.gradient[2]), right


@sharp("zo-admm", shape="square")
def dual_step_in_three_terms(path, c):
    x, g = path.x, path.estimate
    terms = sq(g[1] - g[0]) + (sq(x[2] - x[1]) + sq(x[1] - x[0])) / path.eta**2
    return sq(path.dual[2] - path.dual[1]), c * 3 * terms / eigvalsh(path.A.T @ path.A)[0]


@sharp("prox-saga")
def proximal_decrease(path, c):
    x, dx = path.x, path.x[2] - path.x[1]
    change = path.f(x[2]) + path.psi(x[2]) - path.f(x[1]) - path.psi(x[1])
    return change + (path.estimate[1] - path.gradient[1]) @ dx, (c * path.L / 2 - 1 / path.eta) * sq(dx)


@sharp("zo-admm", steps=1)
def y_step_decrease(path, c):
    before, after = (path.lagrangian(path.x[0], y, path.dual[0]) for y in path.y)
    return after - before, -(path.h + path.rho / 2) / c * sq(path.y[1] - path.y[0])


@sharp("zo-admm", steps=1)
def gradient_step_against_zero(path, c):
    x, g = path.x[1], path.gradient[1]
    return path.f(x - g / path.L) - path.f(x) + sq(g) / (2 * c * path.L), 0


@sharp(zc.Method("forward", estimator="forward", reducer="full"), steps=1)
def forward_bias(path, c):
    return max(abs(path.estimate[0] - path.gradient[0])), c * path.L * path.mu / 2


@true("svrg-admm", shape="square")
def lemma_1_for_a_square_matrix(path):
    return lemma_1(path)


@true("saga-admm", shape="wide")
def lemma_3_for_a_wide_matrix(path):
    return lemma_1(path)


@true("saga-admm")
def optimality_has_no_defect(path):
    return norm(path.A.T @ path.dual[2] - path.estimate[1] - (path.x[2] - path.x[1]) / path.eta), 0


@true("zo-admm", shape="square", steps=1)
def the_dual_by_a_pseudoinverse(path):
    return sq(pinv(path.A.T) @ (path.estimate[0] + (path.x[1] - path.x[0]) / path.eta)), sq(path.dual[1])


@true("zo-admm", steps=1, blocks=2)
def dual_update(path):
    residual = path.A @ path.x[1] + path.B @ path.y[1] - path.c
    return norm(path.dual[1] - path.dual[0]) / path.rho, math.sqrt(sq(residual))


@true("svrg-admm")
def three_points(path):
    a, b, c = path.x
    return 2 * float((a - b) @ (c - b)), float(sq(a - b)) + float(sq(c - b)) - float(sq(a - c))


@true("sgd-admm")
def telescoping(path):
    f = [float(path.f(x)) for x in path.x]
    return (f[2] - f[1]) + (f[1] - f[0]) - (f[2] - f[0]), 0.0


@true("zo-admm", steps=1)
def thirds(path):
    return sq(path.x[1]), sum(1 / 3 * sq(path.x[1]) for _ in range(3))


@true("zo-admm", steps=1)
def a_root_squared(path):
    return (math.sqrt(path.d) ** 2 - path.d) * sq(path.x[1]), 0


@true("zo-admm", steps=1, parameters=lambda p: {"eta": 1 / p.L})
def a_prescribed_step(path):
    return abs(1 / path.eta - path.L) * norm(path.gradient[1]), 0


@true("zo-admm", steps=1)
def penrose(path):
    return norm(path.A @ pinv(path.A) @ path.A - path.A), 0


@true("zo-admm", steps=1)
def a_linear_solve(path):
    M = np.eye(path.d) / path.eta + path.rho * path.A.T @ path.A
    force = path.A.T @ (path.dual[0] - path.rho * (path.A @ path.x[0] - path.y[1])) - path.estimate[0]
    return norm(path.x[1] - path.x[0]), norm(np.linalg.solve(M, force))


@true("sgd-admm", steps=1, parameters={"mu": 1e-6})
def the_mean_error_is_small(path):
    g = path.gradient[0]
    return (path.estimate[0] - g) @ g, path.L * math.sqrt(path.d) * path.mu / 2 * norm(g)


@true("sgd-admm", steps=1)
def a_batch_is_unbiased(path):
    return np.mean([path.f(path.x[0], i) for i in path.batch[0]]), path.f(path.x[0])


@true("saga-admm", convex=True)
def convexity(path):
    return path.f(path.x[0]) + path.gradient[0] @ (path.x[2] - path.x[0]), path.f(path.x[2])


@true("prox-svrg", convex=True)
def monotonicity(path):
    return 0, (path.gradient[2] - path.gradient[1]) @ (path.x[2] - path.x[1])


@true("zo-admm")
def young(path):
    dx, e = path.x[2] - path.x[1], path.estimate[1] - path.gradient[1]
    return e @ dx, sq(e) / (2 * path.L) + path.L / 2 * sq(dx)


@true("zo-admm")
def a_quotient(path):
    return float(norm(path.gradient[2] - path.gradient[1])) / float(norm(path.x[2] - path.x[1])), path.L


@false("zo-admm", steps=1)
def bias_without_d(path):
    """It holds up to d = 16."""
    return norm(path.estimate[0] - path.gradient[0]), 2 * path.L * path.mu


@false("svrg-admm")
def variance_with_a_higher_power_of_b(path):
    drift = sq(path.x[1] - path.x[0]) / path.batch_size**1.1
    return sq(path.estimate[1] - path.gradient[1]), path.L**2 * path.d * (drift + path.mu**2 / 4)


@false("sgd-admm", steps=1)
def no_sample_stands_out(path):
    """It holds up to n = 6."""
    spreads = [sq(path.grad(path.x[0], i) - path.gradient[0]) for i in range(path.n)]
    return max(spreads), 5 * np.mean(spreads)


@false("zo-admm")
def the_estimate_is_as_smooth_as_the_gradient(path):
    """It holds for d = 1, and for quadratics."""
    return norm(path.estimate[1] - path.estimate[0]), path.L * norm(path.x[1] - path.x[0])


@false("zo-admm")
def two_biases_cannot_both_be_extreme(path):
    first, second = path.estimate - path.gradient[:2]
    return norm(second - first), 0.97 * path.L * math.sqrt(path.d) * path.mu


@false("saga-admm")
def trapezoid_rule(path):
    """The sharp constant, L / 4, needs a jump in curvature halfway."""
    dx, slope = path.x[2] - path.x[1], (path.gradient[2] + path.gradient[1]) / 2
    return path.f(path.x[2]) - path.f(path.x[1]) - slope @ dx, 0.97 * path.L / 4 * sq(dx)
