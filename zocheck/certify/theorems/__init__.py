"""The theorems as numbers, one in each module, and which of them have a chance on a problem."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from zocheck.certify.bounds import RateBound
from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts
from zocheck.certify.theorems.convex import ConvexTerms
from zocheck.certify.theorems.lagrangian import LagrangianTerms
from zocheck.certify.theorems.proximal import ProximalTerms


def candidates(facts: Facts, choice: Choice) -> list[RateBound]:
    """The theorems about this method, those with the longest steps first.

    Theorem B comes twice if the penalties bound the distance to a solution: with that bound, which is often
    too loose to count steps by, and with a stand-in.
    """
    bounds: list[RateBound] = []
    if facts.solution is not None:
        if facts.solution.known:
            bounds.append(ConvexTerms(facts, choice))
        bounds.append(ConvexTerms(replace(facts, solution=facts.solution.stand_in()), choice))
    return [*bounds, (LagrangianTerms if choice.is_admm else ProximalTerms)(facts, choice)]


def open_to(facts: Facts, choice: Choice) -> list[RateBound]:
    """Those of `candidates` that some parameters can satisfy."""
    return [bound for bound in candidates(facts, choice) if not bound.obstacles()]


def covered(facts: Facts, choice: Choice) -> Any:
    """Whether some theorem covers the choice. Array-valued parameters broadcast."""
    passing = np.zeros(np.broadcast_shapes(*map(np.shape, vars(choice).values())), bool)
    for bound in open_to(facts, choice):
        passing |= bound.passes()
    return passing
