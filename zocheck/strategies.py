"""The cases that `falsify` searches, as Hypothesis strategies. It is public, and needs Hypothesis."""

from __future__ import annotations

from typing import Any

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from zocheck.problem import Problem
from zocheck.problem.arrays import as_count
from zocheck.tasks.synthetic.families import Family, as_shapes, well_posed
from zocheck.tasks.synthetic.scenarios import PENALTIES, Scenario

__all__ = ["problems", "scenarios"]

_GRID = 20


def scenarios(
    shape: str | None = None,
    convex: bool = False,
    *,
    max_n: int = 3,
    max_d: int = 3,
    blocks: int | None = None,
    proximal: bool = False,
) -> st.SearchStrategy[Scenario]:
    """A problem with a start and parameters. It shrinks towards one sample, one coordinate, zeros and ones.

    Parameters
    ----------
    shape, convex, blocks
        As for `falsify`. A wide A has d >= 2.
    max_n, max_d : int
    proximal : bool
        Whether A = I and y0 = x0, as `falsify` needs for a proximal method.

    Returns
    -------
    SearchStrategy of Scenario
        For ``zc.solve(case.problem, method, **case.options())`` and ``zc.falsify(..., at=case)``.
    """
    return _scenarios(shape, max_n, max_d, convex=convex, blocks=blocks, proximal=proximal)


def problems(
    shape: str | None = None,
    convex: bool = False,
    *,
    max_n: int = 3,
    max_d: int = 3,
    blocks: int | None = None,
) -> st.SearchStrategy[Problem]:
    """A problem as in `scenarios`, whose loss is also bounded below.

    Returns
    -------
    SearchStrategy of Problem
        The loss declares its true `gradient`, `lipschitz` and `lower_bound`.
    """
    cases = _scenarios(shape, max_n, max_d, convex=convex, blocks=blocks, coercive=True)
    return cases.map(lambda case: case.problem)


def _scenarios(shape: str | None, max_n: int, max_d: int, **fixed: Any) -> st.SearchStrategy[Scenario]:
    shapes = ("square",) if fixed.get("proximal") else as_shapes(shape)
    max_n, max_d = as_count("max_n", max_n), as_count("max_d", max_d, least=1 + (shape == "wide"))
    sizes = [
        (d, rows)
        for d in range(1, max_d + 1)
        for rows in (d, *range(d + 1, 2 * d + 1), *range(1, d))
        if ("square", "tall", "wide")[np.sign(rows - d)] in shapes
    ]

    @st.composite
    def build(draw: st.DrawFn) -> Scenario:
        n, (d, rows) = draw(st.integers(1, max_n)), draw(st.sampled_from(sizes))
        knots, penalty = draw(st.integers(0, 2)), draw(st.sampled_from(PENALTIES))
        family = Family(n, d, rows, knots, penalty, draw(st.integers(1, 2)), draw(st.integers(1, 4)), **fixed)
        genes = draw(st.lists(st.integers(-_GRID, _GRID), min_size=family.size, max_size=family.size))
        cases = family.decode(np.array([genes]) / _GRID)
        assume(well_posed(cases)[0])
        return cases.take(0).changed(h=None)

    return build()
