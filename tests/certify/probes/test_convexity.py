import numpy as np
import pytest
from own_penalties import Count

from zocheck import L1, Box, GroupL2, SquaredL2
from zocheck.certify.probes.convexity import penalty_fault


def altered(**methods):
    return type("Altered", (L1,), methods)(2.0)


@pytest.mark.parametrize(
    "psi", [L1(1e-8), L1(1e8), SquaredL2(3), Box(0, 1), Box(0), GroupL2(2, [[0, 1], [2, 3]])], ids=repr
)
def test_true_declarations_pass(psi):
    assert penalty_fault(psi, np.zeros(4)) is None


@pytest.mark.parametrize(
    ("psi", "words"),
    [
        (Count(), "not convex"),
        (altered(value=lambda self, y: 2 * np.minimum(np.abs(y), 5).sum()), "not convex"),
        (altered(lipschitz=lambda self, size: 0.5), "steeper"),
        (altered(lower_bound=lambda self, size: 1.0), "lower bound"),
        (altered(prox=lambda self, v, step: v), "minimiser"),
        (altered(prox=lambda self, v, step: None), "shape"),
    ],
)
def test_false_ones_are_named(psi, words):
    assert words in penalty_fault(psi, np.zeros(4))
