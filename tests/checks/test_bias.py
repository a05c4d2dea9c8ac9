"""The second check: the bias of the coordinate estimator."""

import numpy as np
import pytest
from check_cases import DATA_SETS, QUADRATICS, cases, classification, names, powers_of_ten, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import zocheck as zc
from zocheck.checks.bias import bias_exponent_in_d
from zocheck.tasks.synthetic.losses import extremal_loss, single_precision, smooth_loss

ALL = {"central-difference", "bias-printed", "bias-sharp"}


@pytest.mark.parametrize("loss", QUADRATICS)
@pytest.mark.parametrize("shape", ["square", "wide", "tall"])
@settings(max_examples=10)
@given(data=st.data())
def test_a_quadratic_shows_rounding_and_no_bias(loss, shape, data):
    case = data.draw(cases(shape, loss))
    report = zc.check_bias(case.problem, case.start.x)
    assert names(report, "holds") == ALL
    assert report.exponent is None and (report.error <= report.rounding).all()


@pytest.mark.parametrize("loss", ["cosine", "zigzag"])
@settings(max_examples=30)
@given(data=st.data())
def test_a_nonconvex_loss_has_a_bias_within_the_bounds(loss, data):
    case = data.draw(cases("square", loss, n=8))
    report = zc.check_bias(case.problem, case.start.x)
    assert names(report, "holds") == ALL
    assert 1e6 * report.rounding[-1] < report.error[-1] <= report.sharp[-1] < report.printed[-1]


@settings(max_examples=30)
@given(d=st.integers(1, 50), L=powers_of_ten(-2, 3), mu=powers_of_ten(-3, 1))
def test_the_sharp_bound_is_attained_and_the_printed_one_is_loose_by_root_d(d, L, mu):
    report = zc.check_bias(extremal_loss(d, L), mus=[mu])
    assert report.error[0] == pytest.approx(L * np.sqrt(d) * mu / 2, rel=1e-12)
    assert report["bias-sharp"].tightest_ratio == pytest.approx(1)
    assert report["bias-printed"].tightest_ratio == pytest.approx(d**-0.5)


@pytest.mark.parametrize("name", DATA_SETS)
@settings(max_examples=15)
@given(seed=seeds, spread=powers_of_ten(-2, -0.5))
def test_on_the_classification_task_the_bias_is_of_second_order(name, seed, spread):
    problem = classification(name)
    report = zc.check_bias(problem, spread * np.random.default_rng(seed).normal(size=problem.d), seed=seed)
    assert names(report, "holds") == ALL
    assert report.exponent.estimate == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("family", "in_mu"), [(extremal_loss, 1), (smooth_loss, 2)])
def test_the_fitted_exponents(family, in_mu):
    assert zc.check_bias(family(9)).exponent.estimate == pytest.approx(in_mu, abs=0.01)
    assert bias_exponent_in_d(family, [1, 3, 9, 27], 0.01).estimate == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("wrap", "kind"), [(lambda loss: loss, np.float64), (single_precision, np.float32)])
def test_rounding_sets_a_floor_and_is_not_taken_for_bias(wrap, kind):
    report, eps = zc.check_bias(wrap(smooth_loss(16))), float(np.finfo(kind).eps)
    assert 0.1 < report.floor / eps ** (2 / 3) < 10 and 0.1 < report.best_mu / eps ** (1 / 3) < 10
    assert report.error[0] > report.printed[0] and not report.violations


def test_a_sample_on_the_plateau_of_the_loss_is_not_taken_for_noise():
    problem = classification("breast-cancer")
    x = 0.21 * np.random.default_rng(118748).normal(size=problem.d)
    assert problem.loss.at(x, np.array([3])) == 0.5
    report = zc.check_bias(problem, x, samples=[3, 112])
    assert names(report, "holds") == ALL and report.rounding[-1] < 1e-10


def test_a_bare_function_is_compared_with_finer_differences():
    report = zc.check_bias(zc.BlackBox(lambda x, i: np.cos(x - i).sum(), n=3, d=4))
    assert not report.true_gradient and names(report, "holds") == ALL
    assert report.exponent.estimate == pytest.approx(2, abs=0.05)


def test_a_loss_declared_nonsmooth_is_promised_nothing():
    report = zc.check_bias(zc.BlackBox(lambda x, i: np.abs(x - 0.01).sum(), n=1, d=2, lipschitz=np.inf))
    assert names(report, "not-applicable") == {"bias-printed", "bias-sharp"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"loss": np.cos}, "expected a BlackBox"),
        ({"mus": [0.1, 0]}, "mus"),
        ({"mus": []}, "mus"),
        ({"samples": [1]}, "indices from 0 to 0"),
        ({"samples": 0}, "samples"),
        ({"x": [1, 2]}, "shape"),
        ({"lipschitz": -1}, "lipschitz"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(zc.InputError, match=cause):
        zc.check_bias(**{"loss": smooth_loss(3), **arguments})
