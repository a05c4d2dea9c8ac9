"""Measure the moments of `symbolic.paper_steps` along paths, and evaluate its inequalities on them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from zocheck.checks.outcome import Comparison, halfwidth
from zocheck.checks.premises import Grounds
from zocheck.checks.rounding import ROUNDING
from zocheck.checks.trajectories import Paths, norm2
from zocheck.problem.arrays import Array
from zocheck.symbolic import paper_steps
from zocheck.symbolic.paper_steps import Inequality
from zocheck.symbolic.symbols import evaluate

# The chance that any Monte Carlo interval of one check misses its mean.
MISS = 1e-3


class Measured(NamedTuple):
    """A quantity at each step of each path, shape (P, T), and a bound on its error."""

    value: Array
    error: Array


def _squared(square: Array, noise: Array | float) -> Measured:
    """A squared norm, whose vector is off by at most `noise`."""
    return Measured(square, noise * (2 * np.sqrt(square) + noise))


def _last(moment: Measured) -> Measured:
    return Measured(*(np.pad(part[:, :-1], ((0, 0), (1, 0))) for part in moment))


def _size(values: Array) -> Array:
    """For step t, the largest of these point values up to t + 1."""
    return np.maximum.accumulate(np.abs(values), axis=1)[:, 1:]


class TermSizes:
    """The sizes of the terms in each step, from which its rounding errors follow. Shapes are (P, T)."""

    def __init__(self, paths: Paths, grounds: Grounds) -> None:
        c, precision = grounds.constants, grounds.noise.precision
        self.x, self.y, dual = (_size(np.sqrt(norm2(v))) for v in (paths.x, paths.y, paths.dual))
        a_norm, b_norm = np.sqrt(paths.problem.A_norm2), np.sqrt(c.k * c.b_max)
        constraint = a_norm * self.x + b_norm * self.y + np.linalg.norm(paths.problem.c)
        multiplier = dual + c.rho * constraint
        estimate = np.maximum.accumulate(np.sqrt(norm2(paths.estimate)), axis=1)
        self.force = c.g_max / c.eta * self.x + a_norm * multiplier + estimate
        self.dual = multiplier + self.force / np.sqrt(c.s)
        self.y_force = b_norm * self.dual + (c.h_max or 0.0) * self.y
        self.value = grounds.noise.error + precision * (_size(paths.f) + (estimate + c.L * self.x) * self.x)
        pull = dual + c.rho * _size(np.sqrt(paths.feasibility2))
        self.lagrangian = self.value + ROUNDING * (_size(paths.penalties.sum(axis=-1)) + pull * constraint)
        self.gradient = grounds.gradient_error(self.value) + precision * (estimate + c.L * self.x)


class Moments:
    """Each property is the moment whose symbol has that name."""

    def __init__(self, paths: Paths, grounds: Grounds) -> None:
        self.paths = paths
        self.grounds = grounds
        self.scales = TermSizes(paths, grounds)
        self._x_noise = ROUNDING * self.scales.x

    @cached_property
    def dx2(self) -> Measured:
        return _squared(self.paths.dx2, self._x_noise)

    @cached_property
    def dx2_last(self) -> Measured:
        return _last(self.dx2)

    @cached_property
    def first_step(self) -> Measured:
        return Measured(*(np.broadcast_to(part[:, :1], part.shape) for part in self.dx2))

    @cached_property
    def dy2(self) -> Measured:
        return _squared(self.paths.dy2, ROUNDING * self.scales.y)

    @cached_property
    def ddual2(self) -> Measured:
        return _squared(self.paths.ddual2, ROUNDING * self.scales.dual)

    @cached_property
    def dg2(self) -> Measured:
        estimate = self.paths.estimate
        return _squared(
            norm2(np.diff(estimate, axis=1, prepend=estimate[:, :1])), ROUNDING * self.scales.force
        )

    @cached_property
    def error2(self) -> Measured:
        return self.squared_error(self.paths.error2)

    def squared_error(self, square: Array) -> Measured:
        """Attach to a squared distance from the gradient the error that the gradient brings."""
        return _squared(square, self.scales.gradient)

    @cached_property
    def error2_last(self) -> Measured:
        return _last(self.error2)

    @cached_property
    def drift(self) -> Measured:
        return _squared(self.paths.anchor2[:, :-1], self._x_noise)

    @cached_property
    def drift_last(self) -> Measured:
        return _last(self.drift)

    @cached_property
    def drift_next(self) -> Measured:
        if self.grounds.epoch is None:
            return _squared(self.paths.anchor2[:, 1:], self._x_noise)
        t = np.arange(self.paths.steps)
        return _squared(
            norm2(self.paths.x[:, 1:] - self.paths.x[:, t - t % self.grounds.epoch]), self._x_noise
        )

    @cached_property
    def drift_old(self) -> Measured:
        return _last(self.drift_next)

    @cached_property
    def lagrangian(self) -> Measured:
        return Measured(self.paths.lagrangian[:, :-1], self.scales.lagrangian)

    @cached_property
    def after_y(self) -> Measured:
        return Measured(self.paths.lagrangian_after_y, self.scales.lagrangian)

    @cached_property
    def after_x(self) -> Measured:
        return Measured(self.paths.lagrangian_after_x, self.scales.lagrangian)

    @cached_property
    def lagrangian_next(self) -> Measured:
        return Measured(self.paths.lagrangian[:, 1:], self.scales.lagrangian)

    @cached_property
    def lyapunov_next(self) -> Measured:
        """The expression inside R_{t+1} or Omega_{t+1}."""
        return self.measure(paper_steps.LYAPUNOV_NEXT)

    @cached_property
    def lyapunov_now(self) -> Measured:
        return _last(self.lyapunov_next)

    @cached_property
    def gap(self) -> Measured:
        """R_1 - R_{t+1}, which is at most R_1 - R* and serves as well in the telescoped sums."""
        value, error = self.lyapunov_next
        return Measured(value[:, :1] - value, error[:, :1] + error)

    @cached_property
    def dist2(self) -> Measured:
        """Its error is the sum of those of its parts, with each block counted as the worst."""
        paths, scales, constants = self.paths, self.scales, self.grounds.constants
        in_x = _squared(paths.x_residual2[:, 1:], scales.gradient + ROUNDING * scales.force)
        in_y = _squared(paths.block_residuals2[:, 1:].max(axis=-1), ROUNDING * scales.y_force)
        in_dual = _squared(paths.feasibility2[:, 1:], ROUNDING * scales.dual / constants.rho)
        return Measured(paths.dist2[:, 1:], in_x.error + constants.k * in_y.error + in_dual.error)

    @cached_property
    def mean_dist2(self) -> Measured:
        """At step t, the mean over the points 2 to t + 1."""
        counts = np.arange(self.paths.steps)
        sums = (np.cumsum(part * (counts > 0), axis=1) for part in self.dist2)
        return Measured(*(part / np.maximum(counts, 1) for part in sums))

    @cached_property
    def _parameters(self) -> dict[str, object]:
        return self.grounds.parameters(self.paths.steps)

    def measure(self, formula: sp.Expr) -> Measured:
        """Any expression that is linear in the moments."""
        terms, error = self._terms(formula, {})
        return Measured(terms.sum(axis=0), error)

    def compare(
        self,
        inequality: Inequality,
        steps: NDArray[np.bool_],
        *,
        pathwise: bool,
        given: Mapping[str, Measured] | None = None,
    ) -> Comparison:
        """Evaluate on every path or in expectation, where the mask `steps` of shape (T,) or (P, T) is set.

        All terms are moved to the side on which they are positive, with the values of the Lagrangian as one
        difference, so that the quotient of the sides does not depend on a constant added to f.
        `given` replaces moments by name.
        """
        terms, error = self._terms(inequality.slack, given or {})
        terms, error = terms[..., steps], error[..., steps]
        half: Array | float = 0.0
        if not pathwise:
            if not self.paths.exact and steps.any():
                half = halfwidth(terms.sum(axis=0), MISS / steps.sum())
            terms, error = self.paths.mean(terms.swapaxes(0, 1)), self.paths.mean(error)
        return Comparison(np.maximum(-terms, 0).sum(axis=0), np.maximum(terms, 0).sum(axis=0), error, half)

    def _terms(self, formula: sp.Expr, given: Mapping[str, Measured]) -> tuple[Array, Array]:
        """The terms of the formula, shape (terms, P, T), and the error of their sum."""
        form, values = _linear_form(formula), self._parameters
        constant, *factors = evaluate(form.coefficients, **values)
        # Rounding in the differences acts on the bounds like a larger mu.
        widened = evaluate(
            form.coefficients[0], **{**values, "mu": self.grounds.widened_mu(self.scales.value)}
        )
        zero = np.zeros_like(self.scales.x)
        error = zero + np.abs(widened - constant)
        terms = [zero + constant, zero]
        for symbol, factor in zip(form.moments, factors, strict=True):
            moment = given[symbol.name] if symbol.name in given else getattr(self, symbol.name)
            error = error + np.abs(factor) * (moment.error + ROUNDING * np.abs(moment.value))
            if symbol.is_nonnegative:
                terms.append(zero + factor * moment.value)
            else:
                terms[1] = terms[1] + factor * moment.value
        return np.array(terms), error


class _LinearForm(NamedTuple):
    moments: tuple[sp.Symbol, ...]
    coefficients: sp.Tuple


@cache
def _linear_form(formula: sp.Expr) -> _LinearForm:
    """The moments in a formula; its constant term and then their coefficients."""
    moments = tuple(sorted((v for v in formula.free_symbols if hasattr(Moments, v.name)), key=str))
    constant = formula.xreplace(dict.fromkeys(moments, sp.S.Zero))
    return _LinearForm(moments, sp.Tuple(constant, *(formula.diff(moment) for moment in moments)))
