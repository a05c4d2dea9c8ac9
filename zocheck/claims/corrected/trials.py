"""The searches of one audit, and the claims' way to their batch trees."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from zocheck.claims.base import Context
from zocheck.claims.corrected.search.edge import FLOOR_SHAPES, EdgeFamily, EdgeTrial, edge_family
from zocheck.claims.corrected.search.families import breed
from zocheck.claims.corrected.search.planted import COVERED, PlantedFamily, PlantedTrial, planted_family
from zocheck.claims.corrected.search.trees import EdgeTree, PlantedTree
from zocheck.claims.deciders.derivations.chain import Chain
from zocheck.claims.deciders.derivations.reading import Reading
from zocheck.claims.deciders.trials import METHODS
from zocheck.symbolic.chain import notation
from zocheck.symbolic.chain.rules import Derivation
from zocheck.tasks.synthetic.cases import RANGE_SHAPES

TURNS = 12
"""How many trees are drawn for each shape of A, or for each method."""

_THOROUGH = 15


def _turns(context: Context) -> int:
    return TURNS * (_THOROUGH if context.thorough else 1)


def edge_trees(context: Context) -> list[EdgeTree]:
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

    def measure(trial: EdgeTrial) -> dict[str, float]:
        found.append(tree := EdgeTree.of(trial))
        return tree.ratios

    drawn = len(shapes) * _turns(context)
    breed(draw, measure, rng, drawn, drawn // 3)
    return found


def planted_trees(context: Context, theorem: str) -> list[PlantedTree]:
    """The same for Theorem ``"B"`` or ``"D"``. All lie just inside the certified region."""
    rng, methods, found = np.random.default_rng([context.seed, ord(theorem)]), COVERED[theorem], []

    def draw(k: int) -> PlantedFamily:
        return planted_family(rng, theorem, method=methods[k % len(methods)])

    def measure(trial: PlantedTrial) -> dict[str, float]:
        found.append(tree := PlantedTree.of(trial))
        return tree.ratios | tree.certificate_ratios

    drawn = len(methods) * _turns(context)
    breed(draw, measure, rng, drawn, drawn // 2)
    return found


def edge_readings(context: Context) -> list[Reading]:
    return [tree.reading for tree in context.shared(edge_trees)]


def convex_readings(context: Context) -> list[Reading]:
    return [tree.reading for tree in context.shared(planted_trees, "B")]


def proximal_readings(context: Context) -> list[Reading]:
    return [tree.reading for tree in context.shared(planted_trees, "D")]


def derived(derive: Callable[[], Sequence[Derivation]], *conditions: Derivation, also: Any = None) -> Chain:
    """The code of a claim about the paper's two methods, whose statement supposes these conditions."""
    return Chain(derive, conditions, edge_readings, also)


def for_the_paper(
    derive: Callable[[], Sequence[Derivation]], *conditions: Derivation, also: Any = None
) -> Chain:
    """The same in the paper's own setting, where the values of the black box are exact."""
    return derived(derive, notation.ADMM, notation.EXACT_VALUES, *conditions, also=also)
