"""Rounding must never refute a lemma: how far it can move the two sides, and the check in many digits."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.checks.climb import ratio
from zocheck.checks.lemmas.balance import Balance
from zocheck.checks.lemmas.directed import both_ways
from zocheck.checks.lemmas.iteration import PRECISE, ROUNDED, Arithmetic
from zocheck.errors import InputError
from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.ridges import DIGITS
from zocheck.tasks.synthetic.scenarios import Scenario

_SHAKE = 1e-13
_SAFETY = 30
_RELATIVE = 1e-11
_FLOOR = 1e-14
_ARITHMETICS = (
    (PRECISE, PRECISE, f"in {DIGITS}-digit arithmetic"),
    (PRECISE, ROUNDED, f"on a path computed to {DIGITS} digits (the lemma's code needs floats)"),
    (ROUNDED, ROUNDED, f"with steps computed to {DIGITS} digits (the method's code needs floats)"),
)


@dataclass(frozen=True)
class Confirmed:
    """A violation that no rounding explains."""

    case: Scenario
    left: float
    right: float
    how: str


def require_repeatable(balance: Balance, cases: Scenario) -> None:
    """Chance that falsify does not enumerate would pass for rounding, and hide every violation."""
    first, second = (balance.weigh(cases) for _ in range(2))
    if not np.allclose(first, second, rtol=1e-6, atol=1e-9, equal_nan=True):
        raise InputError(
            f"{balance.lemma.name} gave two answers on one case, so its expectations cannot be taken. The "
            "lemma, its parameters and the method must keep no state of their own, and draw nothing but from "
            "the argument rng of a method's function. Write a range of parameters as min(p.eta, 1 / p.L)"
        )


def with_margin(
    balance: Balance, cases: Scenario, sides: Array, rng: np.random.Generator, repeats: int
) -> Array:
    """The sides, moved in the lemma's favour by far more than rounding can have moved them.

    Each case is run again with its numbers shaken by some hundred units in the last place, as are the
    iterates, the probes and all that reaches the user's code.
    That needs no knowledge of this code.
    """

    def shake(values: Any) -> Any:
        return values * (1 + _SHAKE * rng.standard_normal(np.shape(values)))

    count = len(cases.L)
    copies = cases.take(np.tile(np.arange(count), repeats))
    shaken = dataclasses.replace(copies.map(shake), curvatures=copies.curvatures)
    again, sizes = np.full((2, repeats * count), np.nan), np.ones(repeats * count)
    for places, part in balance.allowed(shaken):
        again[:, places], tree = balance.sides(part, Arithmetic(hand=shake, shake=shake))
        numbers = np.hstack([series for node in tree.routes[0] for series in node[:4]])
        sizes[places] = np.abs(numbers).max(axis=1, initial=1) * np.maximum(part.L, 1)
    others = again.reshape(2, repeats, count)
    with np.errstate(all="ignore"):
        margin = _SAFETY * np.abs(others - sides[:, None]).max(axis=1).sum(axis=0)
        # A side of 0 gives no scale, and the other may be a multiple of a constant like sqrt(2)^2 - 2.
        floor = _FLOOR * (cases.d * sizes[:count]) ** 2 * (sides == 0).any(axis=0)
        margin += _RELATIVE * np.abs(sides).sum(axis=0) + floor
        return sides + np.array([-margin, margin])


def safe_ratios(balance: Balance, cases: Scenario, rng: np.random.Generator, repeats: int) -> Array:
    """The ratio of each case that rounding cannot have raised."""
    return ratio(*with_margin(balance, cases, balance.weigh(cases), rng, repeats))


def confirm(balance: Balance, case: Scenario, rng: np.random.Generator) -> Confirmed | None:
    """The violation in this case, if it stands clear of rounding and many digits show it too."""
    sides = balance.weigh(case.stacked())
    left, right = with_margin(balance, case.stacked(), sides, rng, 12)[:, 0]
    if not left > right:
        return None
    ((_, allowed),) = balance.allowed(case.stacked())

    def moved() -> float:
        try:
            return float(np.abs(Balance(balance.lemma).sides(allowed)[0] - sides).sum())
        except InputError:  # The lemma may assert an equality that only ordinary rounding keeps.
            return 0.0

    if any(_SAFETY * change >= left - right for change in both_ways(moved)):
        return None
    for arithmetic, reading, how in _ARITHMETICS:
        try:
            exact = Balance(balance.lemma).sides(allowed, arithmetic, reading)[0][:, 0].astype(np.float64)
        except (InputError, TypeError):
            continue
        if not np.isnan(exact).any():
            return (
                Confirmed(allowed.take(0), float(exact[0]), float(exact[1]), how)
                if exact[0] - exact[1] >= left - right
                else None
            )
    return None
