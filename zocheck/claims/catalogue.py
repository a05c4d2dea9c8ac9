"""Every claim, in reading order."""

from __future__ import annotations

import importlib
import pkgutil

import zocheck.claims
from zocheck.claims.base import Claim, Topic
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
    *(
        importlib.import_module(f"zocheck.claims.{found.name}")
        for found in pkgutil.iter_modules(zocheck.claims.__path__)
        if found.name.startswith(("empirical", "corrected"))
    ),
)

CLAIMS: tuple[Claim, ...] = tuple(
    sorted(
        {id(claim): claim for module in _MODULES for claim in getattr(module, "CLAIMS", ())}.values(),
        key=lambda claim: list(Topic).index(claim.topic),
    )
)
