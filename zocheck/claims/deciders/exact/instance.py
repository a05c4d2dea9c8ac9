"""Instances of the paper's problem with a scalar x, small enough to run without rounding."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import sympy as sp

from zocheck.symbolic import paper, paper_values
from zocheck.symbolic.surds import Number, Surd, exact_value

Rational = Fraction | int
Column = tuple[Rational, ...]


def total(terms: Iterable[Number]) -> Surd:
    return Surd.of(sum(terms, Surd(0)))


def dot(left: Sequence[Number], right: Sequence[Number]) -> Surd:
    return total(u * v for u, v in zip(left, right, strict=True) if u and v)


@dataclass(frozen=True)
class Loss:
    """A function with f(0) = 0 whose slope is linear between the knots (x, f'(x)) and constant beyond."""

    knots: tuple[tuple[Rational, Rational], ...] = ((0, 0),)

    def slope(self, x: Surd) -> Surd:
        if x <= self.knots[0][0]:
            return Surd.of(self.knots[0][1])
        for (left, low), (right, high) in itertools.pairwise(self.knots):
            if x <= right:
                return low + (x - left) * Fraction(high - low, right - left)
        return Surd.of(self.knots[-1][1])

    def rise(self, start: Surd, end: Surd) -> Surd:
        """f(end) - f(start). The trapezoid rule is exact between knots."""
        if end < start:
            return -self.rise(end, start)
        cuts = [start, *(Surd.of(x) for x, _ in self.knots if start < x < end), end]
        return total((v - u) * (self.slope(u) + self.slope(v)) / 2 for u, v in itertools.pairwise(cuts))

    def value(self, x: Surd) -> Surd:
        return self.rise(Surd(0), x)

    def is_quadratic_near(self, x: Surd, radius: Rational) -> bool:
        return not any(knot - radius < x < knot + radius for knot, _ in self.knots)

    def estimate(self, x: Surd, mu: Rational) -> Surd:
        """The central difference, which is the slope itself on a quadratic piece."""
        return self.slope(x) if self.is_quadratic_near(x, mu) else self.rise(x - mu, x + mu) / (2 * mu)

    @property
    def least(self) -> Surd:
        """The infimum, if there is one: it lies at a knot, or where the slope changes sign."""
        zeros = [
            u + Fraction(f * (v - u), f - g) for (u, f), (v, g) in itertools.pairwise(self.knots) if f * g < 0
        ]
        return min(self.value(Surd.of(x)) for x in (*zeros, *(x for x, _ in self.knots)))

    @property
    def lipschitz(self) -> Fraction:
        pieces = itertools.pairwise(self.knots)
        return max((abs(Fraction(g - f, v - u)) for (u, f), (v, g) in pieces), default=Fraction(0))


@dataclass(frozen=True)
class Instance:
    """``min mean f_i(x) + sum_j weights[j] |y_j|`` subject to ``a x + sum_j columns[j] y_j = c``.

    The method runs with G = 1, H_j = h, and the eta, rho, b and m of its theorem, for the given `alpha`.
    With d = 1 the three regimes coincide.
    """

    name: str
    description: str
    method: str
    a: Column
    columns: tuple[Column, ...]
    c: Column
    weights: tuple[Rational, ...]
    x0: Number
    y0: tuple[Number, ...]
    dual0: tuple[Number, ...]
    losses: tuple[Loss, ...] = (Loss(),)
    alpha: sp.Expr = sp.S.One
    h: Rational = 1
    lipschitz: Rational = 1
    delta: Rational = 1
    mu: Rational = Fraction(1, 1000)

    @property
    def n(self) -> int:
        return len(self.losses)

    @property
    def theory(self) -> paper.Theory:
        return paper.theory(self.method)

    @cached_property
    def batch_size(self) -> int:
        return paper_values.batch_size(self.method, self.n, 1, 1)

    @cached_property
    def epoch_length(self) -> int:
        return paper_values.epoch_length(self.n)

    @cached_property
    def values(self) -> dict[str, Number]:
        """The exact value of each symbol of the theory."""
        spectrum = dot(self.a, self.a)
        values: dict[str, Number] = {
            **dict.fromkeys(("d", "g_min", "g_max", "kappa", "regime"), 1),
            **{"n": self.n, "k": len(self.columns), "b": self.batch_size, "m": self.epoch_length},
            **{"L": self.lipschitz, "delta": self.delta, "mu": self.mu, "alpha": exact_value(self.alpha)},
            **{"s": spectrum, "a_max": spectrum, "h_min": self.h, "h_max": self.h},
            "b_max": max(dot(column, column) for column in self.columns),
        }
        values["f_star"] = total(loss.least for loss in self.losses) / self.n
        values["eta"] = exact_value(self.theory.eta, values)
        values["rho"] = exact_value(self.theory.rho, values)
        return values

    def value(self, formula: sp.Expr, **more: Number) -> Surd:
        return exact_value(formula, {**self.values, **more})

    @cached_property
    def eta(self) -> Surd:
        return Surd.of(self.values["eta"])

    @cached_property
    def rho(self) -> Surd:
        return Surd.of(self.values["rho"])

    def place_in_epoch(self, t: int) -> int:
        """The index that the paper gives to step t of the run."""
        return t % self.epoch_length if self.theory is paper.SVRG else t

    def c_at(self, t: int, horizon: int) -> Surd:
        """c_t by the printed recursion."""
        c = Surd(0)
        for _ in range(t, self.value(self.theory.end, T=horizon).whole):
            c = self.value(self.theory.c_recursion, c_next=c)
        return c

    def gamma(self, horizon: int) -> Surd:
        chi = self.value(self.theory.chi, c_next=self.c_at(1, horizon))
        return self.value(paper.GAMMA, chi_min=chi)

    def gradient(self, x: Surd) -> Surd:
        return total(loss.slope(x) for loss in self.losses) / self.n

    def residual(self, x: Surd, y: Sequence[Surd]) -> list[Surd]:
        rows = zip(self.a, *self.columns, strict=True)
        return [dot(row, (x, *y)) - offset for row, offset in zip(rows, self.c, strict=True)]

    def lagrangian(self, x: Surd, y: Sequence[Surd], dual: Sequence[Surd]) -> Surd:
        residual = self.residual(x, y)
        objective = total(loss.value(x) for loss in self.losses) / self.n + dot(self.weights, [*map(abs, y)])
        return objective - dot(dual, residual) + self.rho * dot(residual, residual) / 2

    def block_residuals(self, y: Sequence[Surd], dual: Sequence[Surd]) -> list[Surd]:
        """For each block, the distance from B_j^T lambda to the subdifferential of its penalty."""
        pulls = [dot(column, dual) for column in self.columns]
        return [
            abs(pull - weight * block.sign()) if block else max(abs(pull) - weight, Surd(0))
            for pull, weight, block in zip(pulls, self.weights, y, strict=True)
        ]

    def dist2(self, x: Surd, y: Sequence[Surd], dual: Sequence[Surd]) -> Surd:
        """The measure of Definition 1."""
        parts = [dot(self.a, dual) - self.gradient(x), *self.block_residuals(y, dual), *self.residual(x, y)]
        return dot(parts, parts)

    @property
    def meets_range_condition(self) -> bool:
        """Whether c and every B_j are multiples of a, the case of equality in Cauchy-Schwarz."""
        return all(dot(self.a, v) ** 2 == dot(self.a, self.a) * dot(v, v) for v in (*self.columns, self.c))

    def broken_assumptions(self) -> list[str]:
        """The hypotheses of the paper's theorems that this instance does not meet."""
        knots = sorted(Surd.of(x) for loss in self.losses for x, _ in loss.knots)
        slopes = [self.gradient(x) for x in knots]
        ordered = all(u < v for loss in self.losses for (u, _), (v, _) in itertools.pairwise(loss.knots))
        hypotheses = {
            "Assumption 1": ordered and all(loss.lipschitz <= self.lipschitz for loss in self.losses),
            "Assumption 2": self.delta > 0 and max(map(abs, slopes)) <= self.delta,
            "Assumption 3": all(loss.knots[0][1] <= 0 <= loss.knots[-1][1] for loss in self.losses),
            "Assumption 4": any(self.a),
            "convex penalties": min(self.weights) >= 0,
            "H > 0": self.h > 0,
            "mu > 0": self.mu > 0,
            "0 < alpha <= 1": 0 < exact_value(self.alpha) <= 1,
        }
        return [name for name, holds in hypotheses.items() if not holds]
