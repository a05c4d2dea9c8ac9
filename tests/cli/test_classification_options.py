"""``solve --data`` with ``--loss``, ``--intercept`` and ``--test``, and its advice."""

import csv

import numpy as np
import pandas as pd
import pytest
from cli_runner import run
from scipy.optimize import minimize

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(40, 2)) + 1
Y = np.where(X @ [1, -0.5] + RANDOM.normal(size=40) > 1, 1, -1)
LOSSES = {
    "logistic": lambda score: np.logaddexp(0, -Y * score),
    "squared": lambda score: (Y - score) ** 2 / 2,
    "huber": lambda score: np.where(abs(Y - score) < 1, (Y - score) ** 2 / 2, abs(Y - score) - 0.5),
}
# The classes lie on one side of 0, so only a rule with an intercept parts them.
ONE_SIDED = "dose,label\n1,0\n2,0\n4,1\n5,1\n6,1\n"


@pytest.fixture
def solve(tmp_path):
    def solve(table, *options):
        (tmp_path / "set.csv").write_text(table)
        return run("solve", "--data", tmp_path / "set.csv", *options)

    return solve


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("loss", LOSSES)
def test_each_convex_loss_reaches_scipys_minimum(solve, loss, intercept):
    table = "a,b,y\n" + "".join(f"{a},{b},{y}\n" for (a, b), y in zip(X, Y, strict=True))
    summary = solve(table, "--loss", loss, "--l1", 0, "--json", *["--intercept"] * intercept).json
    design = np.column_stack([X, np.ones(40)]) if intercept else X
    best = minimize(lambda x: LOSSES[loss](design @ x).mean(), np.zeros(2 + intercept))
    assert (summary["loss"], summary["intercept"], summary["d"]) == (loss, intercept, 2 + intercept)
    assert summary["objective"] == pytest.approx(best.fun, rel=1e-4)
    assert summary["x"] == pytest.approx(best.x, abs=0.02)


def test_the_intercept_is_unpenalised_named_and_used_on_the_test_file(solve, tmp_path):
    (tmp_path / "test.csv").write_text("dose,label\n0,1\n9,1\n")
    options = ["--loss", "squared", "--intercept", "--l1", 10, "--test", tmp_path / "test.csv"]
    summary = solve(ONE_SIDED, *options, "--out", tmp_path / "out", "--json").json
    assert summary["x"] == pytest.approx([0, 0.2], abs=1e-3)  # The mean label.
    assert (summary["nonzeros"], summary["test_accuracy"]) == (0, 1)
    assert "a smaller --l1" in summary["advice"]
    assert "--intercept" not in summary["advice"]
    names = [row[0] for row in csv.reader((tmp_path / "out" / "solution.csv").read_text().splitlines())]
    assert names[1] == "dose"
    assert "intercept" in names[2]


def test_a_model_no_better_than_the_larger_class_gets_advice_that_helps(solve):
    summary = solve(ONE_SIDED, "--json").json
    assert (summary["loss"], summary["accuracy"], summary["larger_class"]) == ("correntropy", 0.6, 0.6)
    assert all(remedy in summary["advice"] for remedy in ("--width", "--loss logistic", "--intercept"))
    assert "the larger class has 60.00%" in solve(ONE_SIDED).out
    assert "--width" not in solve(ONE_SIDED, "--width", 2, "--json").json["advice"]
    summary = solve(ONE_SIDED, "--intercept", "--json").json
    assert summary["accuracy"] == 1
    assert "advice" not in summary


def test_with_nothing_left_to_try_the_advice_says_so(solve):
    table = "a,label\n1,0\n1,1\n1,1\n2,0\n2,1\n2,1\n3,0\n3,1\n3,1\n3,1\n"
    assert "no linear rule" in solve(table, "--loss", "logistic", "--intercept", "--json").json["advice"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--loss", "hinge"], "logistic"),
        (["--loss", "squared", "--width", 2], "width"),
        (["--convex"], "--convex cannot be used"),
    ],
)
def test_options_that_do_not_fit_are_refused(solve, options, cause):
    done = solve(ONE_SIDED, *options)
    assert done.code == 2
    assert cause in done.err


def test_files_are_looked_up_in_the_data_folder(tmp_path, monkeypatch):
    (tmp_path / "train").write_text("+1 1:1\n-1 1:-1\n")
    (tmp_path / "a9a.t").write_text("+1 1:2\n-1 1:-3\n-1 1:4\n+1 1:5\n")
    monkeypatch.setenv("ZOCHECK_DATA", str(tmp_path))
    done = run("solve", "--data", "train", "--test", "a9a.t", "--json")
    assert done.json["test_accuracy"] == 0.75
    assert "a9a.t was read from" in done.err


def test_two_sheets_of_one_workbook(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "book.xlsx") as writer:
        pd.DataFrame({"a": [1, -1], "y": [1, -1]}).to_excel(writer, sheet_name="fit")
        pd.DataFrame({"a": [2, -3, 4, 5], "y": [1, -1, -1, 1]}).to_excel(writer, sheet_name="held")
    command = ["solve", "--data", book, "--sheet", "fit", "--max-iter", 20, "--json"]
    done = run(*command, "--test", book, "--test-sheet", "held")
    assert (done.json["n"], done.json["test_accuracy"]) == (2, 0.75)
    assert "tests nothing" not in done.err
    assert "tests nothing" in run(*command, "--test", book).err
    assert run(*command, "--test-sheet", "held").json["error"] == "--test-sheet needs --test"
