"""Theorems A and C: ADMM on any smooth loss, by descent of the augmented Lagrangian."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from zocheck.certify.bounds import H_SHARE, ROUNDING_MARGIN, RateBound
from zocheck.certify.choice import Choice, significant
from zocheck.certify.conditions import Condition, Status
from zocheck.certify.facts import Facts
from zocheck.symbolic import corrected
from zocheck.symbolic.symbols import evaluate

RANGE_CONDITION = "range condition"

LARGEST_STEP = 100.0
"""eta L at most. The bound often keeps improving with eta, as rho alone then limits the step."""

_K = sp.Symbol("K", positive=True)


def theorem_for(facts: Facts) -> str:
    """The theorem that has a chance: ``"A"`` under the range condition, else ``"C"``."""
    return "A" if facts.range_condition else "C"


class LagrangianTerms(RateBound):
    """The quantities of Theorem A or C."""

    @cached_property
    def theorem(self) -> corrected.Theorem:
        return corrected.theorem(self.name)

    def _extend(self, values: dict[str, Any]) -> None:
        blocks = self.facts.blocks
        given = {
            "b_low": blocks.least_norm2,
            "b_rows": blocks.row_eigenvalue,
            "skew": blocks.overlap + blocks.width,
            "ell": self.facts.penalty_lipschitz,
        }
        values.update({name: np.asarray(value, float) for name, value in given.items()})
        values["omega2"] = evaluate(corrected.OMEGA2, **values)

    @property
    def name(self) -> str:
        return theorem_for(self.facts)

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
        return self.noise_weight * self.error**2

    def error_for(self, level: Any) -> Any:
        return np.sqrt(level / self.noise_weight)

    def slacks(self, margin: float = ROUNDING_MARGIN) -> tuple[Any, ...]:
        """Of chi > 0, kappa > 0 and G > 0."""
        values = self.values
        size = np.abs(values["m_hi"]) + values["rho"] * values["s_0"] / 2
        return (
            (self.chi - margin * size) / values["L"],
            self.kappa - margin,
            (values["m_lo"] - margin * np.abs(values["m_hi"])) / values["L"],
        )

    def hypotheses(self) -> Iterator[Condition]:
        """If the range condition fails, Theorem C's follow it."""
        facts = self.facts
        yield from (
            condition.under(self.name) for condition in (*facts.hypotheses, facts.bounded, facts.rank)
        )
        yield _range(facts)
        if facts.range_condition:
            return
        slope, rows = facts.penalty_lipschitz, facts.blocks.row_eigenvalue
        if math.isfinite(slope):
            detail = f"together they are Lipschitz with constant {slope:.4g}"
        else:
            detail = f"no Lipschitz constant is known for {' or '.join(facts.rough_penalties)}"
        status: Status = "holds" if math.isfinite(slope) else "fails"
        yield Condition("Lipschitz penalties", status, "Theorem C, H5", detail, slope)
        detail = "the least eigenvalue of B B^T" if rows > 0 else "B B^T is singular, or too nearly so"
        yield Condition.of("full row rank of B", rows > 0, "Theorem C, H6", detail, rows)

    def obstacles(self) -> tuple[Condition, ...]:
        return tuple(condition for condition in super().obstacles() if condition.name != RANGE_CONDITION)

    def conditions(self) -> Iterator[Condition]:
        facts, (chi_slack, kappa_slack, _) = self.facts, self.slacks()
        if math.isfinite(facts.lipschitz) and facts.spectrum.doubt is None and facts.spectrum.rank:
            yield from self._metric_condition()
            gain, error, dual = (float(self(part)) for part in corrected.CHI_PARTS)
            detail = (
                f"eta and rho give {gain:.4g}; curvature and sampling (v = {self.values['v']:.4g}) take "
                f"{error:.4g}, and the dual steps {dual:.4g}"
            )
            yield Condition.of("chi > 0", chi_slack > 0, f"Theorem {self.name}", detail, float(self.chi))
        if not facts.range_condition and facts.blocks.row_eigenvalue > 0:
            detail = f"h = {self.values['h']:.4g} must be small beside rho; for B = -I, under 0.38 rho"
            yield Condition.of("kappa > 0", kappa_slack > 0, "Theorem C", detail, float(self.kappa))

    def refusal(self, faults: str) -> str:
        if self.facts.range_condition:
            return super().refusal(faults)
        return (
            f"The range condition {self._range_state()}, which rules out Theorem A and the paper's "
            f"Theorems 1 and 2. Theorem C does not apply either: {faults}."
        )

    def promise(self) -> str:
        if self.facts.range_condition:
            return super().promise()
        text = (
            f"The range condition {self._range_state()}, but Theorem C applies: the mean of E dist^2 falls "
            f"as 1/T, but only to a floor of {float(self.floor):.3g}."
        )
        if not (unpenalised := self.facts.penalty_lipschitz**2):
            return text
        return (
            f"{text} That does not show that the penalties are minimised: a minimiser of the loss alone "
            f"already has dist^2 <= {unpenalised:.3g}."
        )

    def _range_state(self) -> str:
        return "fails" if self.facts.range_condition is False else "is in doubt"

    def ranges(self) -> dict[str, tuple[float, float]]:
        facts, fixed = self.facts, self.choice
        L, s, scale = facts.lipschitz, facts.spectrum.least_nonzero, fixed.r or 1.0
        noisiest = self.at(fixed.noisiest(facts.n))
        load = L * (1 + float(noisiest.values["v"])) + (scale / fixed.eta if fixed.eta else 0.0)
        rho_high = 1e5 * load / s + 100 * (fixed.h or 0.0) / (facts.blocks.row_eigenvalue or math.inf)
        stiffness = 1e3 * load + 10 * (fixed.rho or 0.0) * facts.spectrum.largest
        return {"eta": (scale / stiffness, scale * LARGEST_STEP / L), "rho": (2 * L / s, rho_high)}

    def by_rule(self) -> Choice:
        """h enters the bound only through omega^2: take its minimiser, or a small h where that is 0."""
        if self.choice.h is not None:
            return self.choice
        blocks, rho = self.facts.blocks, self.choice.rho
        scale = blocks.largest_norm2
        if not self.facts.range_condition:
            scale = min(scale, blocks.row_eigenvalue)
        h = np.maximum(self(corrected.BEST_H), H_SHARE * rho * (scale or 1.0))
        return replace(self.choice, h=significant(h, 4))


def plain_recipe(facts: Facts, method: str) -> Choice:
    """Theorem A's closed-form choice, which keeps chi at 2L or more."""
    sampling = corrected.sampling(method)
    recipe = corrected.FULL_COLUMN_RANK if facts.spectrum.least > 0 else corrected.ANY_RANK
    eta, rho = (
        float(evaluate(formula, L=facts.lipschitz, s=facts.spectrum.least_nonzero))
        for formula in (recipe.eta, recipe.rho)
    )
    return Choice(
        method, eta, rho, sampling.rounded_batch_size(facts.n), sampling.rounded_epoch_length(facts.n)
    )


def _range(facts: Facts) -> Condition:
    rows, rank = facts.spectrum.shape[0], facts.spectrum.rank
    status: Status = "holds" if facts.range_condition else "fails"
    if facts.lipschitz_source == "stated":
        status = "assumed"
        detail = "the range condition is assumed: c and all B_j lie in Im A (false for a tall A, B = -I)"
    elif facts.range_condition is None:
        detail = "rounding could decide whether c and every B_j lie in the range of A"
    elif facts.range_condition:
        detail = "A has full row rank" if rank == rows else "c and every B_j lie in the range of A"
    else:
        detail = f"A has {rows} rows but rank {rank}, and c or a B_j reaches outside its range"
    return Condition(RANGE_CONDITION, status, "Theorem A, H4", detail)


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
