"""What the theorems have in common: a bound on E dist^2 for a choice of parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, ClassVar, Self

import numpy as np
import sympy as sp

from zocheck.certify.choice import Choice, significant
from zocheck.certify.conditions import Condition
from zocheck.certify.facts import Facts
from zocheck.solver.iteration.reducers import KEPT_NONZEROS
from zocheck.solver.iteration.settings import PROX_TOL
from zocheck.symbolic import corrected
from zocheck.symbolic.symbols import evaluate

DEFAULT_EPSILON = 1e-3
H_SHARE = 0.01
ROUNDING_MARGIN = 1e-9
LEAST_PROX_TOL = 1e-6
PROX_SLACK = 2.0
"""tau over `prox_tol`: the solver's test is relative to its last trial point, not to the point returned."""


class RateBound(ABC):
    """One theorem at one choice of parameters. Array-valued parameters broadcast; overflow gives inf or NaN.

    The mean of E dist^2 over T steps is at most ``transient / T + noise_term + floor + drift * T``. While mu
    or prox_tol is open, the best one is taken.
    """

    noise_share: ClassVar[float] = 0.01
    """Of the room under epsilon, what an open mu is given. A smaller mu would save few queries."""

    def __init__(self, facts: Facts, choice: Choice) -> None:
        self.facts, self.choice, self.sampling = facts, choice, choice.sampling

    def at(self, choice: Choice) -> Self:
        """The same theorem at other parameters."""
        return type(self)(self.facts, choice)

    @property
    @abstractmethod
    def name(self) -> str: ...

    @abstractmethod
    def hypotheses(self) -> Iterator[Condition]:
        """The conditions that no parameter affects."""

    @abstractmethod
    def conditions(self) -> Iterator[Condition]:
        """Those that the parameters decide, as far as the problem lets them be evaluated."""

    @abstractmethod
    def slacks(self, margin: float = ROUNDING_MARGIN) -> tuple[Any, ...]:
        """Of the conditions on the parameters, without units, after a relative safety margin."""

    @abstractmethod
    def ranges(self) -> dict[str, tuple[float, float]]:
        """Intervals that hold the best eta and rho, for those that `by_rule` leaves to the search."""

    @property
    @abstractmethod
    def chi(self) -> Any: ...

    @property
    @abstractmethod
    def K(self) -> Any: ...

    @property
    @abstractmethod
    def transient(self) -> Any: ...

    @property
    @abstractmethod
    def noise_term(self) -> Any: ...

    @abstractmethod
    def error_for(self, level: Any) -> Any:
        """The `error` at which `limit` lies `level` above the floor."""

    @property
    def floor(self) -> Any:
        return 0.0

    @property
    def drift(self) -> Any:
        return 0.0

    @property
    def inner_error(self) -> Any:
        """The part of `error` that is due to an iterated prox. It is proportional to prox_tol."""
        return 0.0

    @property
    def proviso(self) -> str | None:
        """What stands in for the start's share of the bound, if that is not known."""
        return None if self.facts.start.known else "the initial gap is 1"

    def obstacles(self) -> tuple[Condition, ...]:
        """The failed conditions that rule this theorem out, whatever the parameters."""
        return tuple(condition for condition in self.hypotheses() if condition.status == "fails")

    def refusal(self, faults: str) -> str:
        return f"Theorem {self.name} does not apply: {faults}."

    def promise(self) -> str:
        rate = "the mean of E dist^2 falls as 1/T, down to the bias of the estimator"
        return f"Theorem {self.name} applies: {rate}."

    @cached_property
    def values(self) -> dict[str, Any]:
        """The numbers for the symbols of `zocheck.symbolic`."""
        facts, choice, blocks = self.facts, self.choice, self.facts.blocks
        h = choice.h
        if h is None and choice.rho is not None:
            h = H_SHARE * choice.rho * (blocks.largest_norm2 or 1.0)
        iterated = not choice.is_admm and facts.prox is not None and facts.prox.iterated
        given = {
            **vars(facts.start),
            "n": facts.n,
            "d": facts.d,
            "L": facts.lipschitz,
            "L_f": facts.mean_lipschitz,
            "s": facts.spectrum.least_nonzero,
            "s_0": facts.spectrum.least,
            "a_max": facts.spectrum.largest,
            "b_norm2": blocks.norm2,
            "rounding": facts.rounding,
            "visits": 1 if facts.n * facts.d <= KEPT_NONZEROS else 2,
            "xi": facts.prox.multipliers if facts.prox else 0.0,
            "tau": PROX_SLACK * (choice.prox_tol or LEAST_PROX_TOL) * iterated,
            "eta": choice.eta,
            "rho": choice.rho,
            "b": choice.batch_size,
            "m": choice.epoch_length,
            "r": choice.r,
            "mu": choice.mu,
            "h": h,
        }
        values = {name: np.asarray(value, float) for name, value in given.items() if value is not None}
        ends = (corrected.LINEARISED_M_LO, corrected.LINEARISED_M_HI)
        low, high = (1 / corrected.eta,) * 2 if choice.r is None else ends
        with np.errstate(all="ignore"):
            for name, formula in {"m_lo": low, "m_hi": high, "v": _v(self.sampling)}.items():
                values[name] = evaluate(formula, **values)
            self._extend(values)
        return values

    def _extend(self, values: dict[str, Any]) -> None:
        """Add the symbols that only this theorem has."""
        return None

    def __call__(self, formula: sp.Expr, **more: Any) -> Any:
        """Any formula of the theorem at these parameters."""
        with np.errstate(all="ignore"):
            return evaluate(formula, **{**self.values, **more})

    @cached_property
    def error(self) -> Any:
        """nu: the error of one step that no small step removes."""
        noise = self(corrected.LEAST_NOISE if self.choice.mu is None else corrected.NOISE)
        return np.sqrt(noise) + self.inner_error

    @property
    def limit(self) -> Any:
        """The least that the bound becomes, over all T."""
        return self.floor + self.noise_term + 2 * np.sqrt(self.transient * self.drift)

    def passes(self, margin: float = ROUNDING_MARGIN) -> Any:
        """Whether every condition on the parameters holds, and the bound is a finite number."""
        with np.errstate(all="ignore"):
            passing = np.isfinite(self.transient + self.limit)
            for slack in self.slacks(margin):
                passing = passing & (slack > 0)
            return passing

    def iterations(self, room: Any) -> Any:
        """The least T at which the bound is at most `room` above `limit`."""
        least = 2 * np.sqrt(self.transient * self.drift)
        larger_root = (room + least + room * np.sqrt(1 + 2 * least / room)) / 2
        return np.maximum(np.ceil(self.transient / larger_root), 1)

    def queries(self, iterations: Any) -> Any:
        return self(self.sampling.queries, T=iterations)

    def by_rule(self) -> Choice:
        """The choice with what `params` sets by a rule and not by search, where it is open."""
        if self.choice.h is not None or not self.choice.is_admm:
            return self.choice
        return replace(self.choice, h=significant(self.values["h"], 4))

    def completed(self, epsilon: float) -> Self:
        """With h, prox_tol and mu filled in. The last two share `noise_share` of the room under epsilon."""
        choice = replace(self.choice, h=float(self.values["h"])) if self.choice.is_admm else self.choice
        if self.obstacles() or not self.passes():
            plain = float(f"{max(self.facts.rounding, 1e-15) ** (1 / 3):.1g}")
            return self.at(replace(choice, mu=choice.mu or plain))
        room = epsilon - self.limit if self.limit < epsilon else epsilon
        allowed = max(self.error_for(self.limit - self.floor + self.noise_share * room), self.error)
        if choice.prox_tol is None and self.values["tau"]:
            factor = 1 + (allowed - self.error) / 2 / self.inner_error if self.inner_error else math.inf
            exponent = np.floor(np.log10(min(factor * LEAST_PROX_TOL, PROX_TOL)) + 1e-9)
            choice = replace(choice, prox_tol=float(f"1e{exponent:.0f}"))
        if choice.mu is None:
            noise = (allowed - self.at(choice).inner_error) ** 2
            choice = replace(choice, mu=float(significant(self(corrected.MU_FOR_NOISE, noise=noise), 3)))
        return self.at(choice)

    def _metric_condition(self) -> Iterator[Condition]:
        if self.choice.r is not None:
            least = float(self.values["m_lo"] * self.choice.eta)
            positive = self.values["m_lo"] > ROUNDING_MARGIN * np.abs(self.values["m_hi"])
            detail = "the least eigenvalue of G = r I - rho eta A^T A"
            yield Condition.of("G > 0", positive, f"Theorem {self.name}, H3", detail, least)


@cache
def _v(sampling: corrected.Sampling) -> sp.Expr:
    return sampling.v
