"""Exact batch trees on which the proofs of Theorems B and D, and their certificates, are tried."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from zocheck.certify.bounds import DEFAULT_EPSILON, RateBound
from zocheck.certify.choice import Choice
from zocheck.certify.facts import Facts
from zocheck.certify.guarantee import guarantee
from zocheck.certify.theorems import candidates
from zocheck.checks.climb import drive
from zocheck.claims.base import Context
from zocheck.claims.corrected.planted import WAYS, Planted, PlantedFamily, planted_family
from zocheck.claims.corrected.trials import deepest_tree
from zocheck.claims.deciders.meanings import Meanings
from zocheck.claims.deciders.reading import Reading
from zocheck.problem.arrays import Array
from zocheck.symbolic import convex, corrected, proximal
from zocheck.symbolic.chain import setting
from zocheck.symbolic.chain.rules import Derivation
from zocheck.symbolic.proofs import convex as convex_proof
from zocheck.symbolic.proofs import proximal as proximal_proof

_TREES_FOR_A_METHOD = 12
_THOROUGH = 15


@dataclass(frozen=True)
class PlantedTree:
    """A trial with what a certificate believes of it, true or not."""

    trial: Planted
    facts: Facts
    choice: Choice

    @classmethod
    def of(cls, trial: Planted, facts: Facts | None = None) -> PlantedTree:
        facts = facts or trial.facts()
        return cls(trial, facts, trial.choice(facts))

    @cached_property
    def bound(self) -> RateBound:
        return candidates(self.facts, self.choice)[0]

    @property
    def steps(self) -> dict[str, tuple[Derivation, ...]]:
        if self.bound.name == "D":
            return proximal_proof.named_steps()
        return convex_proof.named_steps(convex.ADMM if self.choice.is_admm else convex.PROX)

    @cached_property
    def _meanings(self) -> Meanings:
        settings = self.choice.settings()
        if not self.choice.is_admm:  # The step ignores rho; it scales the allowance for rounding.
            settings = replace(settings, rho=1 / settings.eta)
        return Meanings(
            deepest_tree(self.trial.case, settings), self.trial.truth, solution=self.trial.solution
        )

    @cached_property
    @np.errstate(all="ignore")
    def least(self) -> dict[str, float]:
        """For each constant that only bounds something, the least value that this tree allows."""
        plain = Reading(
            self._meanings, {**self.bound.values, "f_low": self.trial.truth.lower_bound, "psi_low": 0}
        )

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
        stay = (1 - 1 / self.facts.n) ** (choice.batch_size / 2)
        switches = {"has_epochs": choice.has_epochs, "is_convex": is_convex}
        switches |= dict.fromkeys(("is_admm", "has_orthogonal_blocks"), choice.is_admm)
        switches |= dict.fromkeys(("is_proximal", "has_accurate_prox"), not choice.is_admm)
        values: dict[str, Any] = {
            **bound.values,
            **constants,
            "chi": bound.chi,
            "stay": stay,
            "hit": 1 - stay,
        }
        values |= {name: 1 if on else -1 for name, on in switches.items()}
        values |= {"f_low": self.trial.truth.lower_bound, "psi_low": 0.0}
        way, inner = convex.ADMM if choice.is_admm else convex.PROX, proximal.INNER
        formulas = {"beta": corrected.BIAS, "noise": corrected.NOISE}
        if is_convex:
            table, inner = (convex.SVRG if choice.has_epochs else convex.SAGA).table, way.inner
            formulas |= {"L_e": convex.LOAD, "theta": table, "phi_0": way.start + table, "K": way.K}
        for name, formula in (formulas | {"nu": sp.sqrt(corrected.noise) + inner}).items():
            values[name] = bound(formula, **values)
        return Reading(
            self._meanings, values, f"{choice.method}, {self.trial.case.label}, eta={choice.eta:.3g}"
        )

    def ratios(self) -> dict[str, float]:
        """The tightest left / right of each step of the proof, and of what the certificate adds to it.

        "constants" compares the start's constants with the certificate's bounds on them, and "printed" the
        mean of E dist^2 with its bound. Both count only where the certificate calls them proved.
        """
        found = {
            name: max(self.reading.tally(step).ratio for step in steps) for name, steps in self.steps.items()
        }
        bound, least = self.bound, self.least
        trusted = all(least[name] <= bound.values[name] * (1 + 1e-9) for name in least.keys() & {"tau", "xi"})
        if bound.proviso is None and bound.passes() and trusted:
            shares = (
                least[name] / bound.values[name] for name in least.keys() - {"tau", "xi"} if least[name]
            )
            found["constants"] = float(max(shares, default=0.0)) * (1 - 1e-9)
            printed = guarantee(bound, DEFAULT_EPSILON, True)
            sums = self.reading(self.steps["bound"][0].left).value.ravel()
            found["printed"] = max(sums[T] / T / printed.bound(T) for T in range(1, len(sums)))
        return found


def searched(context: Context, theorem: str) -> list[PlantedTree]:
    """Drawn trees just inside the certified region, and trees bred from them to tighten the steps."""
    rng, methods, found = np.random.default_rng([context.seed, ord(theorem)]), WAYS[theorem], []

    def measure(family: PlantedFamily, genes: Array) -> dict[str, float]:
        if (trial := family.trial(genes)) is None:
            return {}
        found.append(PlantedTree.of(trial))
        return found[-1].ratios()

    drawn = len(methods) * _TREES_FOR_A_METHOD * (_THOROUGH if context.thorough else 1)
    drive(
        lambda k: planted_family(rng, theorem, method=methods[k % len(methods)]),
        measure,
        rng,
        drawn,
        drawn // 2,
    )
    return found


def convex_trees(context: Context) -> list[Reading]:
    return [tree.reading for tree in context.shared(searched, "B")]


def proximal_trees(context: Context) -> list[Reading]:
    return [tree.reading for tree in context.shared(searched, "D")]
