import time
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from zocheck.errors import InputError
from zocheck.solver import solve
from zocheck.studies.classification import figure1
from zocheck.studies.classification.figure1_plan import CONTENDERS, DECAYING, FULL, Setup
from zocheck.studies.classification.figure1_report import report, table2
from zocheck.studies.classification.figure1_runs import Task, printed_mu, trace
from zocheck.studies.classification.figure1_verdicts import EmpiricalClaim
from zocheck.studies.classification.reference import local_optimum
from zocheck.studies.engine.curves import band, log_gaps, mean_gap
from zocheck.studies.engine.iterate import Iterates, damped
from zocheck.studies.engine.study import Study
from zocheck.tasks.graph import feature_graph
from zocheck.tasks.readers.dataset import Dataset

PUBLISHED = Path(__file__).parents[2] / "paper_figures"
SETTINGS = {"eta": 0.1, "batch_size": 5, "passes": 4, "seed": 0}
METHODS = [name for name in CONTENDERS if name != DECAYING]


@pytest.fixture(scope="module")
def task():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 4)).cumsum(axis=1)
    labels = np.sign(features[:, 1] + 1 + rng.normal(size=40))
    return Task(
        Dataset("toy", features, labels), feature_graph(features), tau=0.02, width=2.0, intercept=True
    )


@pytest.mark.parametrize("method", [*METHODS, "rspgf"])
def test_the_studies_run_the_iterates_of_solve(task, method):
    problem = task.problem()
    settings = damped(problem, method, 0.1, 0.1, printed_mu(5), 5, epoch_length=3)
    run = Iterates(problem, settings, seed=7)
    states = [next(run) for _ in range(8)]
    options = {name: getattr(settings, name) for name in ("eta", "rho", "mu", "batch_size", "epoch_length")}
    result = solve(problem, method, **options, max_iter=8, tol=0, monitor=False, seed=7)
    np.testing.assert_array_equal(states[-1].x, result.x)


@pytest.mark.parametrize("method", METHODS)
def test_both_oracles_give_one_trace_within_its_budget(task, method):
    sparse, dense = (trace(task, method=method, dense=dense, **SETTINGS).arrays for dense in (False, True))
    assert 4 <= sparse["passes"][-1] < 5
    assert sparse["objective"][-1] == pytest.approx(task.problem().objective(sparse["x"]), rel=1e-12)
    np.testing.assert_array_equal(sparse["passes"], dense["passes"])
    np.testing.assert_allclose(sparse["x"], dense["x"], atol=1e-10)


def test_a_decaying_step_gets_below_the_floor_of_a_constant_one(task):
    least = local_optimum(task).facts["objective"]
    runs = (
        trace(task, method="sgd-admm", decaying=each, **{**SETTINGS, "passes": 40}) for each in (False, True)
    )
    constant, decaying = (run.arrays["objective"][-20:].mean() - least for run in runs)
    assert 0 < decaying < constant / 2


def test_monitoring_stays_off_the_time_axis(task, monkeypatch):
    objective, clock, hours = Task.objective, time.process_time, []
    monkeypatch.setattr(Task, "objective", lambda self, x: hours.append(1) or objective(self, x))
    monkeypatch.setattr(time, "process_time", lambda: clock() + 3600 * len(hours))
    assert 0 < trace(task, method="saga-admm", **SETTINGS).arrays["seconds"][-1] < 3600
    assert len(hours) > 10


def test_too_large_a_step_is_marked_as_diverged(task):
    assert trace(task, method="sgd-admm", **{**SETTINGS, "eta": 300.0}).diverged
    assert not trace(task, method="sgd-admm", **SETTINGS).diverged


def test_the_reference_matches_cvxpy_where_the_loss_is_a_square(task):
    train, x, offset = task.train, cp.Variable(4), cp.Variable()
    loss = cp.sum_squares(train.labels - train.features @ x - offset) / (2 * train.n)
    least = cp.Problem(cp.Minimize(loss + task.tau * (cp.norm1(x) + cp.norm1(task.graph.matrix @ x)))).solve()
    assert local_optimum(replace(task, width=1e5)).facts["objective"] == pytest.approx(least, abs=1e-7)


def test_a_step_that_falls_below_the_reference_is_rejected_and_its_run_decides_nothing(task, tmp_path):
    least = local_optimum(task).facts["objective"]
    honest = figure1._Arena(Study(tmp_path), FULL, Setup(40, 10, 2.0, True), task, task.train, "toy", least)
    shallow = replace(honest, reference=least + 0.05)
    good, short = (arena.tune({"zo-admm": 0.1})["zo-admm"].step for arena in (honest, shallow))
    assert short < good
    heat = shallow.heat({"zo-admm": good}, [1], price=0)
    assert (heat.method("zo-admm")["statuses"], heat.scores()) == (["jumped"], {})


def test_curves_of_exponential_decay():
    cost = np.array([0.0, 0.5, 2.0])
    gaps = [np.exp(-rate * cost) for rate in (1, 2, 4)]
    curve = band([log_gaps(cost, gap, 1.0) for gap in gaps])
    assert [curve[key][-1] for key in ("high", "median", "low")] == pytest.approx(
        np.exp([-1, -2, -4]), rel=5e-3
    )
    assert [mean_gap(cost, gap, 1.0) for gap in gaps] == pytest.approx(np.exp([-0.5, -1, -2]))
    assert mean_gap(cost, np.array([1.0, np.nan, np.nan]), 2.0) > 1e6


def scores(ours, rival):
    both = {"saga-admm": ours, "zo-admm": rival}
    return {name: {"gap": gaps, "slowed": [2 * gap for gap in gaps]} for name, gaps in both.items() if gaps}


@pytest.mark.parametrize(
    ("ours", "rival", "holds"),
    [
        ([1, 2], [5, 6], True),
        ([1, 3], [5, 9], False),
        ([1], [1.9], False),
        ([5], [1], False),
        ([], [1], None),
    ],
)
def test_a_lead_must_survive_the_worst_seed_and_a_slower_clock(ours, rival, holds):
    assert EmpiricalClaim("saga-admm", ("zo-admm",)).holds(scores(ours, rival)) is holds


@pytest.mark.parametrize(
    ("control", "subset", "varied", "verdict"),
    [
        (1, 9, 9, "reproduced"),
        (1, 9, 1, "depends on width ("),
        (1, 1, 1, "depends on sample size ("),
        (0.1, 9, 9, "inconclusive"),
    ],
)
def test_a_sweep_on_a_subset_is_compared_with_that_subset(control, subset, varied, verdict):
    rows = [("sample size", "main", subset), ("width", "subset", varied)]
    sweep = [{"choice": choice, "base": base, "scores": scores([1], [rival])} for choice, base, rival in rows]
    dataset = {"main": scores([1], [9]), "control": scores([control], []), "sweep": sweep}
    claim = EmpiricalClaim("saga-admm", ("zo-admm",))
    assert str(claim.ruling(dataset | {"ends": {"seconds": 5}})).startswith(verdict)
    assert "too short to time" in str(claim.ruling(dataset | {"ends": {"seconds": 0.01}}))


def test_features_in_awkward_units_are_refused(tmp_path):
    plain = np.random.default_rng(0).normal(size=(80, 3))
    table = np.c_[plain * [1e4, 1, 1e-3] + [5e4, 0, 0], plain.sum(axis=1) > 0]
    np.savetxt(tmp_path / "raw.csv", table, delimiter=",", header="a,b,c,label", comments="")
    plan = replace(FULL, passes={str(tmp_path / "raw.csv"): 4}, sweep_passes=4, widths=(2.0,))
    with pytest.raises(InputError, match="standardise the columns"):
        figure1.compute(Study(tmp_path), plan)


def test_the_published_study_is_whole_and_its_reports_match_its_numbers():
    stored = figure1.load(Study(PUBLISHED))
    assert stored.numbers["choices"] == FULL.choices()
    assert stored.provenance["failed"] == []
    assert {FULL.tuning_seed, FULL.control_seed}.isdisjoint(FULL.seeds)
    assert not any(
        method["on_edge"] for each in stored.numbers["datasets"] for method in each["methods"].values()
    )
    assert (PUBLISHED / "figure1.md").read_text(encoding="utf-8") == report(stored)
    assert table2(stored).count("| yes |") == 4
    stored.numbers["datasets"][0]["name"] = "a9a"
    assert "| a9a | 16,242 | 100 | 2 | 32,561 / 123 / 2 | no |" in table2(stored)
