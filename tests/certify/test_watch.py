"""A certified run withdraws its certificate if it contradicts it, and only then."""

import numpy as np
import pytest
from cli_runner import run

import zocheck as zc
from zocheck.certify import run as certified_run
from zocheck.certify.facts import problem_facts
from zocheck.solver import Stepper
from zocheck.solver.iteration import proximal

DIFFERENCES = np.diff(np.eye(4), axis=0)
TARGETS = np.random.default_rng(0).normal(size=(5, 4)) + 3


def box(profile=lambda u: u * u / 2, **declared):
    declared = {"lipschitz": 1.0, "lower_bound": 0.0} | declared
    return zc.BlackBox(lambda X, idx: profile(X - TARGETS[idx]).sum(axis=1), 5, 4, batched=True, **declared)


@pytest.fixture
def unprobed(monkeypatch):
    """As if the probes before the run had missed the fault."""
    monkeypatch.setattr(certified_run, "as_facts", lambda problem, *_: problem_facts(problem, probe=False))


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        (box(lipschitz=0.01, convex=True), "L = 0.01 is too small"),
        (box(lambda u: np.hypot(0.01, u), convex=True), "L = 1 is too small"),
        (box(lambda u: np.log1p(u * u) / 2, convex=True), "declared convex"),
        (box(mean_lipschitz=0.5, convex=True), "mean_lipschitz = 0.5 is too small"),
        (box(lower_bound=5.0), "under its declared lower bound"),
    ],
)
def test_a_contradiction_stops_the_run_and_withdraws_the_certificate(unprobed, loss, words, tmp_path):
    result = zc.solve_certified(zc.Problem.composite(loss), "saga-admm", batch_size=5, max_iter=5000)
    result.save(tmp_path / "result.npz")
    record = zc.Result.load(tmp_path / "result.npz").parameters["certificate"]
    assert (record["verdict"], record["target"], result.status) == ("not-certified", None, "stopped")
    assert words in record["withdrawn"] and words in result.message
    assert np.abs(result.x).max() < 1e4


def test_a_prox_that_stops_short_withdraws_it(unprobed, monkeypatch):
    monkeypatch.setattr(proximal, "MAX_INNER_ITERATIONS", 1)
    result = zc.solve_certified(zc.Problem.composite(box(), [(zc.L1(1.0), DIFFERENCES)]), "prox-saga")
    assert "did not reach prox_tol" in result.parameters["certificate"]["withdrawn"]


@pytest.mark.parametrize("method", ["saga-admm", "prox-saga", "prox-svrg"])
@pytest.mark.parametrize("digits", ["float64", "float32"])
def test_an_honest_run_keeps_it_and_counts_every_value(method, digits):
    asked, steps = [], []

    def profile(u):
        asked.append(len(u))
        return np.hypot(1, u.astype(digits))

    terms = [zc.Box(0, 3), (zc.L1(0.1), DIFFERENCES), zc.L1(0.01)]
    problem = zc.Problem.composite(box(profile, convex=method != "prox-svrg"), terms)
    result = zc.solve_certified(problem, method, epsilon=1e-4, batch_size=5, callback=steps.append)
    record = result.parameters["certificate"]
    assert (result.status, record["verdict"], record["withdrawn"]) == ("converged", "certified", None)
    assert sum(asked) == result.queries + record["queries_before"] and record["queries_watching"] > 0
    assert len(steps) == result.iterations and record["lipschitz_source"] == "declared"


def test_the_command_fails_if_it_is_withdrawn(unprobed, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(
        "import zocheck as zc\n"
        "problem = zc.Problem.composite(zc.BlackBox(lambda x, i: (x[0] - i) ** 2, 3, 1, lipschitz=1))\n"
    )
    words = ("solve", "--problem", f"{path}:problem", "--certified", "--convex")
    answer = run(*words, "--json")
    assert (answer.code, answer.json["certified"]) == (1, False)
    assert "withdrawn" in run(*words).out


@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm", "prox-saga", "prox-svrg"])
def test_a_certified_run_is_the_plain_iteration_on_independent_draws(unprobed, monkeypatch, method):
    advance, seen = Stepper.advance, []

    def spy(stepper, state, batch, rng=None):
        seen.append((stepper.settings, batch))
        return advance(stepper, state, batch, rng)

    monkeypatch.setattr(Stepper, "advance", spy)
    problem = zc.Problem.composite(box(convex=True), [zc.L1(0.1)])
    result = zc.solve_certified(problem, method, batch_size=5, max_iter=20, tol=0)
    assert len(seen) == result.iterations == 20 and not result.parameters["certificate"]["withdrawn"]
    assert not any(settings.warm_up or settings.metric is not None for settings, _ in seen)
    assert np.mean([len(set(batch)) < 5 for _, batch in seen]) > 0.7, "a shuffle repeats no sample"


def test_no_certificate_attaches_to_a_tuned_run(unprobed, monkeypatch, tmp_path):
    problem, path = zc.Problem.composite(box(convex=True), [zc.L1(0.1)]), tmp_path / "tuned.npz"
    zc.solve(problem, "saga-admm", max_iter=1, checkpoint=path)
    with pytest.raises(zc.InputError, match="another run"):
        zc.solve_certified(problem, "saga-admm", checkpoint=path, resume=True)
    monkeypatch.setattr(certified_run, "solve", lambda *given, eta, **rest: zc.solve(*given, **rest))
    assert "tuned eta" in zc.solve_certified(problem, "saga-admm").parameters["certificate"]["withdrawn"]
