"""A lemma with its premises."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.checks.lemmas.path import Givens, LemmaPath
from zocheck.errors import InputError
from zocheck.solver import Method
from zocheck.solver.iteration.own import name_of
from zocheck.tasks.synthetic.families import SHAPES
from zocheck.tasks.synthetic.scenarios import Scenario


@dataclass(frozen=True)
class Lemma:
    """A function of a path, with the arguments of `falsify` that say where it is claimed to hold."""

    function: Callable[[LemmaPath], Any]
    method: Method
    steps: int
    shape: str | None
    convex: bool
    parameters: Callable[[Givens], Mapping[str, Any]] | Mapping[str, Any] | None
    blocks: int | None

    def __call__(self, path: LemmaPath) -> Any:
        return self.function(path)

    @property
    def name(self) -> str:
        return name_of(self.function)

    def require_premises(self, case: Scenario) -> None:
        """Raise `InputError` for a case about which the lemma claims nothing."""
        rows, d = case.A.shape
        shape = SHAPES[-int(np.sign(rows - d))]
        split = np.array_equal(case.B, -np.eye(rows)) and not case.c.any()
        exact = self.method.is_admm or (split and np.array_equal(case.A, np.eye(d)))
        fits = len(case.sizes) == (self.blocks or 1) and (split or self.blocks)
        for met, fault, keyword in (
            (exact, f"{self.method} takes an exact step only for A = I and B = -I", "proximal=True"),
            (not self.convex or case.curvatures.min() >= 0, "its loss is not convex", "convex=True"),
            (self.shape in (None, shape), f"its A is {shape}", f"shape={self.shape!r}"),
            (fits, f"its B and c do not fit blocks={self.blocks}", f"blocks={self.blocks}"),
            (np.linalg.matrix_rank(case.A) == min(rows, d), "its A lacks full rank", ""),
        ):
            if not met:
                raise InputError(
                    f"the case is outside the premises of {self.name}: {fault}. "
                    f"zocheck.strategies.scenarios({keyword}) draws cases that meet this one"
                )
