"""The solver's exact batch tree on a trial, read with the constants that a certificate would use."""

from __future__ import annotations

import abc
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp

from zocheck.certify.bounds import DEFAULT_EPSILON, RateBound
from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts, problem_facts
from zocheck.certify.guarantee import Guarantee, guarantee
from zocheck.certify.theorems import candidates
from zocheck.certify.theorems.lagrangian import LagrangianTerms, theorem_for
from zocheck.checks.premises import establish
from zocheck.checks.trajectories import Paths
from zocheck.checks.tree import batch_tree, tree_size
from zocheck.claims.corrected.search.edge import EdgeTrial
from zocheck.claims.corrected.search.planted import PlantedTrial
from zocheck.claims.deciders.derivations.meanings import Meanings
from zocheck.claims.deciders.derivations.reading import Reading
from zocheck.problem import BlackBox, Point
from zocheck.solver import Settings, Stepper
from zocheck.symbolic import convex, corrected, proximal
from zocheck.symbolic.chain import setting
from zocheck.symbolic.chain.rules import Derivation
from zocheck.symbolic.proofs import convex as convex_proof
from zocheck.symbolic.proofs import corrected as corrected_proof
from zocheck.symbolic.proofs import proximal as proximal_proof
from zocheck.symbolic.symbols import evaluate
from zocheck.tasks.synthetic.cases import Case

_MOST_PATHS = 32
_MOST_STEPS = 24


@dataclass(frozen=True)
class ProofTree(abc.ABC):
    """A case with what a certificate believes of it, true or not.

    Attributes
    ----------
    truth : BlackBox
        The loss of `case` before it is rounded, with its gradient.
    """

    case: Case
    facts: Facts
    choice: Choice
    truth: BlackBox

    @property
    @abc.abstractmethod
    def steps(self) -> dict[str, tuple[Derivation, ...]]:
        """The numbered inequalities of the theorem that speaks of this case."""

    @cached_property
    @abc.abstractmethod
    def reading(self) -> Reading:
        """The value of any term of the proof."""

    @cached_property
    def ratios(self) -> dict[str, float]:
        """The tightest left / right of each step, where its conditions hold. Above 1 is a violation."""
        return {
            name: max(self.reading.tally(step).ratio for step in steps) for name, steps in self.steps.items()
        }

    def share_of(self, printed: Guarantee) -> float:
        """The largest quotient of the mean of E dist^2 by the bound that a certificate prints."""
        sums = self.reading(self.steps["bound"][0].left).value.ravel()
        return float(np.max([sums[T] / T / printed.bound(T) for T in range(1, len(sums))]))

    def _paths(self, settings: Settings) -> Paths:
        """Every batch sequence, as deep as a few dozen paths allow."""
        problem, steps = self.case.problem, 1
        while steps < _MOST_STEPS and tree_size(problem.n, settings, steps + 1) <= _MOST_PATHS:
            steps += 1
        return batch_tree(Stepper(problem, settings), self.case.start, steps)

    def _shared_values(self, **switches: object) -> dict[str, Any]:
        """The symbols of `symbolic.chain.notation` that every theorem has, and these switches."""
        stay = (1 - 1 / self.facts.n) ** (self.choice.batch_size / 2)
        switches |= {"is_admm": self.choice.is_admm, "has_epochs": self.choice.has_epochs}
        signs = {name: 1 if on else -1 for name, on in switches.items()}
        return {**signs, "stay": stay, "hit": 1 - stay, "f_low": self.case.problem.loss.lower_bound}


@cache
def _plain_K(name: str) -> sp.Expr:
    return corrected.theorem(name, corrected.PLAIN).K


class EdgeTree(ProofTree):
    """For Theorems A and C, and for the paper's own."""

    @classmethod
    def of(cls, trial: EdgeTrial) -> EdgeTree:
        case = trial.case()
        facts = problem_facts(case.problem, case.start, probe=False, rounding=trial.rounding)
        return cls(case, facts, trial.choice(facts), trial.truth)

    @property
    def steps(self) -> dict[str, tuple[Derivation, ...]]:
        return corrected_proof.named_steps(theorem_for(self.facts))

    @cached_property
    @np.errstate(all="ignore")
    def reading(self) -> Reading:
        case, choice, settings = self.case, self.choice, self.choice.settings()
        paths, values = self._paths(settings), self._values()
        if values["m_lo"] > 0:  # Otherwise the paper's constants are not defined.
            grounds = establish(case.problem, settings, case.start, self.facts)
            bounds = {"delta": case.gradient_bound, "f_star": grounds.lower_bound}
            values = grounds.parameters(paths.steps + 1) | bounds | values
        label = f"{choice.method}, {case.label}, eta={choice.eta:.3g}, rho={choice.rho:.3g}"
        return Reading(Meanings(paths, self.truth, values.get("c_next")), values, label)

    def _values(self) -> dict[str, Any]:
        facts, problem, terms = self.facts, self.case.problem, LagrangianTerms(self.facts, self.choice)
        values = {
            **terms.values,
            **self._shared_values(
                is_linearised=self.choice.r is not None,
                in_range=facts.range_condition,
                has_lipschitz_penalties=math.isfinite(facts.penalty_lipschitz),
                has_bounded_gradient=math.isfinite(self.case.gradient_bound),
            ),
            "beta": terms(corrected.BIAS),
            "noise": terms(corrected.NOISE),
            "coupling2": np.linalg.norm(np.hstack(problem.B).T @ problem.A, 2) ** 2,
            "overlap": facts.blocks.overlap,
            "width": facts.blocks.width,
            "psi_low": sum(
                psi.lower_bound(q) for psi, q in zip(problem.penalties, problem.sizes, strict=True)
            ),
        }
        return values | {"K": terms.K, "K_plain": evaluate(_plain_K(theorem_for(facts)), **values)}


@dataclass(frozen=True)
class PlantedTree(ProofTree):
    """For Theorem B, which needs the `solution`, and for Theorem D."""

    solution: Point | None

    @classmethod
    def of(cls, trial: PlantedTrial) -> PlantedTree:
        facts = problem_facts(trial.case.problem, trial.case.start, probe=False, rounding=trial.rounding)
        return cls(trial.case, facts, trial.choice(facts), trial.truth, trial.solution)

    @cached_property
    def bound(self) -> RateBound:
        return candidates(self.facts, self.choice)[0]

    @property
    def _splitting(self) -> convex.Splitting:
        return convex.ADMM if self.choice.is_admm else convex.PROX

    @property
    def steps(self) -> dict[str, tuple[Derivation, ...]]:
        if self.bound.name == "D":
            return proximal_proof.named_steps()
        return convex_proof.named_steps(self._splitting)

    @cached_property
    def _meanings(self) -> Meanings:
        settings = self.choice.settings()
        if not self.choice.is_admm:  # The step ignores rho; it scales the allowance for rounding.
            settings = replace(settings, rho=1 / settings.eta)
        return Meanings(self._paths(settings), self.truth, solution=self.solution)

    @cached_property
    @np.errstate(all="ignore")
    def least(self) -> dict[str, float]:
        """For each constant that only bounds something, the least value that this tree allows."""
        plain = Reading(self._meanings, {**self.bound.values, "f_low": self.truth.lower_bound, "psi_low": 0})

        def largest(term: sp.Expr, per: sp.Expr = sp.S.One) -> float:
            (value, error), unit = plain(term), plain(per).value
            return float(np.where(value > 2 * error, value / unit, 0.0)[..., : plain.steps].max())

        if self.bound.name == "B":
            symbols = (convex.far_x, convex.far_y, convex.far_dual, convex.D_0)
            found = {symbol.name: largest(setting.far(symbol).left) for symbol in symbols}
        else:
            found = {"excess": largest(setting.prox_start().left)}
        if not self.choice.is_admm:
            gap, ends = setting.prox_accuracy(), (False, True)[: 1 + (self.bound.name == "B")]
            found["tau"] = math.sqrt(largest(gap.left, gap.right.xreplace({proximal.tau: sp.S.One})))
            found["xi"] = math.sqrt(max(largest(setting.prox_multiplier(at_solution=at).left) for at in ends))
        return found

    @cached_property
    def reading(self) -> Reading:
        """With the constants of `least`, which press hardest on the proof."""
        return self.read(self.least)

    @np.errstate(all="ignore")
    def read(self, constants: dict[str, float]) -> Reading:
        bound, choice, is_convex = self.bound, self.choice, self.bound.name == "B"
        shared = self._shared_values(
            is_convex=is_convex,
            has_orthogonal_blocks=choice.is_admm,
            is_proximal=not choice.is_admm,
            has_accurate_prox=not choice.is_admm,
        )
        values = {**bound.values, **constants, **shared, "chi": bound.chi, "psi_low": 0.0}
        formulas, inner = {"beta": corrected.BIAS, "noise": corrected.NOISE}, proximal.INNER
        if is_convex:
            way, table = self._splitting, (convex.SVRG if choice.has_epochs else convex.SAGA).table
            formulas |= {"L_e": convex.LOAD, "theta": table, "phi_0": way.start + table, "K": way.K}
            inner = way.inner
        for name, formula in (formulas | {"nu": sp.sqrt(corrected.noise) + inner}).items():
            values[name] = bound(formula, **values)
        return Reading(self._meanings, values, f"{choice.method}, {self.case.label}, eta={choice.eta:.3g}")

    @cached_property
    def certificate_ratios(self) -> dict[str, float]:
        """What a certificate adds to the proof; nothing, unless it calls its bound proved.

        "constants" compares the start's constants with the certificate's bounds on them, and "printed" the
        mean of E dist^2 with its bound.
        """
        bound, least = self.bound, self.least
        trusted = all(least[name] <= bound.values[name] * (1 + 1e-9) for name in least.keys() & {"tau", "xi"})
        if bound.proviso is not None or not bound.passes() or not trusted:
            return {}
        shares = [least[name] / bound.values[name] for name in least.keys() - {"tau", "xi"} if least[name]]
        return {
            "constants": float(np.max(shares, initial=0.0)) * (1 - 1e-9),
            "printed": self.share_of(guarantee(bound, DEFAULT_EPSILON, True)),
        }
