"""Make a counterexample small and its numbers round, while it stays one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from zocheck.checks.lemmas.balance import Balance
from zocheck.checks.lemmas.confirm import safe_ratios
from zocheck.checks.lemmas.iteration import TooManyPaths
from zocheck.checks.lemmas.search import Peak
from zocheck.problem.arrays import Array
from zocheck.tasks.synthetic.families import Family
from zocheck.tasks.synthetic.scenarios import Scenario

_WORK = 150_000


class Shrinker:
    """Keeps a change only if the ratio stays at `goal`, which is low for a change of size."""

    def __init__(self, balance: Balance, rng: np.random.Generator, record: Peak) -> None:
        self.balance, self.rng, self.record = balance, rng, record
        self.goal = min(1 + (record.ratio - 1) / 20, 1.01)
        self._until = balance.work + _WORK

    def shrunk(self) -> Scenario:
        family, genes = self.record.family, self.record.genes
        any_shape = self.balance.lemma.shape is None and not family.proximal
        for _ in range(2):
            while found := next(
                (pair for pair in _smaller(family, genes, any_shape) if self._keeps(*pair)), None
            ):
                family, genes = found
            for name in family.layout:
                plain = genes.copy()
                family.split(plain[None])[name][...] = 0
                genes = plain if (plain != genes).any() and self._keeps(family, plain) else genes
        case = family.decode(genes[None]).take(0)
        self.goal = min(1 + (safe_ratios(self.balance, case.stacked(), self.rng, 2)[0] - 1) / 2, 1.25)
        for _ in range(2):
            for name, values in case.numbers().items():
                for value in np.unique(values).tolist():
                    case = self._rounder(family, case, name, value)
        return case

    def _passing(self, cases: Scenario) -> NDArray[np.bool_]:
        if self.balance.work > self._until:
            return np.zeros(len(cases.L), dtype=bool)
        try:
            return safe_ratios(self.balance, cases, self.rng, 2) >= self.goal
        except TooManyPaths:
            return np.zeros(len(cases.L), dtype=bool)

    def _keeps(self, family: Family, genes: Array) -> bool:
        return bool(self._passing(family.decode(genes[None]))[0])

    def _rounder(self, family: Family, case: Scenario, name: str, value: float) -> Scenario:
        """The case with one number, and all that equal it in the same field, as round as it may be."""
        values = np.asarray(getattr(case, name))
        options = _round_numbers(value, positive=name in ("L", "eta", "rho", "mu", "h"))
        if name == "curvatures":
            options = [option for option in options if -(not family.convex) <= option <= 1]
        if not options or (family.proximal and name in ("A", "y0")) or (name == "B" and not family.blocks):
            return case
        cases = case.stacked(len(options))
        getattr(cases, name)[:] = [np.where(values == value, option, values) for option in options]
        if family.proximal:
            cases.y0[:] = cases.x0
        passing = self._passing(cases)
        if case.penalty == "box":
            passing &= np.abs(cases.y0).max(axis=1) <= cases.weight
        return cases.take(int(passing.argmax())) if passing.any() else case


def _round_numbers(value: float, positive: bool) -> list[float]:
    """The numbers that are rounder than `value`, roundest first."""
    sign = -1.0 if value < 0 else 1.0
    power = 10.0 ** round(np.log10(abs(value) or 1))
    near = [
        float(f"{value * push:.{digits}g}")
        for digits in (1, 2, 3, 4)
        for push in (1, 1 + 0.6 / 10 ** (digits - 1), 1 - 0.4 / 10 ** (digits - 1))
    ]
    plain = [*[0.0] * (not positive), *(sign * size for size in (1, 2, 0.5, 10, 0.1, 100, 0.01, power))]
    options = list(dict.fromkeys([*plain, *near]))
    return options[: options.index(value)] if value in options else options


def _smaller(family: Family, genes: Array, any_shape: bool) -> Iterator[tuple[Family, Array]]:
    """The same case without one sample, coordinate, row or knot, or with plainer discrete choices."""
    plainer = {"batch_size": 1, "penalty": "l1"}
    yield from (
        (family.changed(name, value), genes)
        for name, value in plainer.items()
        if getattr(family, name) != value
    )
    parts = family.split(genes[None])
    for sizes in (("d", "rows"), ("d",), ("rows",), ("n",), ("knots",)):
        smaller = replace(family, **{size: getattr(family, size) - 1 for size in sizes})
        same_shape = np.sign(smaller.rows - smaller.d) == np.sign(family.rows - family.d)
        if not (same_shape or any_shape) or min(smaller.n, smaller.d, smaller.rows, smaller.knots + 1) < 1:
            continue
        for index in range(min(getattr(family, size) for size in sizes) + (sizes in (("knots",), ("rows",)))):
            new = np.zeros((1, smaller.size))
            for name, target in smaller.split(new).items():
                part = parts[name]
                for axis, length in enumerate(target.shape):
                    if part.shape[axis] > length:
                        part = np.delete(part, min(index, length), axis)
                target[...] = part
            yield smaller, new[0]
            if family.tied and sizes[0] in ("d", "rows"):
                break
