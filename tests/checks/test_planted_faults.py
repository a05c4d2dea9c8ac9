"""The checks can fail: each fault flips a check on one problem, and a verdict of the audit."""

import dataclasses

import numpy as np
import pytest
from check_cases import METHODS, names, start_of, theorem_parameters

import zocheck as zc
from zocheck.checks import inequalities
from zocheck.claims.base import Context
from zocheck.claims.catalogue import CLAIMS
from zocheck.claims.corrected import trials
from zocheck.solver.iteration import estimators
from zocheck.solver.iteration.admm import AdmmStep
from zocheck.solver.iteration.reducers import Saga
from zocheck.symbolic import paper_steps
from zocheck.symbolic.paper_steps import Inequality
from zocheck.tasks.synthetic.cases import make_case
from zocheck.tasks.synthetic.losses import extremal_loss, smooth_loss

CASE = make_case(1, "square", "indefinite")
BY_ID = {claim.id: claim for claim in CLAIMS}


@pytest.fixture(autouse=True)
def few_trees(monkeypatch):
    """A sixth of the audit's batch trees shows each fault. The sound runs are cut alike."""
    monkeypatch.setattr(trials, "TURNS", 2)


@pytest.fixture(scope="module")
def sound():
    """The audit's runs of the solver as it is."""
    return Context()


def descent(method, **changes):
    chosen = theorem_parameters(CASE.problem, method) | {"steps": 5} | start_of(CASE) | changes
    return zc.check_descent(CASE.problem, method, **chosen)


def verdict(id, context=None):
    """Without a context, the solver is run afresh."""
    finding = BY_ID[id].decide(context or Context())
    assert "applies to no batch tree" not in finding.evidence
    return "failed" if finding.failed else finding.verdict


@pytest.mark.parametrize("method", METHODS)
def test_without_a_fault_every_check_holds(method):
    assert {check.status for check in descent(method).checks} == {"holds"}


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_constant_in_the_lemma(monkeypatch, method):
    """Its 3 becomes 1, as if the square of a sum were the sum of the squares."""
    wrong = Inequality(paper_steps.DUAL_LEMMA.left, paper_steps.DUAL_LEMMA.right / 3)
    monkeypatch.setattr(inequalities, "LEMMA", dataclasses.replace(inequalities.LEMMA, inequality=wrong))
    assert names(descent(method), "violated") == {"lemma"}


def test_a_wrong_constant_in_the_bias_bound(monkeypatch, sound):
    assert verdict("bias-sharp", sound) == "proved"
    wrong = Inequality(paper_steps.BIAS_SHARP.left, paper_steps.BIAS_SHARP.right * 99 / 100)
    monkeypatch.setattr(paper_steps, "BIAS_SHARP", wrong)
    assert verdict("bias-sharp") == "failed"


def test_a_wrong_lipschitz_constant():
    assert names(zc.check_bias(extremal_loss(4), lipschitz=0.99), "violated") == {"bias-sharp"}
    assert {"smoothness", "variance-exact"} <= names(descent("saga-admm", lipschitz=0.01), "violated")


def test_a_flipped_dual_sign(monkeypatch, sound):
    assert (verdict("lemma-1", sound), verdict("lemma-1-repaired", sound)) == ("refuted", "proved")
    monkeypatch.setattr(
        AdmmStep, "dual_step", lambda self, dual, residual: dual + self.settings.rho * residual
    )
    for method in METHODS:
        assert {"dual-update", "optimality", "lemma"} <= names(descent(method), "violated")
    assert (verdict("lemma-1"), verdict("lemma-1-repaired")) == ("failed", "failed")


def test_saga_counting_repeats(monkeypatch):
    monkeypatch.setattr(trials, "TURNS", 6)  # The sixth turn is sure to run SAGA with a batch of 2.
    assert verdict("estimator-mean") == "proved"
    monkeypatch.setattr(Saga, "mean_change", lambda self, change, repeats: repeats @ change / self.n)
    assert "estimate-formula" in names(descent("saga-admm", batch_size=2), "violated")
    assert not descent("saga-admm", batch_size=1).violations
    assert verdict("estimator-mean") == "failed"


def test_a_forward_difference_posing_as_a_central_one(monkeypatch, sound):
    """It obeys both bounds on the bias, so the bounds alone would let it pass."""
    assert (verdict("bias-printed", sound), verdict("bias-exponents", sound)) == ("proved", "supported")
    monkeypatch.setitem(estimators.ESTIMATORS, "central", estimators.Forward)
    report = zc.check_bias(smooth_loss(4))
    assert names(report, "violated") == {"central-difference"}
    assert report.exponent.estimate == pytest.approx(1, abs=0.05)
    assert (verdict("bias-printed"), verdict("bias-exponents")) == ("failed", "failed")


def test_a_solver_that_takes_too_large_a_step(monkeypatch, sound):
    assert verdict("svrg-descent-repaired", sound) == "proved"
    build = AdmmStep.__init__

    def hasty(self, problem, settings):
        build(self, problem, dataclasses.replace(settings, eta=3 * settings.eta, r=None))

    monkeypatch.setattr(AdmmStep, "__init__", hasty)
    for method in METHODS:
        assert {"optimality", "x-descent-realised"} <= names(descent(method), "violated")
    assert verdict("svrg-descent-repaired") == "failed"


@pytest.mark.parametrize("method", METHODS)
def test_asking_for_too_large_a_step(method):
    """The premise chi_t > 0 goes, the Lyapunov function rises, and in the end the run blows up."""
    reckless = {"eta": 50, "rho": 0.01, "batch_size": 1}
    report = descent(method, **reckless)
    assert report["decrease"].status == "not-applicable" and report["decrease"].failures > 0
    assert np.diff(report.lyapunov).max() > 0
    report = zc.check_rate(CASE.problem, method, steps=500, paths=1, **reckless, **start_of(CASE))
    assert names(report, "violated") == {"bounded"}
