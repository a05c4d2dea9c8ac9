"""A user's estimator and reducer, under `solve`."""

import functools

import numpy as np
import pytest

import zocheck as zc

TARGETS = np.random.default_rng(0).normal(size=(6, 3))
FIXED = {"eta": 0.1, "rho": 1.0, "mu": 1e-3, "batch_size": 2, "epoch_length": 3, "tol": 0}


def problem(calls=None):
    def value(x, i):
        if calls is not None:
            calls.append(i)
        return (1 + i / 6) * np.sum((x - TARGETS[i]) ** 2)

    return zc.Problem.composite(zc.BlackBox(value, n=6, d=3), [zc.L1(0.1)])


def central(f, x, mu):
    return np.array([f(x + move) - f(x - move) for move in np.diag(mu)]) / (2 * mu)


def signs(f, x, mu, rng):
    move = mu * rng.choice([-1, 1], len(x))
    return (f(x + move) - f(x - move)) / (2 * move)


def svrg(step, memory):
    if step.t % step.epoch_length == 0:
        memory.update(x=step.x, g=step.estimate(step.x))
        return memory["g"]
    return memory["g"] + step.estimate(step.x, step.batch) - step.estimate(memory["x"], step.batch)


OWN = zc.Method("own", estimator=central, reducer=svrg)
RANDOM = zc.Method("signs", estimator=signs, reducer=svrg, step="prox")


def test_the_papers_method_written_by_a_user_has_the_same_iterates():
    own, named = (zc.solve(problem(), method, max_iter=20, **FIXED) for method in (OWN, "svrg-admm"))
    np.testing.assert_allclose(own.x, named.x, atol=1e-10)
    assert (own.method, own.parameters["estimator"]) == ("own", "central")


def test_a_tuned_run_converges_and_its_result_is_stored(tmp_path):
    result = zc.solve(problem(), OWN)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, zc.solve(problem()).x, atol=1e-3)
    result.save(tmp_path / "result.npz")
    assert zc.Result.load(tmp_path / "result.npz").method == "own"


@pytest.mark.parametrize("method", [OWN, RANDOM], ids=str)
def test_counting_budgets_and_checkpoints(method, tmp_path):
    calls, file = [], tmp_path / "run.npz"
    cut = zc.solve(problem(calls), method, max_queries=101, checkpoint=file, **FIXED)
    assert cut.status == "max_queries" and 0 < cut.iterations < 30 and cut.queries == len(calls) <= 101
    resumed = zc.solve(problem(), method, max_iter=30, checkpoint=file, resume=True, **FIXED)
    assert (resumed.x == zc.solve(problem(), method, max_iter=30, **FIXED).x).all()
    with pytest.raises(zc.InputError, match="differs in: method"):
        zc.solve(problem(), zc.Method(method.name), checkpoint=file, resume=True, **FIXED)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"name": "saga-admm"}, "needs a name"),
        ({"reducer": "spider"}, "unknown reducer"),
        ({"reducer": lambda step: 0}, r"must take the arguments \(step, memory\)"),
        ({"reducer": lambda step, memory: memory["g"]}, "raised KeyError"),
        ({"reducer": lambda step, memory: None}, r"must return an array of shape \(3,\)"),
        ({"reducer": lambda step, memory: step.estimate(step.x, [6])}, "indices from 0 to 5"),
        ({"reducer": lambda step, memory: memory.update(f=len) or step.x}, "memory may hold"),
        ({"estimator": lambda f, x, mu: f(np.diag(mu))}, "takes one point"),
    ],
)
def test_a_faulty_part_is_named(parts, message):
    with pytest.raises(zc.InputError, match=message):
        zc.solve(problem(), zc.Method(**{"name": "own"} | parts), max_iter=2, **FIXED)


def test_a_reducer_may_toss_coins():
    tosses = []

    def loopless(step, memory, rng):
        tosses.append(rng.random())
        return step.estimate(step.x, None if tosses[-1] < 0.5 else step.batch)

    for seed in (0, 0, 1):
        zc.solve(problem(), zc.Method("loopless", reducer=loopless), max_iter=5, seed=seed, **FIXED)
    assert tosses[:5] == tosses[5:10] and len(set(tosses)) == 10


def test_the_bias_check_measures_the_methods_estimator():
    loss = zc.BlackBox(
        lambda x, i: x @ x / 2 + x[0], n=1, d=3, lipschitz=1, gradient=lambda x, i: x + np.eye(1, 3)
    )
    wide = zc.Method(
        "wide", estimator=lambda f, x, mu: [(f(x + 2 * e) - f(x)) / (2 * mu[0]) for e in np.diag(mu)]
    )
    report = zc.check_bias(loss, mus=[0.1], method=wide)
    assert report.error == pytest.approx(0.1 * np.sqrt(3)) and report["bias-sharp"].status == "violated"
    assert not any(zc.check_bias(loss, mus=[0.01, 1], method=method).violations for method in (OWN, RANDOM))


def test_the_bias_of_a_random_estimator_is_exact_or_left_open():
    def coordinate(f, x, mu, rng, gain):
        move = np.diag(mu)[rng.integers(len(x))]
        return gain * len(x) * (f(x + move) - f(x - move)) / (2 * mu) * (move > 0)

    def report(estimator):
        loss = zc.BlackBox(lambda x, i: x.sum(), 1, 4, lipschitz=1, gradient=lambda x, idx: np.ones((1, 4)))
        return zc.check_bias(loss, mus=[0.01], method=zc.Method("own", estimator=estimator), draws=40)

    fair, skewed = (report(functools.partial(coordinate, gain=gain)) for gain in (1, 1.5))
    assert (fair["bias-sharp"].status, skewed["bias-sharp"].status) == ("holds", "violated")
    assert skewed.error == pytest.approx(1)
    for sampled in ("gaussian", lambda f, x, mu, rng: 1 + rng.normal(size=4)):
        check = report(sampled)["bias-sharp"]
        assert check.status == "inconclusive" and "more draws" in check.detail


@pytest.mark.parametrize("part", ["estimator", "reducer"])
def test_a_part_that_returns_nan_is_named(part):
    def void(*arguments):
        return [np.nan]

    problem = zc.Problem.composite(zc.BlackBox(lambda x, i: (x[0] - 1) ** 2, n=1, d=1))
    with pytest.raises(zc.InputError, match="void returned NaN"):
        zc.solve(problem, zc.Method("own", **{part: void}), eta=0.1)
