"""The third check: the explicit bound on dist^2, and the exponents of its decay."""

import numpy as np
import pytest
from check_cases import (
    DATA_SETS,
    METHODS,
    QUADRATICS,
    cases,
    classification,
    regimes,
    seeds,
    start_of,
    theorem_parameters,
)
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import zocheck as zc
from zocheck.checks.decay import Decay, fit_decays, measure_decay
from zocheck.checks.rate import spaced_times
from zocheck.claims.deciders.exact.orbits import periodic_orbit
from zocheck.tasks.synthetic.cases import make_case, slow_problem


def assert_bounded(report):
    assert report["rate-bound"].status == "holds", str(report)
    assert (report.mean_dist2[1:] > 0).all() and (report.mean_dist2[1:] <= report.bound[1:]).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("loss", QUADRATICS)
@pytest.mark.parametrize("shape", ["square", "wide", "tall-range", "tall"])
@settings(max_examples=6)
@given(data=st.data(), regime=regimes, exact=st.booleans())
def test_the_explicit_bound_on_quadratics(method, loss, shape, data, regime, exact):
    case = data.draw(cases(shape, loss, n=2 if exact else 27))
    parameters = theorem_parameters(case.problem, method, regime)
    report = zc.check_rate(case.problem, method, steps=4 if exact else 30, **parameters, **start_of(case))
    if shape == "tall":
        assert report["rate-bound"].status == "not-applicable" and np.isnan(report.bound).all()
    else:
        assert_bounded(report)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", DATA_SETS)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=seeds, regime=regimes)
def test_the_explicit_bound_on_the_classification_task(name, method, seed, regime):
    problem = classification(name)
    parameters = theorem_parameters(problem, method, regime)
    assert_bounded(zc.check_rate(problem, method, mu=1e-6, steps=5, paths=5, seed=seed, **parameters))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["nonconvex", "ill-conditioned"])
@settings(max_examples=3)
@given(seed=seeds, regime=regimes)
def test_one_over_t_shows_on_the_slow_families(method, family, seed, regime):
    dimensions = (2, 3) if family == "nonconvex" else (4, 5)
    decays = [
        measure_decay(slow_problem(family, 8, d, seed), method, regime, until=6, seed=seed)
        for d in dimensions
    ]
    fit = fit_decays(decays)
    assert fit.in_T.estimate == pytest.approx(-1, abs=0.15)
    assert fit.in_d.estimate < 2 * regime + 0.2


def test_a_strongly_convex_problem_converges_much_faster_and_so_tests_nothing():
    problem = make_case(0, "identity", "convex", n=1, weight=1e-5).problem
    assert zc.check_rate(problem, "svrg-admm", steps=1500).exponent.high < -2


def test_the_periodic_orbit_does_not_decay_and_breaks_the_bound():
    orbit = periodic_orbit("svrg-admm")
    used, start = orbit.settings, orbit.start
    chosen = {"eta": used.eta, "rho": used.rho, "batch_size": 1, "h": used.h, "mu": used.mu}
    report = zc.check_rate(
        orbit.problem, "svrg-admm", x0=start.x, y0=start.y, dual0=start.dual, steps=1300, **chosen
    )
    assert report.exponent.estimate == pytest.approx(0, abs=1e-6)
    assert report["rate-bound"].status == "not-applicable" and report["rate-bound"].failures > 0


def test_the_fit_recovers_known_exponents_after_a_warm_up():
    def decay(d):
        times = spaced_times(1, 1000 * d, 40)
        return Decay(d, 10 * d, times, d**1.5 * np.maximum(times, 20 * d) ** -0.7)

    fit = fit_decays([decay(d) for d in (2, 4, 8)])
    assert [fit.in_T.low, fit.in_T.high, fit.in_d.low, fit.in_d.high] == pytest.approx([-0.7, -0.7, 1.5, 1.5])
    with pytest.raises(zc.InputError, match="two different dimensions"):
        fit_decays([decay(2), decay(2)])
    with pytest.raises(zc.InputError, match="too soon"):
        fit_decays([decay(2), decay(4)], after=100)
