"""The prox inside prox-svrg and prox-saga: whether it is iterated, and how large its subgradients get."""

from __future__ import annotations

import math
from dataclasses import dataclass

from scipy import sparse

from zocheck.certify.conditions import Condition
from zocheck.problem import Problem
from zocheck.problem.spectrum import Spectrum, spectrum
from zocheck.solver.iteration.proximal import MAX_INNER_ITERATIONS, exact_block

_GENEROUS = 10.0
_STIFF = (MAX_INNER_ITERATIONS / 10) ** 2  # The iteration needs about ten times the root of the condition.
SLOW_PROX = "give the rows of the penalties' maps like sizes, or take a larger prox_tol"


@dataclass(frozen=True)
class InnerProx:
    """The defaults describe a problem that is known only by its constants.

    Attributes
    ----------
    blocks : tuple of int or None
        The penalties that the solver handles by an inner iteration.
    multipliers : float
        Xi: a bound on their subgradients.
    proved : bool
        Whether that is their Lipschitz constant, or a guess for a box or the like.
    """

    blocks: tuple[int, ...] | None = None
    multipliers: float = 0.0
    proved: bool = True

    @property
    def iterated(self) -> bool:
        return bool(self.blocks)


def inner_prox(problem: Problem, force: float) -> InnerProx | None:
    """None if the proximal methods cannot run. `force` is the size that grad f is expected to reach."""
    if problem.maps is None:
        return None
    exact = exact_block(problem)
    blocks = tuple(j for j in range(problem.k) if j != exact)
    slopes = [psi.lipschitz(size) for psi, size in zip(problem.penalties, problem.sizes, strict=True)]
    known = math.hypot(*(slope for slope in slopes if slope < math.inf))
    rough = [sparse.csr_array(problem.maps[j]) for j in blocks if not slopes[j] < math.inf]
    if not rough:
        return InnerProx(blocks, math.hypot(*(slopes[j] for j in blocks)))
    softest = spectrum(sparse.vstack(rough, format="csr")).least_nonzero or 1.0
    guess = _GENEROUS * (force + math.sqrt(problem.A_norm2) * known) / math.sqrt(softest)
    return InnerProx(blocks, known + guess, proved=False)


def prox_doubt(prox: InnerProx | None, of_A: Spectrum) -> str | None:
    """A warning, if the iterated prox is likely to run out of rounds."""
    if prox is None or not prox.iterated or not of_A.largest > _STIFF * of_A.least_nonzero:
        return None
    condition = of_A.largest / (of_A.least_nonzero or math.nan)
    return (
        f"With cond(A^T A) = {condition:.1g} the iterated prox may miss prox_tol, which would void this. "
        f"solve --certified checks it; if it fails, {SLOW_PROX}."
    )


def prox_condition(prox: InnerProx | None) -> Condition:
    name = "accurate prox"
    if prox is None:
        detail = "the constraint is not y_j = D_j x, as Problem.composite builds it, so there is no prox"
        return Condition(name, "fails", "H10", detail)
    if prox.blocks is None:
        return Condition(name, "assumed", "H10", "the prox of the summed penalties is taken to be exact")
    if not prox.blocks:
        return Condition(name, "holds", "H10", "the one penalty has an exact prox")
    detail = "the iterated prox is taken to reach prox_tol"
    if not prox.proved:
        detail += f", with subgradients of at most {prox.multipliers:.3g}"
    return Condition(name, "assumed", "H10", detail + "; a certified run checks this at every step")
