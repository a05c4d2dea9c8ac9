"""`converged` is true, and is reached, on problems whose scales mislead."""

import numpy as np
import pytest
from scipy import optimize
from sklearn.linear_model import Lasso

import zocheck as zc

YEARS, TIMES = np.arange(2000.0, 2021), np.linspace(0, 50, 20)
COUNTS = np.round(np.exp(0.5 + 0.04 * TIMES))


def single(fun, d, terms=(), **declared):
    return zc.Problem.composite(zc.BlackBox(lambda x, i: fun(x), 1, d, **declared), list(terms))


def unequal(x):
    return (x[0] / 1e4 - 2 + x[1]) ** 2 + (x[1] + 1) ** 2


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def simplex():
    loss = zc.BlackBox(lambda x, i: np.sum((x - [1, 0.5, -0.5]) ** 2), 1, 3)
    A, B = np.vstack([np.eye(3), np.full(3, 1e4)]), -np.eye(4, 3)
    return zc.Problem(loss, A, [B], [0, 0, 0, 1e4], penalties=[zc.Box(0, 1)])


def parabola():
    def fun(x, i):
        return (x[0] + x[1] * YEARS[i] + x[2] * YEARS[i] ** 2 - (YEARS[i] - 2010) ** 2) ** 2

    return zc.Problem.composite(zc.BlackBox(fun, 21, 3))


def poisson():
    def fun(x, i):
        return np.exp(x[0] + x[1] * TIMES[i]) - COUNTS[i] * (x[0] + x[1] * TIMES[i])

    return zc.Problem.composite(zc.BlackBox(fun, 20, 2))


def poisson_fit():
    design = np.stack([np.ones(20), TIMES])
    return optimize.root(lambda x: design @ (np.exp(x @ design) - COUNTS), [0.5, 0.04]).x


CASES = {
    "unequal units in a Box": (single(unequal, 2, [zc.Box(0, np.inf)]), [1e4, 1], [2e4, 0]),
    "unequal units in bounds": (single(unequal, 2, bounds=(0, np.inf)), [1e4, 1], [2e4, 0]),
    "a heavy row": (simplex(), None, [0.75, 0.25, 0]),
    "a narrow valley": (parabola(), None, [2010**2, -4020, 1]),
    "a far start": (poisson(), [1, 1], poisson_fit()),
    "a steep start": (single(lambda x: np.cosh(x - 1).sum(), 2), [100, 0], [1, 1]),
    "a curved valley": (single(rosenbrock, 2), [-1.2, 1], [1, 1]),
    "a product at zero": (single(lambda x: (x[0] * x[1] - 1) ** 2, 2, [zc.Box(0, 1)]), None, [1, 1]),
    "a maximum in a corner": (single(lambda x: -x @ x, 3, [zc.Box(0, 1)]), None, [1, 1, 1]),
    "a flat minimum": (single(lambda x: np.sum((x - 2) ** 4) + 1, 2), [1, 5], [2, 2]),
    "a large offset": (single(lambda x: rosenbrock(x) + 1e6, 2), [-1.2, 1], [1, 1]),
    "a start that is the answer": (single(lambda x: 2 * (x[0] - 1) ** 2, 1, [zc.Box(-1, 0)]), None, [0]),
    "a constant loss": (single(lambda x: 3.0, 2, [zc.L1(1)]), [1, -2], [0, 0]),
    "a zero loss": (single(lambda x: 0.0, 2, [zc.L1(1)]), None, [0, 0]),
    "a Box of one point": (single(rosenbrock, 2, [zc.Box(2, 2)]), None, [2, 2]),
    "bounds of one point": (single(rosenbrock, 2, bounds=(2, 2)), None, [2, 2]),
}


def is_right(result, answer):
    return np.allclose(result.x, answer, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", [None, "svrg-admm"])
def test_a_tuned_run_finds_the_answer(name, method):
    problem, start, answer = CASES[name]
    result = zc.solve(problem, method, x0=start)
    assert result.status == "converged"
    assert is_right(result, answer), result.x


@pytest.mark.parametrize("name", list(CASES)[:5])
@pytest.mark.parametrize(
    "options", [{"method": "sgd-admm"}, {"eta": 1e-14}, {"eta": 0.1, "rho": 1.0}], ids=str
)
def test_no_other_run_converges_at_a_wrong_point(name, options):
    problem, start, answer = CASES[name]
    try:
        with np.errstate(all="ignore"):
            result = zc.solve(problem, **options, x0=start, max_iter=400)
    except zc.BlackBoxError as error:
        result = error.result
    assert result.status != "converged" or is_right(result, answer), result.x


@pytest.mark.parametrize("method", [None, "saga-admm", "sgd-admm"])
@pytest.mark.parametrize("budget", [3, 40, 90, 780])
def test_a_budget_returns_the_best_point(method, budget):
    result = zc.solve(single(rosenbrock, 2), method, x0=[-1.2, 1], max_queries=budget)
    assert result.queries <= budget
    assert rosenbrock(result.x) <= np.nanmin([rosenbrock([-1.2, 1]), *result.history["objective"]]) + 1e-12


@pytest.mark.parametrize("method", [None, "saga-admm"])
@pytest.mark.parametrize("stop", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("calls", [40, 70, 110])
def test_an_error_or_ctrl_c_returns_the_best_point(method, stop, calls):
    countdown = iter(range(calls))

    def fragile(x):
        if next(countdown, None) is None:
            raise stop
        return rosenbrock(x)

    with pytest.raises((zc.Interrupted, zc.BlackBoxError)) as caught:
        zc.solve(single(fragile, 2), method, x0=[-1.2, 1])
    result = caught.value.result
    assert rosenbrock(result.x) == result.objective == result.history["objective"].min()


@pytest.mark.parametrize("as_box", [True, False])
def test_a_model_that_is_undefined_beyond_a_root_gets_its_bounded_fit(as_box):
    pressure, upper = np.linspace(80, 760, 14), [np.inf, 1.873e-4]

    def shape(b2):
        with np.errstate(invalid="ignore"):
            return 1 - (1 + 2 * b2 * pressure) ** -0.5

    volume = 636 * shape(2.08e-4) + 0.05 * np.sin(pressure)
    bounds = optimize.Bounds(-np.inf, upper)
    problem = zc.Problem.composite(
        zc.BlackBox(
            lambda b, i: (b[0] * shape(b[1])[i] - volume[i]) ** 2, 14, 2, bounds=None if as_box else bounds
        ),
        [zc.Box(bounds)] * as_box,
    )
    result, best = zc.solve(problem, x0=[500, 1e-4]), shape(upper[1])
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, [best @ volume / (best @ best), upper[1]], rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_saddle_is_left(seed):
    result = zc.solve(single(lambda x: x[0] * x[1] + np.sum(x**4), 2), seed=seed)
    assert result.status == "converged"
    assert result.objective == pytest.approx(-1 / 8)


def test_idle_variables_do_not_hide_a_saddle():
    """At width 0 the height and the place of a peak do nothing."""
    t = np.linspace(0, 10, 40)
    y = 4 / (1 + ((t - 5) / 0.6) ** 2) + 1
    peak = zc.BlackBox(
        lambda x, i: (x[0] * x[2] ** 2 / (x[2] ** 2 + (t[i] - x[1]) ** 2) + x[3] - y[i]) ** 2, 40, 4
    )
    result = zc.solve(zc.Problem.composite(peak), x0=[4, 5, 0, 1])
    np.testing.assert_allclose(np.abs(result.x), [4, 5, 0.6, 1], rtol=1e-6)


def test_a_variable_far_from_zero_is_confirmed_at_little_more_cost():
    t = np.linspace(-6, 6, 40)
    y = 5 * np.exp(-(t**2) / 3) + 0.02 * np.cos(9 * np.arange(40))

    def fitted(place):
        peak = single(lambda x: np.mean((x[0] * np.exp(-((t + place - x[1]) ** 2) / x[2]) - y) ** 2), 3)
        return zc.solve(peak, x0=[4, place + 0.5, 4])

    near, far = fitted(5), fitted(656.3)
    assert far.status == "converged"
    assert far.objective == pytest.approx(near.objective)
    assert far.queries < 3 * near.queries


DECEPTIVE = {
    "a kink": (lambda x: 10 * abs(x[0] - x[1]) + (x.sum() - 2) ** 2, [3, -2], [1, 1]),
    "four decimals": (lambda x: round(rosenbrock(x), 4), [-1.2, 1], [1, 1]),
    "a wall": (lambda x: np.sum((x - 2) ** 2) if x[0] <= 1 else 1e10, [0, 0], [1, 2]),
    "a higher wall": (lambda x: np.sum((x - 2) ** 2) if x[0] <= 1 else 1e30, [0, 0], [1, 2]),
    "a plateau": (lambda x: 1 - np.exp(-np.sum((x - 10) ** 2)), [0, 0], [10, 10]),
}


@pytest.mark.parametrize("name", DECEPTIVE)
def test_a_loss_that_hides_its_slope_is_solved_or_not_converged(name):
    fun, start, answer = DECEPTIVE[name]
    result = zc.solve(single(fun, 2), x0=start)
    assert result.status != "converged" or is_right(result, answer), result.x


@pytest.mark.parametrize("n", [1, 12])
@pytest.mark.parametrize("angle", [0.5, 0.9, 2.0])
def test_the_floor_of_a_curved_valley_is_no_minimum(n, angle):
    """Along the unit circle the loss falls to 0.999, and every straight line climbs its walls first."""
    loss = zc.BlackBox(lambda x, i: 1e10 * (x @ x - 1) ** 2 * (i + 1 == n) + 1 + 1e-3 * x[0], n, 2)
    start = 1.05 * np.array([np.cos(angle), np.sin(angle)])
    result = zc.solve(zc.Problem.composite(loss), x0=start, max_queries=450 * n)
    assert result.status != "converged" or result.objective == pytest.approx(0.999, abs=1e-6)


def test_variables_that_a_penalty_holds_at_zero_are_seldom_probed():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(20, 60))
    targets = features[:, :3].sum(axis=1)
    result = zc.solve(single(lambda x: np.mean((features @ x - targets) ** 2), 60, [zc.L1(0.2)]))
    exact = Lasso(0.1, fit_intercept=False, tol=1e-12).fit(features, targets).coef_
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, exact, atol=1e-4)
    assert result.queries < 60 * result.iterations


def test_a_rate_that_runs_off_is_reported():
    result = zc.solve(single(lambda x: 1 + np.exp(-x[0]) + (x[1] - 1) ** 2, 2), x0=[1, 0])
    assert result.status == "stalled"
    assert "does not change with x[0];" in result.message


@pytest.mark.parametrize("slope", [1, 1e-6])
def test_a_valley_without_an_end_diverges(slope):
    assert zc.solve(single(lambda x: (x[0] - x[1]) ** 2 - slope * x[0], 2), x0=[5, 0]).status == "diverged"


@pytest.mark.parametrize("factor", [1e-3, 1, 1e3])
def test_an_absolute_tolerance_is_on_the_true_measure(factor):
    problem = single(lambda x: factor * rosenbrock(x), 2, [zc.L1(0.1 * factor)])
    result = zc.solve(problem, x0=[-1.2, 1], tol=1e-8)
    assert result.status == "converged"
    assert (
        problem.stationarity(result.x, result.y, result.dual, factor * optimize.rosen_der(result.x)).total
        <= 1e-8
    )
