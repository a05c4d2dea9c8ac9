"""Exact batch trees at the edge of the certified region, on which the proofs are tried."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts, problem_facts
from zocheck.certify.theorems.lagrangian import LagrangianTerms, theorem_for
from zocheck.checks.climb import drive
from zocheck.checks.premises import establish
from zocheck.checks.trajectories import Paths
from zocheck.checks.tree import batch_tree, tree_size
from zocheck.claims.base import Context
from zocheck.claims.corrected.edge import FLOOR_SHAPES, EdgeFamily, ProofTrial, edge_family
from zocheck.claims.deciders.meanings import Meanings
from zocheck.claims.deciders.proofs import Chain
from zocheck.claims.deciders.reading import Reading
from zocheck.claims.deciders.trials import METHODS
from zocheck.problem import BlackBox
from zocheck.problem.arrays import Array
from zocheck.solver import Settings, Stepper
from zocheck.symbolic import corrected
from zocheck.symbolic.chain import notation
from zocheck.symbolic.chain.rules import Derivation
from zocheck.symbolic.proofs.corrected import named_steps
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import RANGE_SHAPES, Case

_MOST_PATHS = 32
_MOST_STEPS = 24
_TREES_FOR_A_SHAPE = 12
_THOROUGH = 15
_BRED_SHARE = 3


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
    terms, problem = LagrangianTerms(facts, choice), case.problem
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


def deepest_tree(case: Case, settings: Settings) -> Paths:
    """Follow every batch sequence, as deep as a few dozen paths allow."""
    steps = 1
    while steps < _MOST_STEPS and tree_size(case.problem.n, settings, steps + 1) <= _MOST_PATHS:
        steps += 1
    return batch_tree(Stepper(case.problem, settings), case.start, steps)


@np.errstate(all="ignore")
def read(case: Case, facts: Facts, choice: Choice, truth: BlackBox | None = None) -> Reading:
    settings = choice.settings()
    paths = deepest_tree(case, settings)
    values = _values(case, facts, choice)
    weights: Any = None
    if values["m_lo"] > 0:
        grounds = establish(case.problem, settings, case.start, facts)
        printed = grounds.parameters(paths.steps + 1)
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


def searched(context: Context) -> list[tuple[Facts, Choice, Reading]]:
    """Drawn trees, and trees that are bred from them to tighten the steps of Theorems A and C.

    Of the drawn ones, half lie just inside the certified region, a quarter outside it, and a quarter near the
    paper's parameters.
    """
    rng, shapes, found = np.random.default_rng([context.seed, 1]), (*RANGE_SHAPES, *FLOOR_SHAPES), []

    def draw(k: int) -> EdgeFamily:
        turn, place = divmod(k, len(shapes))
        rounds, hidden, uneven = (rng.random(3) < (0.4, 0.5, 0.3)).tolist()
        fixed = {
            "rounds": rounds,
            "hides_gradient": hidden,
            "ill_conditioned": uneven,
            "outside": turn % 4 == 3,
        }
        if turn % 4 == 1:
            fixed |= {
                "printed": True,
                "rounds": False,
                "levelled": True,
                "batch_size": 2,
                "method": METHODS[turn // 4 % 2],
            }
        return edge_family(rng, shapes[place], **fixed)

    def measure(family: EdgeFamily, genes: Array) -> dict[str, float]:
        if (trial := family.trial(genes)) is None:
            return {}
        case, facts, choice, truth = prepare(trial)
        found.append((facts, choice, reading := read(case, facts, choice, truth)))
        named = named_steps(theorem_for(facts)).items()
        return {name: max(reading.tally(step).ratio for step in steps) for name, steps in named}

    drawn = len(shapes) * _TREES_FOR_A_SHAPE * (_THOROUGH if context.thorough else 1)
    drive(draw, measure, rng, drawn, drawn // _BRED_SHARE)
    return found


def trees(context: Context) -> list[Reading]:
    return [reading for _, _, reading in context.shared(searched)]


def derived(derive: Callable[[], Sequence[Derivation]], *conditions: Derivation, also: Any = None) -> Chain:
    """The code of a claim about the paper's two methods, whose statement supposes these conditions."""
    return Chain(derive, conditions, trees, also)


def for_the_paper(
    derive: Callable[[], Sequence[Derivation]], *conditions: Derivation, also: Any = None
) -> Chain:
    """The same in the paper's own setting, where the values of the black box are exact."""
    return derived(derive, notation.ADMM, notation.EXACT_VALUES, *conditions, also=also)
