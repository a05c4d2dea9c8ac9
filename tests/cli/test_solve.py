import csv
import errno
import json
import sys

import numpy as np
import pytest
from cli_runner import run

import zocheck as zc
from zocheck.cli import solve_output
from zocheck.tasks.classification import classification_problem
from zocheck.tasks.datasets import is_available, load_dataset

STEP = ("--eta", 0.2, "--rho", 1, "--batch-size", 2, "--mu", 1e-4)
LASSO = """\
import itertools, signal
import numpy as np
import zocheck as zc

CENTRES = np.array([[1.0, -2.0, 0.2], [3.0, -2.0, 0.0], [2.0, 1.0, -0.1]])

def build(at_call=None, event=None):
    calls = itertools.count()
    def loss(x, i):
        if at_call and next(calls) == at_call:
            return event()
        return 0.5 * np.sum((x - CENTRES[i]) ** 2)
    return zc.Problem.composite(zc.BlackBox(loss, 3, 3), [zc.L1(0.5)])

box = zc.BlackBox(lambda x, i: 0.5 * np.sum((x - CENTRES[i]) ** 2), 3, 3, lipschitz=1, lower_bound=0)
problem = zc.Problem.composite(box, [zc.L1(0.5)])
interrupted = build(200, lambda: signal.raise_signal(signal.SIGINT))
failing = build(200, lambda: 1 / 0)
"""
SOFT_THRESHOLDED_MEAN = [1.5, -0.5, 0]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "lasso.py").write_text(LASSO)
    (tmp_path / "train").write_text("+1 1:1 3:1\n-1 2:1\n+1 1:2\n-1 2:2 3:1\n")
    return tmp_path


def solve(name, *arguments):
    return run("solve", "--problem", f"lasso.py:{name}", *arguments, "--json")


def test_no_parameters_solve_a_lasso_and_are_called_tuned():
    outcome = solve("problem")
    assert (outcome.code, outcome.json["status"], outcome.json["certified"]) == (0, "converged", False)
    assert outcome.json["x"] == pytest.approx(SOFT_THRESHOLDED_MEAN, abs=1e-2)
    text = run("solve", "--problem", "lasso.py:problem").out
    assert "tuned, not certified" in " ".join(text.split())


def test_certified_parameters_solve_it_too(folder):
    options = ("--certified", "--method", "saga-admm", "--batch-size", 3, "--epsilon", 1e-6)
    outcome = run("solve", "--problem", "lasso.py:problem", *options, "--out", "o")
    assert outcome.code == 0
    assert "certified (Theorem A, L declared): over" in outcome.out
    result = zc.Result.load(folder / "o" / "result.npz")
    assert (result.status, result.tuned) == ("converged", ())
    assert result.x == pytest.approx(SOFT_THRESHOLDED_MEAN, abs=1e-2)
    assert solve("problem", *options, "--eta", 100, "--rho", 1e-3).code == 1


def test_options_reach_the_solver():
    options = {"eta": 0.1, "rho": 2, "h": 0.3, "r": 2, "batch_size": 2, "epoch_length": 3, "seed": 5}
    options |= {"estimator": "forward", "max_iter": 20, "tol": 0}
    flags = [part for name, value in options.items() for part in ("--" + name.replace("_", "-"), value)]
    task = ("--data", "train", "--l1", 0.01, "--fused", 0.02, "--width", 2)
    outcome = run(
        "solve", *task, "--method", "svrg-admm", *flags, "--mu", "paper", "--iterate", "average", "--json"
    )
    problem = classification_problem(load_dataset("train"), 0.01, 0.02, 2)
    result = zc.solve(problem, "svrg-admm", mu=lambda t: 1 / (3 * np.sqrt(t)), output="average", **options)
    assert outcome.json["x"] == result.x.tolist()
    assert (outcome.json["objective"], outcome.json["queries"]) == (result.objective, result.queries)


@pytest.mark.parametrize(("passes", "least"), [(10, 150), (0.1, 0)])
def test_a_budget_is_kept_and_is_no_failure(passes, least):
    outcome = solve("problem", *STEP, "--tol", 0, "--max-passes", passes, "--max-queries", "1e9")
    assert (outcome.code, outcome.json["status"]) == (0, "max_queries")
    assert least <= outcome.json["queries"] <= passes * 18


def test_divergence_is_exit_1_and_strict_json():
    outcome = solve("problem", "--eta", 1e3, "--rho", 1e-6, "--batch-size", 2, "--mu", 1e3)
    assert (outcome.code, outcome.json["status"]) == (1, "diverged")


@pytest.mark.parametrize(
    ("name", "code", "status"), [("interrupted", 130, "interrupted"), ("failing", 1, "failed")]
)
def test_a_broken_run_is_kept_and_resumes_bit_for_bit(name, code, status):
    options = (*STEP, "--tol", 0, "--max-iter", 40)
    broken = solve(name, *options, "--checkpoint", "run.npz")
    assert (broken.code, broken.json["status"]) == (code, status)
    assert 0 < broken.json["iterations"] < 40
    assert solve("problem", *options, "--checkpoint", "run.npz").code == 2
    resumed = solve("problem", *options, "--checkpoint", "run.npz", "--resume")
    assert resumed.json["x"] == solve("problem", *options).json["x"]


def test_a_checkpoint_is_not_resumed_on_other_data(folder):
    arguments = ("solve", "--data", "train", *STEP, "--max-iter", 3, "--checkpoint", "run.npz", "--resume")
    assert run(*arguments).code == 0
    (folder / "train").write_text("+1 1:1 3:1\n-1 2:1\n+1 1:2\n-1 2:2 3:9\n")
    assert "belongs to another run" in run(*arguments).err


def test_workers_give_the_same_iterates_with_a_lambda():
    options = (*STEP, "--max-iter", 3)
    assert solve("problem", *options, "--jobs", 2).json["x"] == solve("problem", *options).json["x"]


def test_out_holds_the_run_and_names_stay_text(folder):
    name = "$^$ [bold]数.csv"
    (folder / name).write_text("=1+1,\x1b[31mb,label\n1,0,[red]\n0,1,[/red]\n2,1,[red]\n", encoding="utf-8")
    outcome = run("solve", "--data", name, *STEP, "--max-iter", 30, "--out", "a/b")
    assert outcome.code == 0
    assert all(text in outcome.out for text in ("[bold]", "[red]", "[/red]"))
    out = folder / "a" / "b"
    assert sorted(path.name for path in out.iterdir()) == sorted(solve_output.FILES)
    result = zc.Result.load(out / "result.npz")
    rows = list(csv.DictReader((out / "solution.csv").read_text(encoding="utf-8").splitlines()))
    assert [row["feature"] for row in rows] == ["'=1+1", "\\x1b[31mb"]
    assert [float(row["x"]) for row in rows] == result.x.tolist()
    history = np.genfromtxt(out / "history.csv", delimiter=",", names=True)
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert history["objective"][-1] == summary["objective"] == result.objective
    again = run("solve", "--data", name, *STEP, "--max-iter", 0, "--start", out / "result.npz", "--json")
    assert again.json["x"] == result.x.tolist()


def test_a_test_file_may_have_fewer_features_and_one_class(folder):
    (folder / "test").write_text("+1 1:1\n+1 2:1\n+1 1:3\n+1 1:5\n")
    outcome = run("solve", "--data", "train", "--test", "test", *STEP, "--max-iter", 50, "--json")
    assert (outcome.json["accuracy"], outcome.json["test_accuracy"]) == (1, 0.75)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--out", "train"], "it is a file"),
        (["--out", "train/below"], "cannot write"),
        (["--out", ".", "--checkpoint", "result.npz"], "checkpoint of this run"),
        (["--checkpoint", "train/run.npz"], "cannot write"),
        (["--resume"], "need --checkpoint"),
        (["--test", "train"], "--test needs --data"),
        (["--epsilon", 1], "--epsilon needs --certified"),
        (["--mu", "small"], "--mu takes"),
        (["--max-passes", "nan"], "--max-passes"),
        (["--method", "adam"], "saga-admm"),
        (["--eta", -1], "eta"),
        (["--start", "train"], "train"),
    ],
)
def test_bad_options_are_refused_before_any_query(folder, arguments, cause):
    (folder / "lasso.py").write_text(LASSO + "touchy = build(1, lambda: 1 / 0)")
    outcome = solve("touchy", *arguments)
    assert outcome.code == 2
    assert cause in outcome.json["error"]


def test_a_full_disk_does_not_lose_the_run(folder, monkeypatch):
    def no_space(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(solve_output, "write_files", no_space)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    outcome = solve("problem", *STEP, "--max-iter", 5, "--out", "o")
    (rescued,) = folder.glob("zocheck-*/result.npz")
    assert outcome.code == 1
    assert str(rescued) in outcome.err
    assert zc.Result.load(rescued).x.tolist() == outcome.json["x"]


@pytest.mark.skipif(not is_available("a9a"), reason="a9a is not in ZOCHECK_DATA")
def test_fused_lasso_on_a9a_in_20_passes():
    words = "--data a9a --l1 1e-5 --fused 1e-5 --method saga-admm --eta 0.3 --rho 0.01 --batch-size 20"
    report = run("solve", *words.split(), "--max-passes", 20, "--json").json
    assert (report["n"], report["d"]) == (32561, 123)
    assert report["queries"] <= 20 * 2 * 32561 * 123
    assert report["objective"] < 0.116
