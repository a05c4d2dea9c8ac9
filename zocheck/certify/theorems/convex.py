"""Theorem B: all four methods on a convex loss, with any A and any rho."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from zocheck.certify.bounds import ROUNDING_MARGIN, RateBound
from zocheck.certify.choice import Choice, significant
from zocheck.certify.conditions import Condition
from zocheck.certify.facts import Facts
from zocheck.certify.inner_prox import prox_condition
from zocheck.symbolic import convex
from zocheck.symbolic.symbols import evaluate

_ORTHOGONAL = 1e-14

STEP_SHARE = 0.75
"""`params` takes this share of the longest certified step. The bound favours about half; runs favour more."""


class ConvexTerms(RateBound):
    """The quantities of Theorem B."""

    noise_share = 0.2  # The bias enters in first order, so mu is small already.

    def __init__(self, facts: Facts, choice: Choice) -> None:
        super().__init__(facts, choice)
        assert facts.solution is not None
        self.solution = facts.solution
        self.reduction = convex.SVRG if choice.has_epochs else convex.SAGA
        self.splitting = convex.ADMM if choice.is_admm else convex.PROX

    @property
    def name(self) -> str:
        return "B"

    def _extend(self, values: dict[str, Any]) -> None:
        far = self.solution
        values.update(far_x=far.x**2, far_y=far.y**2, far_dual=far.dual**2)
        values["D_0"] = np.minimum(values["L_f"] * far.x**2, 2 * far.gap)
        values["L_v"] = evaluate(self.reduction.price, **values)
        values["v"] = values["L_v"] / values["L"]
        if self.choice.is_admm:
            values["h_hi"] = values["h"] + values["rho"] * self.facts.blocks.width

    @property
    def proviso(self) -> str | None:
        return None if self.solution.known else "a solution lies within a distance of 1 from the start"

    @cached_property
    def chi(self) -> Any:
        return self(convex.CHI)

    @cached_property
    def K(self) -> Any:
        return self(self.splitting.K, chi=self.chi)

    @cached_property
    def known(self) -> dict[str, Any]:
        """The symbols in which the bound is written."""
        return {
            "K": self.K,
            "phi_0": self(self.splitting.start) + self(self.reduction.table),
            "nu": self.error,
        }

    @cached_property
    def transient(self) -> Any:
        return self(convex.TRANSIENT, **self.known)

    @cached_property
    def inner_error(self) -> Any:
        return self(self.splitting.inner)

    @cached_property
    def noise_term(self) -> Any:
        return self(convex.NOISE_TERM, **self.known)

    @cached_property
    def drift(self) -> Any:
        return self(convex.DRIFT, **self.known)

    def error_for(self, level: Any) -> Any:
        """A start that is better than `level` counts as no better."""
        return level / (4 * self(convex.GROWTH, K=self.K) * np.sqrt(np.maximum(self.transient, level)))

    def slacks(self, margin: float = ROUNDING_MARGIN) -> tuple[Any, ...]:
        return ((self.chi - margin * np.abs(self.values["m_hi"])) / self.values["L"],)

    def hypotheses(self) -> Iterator[Condition]:
        facts = self.facts
        last = self._orthogonal() if self.choice.is_admm else prox_condition(facts.prox)
        for condition in (*facts.hypotheses, facts.mean, facts.convex, self.solution.exists, last):
            if condition is not None:
                yield condition.under("B")

    def _orthogonal(self) -> Condition:
        name, blocks = "orthogonal blocks", self.facts.blocks
        if self.facts.lipschitz_source == "stated":
            return Condition(name, "assumed", "H9", "the blocks B_j are taken to be orthogonal to each other")
        if blocks.overlap <= _ORTHOGONAL * blocks.norm2:
            return Condition(name, "holds", "H9", "B_i^T B_j = 0 for any two blocks")
        return Condition(name, "fails", "H9", "two blocks B_j are not orthogonal; join them into one")

    def conditions(self) -> Iterator[Condition]:
        if not math.isfinite(self.facts.lipschitz):
            return
        yield from self._metric_condition()
        gain, curvature, sampling = (float(self.values[name]) for name in ("m_lo", "L_f", "L_v"))
        parts = f"curvature takes {curvature / 2:.4g}, and sampling {sampling / 2:.4g}"
        detail = f"the least eigenvalue of G / eta is {gain:.4g}, {parts}"
        if self.choice.r is None:
            detail = f"eta must be under {2 / (curvature + sampling):.4g}: 1 / eta is {gain:.4g}, {parts}"
        yield Condition.of("chi > 0", self.slacks()[0] > 0, "Theorem B", detail, float(self.chi))

    def promise(self) -> str:
        reach = "from any start" + " and for any rho" * (self.choice.is_admm and self.choice.r is None)
        return (
            f"Theorem B, for convex losses, applies: {reach} the mean of E dist^2 falls as 1/T, "
            "down to the bias of the estimator."
        )

    def by_rule(self) -> Choice:
        choice = self.choice
        if choice.eta is not None:
            return super().by_rule()
        stiffness = self.at(replace(choice, eta=1.0))(convex.LOAD) / (2 * STEP_SHARE)
        eta = (
            1 / stiffness
            if choice.r is None
            else choice.r / (stiffness + choice.rho * self.facts.spectrum.largest)
        )
        return self.at(replace(choice, eta=significant(eta, 4))).by_rule()

    def ranges(self) -> dict[str, tuple[float, float]]:
        facts, fixed = self.facts, self.choice
        if not fixed.is_admm:
            return {}
        noisiest = self.at(fixed.noisiest(facts.n))
        L_f, a_max = facts.mean_lipschitz, facts.spectrum.largest or 1.0
        load = float(noisiest(convex.LOAD)) + ((fixed.r or 1.0) / fixed.eta if fixed.eta else 0.0)
        return {"rho": (1e-3 * min(1 / load, L_f / a_max), 1e3 * max(1 / L_f, load / a_max))}
