import shutil

import pytest
from cli_runner import run

from zocheck.studies.classification import figure1, figure1_runs, table1
from zocheck.studies.classification.figure1_plan import Figure1Plan


@pytest.fixture(autouse=True)
def tiny(monkeypatch):
    plan = Figure1Plan({"breast-cancer": 2}, seeds=(1, 2), trials=1, batch_size=150, full_batch_extension=1)
    monkeypatch.setattr(figure1, "QUICK", plan)
    monkeypatch.setattr(table1, "QUICK", table1.Table1Plan("breast-cancer", (2, 4), trials=1))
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
    assert "Faster than ZO-ADMM" in second.out
    assert (tmp_path / "figure1-quick.md").read_text() == report
    assert not (tmp_path / ".cache").exists()


def test_failed_runs_are_named_and_exit_with_1(tmp_path, monkeypatch):
    solve = figure1_runs.solve

    def faulty(problem, method, **options):
        if method == "zo-admm":
            raise MemoryError("no room")
        return solve(problem, method, **options)

    monkeypatch.setattr(figure1_runs, "solve", faulty)
    monkeypatch.setattr("zocheck.plotting.save_figure", lambda *arguments: [])
    outcome = run("reproduce", "figure1", "--quick", "--out", tmp_path, "--json")
    assert outcome.code == 1
    assert "MemoryError: no room" in outcome.err
    study = outcome.json["studies"][0]
    assert len(study["failed"]) == 3
    assert "| Faster than ZO-ADMM | inconclusive |" in study["summary"]
    assert "2 of 2 failed" in (tmp_path / "figure1-quick.md").read_text()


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
