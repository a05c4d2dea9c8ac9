"""Neither a false certificate nor a false refusal, on losses whose constants are known."""

import math

import numpy as np
import pytest

import zocheck as zc
from zocheck.certify.facts import problem_facts

RNG = np.random.default_rng(0)
ROWS, OFFSETS = RNG.normal(size=(6, 3)), RNG.normal(size=6)
LONGEST = (ROWS**2).sum(axis=1).max()
SAFE = {"eta": 1e-9, "rho": 1.0, "batch_size": 4}


def huber(u):
    return np.where(abs(u) < 1, u * u / 2, abs(u) - 0.5)


def logistic(u):
    return np.logaddexp(0, u)


def bump(u):
    return -np.expm1(-u * u) / 2


def linear_model(profile, scale=1.0, offset=1.0, dtype=float, **declared):
    rows, offsets = (scale * ROWS).astype(dtype), (offset * OFFSETS).astype(dtype)

    def values(X, idx):
        return profile(np.sum(rows[idx] * X.astype(dtype), axis=1) - offsets[idx])

    return zc.Problem.composite(zc.BlackBox(values, 6, 3, batched=True, **declared), [zc.L1(0.01)])


def faults(problem):
    found = zc.verify(problem, "saga-admm", **SAFE)
    return {part.name: part.detail for part in found.conditions if part.status == "fails"}


@pytest.mark.parametrize("centre", [10, 100, 1e7])
@pytest.mark.parametrize("d", [1, 4])
def test_a_distant_bend_is_found_and_is_not_taken_for_growth(centre, d):
    def values(X, idx):
        return np.hypot(1, np.linalg.norm(X - centre - idx[:, None], axis=1))

    problem = zc.Problem.composite(zc.BlackBox(values, 2, d, batched=True))
    assert 1 <= problem_facts(problem).lipschitz <= 1.2
    assert "too small" in problem_facts(problem, lipschitz=0.5).hypotheses[0].detail


def test_the_loss_is_probed_where_a_box_sends_the_iterates():
    loss = zc.BlackBox(lambda x, i: x[0] ** 2 / 2 + math.hypot(0.1, x[0] - 500), 1, 1, lipschitz=2)
    assert problem_facts(zc.Problem.composite(loss)).hypotheses[0].status == "assumed"
    assert problem_facts(zc.Problem.composite(loss, [zc.Box(499, 600)])).hypotheses[0].status == "fails"


@pytest.mark.parametrize(("profile", "curvature"), [(lambda u: u * u / 2, 1), (logistic, 0.25), (bump, 1)])
@pytest.mark.parametrize("factor", [1e4, 5])
def test_one_heavy_sample_among_many_is_found(profile, curvature, factor):
    rows = np.random.default_rng(1).normal(size=(100_000, 2))
    rows[77_777] = factor * np.array([1.0, -2.0])
    loss = zc.BlackBox(lambda X, idx: profile(np.sum(rows[idx] * X, axis=1) - 1), len(rows), 2, batched=True)
    assert 1 <= problem_facts(zc.Problem.composite(loss)).lipschitz / (5 * factor**2 * curvature) <= 1.2


@pytest.mark.parametrize(
    ("profile", "curvature", "form"),
    [
        (huber, 1, {"dtype": "float32"}),
        (huber, 1, {"dtype": "float32", "offset": 30}),
        (logistic, 0.25e6, {"scale": 1e3}),
        (logistic, 0.25e6, {"scale": 1e3, "dtype": "float32"}),
        (logistic, 0.25e-8, {"scale": 1e-4}),
        (lambda u: np.log(1 + np.exp(u)) - u, 0.25, {}),
        (lambda u: np.round(u * u / 2, 2), 1, {}),
        (lambda u: np.round(np.hypot(1, u), 2), 1, {}),
    ],
)
def test_a_smooth_convex_loss_is_not_refused(profile, curvature, form):
    L = curvature * LONGEST
    assert 1 <= problem_facts(linear_model(profile, **form)).lipschitz / L <= 1.5
    assert not faults(linear_model(profile, **form, lipschitz=L, convex=True))
    assert "too small" in faults(linear_model(profile, **form, lipschitz=L / 2))["smooth loss"]


@pytest.mark.parametrize("level", [0, 100])
@pytest.mark.parametrize(("profile", "scale"), [(bump, 1), (np.cos, 1e3), (np.tanh, 1e-3)])
def test_decimals_of_a_bounded_loss_are_neither_a_kink_nor_a_jump(profile, scale, level):
    def printed(u):
        return np.round(level + profile(u), 2)

    for declared in (None, scale**2 * LONGEST):
        assert "smooth loss" not in faults(linear_model(printed, scale, lipschitz=declared))


@pytest.mark.parametrize(
    ("penalty", "centre", "solution"),
    [(zc.Box(0, None), [-5, 3, 3], [0, 3, 3]), (zc.L1(10), [5, 40, 40], [0, 30, 30])],
)
@pytest.mark.parametrize("well", [lambda r: -np.exp(-r * r / 0.02), lambda r: np.hypot(0.01, r)])
def test_a_bend_at_a_solution_that_a_penalty_holds_is_found(penalty, centre, solution, well):
    def values(X, idx):
        return ((X - centre) ** 2).sum(axis=1) / 2 + well(np.linalg.norm(X - solution, axis=1))

    problem = zc.Problem.composite(zc.BlackBox(values, 4, 3, batched=True), [penalty])
    assert 101 <= problem_facts(problem).lipschitz <= 120


def test_a_long_tail_is_not_taken_for_growth():
    loss = zc.BlackBox(lambda X, idx: np.log1p((X @ [6e-4, 8e-4] - 14 - idx) ** 2) / 2, 2, 2, batched=True)
    assert 1e-6 <= problem_facts(zc.Problem.composite(loss)).lipschitz <= 1.2e-6


def test_the_tail_of_a_distant_bump_is_climbed():
    loss = zc.BlackBox(lambda X, idx: bump(X @ [0.6, 0.8] - 14 - idx), 2, 2, batched=True)
    assert 1 <= problem_facts(zc.Problem.composite(loss)).lipschitz <= 1.2


def test_printed_decimals_enter_the_bound_as_rounding():
    facts = problem_facts(linear_model(lambda u: np.round(u * u / 2, 2)))
    assert 0.005 * (1 - 1e-9) <= facts.rounding <= 0.01


@pytest.mark.parametrize(
    ("profile", "words"),
    [
        (lambda u: 3 * u, "no curvature showed"),
        (lambda u: 0 * u, "no curvature showed"),
        (lambda u: abs(u - 500), "nonsmooth"),
        (lambda u: abs(u).astype(np.float32), "nonsmooth"),
        (lambda u: u * u + np.sign(u), "jumps by 2"),
        (lambda u: u * u + 1e-6 * u**4, "keeps growing"),
    ],
)
def test_no_L_is_estimated_where_none_shows_or_exists(profile, words):
    assert words in faults(linear_model(profile))["smooth loss"]


@pytest.mark.parametrize(
    "profile", [np.cos, lambda u: np.log1p((u / 1e3) ** 2), lambda u: u * u / 4 + 0.51 * np.cos(u)]
)
def test_a_false_declaration_of_convexity_is_refuted(profile):
    problem = linear_model(profile, lipschitz=2 * LONGEST, convex=True)
    found = zc.verify(problem, "saga-admm", **SAFE)
    assert not found and "declared convex, but sample" in found.reason


def test_one_slightly_concave_direction_is_found():
    axes = np.linalg.qr(np.random.default_rng(2).normal(size=(6, 6))).Q

    def looks_convex(least):
        weights = np.array([1, 1, 0.7, 0.5, 0.2, least])
        loss = zc.BlackBox(lambda X, idx: (X @ axes) ** 2 @ weights, 2, 6, batched=True, lipschitz=2)
        return problem_facts(zc.Problem.composite(loss, [zc.Box(-1, 1)])).looks_convex

    assert looks_convex(0.0) and not looks_convex(-0.01)


def test_the_declared_smoothness_of_the_mean_is_tested():
    L_f, square = np.linalg.eigvalsh(ROWS.T @ ROWS / 6)[-1], lambda u: u * u / 2
    assert not faults(linear_model(square, convex=True, mean_lipschitz=L_f))
    assert "too small" in faults(linear_model(square, convex=True, mean_lipschitz=0.95 * L_f))["smooth mean"]


def test_every_probe_is_counted():
    asked = []

    def profile(u):
        asked.append(len(u))
        return logistic(u - 20)

    assert problem_facts(linear_model(profile, convex=True, mean_lipschitz=0.01)).queries == sum(asked)
