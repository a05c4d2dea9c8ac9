"""Lemmas 1 and 3 against PEPit's worst case over all L-smooth f, convex penalties and dimensions.

The gradient is exact, so the terms in D_t and mu vanish, and the lemma bounds the second dual step by the
first two steps in x. A is `copies` identities, one above the other; B = -I, c = 0, G = H = I and L = 1.
"""

import pytest
from PEPit import PEP
from PEPit.functions import ConvexFunction, SmoothFunction
from PEPit.primitive_steps import proximal_step

from zocheck.symbolic import paper, paper_steps
from zocheck.symbolic.symbols import evaluate

THEORIES = pytest.mark.parametrize("theory", [paper.SVRG, paper.SAGA], ids=lambda theory: theory.method)


def worst_case(theory, copies, right_side, cap):
    """The largest left side, up to `cap`, that the iteration allows with the given right side."""
    known = {"L": 1, "d": 1, "regime": 0, "alpha": 1, "kappa": 1, "g_min": 1, "g_max": 1, "s": copies}
    eta, rho = (float(evaluate(formula, **known)) for formula in (theory.eta, theory.rho))
    pep = PEP()
    f = pep.declare_function(SmoothFunction, L=1)
    penalties = [pep.declare_function(ConvexFunction) for _ in range(copies)]
    x = pep.set_initial_point()
    y, dual = ([pep.set_initial_point() for _ in penalties] for _ in range(2))
    moves = []
    for _ in range(2):
        y = [
            proximal_step((rho * x - multiplier + block) / (rho + 1), psi, 1 / (rho + 1))[0]
            for psi, block, multiplier in zip(penalties, y, dual, strict=True)
        ]
        force = x / eta - f.gradient(x)
        for block, multiplier in zip(y, dual, strict=True):
            force = force + multiplier + rho * block
        old, x = x, force / (1 / eta + rho * copies)
        dual_steps = [rho * (block - x) for block in y]
        dual = [multiplier + step for multiplier, step in zip(dual, dual_steps, strict=True)]
        moves.append((x - old) ** 2)
    weights = (
        float(evaluate(paper_steps.DUAL_LEMMA.right.coeff(moment), **known, eta=eta))
        for moment in (paper_steps.dx2_last, paper_steps.dx2)
    )
    pep.set_initial_condition(sum(w * move for w, move in zip(weights, moves, strict=True)) <= right_side)
    left = sum(step**2 for step in dual_steps)
    pep.add_constraint(left <= cap)
    pep.set_performance_metric(left)
    return pep.solve(solver="CLARABEL", verbose=0, return_primal_or_dual="primal")


@pytest.mark.parametrize(
    ("theory", "ratio"), [(paper.SVRG, 0.7302), (paper.SAGA, 0.6862)], ids=["svrg", "saga"]
)
def test_for_the_identity_the_lemma_holds_and_is_nearly_tight(theory, ratio):
    inverse_step = theory.step_divisor
    cauchy_schwarz = 1 / 3 + (inverse_step + 1) ** 2 / (3 * inverse_step**2 + 9)
    found = worst_case(theory, copies=1, right_side=1, cap=10)
    assert found == pytest.approx(ratio, abs=1e-3)
    assert found == pytest.approx(cauchy_schwarz, abs=1e-3)


@THEORIES
@pytest.mark.parametrize("cap", [10, 1000])
def test_for_two_stacked_identities_the_left_side_reaches_any_cap(theory, cap):
    assert worst_case(theory, copies=2, right_side=1, cap=cap) == pytest.approx(cap, rel=1e-3)
