"""The trials for Theorems A and C: a drawn problem, with rho at the edge of the certified region."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts
from zocheck.certify.theorems.lagrangian import LagrangianTerms
from zocheck.claims.corrected.search.families import log_scale, pick, rounded
from zocheck.claims.deciders.trials import METHODS
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array
from zocheck.symbolic import paper_values
from zocheck.tasks.synthetic.cases import RANGE_SHAPES, Case
from zocheck.tasks.synthetic.families import Family, well_posed
from zocheck.tasks.synthetic.scenarios import PENALTIES, Scenario

FLOOR_SHAPES = ("tall", "tall-mixed", "deficient-mixed")
LIPSCHITZ_PENALTIES = ("l1", "group")

_ALPHA = 0.1  # leaves chi_t positive, although b and m are not the prescribed ones
_GENES = ("stiffness", "beyond", "rounding", "conditioning")


@dataclass(frozen=True)
class EdgeTrial:
    """One problem and start, and where its parameters lie.

    Attributes
    ----------
    stiffness : float
        m_- over (1 + v) L; where A lacks full column rank, its excess over 1.
    beyond : float
        rho over the least one that is certified.
    h_share : float
        h over rho max |B_j|^2.
    linearised : bool
        Whether to take G = r I - rho eta A^T A, if that can be certified.
    rounding : float
        The black box rounds its values, by at most this.
    hides_gradient : bool
        Whether the certificate must do without the true gradient.
    conditioning : float
        The columns of B shrink by this factor, from the first to the last.
    printed : bool
        Whether to start from the paper's eta and rho, and not from the edge of the certified region.
    """

    scenario: Scenario
    shape: str
    method: str
    stiffness: float
    beyond: float
    h_share: float
    linearised: bool
    rounding: float
    hides_gradient: bool
    conditioning: float
    printed: bool

    @property
    def truth(self) -> BlackBox:
        """The loss of `case` before it is rounded, with its gradient."""
        return self.scenario.problem.loss

    def case(self) -> Case:
        """With the black box that the solver and the certificate are given."""
        own, truth = self.scenario, self.truth
        problem = copy.copy(own.problem)
        problem.loss = rounded(truth, self.rounding, gradient=None if self.hides_gradient else truth.gradient)
        label = f"{own.penalty} penalty, {self.shape} A, n={own.n}, d={own.d}"
        return Case(problem, own.problem.start(own.x0, own.y0, own.dual0), label, own.ridges.gradient_bound())

    def choice(self, facts: Facts) -> Choice:
        """Parameters with rho at `beyond` times the edge that the certificate draws for these facts."""
        epoch_length = self.scenario.epoch_length if self.method == "svrg-admm" else None
        sizes = Choice(
            self.method, 1.0, 1.0, self.scenario.batch_size, epoch_length, mu=float(self.scenario.mu)
        )
        load = facts.lipschitz * (1 + float(LagrangianTerms(facts, sizes).values["v"]))
        m_lo = load * (self.stiffness + (facts.spectrum.least == 0))

        def at(rho: np.ndarray | float, linearised: bool) -> Choice:
            r = 1 + rho * facts.spectrum.largest / m_lo if linearised else None
            h = self.h_share * rho * facts.blocks.largest_norm2 / self.conditioning**2
            return replace(sizes, eta=1 / m_lo, rho=rho, h=h, r=r)

        if self.printed:
            recipe = paper_values.recipe(
                self.method,
                facts.n,
                facts.d,
                facts.lipschitz,
                facts.spectrum.least_nonzero,
                regime=1,
                alpha=_ALPHA,
            )
            return replace(at(recipe.rho * self.beyond, linearised=False), eta=recipe.eta)
        for linearised in (True, False) if self.linearised else (False,):
            grid = load / facts.spectrum.least_nonzero * np.logspace(0, 6, 6000)
            passing = grid[LagrangianTerms(facts, at(grid, linearised)).slacks()[0] > 0]
            if passing.size:
                return at(float(passing[0]) * self.beyond, linearised)
        raise ValueError(f"no rho gives chi > 0 for {self}")


@dataclass(frozen=True)
class EdgeFamily(Family):
    """A family of `EdgeTrial`.

    Attributes
    ----------
    shape : str
        Of `RANGE_SHAPES` or `FLOOR_SHAPES`. The mixed ones have a dense, nearly orthogonal B and a general c.
    levelled : bool
        Whether the gradient is bounded, as in Assumption 2.
    rounds, ill_conditioned : bool
        Whether the black box rounds its values, and whether the columns of B differ in scale.
    outside : bool
        Whether rho is too small to be certified.
    """

    shape: str = "square"
    method: str = "saga-admm"
    levelled: bool = False
    linearised: bool = False
    hides_gradient: bool = False
    rounds: bool = False
    ill_conditioned: bool = False
    printed: bool = False
    outside: bool = False

    @cached_property
    def layout(self) -> dict[str, tuple[int, ...]]:
        return super().layout | dict.fromkeys(_GENES, ())

    def trial(self, genes: Array) -> EdgeTrial | None:
        """The trial that the genes of one case stand for, unless its A or B is degenerate."""
        genes = genes[None].copy()
        gene = self.split(genes)

        # The proofs do not depend on units or on the origin, but their allowance for rounding does.
        gene["length"][...] = gene["x0"][...] = 0
        gene["mu"] *= 0.8
        cases, gene = self.decode(genes), {name: part[0] for name, part in gene.items()}
        conditioning = log_scale(gene["conditioning"], 0, 3) if self.ill_conditioned else 1.0
        scenario = self._constrained(cases.take(0))
        if not well_posed(cases)[0] or scenario.block_norms2.min() < 1e-4:
            return None
        scenario = replace(scenario, B=scenario.B * np.geomspace(1, 1 / conditioning, sum(scenario.sizes)))
        return EdgeTrial(
            scenario.levelled() if self.levelled else scenario,
            self.shape,
            self.method,
            stiffness=log_scale(gene["stiffness"], -2, 1.5),
            beyond=log_scale(gene["beyond"], -1, -0.3)
            if self.outside
            else 1 + log_scale(gene["beyond"], -5, 0),
            h_share=log_scale(gene["h"], -3, _largest_h_share(self.shape)),
            linearised=self.linearised,
            rounding=log_scale(gene["rounding"], -6, -1) * self.rounds,
            hides_gradient=self.hides_gradient,
            conditioning=conditioning,
            printed=self.printed,
        )

    def _constrained(self, drawn: Scenario) -> Scenario:
        """A general constraint, made into one of this shape."""
        A, B, c, eye = drawn.A, drawn.B, drawn.c, np.eye(self.rows)
        A = eye if self.shape == "identity" else A * (np.arange(self.d) >= self.shape.startswith("deficient"))
        if self.shape in ("identity", "tall"):
            B, c = -eye, 0 * c
        elif self.shape in FLOOR_SHAPES:
            left, sizes, right = np.linalg.svd(B)
            B = np.clip(sizes[0], 0.5, 2) * left * np.linspace(1.02, 0.98, self.rows) @ right
        elif self.shape in ("tall-range", "deficient"):
            onto_range = A @ np.linalg.pinv(A)
            B, c = onto_range @ B, onto_range @ c
        return replace(drawn, A=A, B=B, c=c)


def edge_family(rng: np.random.Generator, shape: str, **fixed: Any) -> EdgeFamily:
    """A random family of that shape; by default its trials are certified."""

    d = fixed.pop(
        "d", max(pick(rng, 1, 1, 2, 3), 2 if shape in ("wide", "deficient", "deficient-mixed") else 1)
    )
    rows = (
        d - 1
        if shape == "wide"
        else d
        if shape in ("identity", "square", "deficient")
        else d + pick(rng, 1, 1, 2)
    )
    drawn = {
        "n": pick(rng, 1, 2, 2, 3),
        "knots": pick(rng, 0, 1, 2),
        "penalty": pick(rng, *PENALTIES if shape in RANGE_SHAPES else LIPSCHITZ_PENALTIES),
        "batch_size": pick(rng, 1, 2),
        "epoch_length": pick(rng, 1, 2, 3, 4),
        "blocks": min(rows, pick(rng, 1, 2, 3)),
        "method": pick(rng, *METHODS),
        "levelled": pick(rng, False, True),
        "linearised": pick(rng, False, True),
    } | fixed
    return EdgeFamily(d=d, rows=rows, shape=shape, coercive=not drawn["levelled"], **drawn)


def _largest_h_share(shape: str) -> float:
    """log10 of an `h_share` just inside kappa > 0; Theorem A takes any."""
    return 1.0 if shape in RANGE_SHAPES else math.log10(0.3837 if shape == "tall" else 0.1)
