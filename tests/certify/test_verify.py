import math
from dataclasses import replace

import numpy as np
import pytest
from own_penalties import Count
from scipy import linalg

from zocheck import L1, BlackBox, Box, InputError, Penalty, Problem, SquaredL2, solve
from zocheck.certify.choice import Choice
from zocheck.certify.facts import problem_facts, stated_facts
from zocheck.certify.theorems.lagrangian import LagrangianTerms
from zocheck.certify.verify import verify
from zocheck.symbolic import corrected
from zocheck.tasks.synthetic.cases import make_case

GOOD = {"eta": 0.5, "rho": 40.0, "batch_size": 4}
NOISE = np.random.default_rng(0)
DIFFERENCE = np.array([[1.0, -1.0]])


def cosine(**declared):
    return BlackBox(lambda X, idx: 1 - np.cos(X[:, 0] - idx), 3, 2, batched=True, **declared)


def composite(*terms, **declared):
    return Problem.composite(cosine(**{"lipschitz": 1.0, "lower_bound": 0.0} | declared), list(terms))


def failed(certificate):
    return {condition.name for condition in certificate.conditions if condition.status == "fails"}


def dense_constants(problem, choice):
    """Theorem A's plain constants, straight from its statement."""
    A, B, L, rho = problem.A, np.hstack(problem.B), problem.loss.lipschitz, choice.rho
    eigenvalues = np.linalg.eigvalsh(A.T @ A)
    s, s0 = eigenvalues[eigenvalues > 1e-9].min(), max(eigenvalues[0], 0)
    b, m, n = choice.batch_size, choice.epoch_length, problem.n
    v = math.sqrt(m * (m - 1) / b if m else 2 / (b * (1 - (1 - 1 / n) ** (b / 2)) ** 2))
    M = (
        np.eye(problem.d) / choice.eta
        if choice.r is None
        else choice.r * np.eye(problem.d) / choice.eta - rho * A.T @ A
    )
    low, high = np.linalg.eigvalsh(M)[[0, -1]]
    P = high + (1 + v) * L
    chi = low + rho * s0 / 2 - (1 + v) * L - 5 * P**2 / (s * rho)
    grams = linalg.block_diag(*(block.T @ block for block in problem.B))
    H = np.diag(np.repeat(rho * np.array(problem.B_norms2) + choice.h, problem.sizes)) - rho * grams
    root = np.linalg.inv(linalg.sqrtm(H + rho / 2 * grams))
    omega2 = np.linalg.norm((rho * np.triu(B.T @ B - grams) - H) @ root, 2) ** 2
    coupling2 = np.linalg.norm(B.T @ A, 2) ** 2
    return chi, omega2, coupling2, (5 * P**2 / 4 + 5 * P**2 / (s * rho**2) + 2 * rho**2 * coupling2) / chi


@pytest.mark.parametrize("shape", ["identity", "square", "wide", "tall-range", "deficient"])
@pytest.mark.parametrize(
    "choice",
    [
        Choice("svrg-admm", 0.1, 2000.0, 3, 2, h=2.0, mu=0.01),
        Choice("saga-admm", 0.1, 2000.0, 3, h=50.0, mu=0.01),
        Choice("saga-admm", 0.1, 2000.0, 3, h=50.0, r=900.0, mu=0.01),
    ],
)
def test_constants_match_the_statement(shape, choice):
    problem = make_case(5, shape, n=4, d=3, blocks=2).problem
    chi, omega2, coupling2, x_rate = dense_constants(problem, choice)
    terms = LagrangianTerms(problem_facts(problem, probe=False), choice)
    terms.theorem = corrected.theorem(terms.name, corrected.PLAIN)
    assert terms.chi == pytest.approx(chi, rel=1e-9)
    assert (
        omega2 * (1 - 1e-9) <= terms.values["omega2"] <= (omega2 * 1.001 if shape == "identity" else np.inf)
    )
    assert terms(terms.theorem.x_rate(corrected.s_0), coupling2=coupling2) == pytest.approx(x_rate)


def test_the_verdict_turns_where_chi_does():
    edge = -1 + math.sqrt(1 + 10 * 3**2)  # 2 + rho/2 - 1 - 5 * 3^2 / rho = 0
    facts, sizes = stated_facts(10, 2, 1.0), {"eta": 0.5, "batch_size": 1, "epoch_length": 1}
    assert verify(facts, "svrg-admm", rho=edge * 1.0001, **sizes).verdict == "certified"
    assert verify(facts, "svrg-admm", rho=edge, **sizes).verdict == "not-certified"


def test_iterations_are_the_least_that_reach_epsilon_and_queries_bound_a_real_run():
    problem = composite(L1(0.1))
    for method in ("saga-admm", "svrg-admm"):
        found = verify(problem, method, **GOOD, epsilon=0.5)
        numbers = found.corrected
        assert numbers.bound(numbers.iterations) <= 0.5 < numbers.bound(numbers.iterations - 1)
        options = {name: value for name, value in vars(found.parameters).items() if value is not None}
        result = solve(problem, **options, max_iter=numbers.iterations, tol=0, monitor=False)
        assert numbers.queries / 3 < result.queries <= numbers.queries


def test_defaults_are_the_solvers():
    problem = make_case(1, "square", n=7, blocks=2).problem
    chosen = verify(problem, "svrg-admm", eta=0.1, rho=3.0, batch_size=2).parameters
    used = solve(problem, "svrg-admm", eta=0.1, rho=3.0, batch_size=2, max_iter=1).parameters
    assert (chosen.h, chosen.epoch_length) == (pytest.approx(used["h"]), used["epoch_length"])


def test_a_tall_A_is_certified_only_to_a_floor_that_grows_with_the_squared_weight():
    light, heavy = (
        verify(composite(L1(tau), (L1(tau), DIFFERENCE)), "saga-admm", **GOOD) for tau in (1e-5, 1)
    )
    assert light.verdict == heavy.verdict == "certified-to-floor"
    assert light.floor == pytest.approx(12 * 3e-10 * (light.corrected.K / 40 + 1 / 40**2))
    assert heavy.floor == pytest.approx(1e10 * light.floor)
    assert light.corrected.target == 1e-3 < heavy.floor < heavy.corrected.target


@pytest.mark.parametrize(
    ("problem", "names"),
    [
        (composite(L1(1), Box(-1, 1)), {"range condition", "Lipschitz penalties"}),
        (
            composite(L1(1), SquaredL2(1), lipschitz=math.inf),
            {"smooth loss", "range condition", "Lipschitz penalties"},
        ),
        (composite(L1(1), lipschitz=0.5), {"smooth loss"}),
        (composite(L1(1), lipschitz=0), {"smooth loss"}),
        (composite(L1(1), lower_bound=5.0), {"bounded below"}),
        (composite(L1(1), lower_bound=0.5), {"bounded below"}),
        (Problem.composite(BlackBox(lambda x, i: x[0] + i * x[1], 2, 2, lipschitz=1)), {"bounded below"}),
        (Problem.composite(BlackBox(lambda x, i: NOISE.normal(), 2, 2, lipschitz=1)), {"smooth loss"}),
        (composite(Count()), {"convex penalties"}),
        (composite(bounds=(-1, 1)), {"unbounded domain"}),
        (Problem.composite(BlackBox(lambda x, i: abs(x[0] - 0.2), 2, 2)), {"smooth loss"}),
        (Problem.composite(BlackBox(lambda x, i: math.sqrt(2 + x[0]), 2, 2, lipschitz=1)), {"smooth loss"}),
        (
            Problem(
                cosine(lipschitz=1), [[1, 0], [0, 1], [0, 0]], [-np.eye(3, 2)], [0, 0, 1], penalties=[L1(0)]
            ),
            {"range condition", "full row rank of B"},
        ),
        (
            Problem(cosine(lipschitz=1), np.zeros((1, 2)), [np.zeros((1, 1))], penalties=[L1(0)]),
            {"nonzero A of clear rank"},
        ),
        (composite((L1(1), np.diag([1, 1e-10]))), {"nonzero A of clear rank", "range condition"}),
    ],
)
def test_every_broken_assumption_is_named_and_no_change_is_offered(problem, names):
    found = verify(problem, "saga-admm", **GOOD)
    assert (found.verdict, found.floor, found.changes) == ("not-certified", None, ())
    assert failed(found) == names


def test_a_start_outside_the_domain_and_an_indefinite_G_fail():
    assert failed(verify(composite(Box(0, 1)), "saga-admm", **GOOD, y0=[2, 2])) == {"convex penalties"}
    assert "G > 0" in failed(verify(composite(), "saga-admm", **GOOD, r=19.9))


def test_what_is_taken_on_trust_is_listed():
    class Own(Penalty):
        value = staticmethod(lambda y: 0.0)
        prox = staticmethod(lambda v, step: v)
        subdiff_distance = staticmethod(lambda y, v: np.linalg.norm(v))

    found = verify(Problem.composite(cosine(), [Own()]), "saga-admm", **GOOD)
    assert found.verdict == "certified" and 1 <= found.facts.lipschitz <= 1.11
    for phrase in ("the verdict rests on this estimate", "no lower bound", "Own is taken to be convex"):
        assert any(phrase in assumption for assumption in found.assumptions)
    assert "rests on an estimate of L" in found.reason
    assert found.corrected.bound(10**6) == math.inf


@pytest.mark.parametrize(
    "bad",
    [
        {"eta": 0.3, "rho": 0.01, "batch_size": 2},
        {"eta": 0.01, "rho": 30.0, "batch_size": 50},
        {"eta": 0.5, "rho": 16.0, "batch_size": 1},
        {"eta": 0.5, "rho": 100.0, "batch_size": 50, "r": 2.0},
    ],
)
@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm"])
@pytest.mark.parametrize("rank", [3, 2])
def test_each_offered_change_passes_and_a_slightly_smaller_one_does_not(bad, method, rank):
    facts = stated_facts(100, 3, 1.0, 1.0, 4.0)
    facts = replace(facts, spectrum=replace(facts.spectrum, rank=rank))
    found = verify(facts, method, **bad)
    assert found.verdict == "not-certified" and found.changes
    for change in found.changes:
        assert verify(facts, method, **bad | change.values)
        if len(change.values) == 1 and (name := next(iter(change.values))) in ("eta", "rho"):
            new = change.values[name]
            assert not verify(facts, method, **bad | {name: new * (0.98 if new > bad[name] else 1.02)})


def test_too_large_an_h_is_mended_by_h():
    found = verify(composite(L1(1), (L1(1), DIFFERENCE)), "saga-admm", **GOOD, h=16.0)
    assert failed(found) == {"range condition", "kappa > 0"}
    assert {"h": 15.3} in [change.values for change in found.changes]


@pytest.mark.parametrize(
    "extreme", [{"eta": 1e-300}, {"rho": 1e300}, {"rho": 1e-300}, {"mu": 1e200}, {"h": 1e300}]
)
def test_overflow_is_never_certified(extreme):
    assert not verify(stated_facts(3, 2, 1.0), "saga-admm", **GOOD | extreme)


@pytest.mark.parametrize(
    ("method", "change", "word"),
    [
        ("zo-admm", {}, "svrg-admm and saga-admm only"),
        ("saga-admm", {"eta": math.nan}, "eta"),
        ("saga-admm", {"rho": None}, "needs eta, rho"),
        ("saga-admm", {"batch_size": 2.5}, "batch_size"),
        ("saga-admm", {"epoch_length": 3}, "no epochs"),
        ("saga-admm", {"mu": lambda t: 1 / t}, "one fixed mu"),
        ("saga-admm", {"epsilon": 0}, "epsilon"),
        ("saga-admm", {"x0": [0, 0]}, "need a Problem"),
    ],
)
def test_bad_input_is_named(method, change, word):
    with pytest.raises(InputError, match=word):
        verify(stated_facts(3, 2, 1.0), method, **GOOD | change)
