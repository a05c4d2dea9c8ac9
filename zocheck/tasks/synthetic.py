"""Synthetic problems with a true gradient, an exact L and a lower bound."""

from __future__ import annotations

from zocheck.checks.cases import make_case, slow_problem
from zocheck.problem import Problem


def quadratic_problem(
    n: int = 50, d: int = 8, *, shape: str = "square", convex: bool = True, l1: float = 0.1, seed: int = 0
) -> Problem:
    """Random quadratics with L = 1 under a random constraint, with an l1 penalty.

    Parameters
    ----------
    shape : {"identity", "square", "wide", "tall-range", "deficient", "tall"}
        Of A. All but "tall", which is A = [I; D] with B = -I, meet the range condition.
    convex : bool
        If false, the f_i are indefinite. Their mean stays convex, or f would have no lower bound.
    """
    return make_case(seed, shape, "convex" if convex else "indefinite", n=n, d=d, weight=l1).problem


def ill_conditioned_problem(n: int = 27, d: int = 8, *, seed: int = 0) -> Problem:
    """Convex quadratics with A = I and a condition number of up to 1024; dist^2 falls like 1/T from 0."""
    return slow_problem("ill-conditioned", n, d, seed)


def nonconvex_problem(n: int = 27, d: int = 8, *, seed: int = 0) -> Problem:
    """Nonconvex losses that meet all the paper's assumptions, with A = I; dist^2 falls like 1/T from 0."""
    return slow_problem("nonconvex", n, d, seed)
