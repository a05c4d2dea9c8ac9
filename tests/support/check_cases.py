"""Hypothesis strategies and helpers for the tests of the three numerical checks."""

import functools

import pytest
from hypothesis import strategies as st

import zocheck as zc
from zocheck.checks.premises import paper_settings
from zocheck.tasks.datasets import is_available
from zocheck.tasks.synthetic.cases import PENALTIES, make_case

METHODS = ["svrg-admm", "saga-admm"]
QUADRATICS = ["convex", "indefinite"]
DATA_SETS = [
    "breast-cancer",
    pytest.param(
        "a9a", marks=pytest.mark.skipif(not is_available("a9a"), reason="a9a is not in ZOCHECK_DATA")
    ),
]

seeds = st.integers(0, 10**6)
regimes = st.sampled_from([0.0, 0.5, 1.0])


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


def cases(shape, loss, n=2):
    """Small problems, each with a start that is neither feasible nor dual feasible."""
    return st.builds(
        make_case,
        seeds,
        st.just(shape),
        st.just(loss),
        n=st.just(n),
        d=st.integers(2, 4),
        blocks=st.integers(1, 3),
        weight=powers_of_ten(-2, 1),
        spread=powers_of_ten(-1, 0.5),
        penalty=st.sampled_from(PENALTIES),
        lipschitz=powers_of_ten(-1, 1),
    )


def start_of(case):
    return {"x0": case.start.x, "y0": case.start.y, "dual0": case.start.dual}


def theorem_parameters(problem, method, regime=None):
    """The theorem's own; for a wide A, half its step and ten times its rho, which make chi_t positive."""
    settings = paper_settings(problem, method, regime=regime)
    wide = problem.p < problem.d
    chosen = {
        "eta": settings.eta / (2 if wide else 1),
        "rho": settings.rho * (10 if wide else 1),
        "batch_size": settings.batch_size,
    }
    return chosen | ({"epoch_length": settings.epoch_length} if method == "svrg-admm" else {})


def names(report, status):
    return {check.name for check in report.checks if check.status == status}


@functools.cache
def classification(name, fused=0.0):
    return zc.classification_problem(zc.load_dataset(name), fused=fused)
