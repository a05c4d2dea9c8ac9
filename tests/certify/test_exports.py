import numpy as np
import pytest

import zocheck as zc


def problem(*terms):
    loss = zc.BlackBox(
        lambda X, idx: 1 - np.cos(X.sum(axis=1) - idx), 3, 2, batched=True, lipschitz=2, lower_bound=0
    )
    return zc.Problem.composite(loss, list(terms))


def test_choose_verify_draw_and_solve(tmp_path):
    smooth = problem(zc.L1(0.01))
    best = zc.params(smooth, "saga-admm", batch_size=3)
    certificate = zc.verify(smooth, **best.options())
    assert best and certificate.verdict == "certified"
    assert certificate.plot(tmp_path / "region.pdf").read_bytes().startswith(b"%PDF")
    result = zc.solve_certified(smooth, "saga-admm", batch_size=3)
    assert result.status == "converged" and result.parameters["rho"] == best.corrected.rho


def test_constants_stand_in_for_a_problem():
    assert zc.params(zc.stated_facts(1000, 5, 2.0), "svrg-admm", regime=0).paper.batch_size == 500


def test_the_refusal_can_be_caught():
    with pytest.raises(zc.NotCertifiedError, match="Box"):
        zc.solve_certified(problem(zc.L1(1), zc.Box(0, 1)))


def test_a_misspelt_keyword_is_refused_before_any_value_is_asked():
    unasked = zc.Problem.composite(zc.BlackBox(lambda x, i: 1 / 0, 3, 2))
    with pytest.raises(TypeError, match="maxiter"):
        zc.solve_certified(unasked, maxiter=3)
