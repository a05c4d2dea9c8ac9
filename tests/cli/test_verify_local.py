"""What `verify` opens with, and `--local`."""

import numpy as np
import pytest
from cli_runner import run

import zocheck as zc

SOURCE = """
import zocheck as zc

def bowl(**declared):
    return zc.BlackBox(lambda X, idx: 2 * (X[:, 0] - idx) ** 2, 2, 1, batched=True, lipschitz=4, **declared)

plain = zc.Problem.composite(bowl(), [zc.L1(0.1)])
tall = zc.Problem.composite(bowl(lower_bound=0), [zc.L1(0.1), zc.L1(0.1)])
"""
STATED = ("--n", 1000, "--d", 5, "--lipschitz", 2)


@pytest.fixture
def verify(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)
    words = ("--method", "saga-admm", "--rho", 0.01, "--batch-size", 2)
    return lambda name, *more: run("verify", "--problem", f"{tmp_path / 'mine.py'}:{name}", *words, *more)


def opening(outcome):
    return " ".join(outcome.out.split("\n\n")[0].split())


def test_stable_exits_with_0_but_is_not_called_certified(verify, tmp_path):
    shown = verify("tall", "--eta", 0.2, "--local", "--plot", tmp_path / "regions.svg")
    assert shown.code == 0 and opening(shown).startswith("Verdict: not-certified. Locally stable.")
    assert "Finding a solution takes at most" in shown.err
    drawn = (tmp_path / "regions.svg").read_text("utf-8")
    assert all(words in drawn for words in ("- stable near", "unstable near", "certified to a floor"))


def test_unstable_exits_with_1_and_names_the_step_to_take(verify):
    answer = verify("plain", "--eta", 2, "--local", "--json")
    local = answer.json["local"]
    assert (answer.code, local["verdict"], answer.json["verdict"]) == (1, "unstable", "not-certified")
    assert local["x"] == pytest.approx([0.475], abs=1e-3)
    assert answer.json["summary"]["advice"].startswith(f"Take eta = {local['eta']:g}.")


def test_without_local_nothing_is_solved_and_a_huge_change_is_not_the_advice(verify):
    answer = verify("plain", "--eta", 0.2, "--json")
    assert answer.code == 1 and "local" not in answer.json and answer.json["changes"][0]["factor"] > 1000
    summary = answer.json["summary"]
    assert "rho = 0.01 is too small" in summary["why"]
    assert summary["advice"].startswith("Add --local") and "rho =" not in summary["advice"]


def test_a_modest_change_is_advised_and_passes(verify):
    refused = verify("plain", "--convex", "--eta", 0.5, "--json").json
    assert f"take eta = {refused['eta_limit']:g}" in refused["summary"]["advice"]
    mended = verify("plain", "--convex", "--eta", refused["eta_limit"])
    assert mended.code == 0 and opening(mended).startswith(
        "Verdict: certified. Theorem B, with L = 4 (declared)."
    )


def test_a_floor_is_not_passed_off_as_a_solution(verify):
    text = opening(verify("tall", "--eta", 1, "--rho", 100))
    assert "certified-to-floor" in text and "ignoring the penalties gives 0.02" in text
    assert "use prox-saga" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--max-queries", 5), "needs --local"),
        (("--local", "--max-queries", 0), "max_queries"),
        (("--local", "--r", 1e-4), "must exceed"),
        (("--method", "prox-saga", "--run"), "use --local"),
        (("--start", "missing.npz"), "missing.npz"),
    ],
)
def test_bad_input(verify, words, message):
    answer = verify("plain", "--eta", 0.2, *words, "--json")
    assert answer.code == 2 and message in answer.json["error"]


def test_constants_alone_have_no_local_verdict():
    with pytest.raises(zc.InputError, match="needs a problem"):
        zc.verify(zc.stated_facts(10, 2, 1), "saga-admm", eta=1, rho=1, batch_size=1, local=True)


def test_a_mu_that_empties_the_bound_is_named_and_mended(verify):
    words = ("plain", "--convex", "--eta", 0.1, "--json")
    empty, good = verify(*words, "--mu", 10).json, verify(*words).json
    assert "at mu = 10 the bound" in empty["summary"]["why"] and "mu =" not in good["summary"]["why"]
    assert empty["summary"]["advice"].startswith(f"Take mu = {good['parameters']['mu']:g}. Then run it.")


@pytest.mark.parametrize("declared", [None, 2])
def test_a_certificate_does_not_outlive_the_curvature_at_the_solution(declared, monkeypatch):
    def well(X, idx):
        return ((X - 30) ** 2).sum(axis=1) / 2 - np.exp(-((X - 30) ** 2).sum(axis=1) / 0.02)

    monkeypatch.setattr("zocheck.certify.hypotheses.likely_places", lambda *_: ([], 0))
    problem = zc.Problem.composite(zc.BlackBox(well, 2, 3, batched=True, lipschitz=declared, lower_bound=-1))
    options = {"eta": 0.05, "batch_size": 2}
    assert zc.verify(problem, "prox-saga", **options)
    answer = zc.verify(problem, "prox-saga", **options, local=True)
    assert (answer.verdict, answer.local.verdict) == ("not-certified", "unstable")
    assert answer.facts.lipschitz > 100 or "L = 2 is too small" in answer.summary.why
