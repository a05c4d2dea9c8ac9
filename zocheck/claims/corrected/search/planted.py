"""The trials for Theorems B and D. A convex problem is built around a planted solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from zocheck.certify.choice import PROXIMAL_TWINS, Choice
from zocheck.certify.facts import Facts
from zocheck.certify.theorems import candidates
from zocheck.claims.corrected.search.families import log_scale, pick, rounded
from zocheck.problem import BlackBox, Point, Problem
from zocheck.problem.arrays import Array, norm
from zocheck.tasks.synthetic.cases import Case
from zocheck.tasks.synthetic.families import Family
from zocheck.tasks.synthetic.scenarios import PENALTIES, Scenario

COVERED = {"B": (*PROXIMAL_TWINS, *PROXIMAL_TWINS.values()), "D": tuple(PROXIMAL_TWINS.values())}
"""The methods of which each theorem speaks."""


@dataclass(frozen=True)
class PlantedTrial:
    """One problem and start, and where its parameters lie.

    Attributes
    ----------
    truth : BlackBox
        The loss of `case` before it is rounded, with its gradient.
    solution : Point or None
        A KKT point, for Theorem B.
    fixed : Choice
        All but eta and r.
    share : float
        eta over the longest one that is certified.
    """

    case: Case
    truth: BlackBox
    solution: Point | None
    fixed: Choice
    share: float
    linearised: bool
    rounding: float

    def choice(self, facts: Facts) -> Choice:
        """Parameters with eta at `share` of the edge that the certificate draws for these facts."""
        probe = replace(self.fixed, eta=1e9 / facts.lipschitz)
        eta = self.share / (1 / probe.eta - float(candidates(facts, probe)[0].chi))
        r = 1 + probe.rho * eta * facts.spectrum.largest if self.linearised and probe.is_admm else None
        return replace(probe, eta=eta, r=r)


@dataclass(frozen=True)
class PlantedFamily(Family):
    """A family of `PlantedTrial`. `blocks` is the number of penalties on the rows of A.

    Attributes
    ----------
    general : bool
        Whether B is dense, with a general c. Otherwise the problem is a `Problem.composite`.
    coupled : bool
        Whether the blocks of a general B are left as drawn, against (H9).
    on_x : bool
        Whether a composite has a last penalty on x itself.
    feasible : bool
        Whether the run starts with y = A x, if the penalties allow it.
    """

    theorem: str = "B"
    method: str = "saga-admm"
    general: bool = False
    coupled: bool = False
    on_x: bool = False
    feasible: bool = False
    linearised: bool = False
    rounds: bool = False

    @cached_property
    def layout(self) -> dict[str, tuple[int, ...]]:
        tall = (self.rows + self.d,)
        own = {"share": (), "rounding": (), "prox_tol": (), "away": (self.d,), "pull": tall}
        return super().layout | own | {"y_start": tall, "dual_start": tall}

    def trial(self, genes: Array) -> PlantedTrial | None:
        """The trial that the genes of one case stand for, unless it is degenerate."""
        genes = genes[None].copy()
        gene = self.split(genes)
        gene["length"][...] = 0  # The proofs do not depend on units, but their allowance for rounding does.
        gene["x0"] *= 0.6
        gene["mu"] *= 0.8
        drawn, gene = self.decode(genes).take(0), {name: part[0] for name, part in gene.items()}

        drawn, y = self._constrained(drawn)
        if drawn.block_norms2.min() < 1e-4 or not drawn.A.any() or not 0 < drawn.weight < 1e4:
            return None
        dual = np.linalg.lstsq(drawn.B.T, pull := _subgradient(drawn, y, gene["pull"][: len(y)]))[0]
        if norm(drawn.B.T @ dual - pull) > 1e-13 * norm(pull):
            return None
        if self.theorem == "B":
            tilt = drawn.A.T @ dual - drawn.ridges.gradients(drawn.x0).mean(axis=0)
            drawn = drawn.changed(slopes=drawn.slopes + drawn.ridges.axes @ tilt)
        rounding = log_scale(gene["rounding"], -8, -1) * self.rounds
        problem, ends = self._problem(drawn, rounding), np.cumsum(drawn.sizes)[:-1]
        x = drawn.x0 + _signed(gene["away"])
        at = drawn.A @ x if self.feasible and not self.general else y + _signed(gene["y_start"][: len(y)])
        inside = np.clip(at, -drawn.weight, drawn.weight) if self.penalty == "box" else at
        start = problem.start(
            x, np.split(inside, ends), dual + drawn.L * _signed(gene["dual_start"][: len(y)])
        )
        epoch_length = self.epoch_length if "svrg" in self.method else None
        sizes = (
            drawn.rho,
            self.batch_size,
            epoch_length,
            drawn.h,
            None,
            drawn.mu,
            log_scale(gene["prox_tol"], -3, 0),
        )
        label = f"{self.penalty} penalty, A of {problem.p} x {self.d}, n={self.n}"
        return PlantedTrial(
            Case(problem, start, label, np.inf),
            drawn.problem.loss,
            Point(drawn.x0, tuple(np.split(y, ends)), dual) if self.theorem == "B" else None,
            Choice(self.method, None, *sizes).checked(),
            share=1 / (1 + log_scale(gene["share"], -4, 1.5)),
            linearised=self.linearised,
            rounding=rounding,
        )

    def _constrained(self, drawn: Scenario) -> tuple[Scenario, Array]:
        """With a constraint of this kind, and the y that meets it at `drawn.x0`."""
        A, B, sizes = drawn.A, drawn.B, drawn.sizes
        if self.general:
            turn = np.linalg.qr(B).Q
            B = B if self.coupled else turn @ linalg.block_diag(*(B[j, j] for j in drawn.blocks))
            y = drawn.y0
        else:
            A, sizes = (np.vstack([A, np.eye(self.d)]), (*sizes, self.d)) if self.on_x else (A, sizes)
            B, y = -np.eye(len(A)), A @ drawn.x0
        weight = max(drawn.weight, np.abs(y).max()) if self.penalty == "box" else drawn.weight
        return replace(drawn, A=A, B=B, c=A @ drawn.x0 + B @ y, sizes=sizes, weight=weight), y

    def _problem(self, drawn: Scenario, rounding: float) -> Problem:
        axes, steepest = drawn.ridges.axes, np.abs(drawn.curvatures).max(axis=-1)
        envelope = np.einsum("nrd,nr,nre->de", axes, steepest, axes) / self.n
        L_f = drawn.L * np.clip(np.linalg.eigvalsh(envelope)[-1] * (1 + 1e-12), 1e-3, 1)
        whole = drawn.problem
        loss = rounded(whole.loss, rounding, convex=self.theorem == "B", mean_lipschitz=float(L_f))
        if self.general:
            return Problem(loss, whole.A, whole.B, whole.c, penalties=whole.penalties)
        return Problem.composite(
            loss, [(psi, drawn.A[j]) for psi, j in zip(whole.penalties, drawn.blocks, strict=True)]
        )


def _signed(genes: Array) -> Array:
    """From -30 to 30, and exactly 0 on an interval."""
    return np.sign(genes) * 10 ** (4 * np.abs(genes) - 2.5) * (np.abs(genes) > 0.15)


def _subgradient(drawn: Scenario, y: Array, free: Array) -> Array:
    """One at y. Where there are many, `free`, which lies in [-1, 1], picks it."""
    if drawn.penalty == "squared":
        return 2 * drawn.weight * y
    if drawn.penalty == "box":
        return drawn.L * np.abs(_signed(free)) * np.sign(y) * (np.abs(y) == drawn.weight)
    if drawn.penalty == "l1":
        return drawn.weight * np.where(y == 0, free, np.sign(y))
    units = (y[j] / norm(y[j]) if y[j].any() else free[j] / max(norm(free[j]), 1) for j in drawn.blocks)
    return drawn.weight * np.concatenate(list(units))


def planted_family(rng: np.random.Generator, theorem: str, **fixed: Any) -> PlantedFamily:
    """A random family for Theorem ``"B"`` or ``"D"``; by default its trials are certified."""

    method, rows = fixed.get("method", pick(rng, *COVERED[theorem])), fixed.get("rows", pick(rng, 1, 1, 2, 3))
    drawn: dict[str, Any] = {
        "n": pick(rng, 1, 2, 2, 3),
        "d": pick(rng, 1, 1, 2, 3),
        "knots": pick(rng, 0, 1, 2),
        "penalty": pick(rng, *PENALTIES),
        "batch_size": pick(rng, 1, 2),
        "epoch_length": pick(rng, 1, 2, 3, 4),
        "blocks": min(rows, pick(rng, 1, 2, 3)),
        "convex": theorem == "B",
        "coercive": theorem == "D" or pick(rng, False, True),
        "general": method in PROXIMAL_TWINS and pick(rng, False, True),
        "rounds": pick(rng, False, False, True),
    } | {name: pick(rng, False, True) for name in ("on_x", "feasible", "linearised")}
    return PlantedFamily(**{**drawn, **fixed, "theorem": theorem, "method": method, "rows": rows})
