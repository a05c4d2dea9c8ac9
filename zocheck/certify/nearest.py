"""The smallest changes that would bring a choice of parameters inside the certificate."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zocheck.certify.choice import COUNTS, Choice, significant
from zocheck.certify.facts import Facts
from zocheck.certify.theorems import candidates, covered

_DECADES = 15


@dataclass(frozen=True)
class Change:
    """New values, by the names of `solve`, that pass while all others stay.

    Attributes
    ----------
    values : dict
        ``{"r": None}`` means G = I.
    factor : float
        The largest ratio between an old value and its new one.
    """

    values: dict[str, float | None]
    factor: float


def nearest_changes(facts: Facts, choice: Choice) -> tuple[Change, ...]:
    """Each single parameter that can mend the choice, nearest first; failing that, eta and rho together.

    An h left to its default follows rho, as it does in the solver.
    """
    names = ("eta", "rho", "batch_size", "epoch_length", "r", "h")
    singles = [change for name in names if (change := _move_one(facts, choice, name))]
    if singles:
        return tuple(sorted(singles, key=lambda change: change.factor))
    if not choice.is_admm:
        return ()
    if joint := _move_both(facts, choice):
        return (joint,)
    if choice.r is not None and (joint := _move_both(facts, replace(choice, r=None))):
        return (replace(joint, values={**joint.values, "r": None}),)
    return ()


def eta_limit(facts: Facts, choice: Choice) -> float | None:
    """The largest certified eta, to three digits, with all else held; None if there is none."""
    values = _around(1 / facts.lipschitz)
    passing = covered(facts, replace(choice, eta=values))
    if not passing.any():
        return None
    return math.inf if passing[-1] else float(values[passing].max())


def _around(value: float) -> np.ndarray:
    """Every number of three digits, for many decades on each side."""
    with np.errstate(all="ignore"):
        decades = 10 ** (np.floor(np.log10(value)) + np.arange(-_DECADES, _DECADES + 1))
        return significant(np.outer(decades, np.arange(100, 1000) / 100).ravel(), 3)


def _move_one(facts: Facts, choice: Choice, name: str) -> Change | None:
    old = candidates(facts, choice)[-1].values.get("h") if name == "h" else getattr(choice, name)
    if old is None:
        return None
    is_count = name in COUNTS
    values = _around(old)
    if is_count:
        values = np.unique(np.clip(np.round(values), 1, max(facts.n, old)))
    passing = values[covered(facts, Choice(**{**vars(choice), name: values}))]
    if not passing.size:
        return None
    factors = np.maximum(passing / old, old / passing)
    best = float(passing[factors.argmin()])
    return Change({name: int(best) if is_count else best}, float(factors.min()))


def _move_both(facts: Facts, choice: Choice) -> Change | None:
    """The nearest point of the (log eta, log rho) plane, on a coarse grid and then on a fine one."""
    old = np.array([choice.eta, choice.rho])
    best = None
    for reach in (_DECADES, 0.3):
        with np.errstate(over="ignore"):
            axes = [value * np.logspace(-reach, reach, 301) for value in (old if best is None else best)]
        grid = significant(np.array(np.meshgrid(*axes)).reshape(2, -1), 3)
        grid = grid[:, covered(facts, replace(choice, eta=grid[0], rho=grid[1]))]
        if not grid.size:
            break
        best = grid[:, np.linalg.norm(np.log(grid / old[:, None]), axis=0).argmin()]
    if best is None:
        return None
    return Change(
        {"eta": float(best[0]), "rho": float(best[1])}, float(np.maximum(best / old, old / best).max())
    )
