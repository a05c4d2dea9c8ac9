"""The first check: the descent of R and Omega, with Lemmas 1 and 3."""

import itertools

import numpy as np
import pytest
from check_cases import (
    DATA_SETS,
    METHODS,
    QUADRATICS,
    cases,
    classification,
    names,
    powers_of_ten,
    regimes,
    seeds,
    start_of,
    theorem_parameters,
)
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import zocheck as zc
from zocheck.checks import identities
from zocheck.checks.trajectories import norm2
from zocheck.checks.tree import batch_tree
from zocheck.claims.deciders.exact import examples, replay
from zocheck.solver import Settings, Stepper
from zocheck.tasks.synthetic.cases import make_case

ANY_A = {"optimality", "dual-update", "estimate-formula", "y-descent", "x-descent-realised", "variance-exact"}
RANGE_CONDITION = {"dual-step", "lemma-realised", "lemma", "descent"}


def needing_range_condition(method):
    return RANGE_CONDITION | ({"boundary-descent"} if method == "svrg-admm" else set())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", QUADRATICS)
@pytest.mark.parametrize("shape", ["square", "wide", "tall-range", "tall"])
@settings(max_examples=12)
@given(data=st.data(), eta=powers_of_ten(-2.5, -0.5), rho=powers_of_ten(-1, 2.5), mu=powers_of_ten(-4, 0))
def test_the_inequalities_hold_in_exact_expectation_for_any_parameters(
    method, loss, shape, data, eta, rho, mu
):
    case = data.draw(cases(shape, loss))
    L = case.problem.loss.lipschitz
    sizes = {"batch_size": data.draw(st.integers(1, 2)), "steps": 4}
    if method == "svrg-admm":
        sizes |= {"epoch_length": 3, "steps": 5}
    linearised = 1 + rho * eta * case.problem.A_norm2 if data.draw(st.booleans()) else None
    report = zc.check_descent(
        case.problem, method, eta=eta / L, rho=rho * L, r=linearised, mu=mu, **sizes, **start_of(case)
    )
    assert report.exact and not report.violations, str(report)
    assert ANY_A - {"y-descent"} <= names(report, "holds"), str(report)
    assert needing_range_condition(method) <= names(report, "not-applicable" if shape == "tall" else "holds")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", QUADRATICS)
@pytest.mark.parametrize("shape", ["square", "wide", "tall-range"])
@settings(max_examples=8)
@given(data=st.data(), regime=regimes)
def test_the_lyapunov_function_falls_with_the_theorems_parameters(method, loss, shape, data, regime):
    case = data.draw(cases(shape, loss))
    parameters = theorem_parameters(case.problem, method, regime)
    report = zc.check_descent(case.problem, method, mu=1e-5, steps=4, **parameters, **start_of(case))
    assert report["decrease"].status == "holds" and not report.violations, str(report)
    assert (np.diff(report.lyapunov) < 0).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DATA_SETS)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=seeds, regime=regimes, spread=powers_of_ten(-2, -0.5))
def test_on_the_classification_task(name, method, seed, regime, spread):
    problem = classification(name)
    parameters = theorem_parameters(problem, method, regime)
    if method == "svrg-admm":
        parameters["epoch_length"] = 3
    x0 = spread * np.random.default_rng(seed).normal(size=problem.d)
    report = zc.check_descent(problem, method, x0=x0, mu=1e-5, steps=5, paths=5, seed=seed, **parameters)
    assert not report.exact and "Monte Carlo" in report["lemma"].basis
    assert names(report, "holds") >= ANY_A | needing_range_condition(method) | {"decrease"}, str(report)


@pytest.mark.parametrize("method", METHODS)
def test_the_fused_lasso_gets_only_what_needs_no_range_condition(method):
    report = zc.check_descent(classification("breast-cancer", 1e-5), method)
    assert names(report, "holds") == ANY_A | {"smoothness"}
    assert names(report, "not-applicable") == needing_range_condition(method) | {"decrease"}


@pytest.mark.parametrize(("method", "left"), [("svrg-admm", 1458), ("saga-admm", 15138)])
def test_the_tall_counterexample_shows_as_a_failure_that_was_not_promised(method, left):
    instance = examples.tall(method)
    problem, used = replay.as_problem(instance), replay.as_settings(instance)
    report = zc.check_descent(
        problem, method, eta=used.eta, rho=used.rho, batch_size=1, h=1, mu=1e-3, steps=2
    )
    assert (report["lemma"].status, report["lemma"].failures) == ("not-applicable", 1)
    assert report["lemma"].tightest_ratio == pytest.approx(left / 4.5e-6)
    assert report.lyapunov[1] - report.lyapunov[0] == pytest.approx(left / used.rho)


@pytest.mark.parametrize("method", METHODS)
def test_the_tree_gives_the_mean_of_solve_over_every_ordered_sequence_of_batches(method):
    case = make_case(3, "square", "cosine")
    chosen = {"eta": 0.5, "rho": 1.0, "h": 0.1, "mu": 0.01, "batch_size": 2}
    chosen |= {"epoch_length": 3} if method == "svrg-admm" else {}
    tree = batch_tree(Stepper(case.problem, Settings(method, **chosen)), case.start, 3)
    ends = [
        zc.solve(case.problem, method, batches=batches, tol=0, monitor=False, **chosen, **start_of(case)).x
        for batches in itertools.product(itertools.product(range(2), repeat=2), repeat=3)
    ]
    assert np.std(ends, axis=0).min() > 1e-4
    assert tree.mean(tree.x[:, -1] ** 2) == pytest.approx(np.mean(np.square(ends), axis=0), rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_the_exact_variance_is_that_over_all_batches(method):
    case = make_case(4, "square", "zigzag", n=3)
    tree = batch_tree(Stepper(case.problem, Settings(method, 0.5, 1.0, 0.1, 0.01, 2, 3)), case.start, 3)
    (law,) = identities.conditional_laws(tree, [(0, 2)])
    weight = tree.weight * (tree.route[:, 2] == tree.route[0, 2])
    assert law.variance > 1e-6
    assert weight @ norm2(tree.estimate[:, 2] - law.mean) / weight.sum() == pytest.approx(law.variance)


def test_the_monte_carlo_band_is_about_the_exact_expectation():
    case = make_case(5, "square", "indefinite")
    chosen = {"eta": 0.2, "rho": 10, "batch_size": 1, "steps": 6, **start_of(case)}
    exact = zc.check_descent(case.problem, "saga-admm", **chosen)
    sampled = zc.check_descent(case.problem, "saga-admm", paths=200, **chosen)
    assert (exact.exact, sampled.exact) == (True, False) and (sampled.halfwidth[2:] > 1e-6).all()
    assert (np.abs(sampled.lyapunov - exact.lyapunov) <= 2 * sampled.halfwidth + 1e-9).all()


def test_a_bare_function_is_checked_with_an_estimated_gradient_and_constant():
    loss = zc.BlackBox(lambda x, i: np.cos(x - i).sum(), n=2, d=2)
    report = zc.check_descent(zc.Problem.composite(loss, [zc.L1(0.1)]), "saga-admm", x0=[1, 2], steps=5)
    assert names(report, "holds") >= ANY_A | RANGE_CONDITION


@pytest.mark.parametrize("check", [zc.check_descent, zc.check_rate])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"problem": "a9a"}, "expected a Problem"),
        ({"method": "rspgf"}, "analyses svrg-admm and saga-admm only"),
        ({"method": "prox-saga", "eta": 0.1, "rho": 1, "batch_size": 1}, "saga-admm only"),
        ({"eta": 0.1}, "all of eta, rho and batch_size"),
        ({"eta": -1, "rho": 1, "batch_size": 1}, "eta must"),
        ({"eta": 1, "rho": 1, "batch_size": 1, "r": 1e-3}, "not positive definite"),
        ({"r": 5}, "G = I"),
        ({"epoch_length": 3}, "no epochs"),
        ({"mu": lambda t: 1 / t}, "fixed mu"),
        ({"x0": [1, 2, 3]}, "x0"),
        ({"lipschitz": 0}, "lipschitz"),
        ({"steps": 1}, "steps"),
        ({"paths": 0}, "paths"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input(check, arguments, cause):
    with pytest.raises(zc.InputError, match=cause):
        check(**{"problem": make_case(0).problem, "method": "saga-admm", **arguments})
