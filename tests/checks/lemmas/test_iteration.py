"""The stacked iteration against the solver, and its cases against their definitions."""

import re

import numpy as np
import pytest
from hypothesis import given, settings

import zocheck as zc
from zocheck import strategies
from zocheck.checks.lemmas.iteration import FLOATS, PRECISE, StackedMethod
from zocheck.solver.iteration.methods import method_named
from zocheck.tasks.synthetic.families import Family
from zocheck.tasks.synthetic.scenarios import PENALTIES


def backward(f, x, mu):
    return np.array([f(x) - f(x - move) for move in np.diag(mu)]) / mu


def momentum(step, memory):
    new = step.estimate(step.x, step.batch) + step.estimate(step.x / 2) / 10
    memory["g"] = (memory.get("g", new) + new) / 2
    return memory["g"]


METHODS = [
    *("svrg-admm", "saga-admm", "zo-admm", "sgd-admm", "prox-svrg", "prox-saga"),
    zc.Method("online", estimator="forward", step="online-admm"),
    zc.Method("decaying", step="decaying-admm"),
    zc.Method("own", estimator=backward, reducer=momentum),
]


@pytest.mark.parametrize("method", METHODS, ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_each_path_is_the_solvers(method, seed):
    parts, rng = method_named(method), np.random.default_rng(seed)
    rows, blocks = ((3, None), (1, 2), (3, 2), (2, None))[seed if parts.is_admm else 3]
    family = Family(2, 2, rows, 2, PENALTIES[seed], 2, 2, blocks=blocks, proximal=not parts.is_admm)
    cases = family.decode(rng.uniform(-0.6, 0.6, (2, family.size)))
    if seed == 2 and parts.is_admm:
        cases = cases.changed(r=1 + cases.rho * cases.eta * cases.spectrum[:, 0])
    tree = StackedMethod(parts, cases, PRECISE if seed == 3 else FLOATS).tree(3)
    np.testing.assert_allclose(tree.weights.sum(axis=0).astype(float), 1)
    case, route = cases.take(1), tree.routes[len(tree.routes) // 2]
    batches = [[0, 0] if node.batch is None else node.batch for node in route[1:]]
    result = zc.solve(case.problem, method, batches=batches, max_iter=3, tol=0, **case.options())
    for ours, solvers in zip(route[-1], (result.x, np.concatenate(result.y), result.dual), strict=False):
        np.testing.assert_allclose(ours[1].astype(float), solvers, rtol=1e-7, atol=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(strategies.problems() | strategies.problems(convex=True))
def test_a_drawn_loss_is_what_it_declares(problem):
    loss, rng, everyone = problem.loss, np.random.default_rng(0), np.arange(problem.n)
    for scale in np.geomspace(1e-2, 1e4, 7):
        x, move = scale * rng.normal(size=(2, problem.d))
        here, there = loss.at(x, everyone), loss.at(x + move, everyone)
        bend, most = there - here - loss.gradient(x, everyone) @ move, loss.lipschitz / 2 * move @ move
        rounding = 1e-9 * (np.abs(here) + np.abs(there) + most)
        assert (bend <= most + rounding).all() and (bend >= -most * (not loss.convex) - rounding).all()
        assert here.mean() >= loss.lower_bound - rounding.mean()


def test_a_case_is_printed_as_its_formula():
    family = Family(1, 1, 1, knots=3)
    case = family.decode(np.random.default_rng(1).uniform(-0.8, 0.8, (1, family.size))).take(0)
    formula = str(case).splitlines()[1].removeprefix("f_0(x) = ").partition(", where")[0]
    code = formula.replace("^", "**")
    for word in ("u", "min", "max"):
        code = re.sub(rf"(\d) {word}", rf"\1 * {word}", code)
    for u in (-30, -1, 0.01, 2, 50):
        assert eval(code) == pytest.approx(case.problem.loss.mean(case.x0 + u), rel=1e-4)
