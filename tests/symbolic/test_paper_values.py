import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from zocheck.errors import InputError
from zocheck.symbolic import paper, paper_values
from zocheck.symbolic.paper_values import Constants, linearised_recipe, recipe
from zocheck.symbolic.symbols import latex

METHODS = ("svrg-admm", "saga-admm")


@pytest.mark.parametrize(
    ("method", "m", "b", "eta", "rho", "chi_min"),
    [
        ("svrg-admm", 10, 500, 1 / 18, 101.1138, 37.46585),
        ("saga-admm", None, 171, 1 / 66, 337.4967, 133.0843),
    ],
)
def test_reference_recipes(method, m, b, eta, rho, chi_min):
    found = recipe(method, n=1000, d=5, lipschitz=2, regime=0)
    assert (found.epoch_length, found.batch_size) == (m, b)
    assert (found.eta, found.rho, found.chi_min) == pytest.approx((eta, rho, chi_min), rel=1e-6)


@given(st.integers(1, 10**7), st.integers(1, 10**4))
def test_sizes_are_rounded_exactly_at_perfect_powers(root, d):
    assert paper_values.epoch_length(root**3) == root
    assert paper_values.epoch_length((root + 1) ** 3 - 1) == root
    assert paper_values.batch_size("svrg-admm", root**3, d**2, 0.5) == d * root**2
    assert paper_values.batch_size("saga-admm", root**3 + 1, d, 1) == root**2 + 1


@pytest.mark.parametrize(
    ("method", "n", "dimensions"),
    [("svrg-admm", 1000, (9, 10, 99, 100)), ("saga-admm", 10, (9, 10, 99, 100))],
)
def test_the_remarks_choose_the_regime(method, n, dimensions):
    assert [recipe(method, n, d, 1.0).regime for d in dimensions] == [0, 0.5, 0.5, 1]


@pytest.mark.parametrize("method", METHODS)
@given(st.integers(1, 30), st.integers(1, 200), st.integers(1, 30), st.floats(0.01, 1), st.floats(0.1, 100))
def test_chi_min_matches_the_recursion_run_by_hand(method, n, b, m, eta, rho):
    d, L, s = 3, 2.0, 0.7
    p, beta, steps = (0, 1 / m, m) if method == "svrg-admm" else (1 - (1 - 1 / n) ** b, b / (4 * n), 2000)
    c = 0.0
    for _ in range(steps):
        c = 36 * L**2 * d / (s * rho * b) + 2 * L * d / b + (1 - p) * (1 + beta) * c
    chi = 1 / eta + rho * s / 2 - L - 6 / (s * eta**2 * rho) - 9 * L**2 / (s * rho) - (1 + (1 - p) / beta) * c
    constants = Constants(method, n, d, L, s, eta, rho, b, m)
    assert constants.chi_min() == pytest.approx(chi, rel=1e-9)
    assert constants.value(constants.theory.c, t=1, T=steps + 1) == pytest.approx(c, rel=1e-9)


def test_a_tiny_sampling_probability_does_not_cancel():
    n = 10**15
    constants = Constants("saga-admm", n, 1, 1.0, 1.0, 1.0, 1.0, 1)
    assert constants.value(paper.SAGA.c_limit) == pytest.approx(38 / (0.75 / n), rel=1e-9)


def test_a_diverging_recursion_gives_minus_infinity(monkeypatch):
    monkeypatch.setattr(paper, "SAGA", dataclasses.replace(paper.SAGA, growth=1 + paper.SAGA.beta))
    assert Constants("saga-admm", 10, 1, 1.0, 1.0, 0.01, 100.0, 5).chi_min() == -math.inf


@pytest.mark.parametrize(("method", "limit"), [("svrg-admm", 1.17802), ("saga-admm", 1.19556)])
def test_the_linearised_g_solves_its_circular_definition(method, limit):
    assert float(paper.theory(method).linearised_limit) == pytest.approx(limit, abs=1e-5)
    gram = np.diag([2.0, 2.3])
    found = linearised_recipe(method, 1000, 2, 3.0, 2.0, 2.3, alpha=0.5)
    low, high = np.linalg.eigvalsh(found.r * np.eye(2) - found.rho * found.eta * gram)
    again = recipe(method, 1000, 2, 3.0, 2.0, alpha=0.5, g_min=low, g_max=high)
    assert low > 1
    assert (again.eta, again.rho) == pytest.approx((found.eta, found.rho))
    with pytest.raises(InputError, match="No linearised G"):
        linearised_recipe(method, 1000, 2, 3.0, 1.0, limit + 1e-4)


def printed_bound(constants, iterations, gap):
    return constants.value(paper.BOUND.value, T=iterations, gap=gap, chi_min=constants.chi_min())


@pytest.mark.parametrize("method", METHODS)
def test_the_budget_just_reaches_epsilon(method):
    constants = dataclasses.replace(recipe(method, 1000, 5, 2.0).constants, a_max=1.0, h_min=0.5, h_max=1.0)
    budget = constants.budget(1e-2, gap=3.0)
    reached = printed_bound(dataclasses.replace(constants, mu=budget.mu), budget.iterations, gap=3.0)
    assert reached == pytest.approx(1e-2, rel=1e-5)
    assert reached <= 1e-2 * (1 + 1e-12)
    snapshots = budget.iterations // 10 if method == "svrg-admm" else 1
    assert budget.queries == 2 * 5 * (1000 * snapshots + constants.b * budget.iterations)


def test_the_printed_bound_by_hand():
    constants = Constants(
        "svrg-admm", 1, 1, 1.0, 1.0, 1 / 9, 54.0, 1, 1, mu=0.1, a_max=1.0, h_min=0.5, h_max=0.5
    )
    nu, gamma = 2 * 54**2 + 0.25, 0.5
    floor = (18 * nu / (gamma * 54) + nu / (2 * gamma) + 1.5 + 9 / 54**2) * 0.01
    assert printed_bound(constants, 100, gap=7.0) == pytest.approx(2 * nu * 7 / (gamma * 100) + floor)
    assert dataclasses.replace(constants, rho=1.0).budget(0.1, 7.0) is None


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"method": "zo-admm"}, "svrg-admm and saga-admm"),
        ({"n": 0}, "n must"),
        ({"d": 2.5}, "d must"),
        ({"lipschitz": math.nan}, "L must"),
        ({"sigma_min": 0.0}, "sigma_min"),
        ({"alpha": 1.5}, "alpha"),
        ({"regime": 0.3}, "regime"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        recipe(**{"method": "svrg-admm", "n": 10, "d": 2, "lipschitz": 1.0, **change})


def test_latex_uses_the_papers_notation():
    assert all(part in latex(paper.SVRG.rho) for part in (r"\sqrt{71}", r"\kappa_G", r"\sigma^A_{\min}"))
