import itertools

import numpy as np
import pytest

from zocheck import L1, Box, InputError, Problem
from zocheck.certify.choice import Choice
from zocheck.certify.facts import problem_facts, stated_facts
from zocheck.certify.params import NotCertifiedError, params
from zocheck.certify.run import solve_certified
from zocheck.certify.theorems.lagrangian import LagrangianTerms
from zocheck.certify.verify import verify
from zocheck.problem.gradients import true_gradient
from zocheck.solver.iteration.sampling import Sampler
from zocheck.tasks.synthetic.cases import SHAPES, make_case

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
    terms = LagrangianTerms(FACTS, Choice("svrg-admm", *axes))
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
    assert (found.verdict, found.corrected, bool(found)) == ("not-certified", None, False)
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


def analysed_iterates(problem, used, batches):
    """The iteration of theory/theorem-a.md, written out with dense matrices and l1 penalties."""
    A, rho, mu, everyone = problem.A, used["rho"], used["mu"], range(problem.n)
    G = (
        np.eye(problem.d)
        if used["r"] is None
        else used["r"] * np.eye(problem.d) - rho * used["eta"] * A.T @ A
    )
    M = G / used["eta"]

    def slopes(points, samples):
        ask, steps = problem.loss.values, mu * np.eye(problem.d)
        return np.mean([ask(points + e, samples) - ask(points - e, samples) for e in steps], axis=1) / (
            2 * mu
        )

    start = problem.start()
    x, y, dual, anchors = start.x, list(start.y), start.dual, np.tile(start.x, (problem.n, 1))
    for t, batch in enumerate(batches):
        if "epoch_length" in used and t % used["epoch_length"] == 0:
            anchors[:] = x
        g = (
            slopes(np.tile(x, (len(batch), 1)), batch)
            - slopes(anchors[batch], batch)
            + slopes(anchors, everyone)
        )
        if "epoch_length" not in used:
            anchors[batch] = x
        for j, B in enumerate(problem.B):
            weight = rho * np.linalg.norm(B, 2) ** 2 + used["h"]
            free = y[j] - B.T @ (rho * problem.residual(x, y) - dual) / weight
            y[j] = np.sign(free) * np.maximum(np.abs(free) - problem.penalties[j].weight / weight, 0)
        x = x - np.linalg.solve(M + rho * A.T @ A, g + A.T @ (rho * problem.residual(x, y) - dual))
        dual = dual - rho * problem.residual(x, y)
        yield np.concatenate([x, *y, dual])


@pytest.mark.parametrize("method", ["svrg-admm", "saga-admm"])
@pytest.mark.parametrize(("shape", "r"), [("identity", 5.0), ("wide", None), ("tall", None)])
def test_a_certified_solve_runs_the_analysed_iteration_through_its_reviews(method, shape, r):
    problem, seen = make_case(4, shape, n=5, d=3, blocks=2).problem, []

    def keep(step):
        seen.append(np.concatenate([step.x, *step.y, step.dual]))

    limits = {"max_iter": 70, "tol": 1e-30, "rtol": 1e-12}
    result = solve_certified(problem, method, batch_size=3, mu=0.01, r=r, seed=7, callback=keep, **limits)
    assert result.iterations >= 40
    batches = map(Sampler(5, 3, 7).independent, range(result.iterations))
    assert np.allclose(seen, list(analysed_iterates(problem, result.parameters, batches)), 1e-7, 1e-9)
    assert "not this last one" in result.parameters["certificate"]["assumptions"][-1]


def test_a_run_of_the_certified_length_returns_the_random_iterate():
    result = solve_certified(make_case(4, "identity", n=5, d=3).problem, "saga-admm", epsilon=5.0, tol=0)
    record = result.parameters["certificate"]
    assert (result.iterations, result.parameters["output"]) == (record["iterations"], "random")
    assert not any("iterate" in assumption for assumption in record["assumptions"])


def test_nothing_runs_without_a_certificate():
    loss = make_case(0).problem.loss
    with pytest.raises(NotCertifiedError, match="Box"):
        solve_certified(Problem.composite(loss, [L1(1), Box(-1, 1)]))
    with pytest.raises(InputError, match="central differences"):
        solve_certified(Problem.composite(loss), estimator="forward")
