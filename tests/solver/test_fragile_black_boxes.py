"""Each untidy black box gives the right answer or names its fault, and never a false "converged"."""

import numpy as np
import pytest
from least_squares import LeastSquares

import zocheck as zc

LOSS = LeastSquares.random()
FIXED = {"eta": 0.1, "rho": 1.0, "batch_size": 4, "mu": 1e-3}


@pytest.fixture(scope="module")
def solution():
    return LOSS.minimiser()


def failing_after(calls, fault):
    loss = LeastSquares.random()
    return loss.lasso(
        lambda x, i: fault() if loss.calls > calls and i == 7 else loss.one(x, i), batched=False
    )


@pytest.mark.parametrize("options", [FIXED, {}], ids=["fixed", "tuned"])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: np.nan, "NaN"),
        (lambda: np.inf, "inf"),
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: None, "None"),
        (lambda: np.ones(3), r"shape \(3,\)"),
        (lambda: "1.5", "'1.5'"),
    ],
)
def test_a_fault_midway_names_the_sample_and_keeps_the_last_good_state(options, fault, cause):
    with pytest.raises(zc.BlackBoxError, match=f"sample 7.*{cause}") as caught:
        zc.solve(failing_after(3000, fault), **options, tol=0, max_iter=5000)
    kept = caught.value.result
    assert (caught.value.sample, kept.status) == (7, "failed")
    assert LOSS.lasso().objective(kept.x) < 0.7 * LOSS.lasso().objective(np.zeros(5))


def test_the_kept_state_is_the_iterate_before_the_fault():
    with pytest.raises(zc.BlackBoxError) as caught:
        zc.solve(failing_after(1000, lambda: np.nan), **FIXED, tol=0)
    kept = caught.value.result
    sound = zc.solve(failing_after(np.inf, None), **FIXED, tol=0, max_iter=kept.iterations)
    assert kept.x.tobytes() == sound.x.tobytes()


def test_a_batched_function_that_raises_on_one_sample_has_it_named():
    def picky(points, idx):
        if (idx == 7).any():
            raise ValueError("no licence")
        return LOSS.many(points, idx)

    with pytest.raises(zc.BlackBoxError, match=r"7.*no licence"):
        zc.solve(LOSS.lasso(picky), **FIXED)


@pytest.mark.parametrize("answer", [None, 1.0, np.ones(1000), [[1.0, 2.0]]])
def test_a_batched_answer_of_the_wrong_shape_is_refused(answer):
    with pytest.raises(zc.BlackBoxError, match="in place of"):
        zc.solve(LOSS.lasso(lambda points, idx: answer))


def test_changing_the_argument_or_reusing_the_output_changes_nothing():
    buffer = np.empty(5000)

    def rude(points, idx):
        buffer[: len(idx)] = LOSS.many(points, idx)
        points[:], idx[:] = np.nan, 0
        return buffer[: len(idx)]

    assert zc.solve(LOSS.lasso(rude)).x.tobytes() == zc.solve(LOSS.lasso()).x.tobytes()


COARSE = {
    "float32 values": lambda points, idx: LOSS.many(points, idx).astype(np.float32),
    "float32 points": lambda points, idx: LOSS.many(points.astype(np.float32), idx).astype(np.float32),
    "offset 1e8": lambda points, idx: LOSS.many(points, idx) + 1e8,
    "offset 1e12": lambda points, idx: LOSS.many(points, idx) + 1e12,
    "six decimals": lambda points, idx: LOSS.many(points, idx).round(6),
}


@pytest.mark.parametrize("name", COARSE)
def test_coarse_values_still_give_the_solution(name, solution):
    result = zc.solve(LOSS.lasso(COARSE[name]))
    assert result.status in ("converged", "noise_floor")
    np.testing.assert_allclose(result.x, solution, atol=2e-3 if result.status == "converged" else 2e-2)


@pytest.mark.parametrize("name", COARSE)
@pytest.mark.parametrize("options", [FIXED, {}], ids=["fixed", "tuned"])
def test_a_tolerance_below_the_noise_is_not_met(name, options):
    result = zc.solve(LOSS.lasso(COARSE[name]), **options, tol=1e-22, max_iter=6000)
    assert result.status == "noise_floor"
    assert "tolerance" in result.message


@pytest.mark.parametrize("name", ["float32 values", "float32 points", "offset 1e12"])
def test_a_mu_that_the_values_do_not_register_is_not_taken_for_convergence(name):
    result = zc.solve(LOSS.lasso(COARSE[name]), **FIXED | {"mu": 1e-12}, max_iter=2000)
    assert result.status == "noise_floor"
    assert "raise mu" in result.message


def test_a_mu_that_x_does_not_register_is_refused():
    with pytest.raises(zc.InputError, match="too small to register"):
        zc.solve(LOSS.lasso(), **FIXED | {"mu": 1e-20}, x0=np.ones(5))


def test_values_that_hide_the_whole_slope_are_not_taken_for_convergence():
    result = zc.solve(LOSS.lasso(lambda points, idx: LOSS.many(points, idx) + 1e20), max_iter=2000)
    assert result.status != "converged"


@pytest.mark.parametrize("options", [FIXED, {}], ids=["fixed", "tuned"])
def test_an_infeasible_constraint_is_reported(options):
    disjoint = zc.Problem.composite(LOSS.box(), [zc.Box(0, 1), zc.Box(2, 3)])
    A, c = np.vstack([np.eye(5), np.zeros(5)]), np.eye(6)[5]
    out_of_range = zc.Problem(LOSS.box(), A=A, B=[-A], c=c, penalties=[zc.L1(0.1)])
    for problem in (disjoint, out_of_range):
        assert zc.solve(problem, **options).status == "infeasible"


def test_an_objective_without_a_lower_bound_does_not_converge():
    problem = zc.Problem.composite(zc.BlackBox(lambda x, i: -x @ x + x[0], 2, 2), [zc.L1(0.1)])
    assert zc.solve(problem, max_iter=3000).status == "diverged"


@pytest.mark.parametrize("method", ["saga-admm", "svrg-admm", "prox-saga"])
def test_probes_stay_in_the_declared_box(method):
    def guarded(points, idx):
        assert points.min() >= 0 and points.max() <= 0.2
        return LOSS.many(points, idx)

    result = zc.solve(LOSS.lasso(guarded, weight=0.01, bounds=(0, 0.2)), method)
    expected = LOSS.minimiser(lambda cp, x: (0.01 * cp.norm1(x), [x >= 0, x <= 0.2]))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, expected, atol=1e-3)


def test_an_undeclared_box_is_suggested():
    problem = LOSS.lasso(lambda points, idx: np.where(points.min(axis=1) < 0, np.nan, 1.0))
    with pytest.raises(zc.BlackBoxError, match="bounds="):
        zc.solve(problem)
