import itertools

import numpy as np
import pytest

from zocheck import L1, Box, InputError, Problem
from zocheck.checks.cases import SHAPES, make_case
from zocheck.checks.certificate import verify
from zocheck.checks.facts import problem_facts, stated_facts
from zocheck.checks.guarantee import Choice, Terms
from zocheck.checks.paths import true_gradient
from zocheck.checks.recommend import NotCertifiedError, params, solve_certified
from zocheck.checks.tree import replay
from zocheck.solver import Stepper

FACTS = stated_facts(200, 5, 2.0, 0.5, 3.0)
HELD = {"eta": 0.05, "rho": 150.0, "batch_size": 20, "epoch_length": 4}
GRID = {
    "eta": np.geomspace(0.005, 50, 25),
    "rho": np.geomspace(10, 1000, 90),
    "batch_size": np.unique(np.geomspace(1, 200, 25).round()),
    "epoch_length": np.arange(1, 25),
}
SUBSETS = [names for size in range(5) for names in itertools.combinations(HELD, size)]


@pytest.mark.parametrize("names", SUBSETS, ids="+".join)
def test_any_subset_stays_fixed_and_no_grid_point_is_cheaper(names):
    fixed = {name: HELD[name] for name in names}
    found = params(FACTS, "svrg-admm", **fixed)
    assert found.options().items() >= fixed.items()
    assert verify(FACTS, **found.options()).corrected.queries == found.corrected.queries
    axes = np.meshgrid(*([fixed[name]] if name in fixed else GRID[name] for name in GRID), sparse=True)
    terms = Terms(FACTS, Choice("svrg-admm", *axes))
    queries = terms.queries(terms.iterations(0.99e-3))
    assert found.corrected.queries <= 1.002 * queries[terms.passes()].min()


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gets_a_choice_that_beats_the_closed_form(shape):
    facts = problem_facts(make_case(2, shape, n=40, d=3, blocks=2, weight=1e-5).problem, probe=False)
    found = params(facts, "saga-admm")
    assert found.verdict == ("certified-to-floor" if shape == "tall" else "certified")
    assert found.corrected.chi > 0 and found.recipe.chi >= 2 * facts.lipschitz
    assert found.corrected.queries <= found.recipe.queries
    assert (found.paper.rho is None) == (shape in ("wide", "deficient"))


def test_h_mu_and_r_can_be_fixed_too():
    found = params(stated_facts(200, 5, 2.0), "saga-admm", h=3.0, mu=1e-6, r=5.0).corrected
    assert (found.h, found.mu, found.r) == (3.0, 1e-6, 5.0)
    assert found.r > found.rho * found.eta


def test_fixed_values_that_nothing_can_mend():
    found = params(FACTS, "saga-admm", rho=0.01)
    assert (found.verdict, found.corrected) == ("not-certified", None)
    with pytest.raises(NotCertifiedError, match=r"rho = 0\.01"):
        found.options()


def test_an_epsilon_under_the_floor_is_not_promised():
    found = params(make_case(0, "tall", weight=10.0).problem, "saga-admm").corrected
    assert found.target > found.floor > 1


def test_a_certified_solve_reaches_epsilon_within_the_certified_count():
    problem = make_case(4, "identity", n=5, d=3).problem
    result = solve_certified(problem, epsilon=1e-6, batch_size=3)
    record = result.parameters["certificate"]
    assert (result.status, record["verdict"], result.parameters["batch_size"]) == (
        "converged",
        "certified",
        3,
    )
    assert result.iterations <= record["iterations"] and not result.tuned
    gradient = true_gradient(problem.loss, result.x)
    assert problem.stationarity(result.x, result.y, result.dual, gradient).total <= 1.1e-6


def test_a_certified_solve_runs_the_plain_iteration():
    problem = make_case(4, "square", n=5, d=3).problem
    result = solve_certified(problem, "svrg-admm", epoch_length=1, max_iter=70, tol=0)
    settings = params(problem, "svrg-admm", epoch_length=1).certificate.parameters.settings()
    path = replay(Stepper(problem, settings), problem.start(), [[0]] * 70)
    assert np.array_equal(result.x, path.x[0, -1])


def test_nothing_runs_without_a_certificate():
    loss = make_case(0).problem.loss
    with pytest.raises(NotCertifiedError, match="Box"):
        solve_certified(Problem.composite(loss, [L1(1), Box(-1, 1)]))
    with pytest.raises(InputError, match="central differences"):
        solve_certified(Problem.composite(loss), estimator="forward")
