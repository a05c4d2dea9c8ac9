"""Theorems A and C as numbers, for one choice of parameters or for arrays of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from zocheck.certify.constants import Facts
from zocheck.errors import InputError
from zocheck.problem.arrays import as_count, as_positive
from zocheck.solver import Settings
from zocheck.solver.iteration.reducers import KEPT_NONZEROS
from zocheck.symbolic import corrected
from zocheck.symbolic.symbols import evaluate

DEFAULT_EPSILON = 1e-3
H_SHARE = 0.01
NOISE_SHARE = 0.01
ROUNDING_MARGIN = 1e-9

_K = sp.Symbol("K", positive=True)


@dataclass(frozen=True)
class Choice:
    """Parameters of `solve`, by its names. None is a value still to be chosen; for `r` it is G = I."""

    method: str
    eta: Any = None
    rho: Any = None
    batch_size: Any = None
    epoch_length: Any = None
    h: Any = None
    r: Any = None
    mu: Any = None

    def checked(self) -> Choice:
        """The same choice in plain numbers, or an `InputError` that names the bad one."""
        has_epochs = corrected.sampling(self.method) is corrected.SVRG
        if self.epoch_length is not None and not has_epochs:
            raise InputError(f"epoch_length is for svrg-admm; {self.method} has no epochs")
        if callable(self.mu) or np.ndim(self.mu):
            raise InputError("the theorems hold for one fixed mu, so give a number")
        given = {name: value for name, value in vars(self).items() if value is not None and name != "method"}
        counts = ("batch_size", "epoch_length")
        values: dict[str, Any] = {
            name: (as_count if name in counts else as_positive)(name, given[name]) for name in given
        }
        return replace(self, **values)

    def settings(self) -> Settings:
        """A complete choice, for the solver's `Stepper` and the numerical checks."""
        return Settings(**{**vars(self), "epoch_length": self.epoch_length or 1})


def theorem_for(facts: Facts) -> str:
    """The theorem that has a chance: ``"A"`` under the range condition, else ``"C"``."""
    return "A" if facts.range_condition else "C"


def significant(values: Any, digits: int) -> Any:
    """Round positive numbers, so that what is printed is exactly what was judged."""
    with np.errstate(all="ignore"):
        exponent = digits - 1 - np.floor(np.log10(values))
        up, down = 10.0 ** np.maximum(exponent, 0), 10.0 ** np.maximum(-exponent, 0)
        return np.round(values * up / down) * down / up


class Terms:
    """The quantities of a theorem. Array-valued parameters broadcast; overflow gives inf or NaN."""

    def __init__(
        self, facts: Facts, choice: Choice, estimates: corrected.Estimates = corrected.REFINED
    ) -> None:
        self.facts, self.choice = facts, choice
        self.sampling = corrected.sampling(choice.method)
        self.theorem = corrected.theorem(theorem_for(facts), estimates)
        blocks = facts.blocks
        given = {
            **vars(facts.start),
            "n": facts.n,
            "d": facts.d,
            "L": facts.lipschitz,
            "s": facts.spectrum.least_nonzero,
            "s_0": facts.spectrum.least,
            "a_max": facts.spectrum.largest,
            "b_norm2": blocks.norm2,
            "b_low": blocks.least_norm2,
            "b_rows": blocks.row_eigenvalue,
            "skew": blocks.overlap + blocks.width,
            "ell": facts.penalty_lipschitz,
            "rounding": facts.rounding,
            "visits": 1 if facts.n * facts.d <= KEPT_NONZEROS else 2,
            "eta": choice.eta,
            "rho": choice.rho,
            "b": choice.batch_size,
            "m": choice.epoch_length,
            "r": choice.r,
            "mu": choice.mu,
            "h": H_SHARE * choice.rho * (blocks.largest_norm2 or 1.0) if choice.h is None else choice.h,
        }
        self.values = {name: np.asarray(value, float) for name, value in given.items() if value is not None}
        if choice.r is None:
            self.values["m_lo"] = self.values["m_hi"] = self(1 / corrected.eta)
        else:
            self.values.update(m_lo=self(corrected.LINEARISED_M_LO), m_hi=self(corrected.LINEARISED_M_HI))
        self.values.update(v=self(_v(self.sampling)), omega2=self(corrected.OMEGA2))

    def __call__(self, formula: sp.Expr, **more: Any) -> Any:
        """Any formula of `zocheck.symbolic.corrected` at these parameters."""
        with np.errstate(all="ignore"):
            return evaluate(formula, **{**self.values, **more})

    @cached_property
    def chi(self) -> Any:
        return self(corrected.CHI)

    @cached_property
    def kappa(self) -> Any:
        return self(_formulas(self.theorem).kappa)

    @cached_property
    def K(self) -> Any:
        return self(_formulas(self.theorem).K)

    @cached_property
    def transient(self) -> Any:
        return self(_formulas(self.theorem).transient, K=self.K)

    @cached_property
    def noise_weight(self) -> Any:
        return self(_formulas(self.theorem).noise_weight, K=self.K)

    @cached_property
    def floor(self) -> Any:
        return self(_formulas(self.theorem).floor, K=self.K)

    @cached_property
    def noise_term(self) -> Any:
        """The part of the bound that is due to mu and rounding; the least possible if mu is still open."""
        return self.noise_weight * self(corrected.LEAST_NOISE if self.choice.mu is None else corrected.NOISE)

    @property
    def limit(self) -> Any:
        """The bound as T grows."""
        return self.floor + self.noise_term

    def slacks(self, margin: float = ROUNDING_MARGIN) -> tuple[Any, Any, Any]:
        """Of chi > 0, kappa > 0 and G > 0, without units, after a relative safety margin."""
        values = self.values
        size = np.abs(values["m_hi"]) + values["rho"] * values["s_0"] / 2
        return (
            (self.chi - margin * size) / values["L"],
            self.kappa - margin,
            (values["m_lo"] - margin * np.abs(values["m_hi"])) / values["L"],
        )

    def passes(self, margin: float = ROUNDING_MARGIN) -> Any:
        """Whether every condition on the parameters holds, and the bound is a finite number."""
        with np.errstate(all="ignore"):
            chi, kappa, metric = self.slacks(margin)
            return (chi > 0) & (kappa > 0) & (metric > 0) & np.isfinite(self.transient + self.limit)

    def iterations(self, room: Any) -> Any:
        """The least T at which the first term of the bound is at most `room`."""
        return np.maximum(np.ceil(self.transient / room), 1)

    def queries(self, iterations: Any) -> Any:
        return self(self.sampling.queries, T=iterations)

    def smoothing(self, epsilon: float) -> float:
        """The mu that gives a hundredth of the room under epsilon to the bias.

        A smaller mu would save under 1% of the queries, and would lean on the measured rounding.
        """
        room = epsilon - self.limit if self.limit < epsilon else epsilon
        noise = (self.noise_term + NOISE_SHARE * room) / self.noise_weight
        return float(significant(self(corrected.MU_FOR_NOISE, noise=noise), 3))


@dataclass(frozen=True)
class _Formulas:
    kappa: sp.Expr
    K: sp.Expr
    transient: sp.Expr
    noise_weight: sp.Expr
    floor: sp.Expr


@cache
def _formulas(theorem: corrected.Theorem) -> _Formulas:
    return _Formulas(
        theorem.kappa, theorem.K, theorem.transient(_K), theorem.noise_weight(_K), theorem.floor(_K)
    )


@cache
def _v(sampling: corrected.Sampling) -> sp.Expr:
    return sampling.v


@dataclass(frozen=True)
class Guarantee:
    """The corrected theory's numbers. Those from `K` on are None unless the choice is certified.

    After T steps, an iterate drawn uniformly has ``E dist^2 <= transient / T + noise_term + floor``.

    Attributes
    ----------
    chi, v : float
        Theorem A's margin, and the price of sampling within it.
    floor : float
        0 under Theorem A.
    target : float
        The bound that `iterations` steps and at most `queries` values reach. It is `epsilon` if
        ``noise_term + floor`` is below that, and else `epsilon` above their sum.
    gap_known : bool
        If false, no lower bound is known, and `transient`, `iterations` and `queries` are for a gap of 1.
    """

    chi: float
    v: float
    epsilon: float
    gap_known: bool
    K: float | None = None
    transient: float | None = None
    noise_term: float | None = None
    floor: float | None = None
    target: float | None = None
    iterations: int | None = None
    queries: int | None = None

    def bound(self, iterations: int) -> float:
        """The certified mean of E dist^2 over that many steps; infinite if there is no such number."""
        if self.transient is None or self.noise_term is None or self.floor is None or not self.gap_known:
            return math.inf
        return self.transient / as_count("iterations", iterations) + self.noise_term + self.floor


def guarantee(terms: Terms, epsilon: float, certified: bool) -> Guarantee:
    """Collect the numbers of one choice."""
    bare = Guarantee(float(terms.chi), float(terms.values["v"]), epsilon, terms.facts.start.known)
    if not certified:
        return bare
    limit = float(terms.limit)
    with np.errstate(all="ignore"):
        iterations = float(terms.iterations(epsilon - limit if limit < epsilon else epsilon))
    queries = float(terms.queries(iterations))
    return replace(
        bare,
        K=float(terms.K),
        transient=float(terms.transient),
        noise_term=float(terms.noise_term),
        floor=float(terms.floor),
        target=epsilon if limit < epsilon else limit + epsilon,
        iterations=int(iterations) if math.isfinite(queries) else None,
        queries=int(queries) if math.isfinite(queries) else None,
    )
