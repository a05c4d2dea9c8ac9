"""Small problems with parameters at the edge of the certified region, on which to try the proofs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from zocheck.certify.choice import Choice
from zocheck.certify.constants import Facts, problem_facts
from zocheck.certify.theorems.lagrangian import Terms
from zocheck.checks.tree import batch_tree, tree_size
from zocheck.claims.corrected.steps import step_ratios
from zocheck.problem import Problem
from zocheck.solver import Stepper
from zocheck.tasks.synthetic.cases import LOSSES, PENALTIES, RANGE_SHAPES, Case, make_case, rotations

FLOOR_SHAPES = ("tall", "tall-mixed", "deficient-mixed")
LIPSCHITZ_PENALTIES = ("l1", "group")

_MOST_PATHS = 32
_MOST_STEPS = 24


@dataclass(frozen=True)
class ProofTrial:
    """One problem, start and choice of parameters. The fields up to `spread` are those of `make_case`.

    Attributes
    ----------
    shape : str
        Of `RANGE_SHAPES` or `FLOOR_SHAPES`. The mixed ones have a dense, invertible B and a general c.
    stiffness : float
        m_- over (1 + v) L; where A lacks full column rank, its excess over 1.
    beyond : float
        rho over the least one that is certified.
    h_share : float
        h over rho max |B_j|^2.
    linearised : bool
        Whether to take G = r I - rho eta A^T A, if that can be certified.
    """

    seed: int
    shape: str
    loss: str
    penalty: str
    n: int
    d: int
    blocks: int
    weight: float
    spread: float
    method: str
    batch_size: int
    epoch_length: int
    stiffness: float
    beyond: float
    h_share: float
    linearised: bool
    mu: float

    def case(self) -> Case:
        shape = "tall" if self.shape in FLOOR_SHAPES else self.shape
        d = max(self.d, 2) if self.shape in ("wide", "deficient", "deficient-mixed") else self.d
        sizes = {"n": self.n, "d": d, "blocks": self.blocks}
        case = make_case(
            self.seed, shape, self.loss, **sizes, weight=self.weight, spread=self.spread, penalty=self.penalty
        )
        return self._mixed(case) if self.shape.endswith("mixed") else case

    def _mixed(self, case: Case) -> Case:
        old, rng = case.problem, np.random.default_rng(self.seed)
        left, right = rotations(rng, 2, old.p)
        whole = rng.uniform(0.5, 2) * left * rng.uniform(0.98, 1.02, old.p) @ right
        A = old.A * (np.arange(old.d) > 0) if self.shape.startswith("deficient") else old.A
        B = np.split(whole, np.cumsum(old.sizes)[:-1], axis=1)
        problem = Problem(old.loss, A, B, rng.normal(size=old.p), penalties=old.penalties)
        return replace(case, problem=problem)

    def choice(self, facts: Facts) -> Choice:
        """Parameters with rho at `beyond` times the edge that the certificate draws for these facts."""
        epoch_length = self.epoch_length if self.method == "svrg-admm" else None
        sizes = Choice(self.method, 1.0, 1.0, self.batch_size, epoch_length, mu=self.mu)
        load = facts.lipschitz * (1 + float(Terms(facts, sizes).values["v"]))
        m_lo = load * (self.stiffness + (facts.spectrum.least == 0))

        def at(rho: np.ndarray | float, linearised: bool) -> Choice:
            r = 1 + rho * facts.spectrum.largest / m_lo if linearised else None
            h = self.h_share * rho * facts.blocks.largest_norm2
            return replace(sizes, eta=1 / m_lo, rho=rho, h=h, r=r)

        for linearised in (True, False)[not self.linearised :]:
            grid = load / facts.spectrum.least_nonzero * np.logspace(0, 6, 6000)
            passing = grid[Terms(facts, at(grid, linearised)).slacks()[0] > 0]
            if passing.size:
                return at(float(passing[0]) * self.beyond, linearised)
        raise ValueError(f"no rho gives chi > 0 for {self}")


@dataclass(frozen=True)
class Tightness:
    """`ratios` maps each step of the proof to its tightest left / right; above 1 is a violation."""

    facts: Facts
    choice: Choice
    ratios: dict[str, float]

    @property
    def violations(self) -> dict[str, float]:
        return {name: ratio for name, ratio in self.ratios.items() if not ratio <= 1}


def try_proof(case: Case, facts: Facts, choice: Choice) -> Tightness:
    """Follow every batch sequence, as deep as a few dozen paths allow, and measure every step."""
    settings = choice.settings()
    steps = 1
    while steps < _MOST_STEPS and tree_size(facts.n, settings, steps + 1) <= _MOST_PATHS:
        steps += 1
    with np.errstate(all="ignore"):
        paths = batch_tree(Stepper(case.problem, settings), case.start, steps)
        return Tightness(facts, choice, step_ratios(facts, choice, paths))


def run_trial(trial: ProofTrial) -> Tightness:
    case = trial.case()
    facts = problem_facts(case.problem, case.start, probe=False)
    return try_proof(case, facts, trial.choice(facts))


def random_trial(rng: np.random.Generator, shape: str) -> ProofTrial:
    """A certified trial of that shape."""

    def pick(options: tuple) -> Any:
        return options[rng.integers(len(options))]

    def scale(low: float, high: float) -> float:
        return float(10 ** rng.uniform(low, high))

    return ProofTrial(
        seed=int(rng.integers(2**31)),
        shape=shape,
        loss=pick(LOSSES),
        penalty=pick(PENALTIES if shape in RANGE_SHAPES else LIPSCHITZ_PENALTIES),
        n=pick((1, 2, 2, 3)),
        d=pick((1, 2, 3)),
        blocks=pick((1, 2, 3)),
        weight=scale(-4, 3),
        spread=scale(-2, 2),
        method=pick(("svrg-admm", "saga-admm")),
        batch_size=pick((1, 2)),
        epoch_length=pick((1, 2, 3, 4)),
        stiffness=scale(-2, 1),
        beyond=1 + scale(-4, 0),
        h_share=scale(-3, largest_h_share(shape)),
        linearised=pick((False, True)),
        mu=scale(-3, 0),
    )


def largest_h_share(shape: str) -> float:
    """log10 of an `h_share` just inside kappa > 0; Theorem A takes any."""
    return 1.0 if shape in RANGE_SHAPES else math.log10(0.384 if shape == "tall" else 0.1)
