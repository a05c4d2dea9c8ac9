import itertools
import json
import time
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from zocheck.studies.classification import figure1
from zocheck.studies.classification.figure1_plan import FULL, METHODS, Figure1Plan
from zocheck.studies.classification.figure1_report import report, summary, table2
from zocheck.studies.classification.figure1_runs import Task, trace
from zocheck.studies.classification.figure1_verdicts import PAPER_CLAIMS, compare
from zocheck.studies.classification.reference import local_optimum
from zocheck.studies.engine.curves import Axis, summarise
from zocheck.studies.engine.study import Study
from zocheck.tasks.graph import feature_graph
from zocheck.tasks.readers.dataset import Dataset

PUBLISHED = Path(__file__).parents[2] / "paper_figures"
TINY = Figure1Plan(
    passes={"breast-cancer": 4}, seeds=(1, 2), trials=3, batch_size=100, full_batch_extension=2
)
SETTINGS = {"eta": 0.1, "batch_size": 5, "damping": 0.1, "prox_tol": 1e-3, "passes": 4, "seed": 0}


@pytest.fixture(scope="module")
def task():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 4)).cumsum(axis=1)
    labels = np.sign(features[:, 1] + rng.normal(size=40))
    return Task(Dataset("toy", features, labels), feature_graph(features), tau=0.02, width=1.0)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("figure1"))
    figure1.compute(study, TINY)
    return study


@pytest.mark.parametrize("method", METHODS)
def test_a_trace_spends_its_budget_on_iterations_alone(task, method):
    arrays = trace(task, method, **SETTINGS).arrays
    assert 3 <= arrays["passes"][-1] <= 4
    assert arrays["objective"][-1] == pytest.approx(task.problem().objective(arrays["x"]), rel=1e-12)
    if method == "zo-admm":
        assert arrays["passes"].tolist() == arrays["iteration"].tolist() == [0, 1, 2, 3, 4]


def test_monitoring_stays_off_the_time_axis(task, monkeypatch):
    objective, clock, hours = Task.objective, time.process_time, []
    monkeypatch.setattr(Task, "objective", lambda self, x: hours.append(1) or objective(self, x))
    monkeypatch.setattr(time, "process_time", lambda: clock() + 3600 * len(hours))
    assert 0 < trace(task, "saga-admm", **SETTINGS).arrays["seconds"][-1] < 3600
    assert len(hours) > 10


def test_too_large_a_step_is_marked_as_diverged(task):
    assert trace(task, "sgd-admm", **{**SETTINGS, "eta": 300.0}).diverged
    assert not trace(task, "sgd-admm", **SETTINGS).diverged


def test_the_reference_matches_cvxpy_where_the_loss_is_a_square(task):
    train, x = task.train, cp.Variable(4)
    loss = cp.sum_squares(train.labels - train.features @ x) / (2 * train.n)
    least = cp.Problem(cp.Minimize(loss + task.tau * (cp.norm1(x) + cp.norm1(task.graph.matrix @ x)))).solve()
    found = local_optimum(replace(task, width=1e5), [0.0] * 4).facts["objective"]
    assert found == pytest.approx(least, abs=1e-7)


def test_every_method_gets_the_same_trials_on_a_seed_of_their_own(study):
    runs = [run for run, _ in study.finished.values()]
    tuning = [run.parameters for run in runs if run.label.endswith("tuning")]
    (dataset,) = study.load("figure1").numbers["datasets"]
    chosen = {method["eta"] for method in dataset["methods"].values()}
    for method in METHODS:
        tried = {each["eta"] for each in tuning if each["method"] == method}
        assert chosen <= tried
        assert TINY.trials <= len(tried) < TINY.trials + len(METHODS)
    assert {each["seed"] for each in tuning} == {TINY.tuning_seed}
    assert FULL.tuning_seed not in FULL.seeds


def test_the_reference_is_at_least_as_good_as_every_run(study):
    (dataset,) = study.load("figure1").numbers["datasets"]
    values = [each.arrays["objective"] for _, each in study.finished.values() if "objective" in each.arrays]
    assert dataset["reference"] <= min(itertools.chain(*values))


def test_curves_of_exponential_decay():
    time = np.array([0.0, 0.5, 2.0])
    traces = [{"seconds": time, "objective": 7 + np.exp(-rate * time)} for rate in (1, 2, 4)]
    curve = summarise(traces, Axis("seconds", 1.0), reference=7)
    assert [curve.high[-1], curve.median[-1], curve.low[-1]] == pytest.approx(np.exp([-1, -2, -4]), rel=1e-3)
    assert curve.mean_gap == pytest.approx(np.exp([-0.5, -1, -2]), rel=1e-3)


def test_a_trace_that_turns_to_nan_scores_badly():
    traces = [{"passes": np.array([0.0, 0.1]), "objective": np.array([1.0, np.nan])}]
    assert summarise(traces, Axis("passes", 1.0), reference=0).mean_gap[0] > 1e6


@pytest.mark.parametrize(
    ("ours", "rival", "standing"),
    [
        ([1, 2, 3], [4, 5, 6], "ahead"),
        ([4, 5, 6], [1, 2, 3], "behind"),
        ([1, 1, 5], [4, 5, 6], "level"),
        ([1.00, 1.01], [1.02, 1.03], "level"),
        ([], [1], "unknown"),
    ],
)
def test_standings(ours, rival, standing):
    assert compare("a", "b", ours, rival).standing == standing


@pytest.mark.parametrize(
    ("svrg", "saga", "status", "verdict"),
    [
        (1, 1, "done", "reproduced"),
        (1, 9, "done", "partly reproduced"),
        (3, 9, "done", "not reproduced"),
        (1, 1, "failed", "inconclusive"),
    ],
)
def test_verdicts_follow_the_numbers(svrg, saga, status, verdict):
    scores = {"svrg-admm": svrg, "saga-admm": saga, "zo-admm": 3}
    methods = {
        name: {"statuses": ["done", status], "curves": {"seconds": {"mean_gap": [score]}}}
        for name, score in scores.items()
    }
    assert PAPER_CLAIMS[0].verdict({"methods": methods}) == verdict


def test_table_2_can_disagree_with_the_paper(study):
    stored = study.load("figure1")
    stored.numbers["datasets"][0]["name"] = "a9a"
    assert "| a9a | 569 | 30 | 2 | 32,561 / 123 / 2 | no |" in table2(stored)


def test_the_published_study_is_whole_and_its_reports_match_its_numbers():
    stored = Study(PUBLISHED).load("figure1")
    assert stored.numbers["plan"]["passes"] == json.loads(json.dumps(FULL.passes))
    assert stored.numbers["choices"] == FULL.choices()
    assert stored.provenance["failed"] == []
    assert (PUBLISHED / "figure1.md").read_text(encoding="utf-8") == report(stored)
    assert table2(stored).count("| yes |") == 4
    manual = (PUBLISHED.parent / "docs" / "reproducing.md").read_text(encoding="utf-8")
    assert all(row in manual for row in summary(stored.numbers).splitlines() if row.startswith("|"))
