"""Every claim, in reading order."""

from __future__ import annotations

from zocheck.claims.base import Claim, Topic
from zocheck.claims.corrected import certificates, theorems_a_c, theorems_b_d
from zocheck.claims.paper import (
    assumptions,
    constants,
    descent,
    dual,
    estimator,
    experiments,
    one_step,
    progress,
    quotations,
    recursions,
    remarks,
    stationarity,
    theorems,
)

_MODULES = (
    theorems,
    remarks,
    assumptions,
    estimator,
    dual,
    progress,
    descent,
    one_step,
    quotations,
    recursions,
    constants,
    stationarity,
    experiments,
    theorems_a_c,
    theorems_b_d,
    certificates,
)

CLAIMS: tuple[Claim, ...] = tuple(
    sorted(
        (claim for module in _MODULES for claim in module.CLAIMS),
        key=lambda claim: list(Topic).index(claim.topic),
    )
)
