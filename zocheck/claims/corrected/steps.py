"""Every numbered inequality in the proofs of Theorems A and C, on the paths of a batch tree.

The matrices are made dense here and taken from their definitions, so this is for small problems.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from scipy import linalg, sparse

from zocheck.certify.choice import Choice
from zocheck.certify.constants import Facts
from zocheck.certify.theorems.lagrangian import Terms, theorem_for
from zocheck.checks.trajectories import Paths, norm2
from zocheck.problem.arrays import Array
from zocheck.symbolic import corrected

_ROUNDING = 1e-10
_K = sp.Symbol("K", positive=True)


@dataclass(frozen=True)
class ProofStep:
    """Cases of ``left <= right``; `size` is that of the numbers whose difference a side is."""

    name: str
    left: Any
    right: Any
    size: Any = 0.0

    @property
    def ratio(self) -> float:
        """The largest left / right after an allowance for rounding. Above 1 is a violation."""
        allowance = _ROUNDING * (np.abs(self.left) + np.abs(self.right) + self.size) + 1e-200
        left, right = np.broadcast_arrays(self.left - allowance, self.right + allowance)
        with np.errstate(all="ignore"):
            ratios = np.where(right > 0, left / right, np.where(left <= right, 0.0, np.inf))
        return float(np.nan_to_num(ratios, nan=np.inf, posinf=np.inf).max(initial=0.0))


def step_ratios(facts: Facts, choice: Choice, paths: Paths) -> dict[str, float]:
    """The tightest ratio of each step, over both sets of constants and over every horizon up to T."""
    proof = _Proof(facts, choice, paths)
    ratios: dict[str, float] = {}
    for step in proof.steps():
        ratios[step.name] = max(step.ratio, ratios.get(step.name, 0.0))
    return ratios


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


class _Proof:
    """Sums such as `X2` are arrays over the horizons 1..T. Numbers in comments are the proofs' equations."""

    def __init__(self, facts: Facts, choice: Choice, paths: Paths) -> None:
        problem, self.paths, self.rho = paths.problem, paths, choice.rho
        self.facts, self.choice, self.leaks = facts, choice, theorem_for(facts) == "C"
        A, blocks = _dense(problem.A), [_dense(block) for block in problem.B]
        self.terms = Terms(facts, choice)
        self.L, self.s = facts.lipschitz, facts.spectrum.least_nonzero
        self.known = {
            "T": np.arange(1, paths.steps + 1),
            "noise": self.terms(corrected.NOISE),
            "coupling2": np.linalg.norm(np.hstack(blocks).T @ A, 2) ** 2,
        }
        self.N2 = self.known["T"] * self.known["noise"]
        W = linalg.block_diag(
            *(
                (self.rho * np.linalg.norm(B, 2) ** 2 + choice.h) * np.eye(B.shape[1])
                - self.rho / 2 * B.T @ B
                for B in blocks
            )
        )
        self.dy2_W = np.sum(paths.dy @ W * paths.dy, axis=-1)
        self.Adx2 = norm2(paths.dx @ A.T)
        self.pull2 = norm2(paths.ddual @ A)
        outside = linalg.null_space(A.T, rcond=1e-10) if self.leaks else np.zeros((problem.p, 0))
        self.Qdual2, self.Qddual2 = norm2(paths.dual[:, 1:] @ outside), norm2(paths.ddual @ outside)
        self.X2, self.Y2, self.Z2 = map(self.total, (paths.dx2, self.dy2_W, self.Adx2))

    def total(self, values: Array) -> Array:
        return np.cumsum(self.paths.mean(values))

    def steps(self) -> Iterator[ProofStep]:
        yield from self._sampling()
        yield from self._pathwise()
        if self.leaks:
            yield from self._leak()
        for estimates in (corrected.PLAIN, corrected.REFINED):
            yield from self._sums(Terms(self.facts, self.choice, estimates))

    def _sampling(self) -> Iterator[ProofStep]:
        paths, terms, anchors = self.paths, self.terms, self.paths.anchor2[:, :-1]
        yield ProofStep("drift", self.total(anchors), terms(terms.sampling.drift) * self.X2)  # (1)
        one_step = 2 * self.L**2 * paths.mean(anchors) / self.choice.batch_size + self.known["noise"]
        yield ProofStep("variance", paths.mean(paths.error2), one_step)
        root = terms(corrected.ERROR_X) * np.sqrt(self.X2) + np.sqrt(self.N2)
        yield ProofStep("variance", self.total(paths.error2), root**2)  # (2)
        gradients = terms(corrected.GRADIENT_X) * self.X2 + terms(corrected.GRADIENT_N) * self.N2
        yield ProofStep("dual", self.total(paths.x_residual2[:, 1:]), gradients)  # (4)

    def _pathwise(self) -> Iterator[ProofStep]:
        paths, rho, problem = self.paths, self.rho, self.paths.problem
        blur = 1e-10 * norm2(paths.dual).max() + 1e-10 * rho**2 * norm2(paths.ax).max()
        yield ProofStep("range", paths.ddual2, self.pull2 / self.s + self.Qddual2, blur)  # (6), (14)

        size = np.abs(paths.lagrangian).max() + np.abs(paths.f).max() + 1e-4 * rho * norm2(paths.ax).max()
        gain = self.dy2_W + self.terms.values["m_lo"] * paths.dx2 + rho / 2 * self.Adx2
        loss = self.L / 2 * paths.dx2 + np.sqrt(paths.dx2 * paths.error2) + paths.ddual2 / rho
        yield ProofStep("descent", gain, loss - np.diff(paths.lagrangian, axis=1), size)  # (7)

        lows = (psi.lower_bound(q) for psi, q in zip(problem.penalties, problem.sizes, strict=True))
        height = paths.f + paths.penalties.sum(axis=-1) - problem.loss.lower_bound - sum(lows)
        allowed = height[:, 1:] + paths.x_residual2[:, 1:] / (self.s * rho) + self.Qdual2 / (2 * rho)
        yield ProofStep(
            "lower-bound", -paths.coupling(paths.residual, paths.dual)[:, 1:], allowed, size
        )  # (8), (15)

    def _leak(self) -> Iterator[ProofStep]:
        values, leak = self.terms.values, self.terms.theorem.leak
        reach = (values["ell"] + np.sqrt(values["omega2"] * self.dy2_W)) ** 2 / values["b_rows"]
        yield ProofStep("leak", self.Qdual2, reach)  # (12)
        allowed = (
            self.terms(leak.start + leak.per_step * corrected.T, **self.known) + self.terms(leak.y) * self.Y2
        )
        yield ProofStep("leak", self.total(self.Qddual2) + self.paths.mean(self.Qdual2), allowed)  # (13)

    def _sums(self, terms: Terms) -> Iterator[ProofStep]:
        paths, theorem, split = self.paths, terms.theorem, terms.theorem.estimates
        X2, Y2, Z2, N2 = self.X2, self.Y2, self.Z2, self.N2

        def value(formula: sp.Expr) -> Any:
            return terms(formula, **self.known)

        cross = value(split.cross_x) * X2 + value(split.cross_n) * N2
        yield ProofStep("variance", self.total(np.sqrt(paths.dx2 * paths.error2)), cross)  # (3)
        dual = value(split.dual_x) * X2 + value(split.dual_w * corrected.w_0) + value(split.dual_n) * N2
        yield ProofStep("dual", self.total(self.pull2) + paths.mean(paths.x_residual2[:, 1:]), dual)  # (5)
        energy = value(theorem.x_gain) * X2 + self.rho / 2 * Z2 + value(theorem.kappa) * Y2
        yield ProofStep("energy", energy, value(theorem.budget))  # (9), (16)
        dist2 = self.total(paths.dist2[:, 1:])
        cost = value(theorem.x_cost) * X2 + value(theorem.z_cost) * Z2 + value(theorem.y_cost) * Y2
        yield ProofStep("residual", dist2, cost + value(theorem.remainder))  # (11)
        K = value(theorem.K)
        yield ProofStep("absorption", cost, K * energy)
        yield ProofStep("bound", dist2 / self.known["T"], terms(theorem.bound(_K), K=K, **self.known))
