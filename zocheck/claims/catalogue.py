"""Every claim, in reading order."""

from __future__ import annotations

from zocheck.claims import empirical, empirical_estimator, empirical_runs
from zocheck.claims.base import Claim, Topic
from zocheck.claims.corrected import theorems
from zocheck.claims.paper import (
    adding_up,
    assumptions,
    constants,
    descent,
    dual,
    estimator,
    experiments,
    one_step,
    recursions,
    results,
    stationarity,
)

_MODULES = (
    results,
    assumptions,
    estimator,
    dual,
    descent,
    one_step,
    adding_up,
    recursions,
    constants,
    stationarity,
    experiments,
    empirical,
    empirical_estimator,
    empirical_runs,
    theorems,
)

CLAIMS: tuple[Claim, ...] = tuple(
    sorted(
        (claim for module in _MODULES for claim in module.CLAIMS),
        key=lambda claim: list(Topic).index(claim.topic),
    )
)
