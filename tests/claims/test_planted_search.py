"""Try to break Theorems B and D. ZOCHECK_SEARCH_CASES sets how many certified cases are tried."""

import os

import numpy as np
import pytest

from zocheck.claims.corrected.search.families import breed
from zocheck.claims.corrected.search.planted import planted_family
from zocheck.claims.corrected.search.trees import PlantedTree

CASES = int(os.environ.get("ZOCHECK_SEARCH_CASES", "60"))


def search(theorem, measure, drawn, bred, **fixed):
    rng = np.random.default_rng(0)
    return breed(lambda k: planted_family(rng, theorem, **fixed), measure, rng, drawn, bred)


@pytest.mark.parametrize(("theorem", "first"), [("B", "contraction"), ("D", "descent")])
def test_no_certified_case_violates_a_step_or_the_bound(theorem, first):
    covered, inexact = [], []

    def measure(trial):
        tree = PlantedTree.of(trial)
        assert tree.bound.name == theorem and tree.bound.passes() and not tree.bound.obstacles(), trial
        covered.append(bool(np.all(tree.reading.applies(tree.steps["bound"][0]))))
        inexact.append(covered[-1] and tree.least.get("tau", 0) > 0)
        ratios = tree.ratios | tree.certificate_ratios
        assert all(ratio <= 1 for ratio in ratios.values()), (ratios, trial)
        return ratios

    tightest = search(theorem, measure, CASES // 4, CASES // 4)
    print(f"\n{len(covered)} cases, {sum(covered)} covered, {sum(inexact)} of them with an inexact prox")
    print("tightest ratios:", {name: round(float(ratio), 3) for name, ratio in tightest.items()})
    assert tightest[first] > 0.9 and np.mean(covered) > 0.8 and any(inexact)


def honest(trial):
    tree = PlantedTree.of(trial)
    return tree, tree.reading


def told(false):
    """The proof is read with the constants ``false(true ones)``, and the solver runs as before."""

    def read(trial):
        tree = PlantedTree.of(trial)
        return tree, tree.read(tree.least | false(tree.bound.values))

    return read


understate_the_mean = told(lambda true: {"L_f": true["L_f"] / 2})
ignore_the_bias = told(lambda true: {"mu": 1e-12, "rounding": 0.0})


DROPPED = {
    "convexity": ("B", honest, "variance", {"convex": False}),
    "orthogonal blocks": (
        "B",
        honest,
        "contraction",
        {"method": "saga-admm", "general": True, "coupled": True, "rows": 2, "blocks": 2},
    ),
    "the mean's smoothness, B": ("B", understate_the_mean, "variance", {"method": "svrg-admm"}),
    "the mean's smoothness, D": ("D", understate_the_mean, "descent", {}),
    "the price of sampling": ("B", told(lambda true: {"L_v": true["L_v"] / 20}), "variance", {"n": 2}),
    "the bias, B": ("B", ignore_the_bias, "energy", {"knots": 2}),
    "the bias, D": ("D", ignore_the_bias, "residual", {"knots": 2}),
    "the error of the prox": (
        "D",
        told(lambda true: {"tau": 0.0}),
        "residual",
        {"n": 1, "rows": 3, "rounds": False},
    ),
}


class Broken(Exception):
    pass


@pytest.mark.parametrize("condition", DROPPED)
def test_the_search_fails_without_a_condition(condition):
    theorem, read, name, fixed = DROPPED[condition]

    def measure(trial):
        tree, reading = read(trial)
        ratio = max(reading.tally(step).ratio for step in tree.steps[name])
        if 1.001 < ratio < np.inf:
            raise Broken
        return {name: ratio}

    with pytest.raises(Broken):
        search(theorem, measure, 20, 100, **fixed)
