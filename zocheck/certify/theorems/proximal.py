"""Theorem D: prox-svrg and prox-saga on any smooth loss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from zocheck.certify.bounds import ROUNDING_MARGIN, RateBound
from zocheck.certify.conditions import Condition
from zocheck.certify.inner_prox import prox_condition
from zocheck.symbolic import corrected, proximal
from zocheck.symbolic.symbols import evaluate


class ProximalTerms(RateBound):
    """The quantities of Theorem D."""

    @property
    def name(self) -> str:
        return "D"

    def _extend(self, values: dict[str, Any]) -> None:
        values["excess"] = np.asarray(1.0 if self.proviso else max(self.facts.start.excess, 0.0))
        values["chi"] = evaluate(proximal.CHI, **values)

    @property
    def proviso(self) -> str | None:
        """Outside the penalties' domains the start has no finite gap, and the first step decides it."""
        return "the initial gap is 1" if self.facts.start.r_0 else super().proviso

    @cached_property
    def chi(self) -> Any:
        return self.values["chi"]

    @cached_property
    def K(self) -> Any:
        return self(proximal.K)

    @cached_property
    def transient(self) -> Any:
        return self(proximal.TRANSIENT)

    @cached_property
    def inner_error(self) -> Any:
        return self(proximal.INNER)

    @cached_property
    def noise_term(self) -> Any:
        return self(proximal.NOISE_WEIGHT) * self.error**2

    def error_for(self, level: Any) -> Any:
        return np.sqrt(level / self(proximal.NOISE_WEIGHT))

    def slacks(self, margin: float = ROUNDING_MARGIN) -> tuple[Any, ...]:
        return ((self.chi - margin * self.values["m_lo"]) / self.values["L"],)

    def hypotheses(self) -> Iterator[Condition]:
        facts = self.facts
        for condition in (*facts.hypotheses, facts.mean, facts.bounded, facts.feasible):
            if condition is not None:
                yield condition.under("D")
        yield prox_condition(facts.prox).under("D")

    def conditions(self) -> Iterator[Condition]:
        if math.isfinite(self.facts.lipschitz):
            curvature, sampling = float(self.values["L_f"] / 2), float(self(corrected.ERROR_X))
            detail = (
                f"eta must be under {1 / (curvature + sampling):.4g}: 1 / eta is {1 / self.choice.eta:.4g}, "
                f"curvature takes {curvature:.4g}, and sampling {sampling:.4g}"
            )
            yield Condition.of("chi > 0", self.slacks()[0] > 0, "Theorem D", detail, float(self.chi))

    def ranges(self) -> dict[str, tuple[float, float]]:
        noisiest = self.at(self.choice.noisiest(self.facts.n))
        L_f = float(noisiest.values["L_f"])
        return {"eta": (0.01 / (L_f + float(noisiest(corrected.ERROR_X))), 2 / L_f)}
