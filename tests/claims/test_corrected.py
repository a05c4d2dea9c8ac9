from dataclasses import replace

import pytest
import sympy as sp

from zocheck.claims.base import Context, Verdict
from zocheck.claims.corrected import theorems as claims
from zocheck.solver.iteration.admm import AdmmStep
from zocheck.symbolic import corrected, corrected_proofs

BY_ID = {claim.id: claim for claim in claims.CLAIMS}


@pytest.fixture(autouse=True)
def few_trials(monkeypatch):
    monkeypatch.setattr(claims, "_TRIALS_FOR_A_SHAPE", 2)


def test_the_algebra_is_proved_and_the_inequalities_are_supported():
    context = Context()
    for name, claim in BY_ID.items():
        is_algebra = name.endswith(("algebra", "recipes", "weight"))
        assert claim.decide(context).verdict is (Verdict.PROVED if is_algebra else Verdict.SUPPORTED), name


@pytest.mark.parametrize("column", ["plain", "refined"])
@pytest.mark.parametrize(
    ("constant", "step"),
    [
        ("cross_n", "variance"),
        ("dual_x", "dual"),
        ("dual_w", "dual"),
        ("dual_n", "dual"),
        ("split_y", "residual"),
    ],
)
def test_a_constant_that_is_too_small_is_not_proved(monkeypatch, column, constant, step):
    old = corrected_proofs.COLUMNS[column]
    shrunk = replace(old, **{constant: getattr(old, constant) * sp.Rational(9, 10)})
    monkeypatch.setitem(corrected_proofs.COLUMNS, column, shrunk)
    assert BY_ID[f"theorem-a-{step}-algebra"].decide(Context()).failed


def test_too_low_a_floor_is_not_proved(monkeypatch):
    leak = corrected.LIPSCHITZ_LEAK
    monkeypatch.setattr(corrected, "LIPSCHITZ_LEAK", replace(leak, per_step=leak.per_step * 11 / 12))
    assert BY_ID["theorem-c-leak-algebra"].decide(Context()).failed


def test_a_wrong_dual_step_in_the_solver_is_noticed(monkeypatch):
    monkeypatch.setattr(AdmmStep, "dual_step", lambda self, dual, r: dual - 0.5 * self.settings.rho * r)
    assert BY_ID["theorem-a-descent"].decide(Context()).failed
