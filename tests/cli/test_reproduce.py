import shutil
from dataclasses import replace

import numpy as np
import pytest
from cli_runner import run

from zocheck.errors import InputError
from zocheck.studies.classification import figure1, figure1_runs, table1
from zocheck.studies.classification.figure1_plan import Figure1Plan
from zocheck.studies.engine.study import Study


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    sizes = {"most_rows": 60, "sweep_rows": 60, "timing_rows": 60, "sweep_passes": 2, "batch_size": 60}
    plan = Figure1Plan({"breast-cancer": 2}, seeds=(1, 2), widths=(1.0, 2.0), **sizes)
    monkeypatch.setattr(Figure1Plan, "variations", lambda self, base: [("rho", "larger", {"damping": 1.0})])
    monkeypatch.setattr("zocheck.studies.engine.step_search.MOST_TRIALS", 1)
    monkeypatch.setattr("zocheck.studies.classification.reference.STEPS", 20)
    monkeypatch.setattr("zocheck.studies.classification.reference.SHORT_STEPS", 20)
    monkeypatch.setattr(figure1, "QUICK", plan)
    monkeypatch.setattr(table1, "QUICK", table1.Table1Plan("breast-cancer", 60, (2, 4), seeds=(1, 2)))
    monkeypatch.setattr(table1, "SHARED", plan)


def test_a_quick_study_spares_full_size_files_and_is_redrawn_from_its_numbers(tmp_path):
    full_size = [tmp_path / name for name in ("figure1.pdf", "figure1.json", "table1.md", "table2.md")]
    for path in full_size:
        path.write_text("full size")
    first = run("reproduce", "figure1", "--quick", "--out", tmp_path, "--json")
    assert first.code == 0, first.err
    assert all(path.read_text() == "full size" for path in full_size)
    assert all("-quick." in name for name in first.json["files"])
    report = (tmp_path / "figure1-quick.md").read_text()
    assert "`zocheck reproduce figure1 --quick`" in report
    assert str(tmp_path) not in report

    shutil.rmtree(tmp_path / ".cache")
    (tmp_path / "figure1-quick.md").unlink()
    second = run("reproduce", "figure1", "--quick", "--redraw", "--out", tmp_path)
    assert second.code == 0
    assert "faster than" in second.out
    assert (tmp_path / "figure1-quick.md").read_text() == report
    assert not (tmp_path / ".cache").exists()


def test_failed_runs_are_named_and_exit_with_1(tmp_path, monkeypatch):
    iterates = figure1_runs.Iterates

    def faulty(problem, settings, seed):
        if (settings.method, seed) == ("saga-admm", 2):
            raise MemoryError("no room")
        return iterates(problem, settings, seed)

    monkeypatch.setattr(figure1_runs, "Iterates", faulty)
    monkeypatch.setattr("zocheck.plotting.save_figure", lambda *arguments: [])
    outcome = run("reproduce", "figure1", "--quick", "--out", tmp_path, "--json")
    assert outcome.code == 1
    assert "MemoryError: no room" in outcome.err
    study = outcome.json["studies"][0]
    assert len(study["failed"]) == 1
    assert "| ZO-SAGA-ADMM is faster than ZO-ADMM | inconclusive (the runs" in study["summary"]
    assert "1 of 2 failed" in (tmp_path / "figure1-quick.md").read_text()


def test_a_plan_takes_a_file_and_refuses_features_at_which_no_step_works(tmp_path):
    features = np.random.default_rng(0).normal(size=(80, 3))
    np.savez(tmp_path / "mine.npz", X=features, y=np.sign(features[:, 0]))
    study = Study(tmp_path)
    figure1.compute(study, replace(figure1.QUICK, passes={str(tmp_path / "mine.npz"): 3}))
    (stored,) = figure1.load(study).numbers["datasets"]
    assert (stored["samples"], stored["features"], stored["setup"]["passes"]) == (80, 3, 3)
    with pytest.raises(InputError, match="standardise"):
        figure1.compute(study, replace(figure1.QUICK, passes={"breast-cancer-raw": 2}))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["figure4"], "figure4"),
        (["figure1", "--jobs", 0], "--jobs"),
        (["figure1", "--jobs", 2, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["figure1", "--model", "net.onnx"], "only figure2 and figure3"),
        (["figure1", "--redraw"], "nothing to redraw"),
        (["figure1"], "20news_w100.mat"),
    ],
)
def test_bad_input(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.setenv("ZOCHECK_DATA", str(tmp_path))
    monkeypatch.setenv("ZOCHECK_CACHE", str(tmp_path))
    monkeypatch.setenv("ZOCHECK_OFFLINE", "1")
    outcome = run("reproduce", *arguments, "--out", tmp_path)
    assert outcome.code == 2
    assert cause in outcome.err
