"""Small problems with parameters at the edge of the certified region, on which to try the proofs."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from zocheck.certify.choice import Choice
from zocheck.certify.constants import Facts, problem_facts
from zocheck.certify.theorems.lagrangian import Terms, theorem_for
from zocheck.checks.premises import establish
from zocheck.checks.tree import batch_tree, tree_size
from zocheck.claims.base import Context
from zocheck.claims.deciders.meanings import Meanings
from zocheck.claims.deciders.proofs import Chain
from zocheck.claims.deciders.reading import Reading
from zocheck.claims.deciders.trials import METHODS
from zocheck.problem import BlackBox, Problem
from zocheck.solver import Stepper
from zocheck.symbolic import corrected, paper_values
from zocheck.symbolic.chain import notation
from zocheck.symbolic.chain.rules import Derivation
from zocheck.symbolic.proofs.corrected import named_steps
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import LOSSES, PENALTIES, RANGE_SHAPES, Case, make_case, rotations

FLOOR_SHAPES = ("tall", "tall-mixed", "deficient-mixed")
LIPSCHITZ_PENALTIES = ("l1", "group")

_MOST_PATHS = 32
_MOST_STEPS = 24
_TREES_FOR_A_SHAPE = 16
_THOROUGH = 15
_ALPHA = 0.1  # leaves chi_t positive, although b and m are not the prescribed ones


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
    rounding : float
        The black box rounds its values, by at most this.
    hides_gradient : bool
        Whether the certificate must do without the true gradient.
    conditioning : float
        The columns of B shrink by this factor, from the first to the last.
    printed : bool
        Whether to start from the paper's eta and rho, and not from the edge of the certified region.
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
    rounding: float = 0.0
    hides_gradient: bool = False
    conditioning: float = 1.0
    printed: bool = False

    def case(self) -> Case:
        shape = "tall" if self.shape in FLOOR_SHAPES else self.shape
        d = max(self.d, 2) if self.shape in ("wide", "deficient", "deficient-mixed") else self.d
        sizes = {"n": self.n, "d": d, "blocks": self.blocks}
        case = make_case(
            self.seed, shape, self.loss, **sizes, weight=self.weight, spread=self.spread, penalty=self.penalty
        )
        case = self._mixed(case) if self.shape.endswith("mixed") else case
        return case if self.conditioning == 1 else self._ill_conditioned(case)

    def _ill_conditioned(self, case: Case) -> Case:
        old = case.problem
        scales = np.split(np.geomspace(1, 1 / self.conditioning, sum(old.sizes)), np.cumsum(old.sizes)[:-1])
        B = [block * scale for block, scale in zip(old.B, scales, strict=True)]
        return replace(case, problem=Problem(old.loss, old.A, B, old.c, penalties=old.penalties))

    def as_seen(self, case: Case) -> Case:
        """The case with the black box that the solver and the certificate are given."""
        truth, grid, problem = case.problem.loss, 2 * self.rounding, copy.copy(case.problem)

        def values(points: Any, idx: Any) -> Any:
            return grid * np.round(truth.values(points, idx) / grid) if grid else truth.values(points, idx)

        declared = {"lipschitz": truth.lipschitz, "lower_bound": truth.lower_bound}
        gradient = None if self.hides_gradient else truth.gradient
        problem.loss = BlackBox(values, truth.n, truth.d, batched=True, gradient=gradient, **declared)
        return replace(case, problem=problem)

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


def _values(case: Case, facts: Facts, choice: Choice) -> dict[str, Any]:
    """Those of Theorems A and C, as a certificate has them."""
    terms, problem = Terms(facts, choice), case.problem
    stay = (1 - 1 / facts.n) ** (choice.batch_size / 2)
    switches = {
        "is_admm": True,
        "has_epochs": choice.epoch_length is not None,
        "is_linearised": choice.r is not None,
        "in_range": facts.range_condition,
        "has_lipschitz_penalties": math.isfinite(facts.penalty_lipschitz),
        "has_bounded_gradient": math.isfinite(case.gradient_bound),
    }
    values = {
        **terms.values,
        **{name: 1 if on else -1 for name, on in switches.items()},
        "beta": terms(corrected.BIAS),
        "noise": terms(corrected.NOISE),
        "coupling2": np.linalg.norm(np.hstack(problem.B).T @ problem.A, 2) ** 2,
        "overlap": facts.blocks.overlap,
        "width": facts.blocks.width,
        "stay": stay,
        "hit": 1 - stay,
        "f_low": problem.loss.lower_bound,
        "psi_low": sum(psi.lower_bound(q) for psi, q in zip(problem.penalties, problem.sizes, strict=True)),
    }
    plain = evaluate(_plain_K(theorem_for(facts)), **values)
    return values | {"K": terms.K, "K_plain": plain}


@cache
def _plain_K(name: str) -> Any:
    return corrected.theorem(name, corrected.PLAIN).K


@np.errstate(all="ignore")
def read(case: Case, facts: Facts, choice: Choice, truth: BlackBox | None = None) -> Reading:
    """Follow every batch sequence, as deep as a few dozen paths allow."""
    settings = choice.settings()
    steps = 1
    while steps < _MOST_STEPS and tree_size(facts.n, settings, steps + 1) <= _MOST_PATHS:
        steps += 1
    paths = batch_tree(Stepper(case.problem, settings), case.start, steps)
    values, weights = _values(case, facts, choice), None
    if values["m_lo"] > 0:
        grounds = establish(case.problem, settings, case.start, facts)
        printed = grounds.parameters(steps + 1)
        values = printed | {"delta": case.gradient_bound, "f_star": grounds.lower_bound} | values
        weights = printed["c_next"]
    label = f"{choice.method}, {case.label}, eta={choice.eta:.3g}, rho={choice.rho:.3g}"
    return Reading(Meanings(paths, truth or case.problem.loss, weights), values, label)


def try_proof(case: Case, facts: Facts, choice: Choice, truth: BlackBox | None = None) -> Tightness:
    """Measure every step of Theorem A or C, whether or not its conditions hold."""
    reading = read(case, facts, choice, truth)
    ratios = {
        name: max(reading.compare(step.statement).ratio for step in steps)
        for name, steps in named_steps(theorem_for(facts)).items()
    }
    return Tightness(facts, choice, ratios)


def prepare(trial: ProofTrial) -> tuple[Case, Facts, Choice, BlackBox]:
    """The arguments of `read` and `try_proof`."""
    true = trial.case()
    case = trial.as_seen(true)
    facts = problem_facts(case.problem, case.start, probe=False, rounding=trial.rounding)
    return case, facts, trial.choice(facts), true.problem.loss


def run_trial(trial: ProofTrial) -> Tightness:
    return try_proof(*prepare(trial))


def audit_trials(context: Context) -> list[ProofTrial]:
    """Half lie just inside the certified region, a quarter outside it, and a quarter near the paper's."""
    rng = np.random.default_rng([context.seed, 1])
    trials = []
    for index in range(_TREES_FOR_A_SHAPE * (_THOROUGH if context.thorough else 1)):
        for shape in (*RANGE_SHAPES, *FLOOR_SHAPES):
            trial = random_trial(rng, shape)
            trial = replace(
                trial,
                rounding=10 ** rng.uniform(-6, -1) * (rng.random() < 0.4),
                hides_gradient=bool(rng.random() < 0.5),
                conditioning=10 ** (rng.uniform(0, 3) * (rng.random() < 0.3)),
            )
            if index % 4 == 1:
                method, loss = METHODS[index // 4 % 2], str(rng.choice(("cosine", "zigzag")))
                trial = replace(trial, printed=True, rounding=0.0, method=method, loss=loss, batch_size=2)
            trials.append(replace(trial, beyond=rng.uniform(0.1, 0.5)) if index % 4 == 3 else trial)
    return trials


def trees(context: Context) -> list[Reading]:
    return [read(*prepare(trial)) for trial in audit_trials(context)]


def derived(derive: Callable[[], Sequence[Derivation]], *conditions: Derivation, also: Any = None) -> Chain:
    """The code of a claim about the paper's two methods, whose statement supposes these conditions."""
    return Chain(derive, conditions, trees, also)


def for_the_paper(
    derive: Callable[[], Sequence[Derivation]], *conditions: Derivation, also: Any = None
) -> Chain:
    """The same in the paper's own setting, where the values of the black box are exact."""
    return derived(derive, notation.ADMM, notation.EXACT_VALUES, *conditions, also=also)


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
