"""`verify --run`: the three checks on the user's own problem and parameters."""

import pytest
from cli_runner import run

from zocheck.solver.iteration.admm import AdmmStep

SOURCE = """
import numpy as np
import zocheck as zc

loss = zc.BlackBox(
    lambda x, i: (1 - np.cos(x - 1 - i)).sum() + x @ x / 2,
    n=3,
    d=2,
    gradient=lambda x, idx: np.sin(x - 1 - idx[:, None]) + x,
    lipschitz=2,
    lower_bound=0,
)
problem = zc.Problem.composite(loss, [zc.L1(0.1)])
"""
SAFE = ("--method", "saga-admm", "--eta", 0.015, "--rho", 340, "--batch-size", 3, "--mu", 1e-4)


@pytest.fixture
def own(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    return "--problem", f"{tmp_path / 'own.py'}:problem"


def statuses(outcome):
    return {check["name"]: check["status"] for check in outcome.json["run"]["checks"]}


def test_all_three_checks_hold_for_safe_parameters(own):
    outcome = run("verify", *own, *SAFE, "--run", "--json")
    assert (outcome.code, outcome.json["verdict"], outcome.json["run"]["failed"]) == (0, "certified", False)
    assert {"lemma", "descent", "bias-sharp", "rate-bound", "certified-bound"} <= set(statuses(outcome))
    assert set(statuses(outcome).values()) == {"holds"}


def test_a_faulty_solver_fails_the_command_although_the_parameters_are_certified(own, monkeypatch):
    monkeypatch.setattr(
        AdmmStep, "dual_step", lambda self, dual, residual: dual + self.settings.rho * residual
    )
    outcome = run("verify", *own, *SAFE, "--run")
    text = " ".join(outcome.out.split())
    assert outcome.code == 1
    assert "Verdict: certified" in text and "FAILED" in text and "dual-update: violated" in text


def test_on_the_fused_lasso_nothing_that_needs_the_range_condition_is_promised():
    words = "--data breast-cancer --fused 1e-5 --method svrg-admm --eta 0.01 --rho 1 --batch-size 200"
    outcome = run("verify", *words.split(), "--run", "--json")
    found = statuses(outcome)
    assert (outcome.code, outcome.json["verdict"], outcome.json["run"]["failed"]) == (
        1,
        "not-certified",
        False,
    )
    assert [found[name] for name in ("x-descent-realised", "variance-exact", "bias-sharp")] == ["holds"] * 3
    assert [found[name] for name in ("lemma", "boundary-descent", "rate-bound")] == ["not-applicable"] * 3
