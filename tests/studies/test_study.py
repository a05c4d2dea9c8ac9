import json
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import toy_runs

from zocheck import plotting
from zocheck.errors import InputError
from zocheck.studies.engine import workers
from zocheck.studies.engine.jobs import Job
from zocheck.studies.engine.study import QUICK_NOTICE, Study

START = np.zeros(3)


def walks(count):
    return [Job(toy_runs.walk, {"seed": seed}, START) for seed in range(count)]


def test_only_new_runs_are_computed(tmp_path):
    first = Study(tmp_path).run(walks(2))
    second = Study(tmp_path).run(walks(3))
    assert [outcome.cached for outcome in first + second] == [False, False, True, True, False]
    for old, new in zip(first, second, strict=False):
        np.testing.assert_array_equal(old.arrays["path"], new.arrays["path"])
        assert (old.facts, old.environment) == (new.facts, new.environment)


def test_a_killed_study_goes_on_where_it_stopped(tmp_path):
    gate = str(tmp_path / "gate")
    script = f"""
import sys; sys.path[:0] = {sys.path!r}
import numpy, toy_runs
from zocheck.studies.engine.study import Job, Study
Study({str(tmp_path)!r}).run(
    Job(toy_runs.walk, {{"seed": s, "gate": {gate!r} if s == 2 else None}}, numpy.zeros(3)) for s in range(4)
)"""
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        try:
            toy_runs.wait_for(gate)
        finally:
            process.kill()
    runs = [Job(toy_runs.walk, {"seed": s, "gate": gate if s == 2 else None}, START) for s in range(4)]
    outcomes = Study(tmp_path).run(runs)
    assert [outcome.cached for outcome in outcomes] == [True, True, False, False]
    assert {outcome.status for outcome in outcomes} == {"done"}


def test_a_failure_is_shown_spares_the_others_and_is_tried_again(tmp_path):
    run = Job(toy_runs.needs_file, {"path": str(tmp_path / "input")}, label="reader")
    study = Study(tmp_path)
    failed, fine = study.run([run, *walks(1)])
    assert (failed.status, fine.status) == ("failed", "done")
    assert "FileNotFoundError" in failed.error
    assert study.labels("failed") == ["reader"]
    (tmp_path / "input").write_text("there")
    assert Study(tmp_path).run([run])[0].facts == {"text": "there"}


def test_a_diverged_run_stays_marked_in_the_cache(tmp_path):
    for cached in (False, True):
        (outcome,) = Study(tmp_path).run([Job(toy_runs.blow_up, {})])
        assert (outcome.status, outcome.cached, outcome.facts) == ("diverged", cached, {"last": None})
        assert outcome.arrays["objective"][-1] == np.inf


def test_nothing_is_pickled(tmp_path):
    assert Study(tmp_path).run([Job(toy_runs.objects, {})])[0].status == "failed"


@pytest.mark.parametrize("keep", [0, 0.5, 0.99])
def test_a_damaged_entry_is_computed_again(tmp_path, keep):
    Study(tmp_path).run(walks(1))
    (entry,) = (tmp_path / ".cache").glob("*.npz")
    entry.write_bytes(entry.read_bytes()[: int(keep * entry.stat().st_size)])
    assert [Study(tmp_path).run(walks(1))[0].cached for _ in range(2)] == [False, True]


def test_an_entry_of_another_format_is_not_read(tmp_path, monkeypatch):
    Study(tmp_path).run(walks(1))
    monkeypatch.setattr("zocheck.studies.engine.cache.VERSION", 1)
    assert not Study(tmp_path).run(walks(1))[0].cached


def test_a_worker_with_other_code_refuses_the_run():
    outcome = workers.execute(toy_runs.walk, {"seed": 0}, START, code="another checksum")
    assert outcome.status == "failed"
    assert "differs" in outcome.error


def test_provenance_names_versions_and_hardware_but_not_the_machine(tmp_path):
    study = Study(tmp_path, command="zocheck reproduce figure1")
    study.run([*walks(1), Job(toy_runs.needs_file, {"path": str(tmp_path / "absent")}, label="reader")])
    study.store("figure", {"gap": np.array([1.0, np.nan])}, seeds=[0], data={"toy": "abc"})
    stored = Study(tmp_path).load("figure")
    assert stored.numbers == {"gap": [1.0, None]}
    (environment,) = stored.provenance["environments"]
    assert environment["versions"]["numpy"] == np.__version__
    assert environment["hardware"]["cores"] >= 1
    assert stored.provenance["failed"] == ["reader"]
    text = json.dumps(stored.provenance)
    assert str(tmp_path) not in text
    assert str(Path.cwd()) not in text
    assert f'"{socket.gethostname()}"' not in text


def test_quick_results_have_their_own_files_and_say_so(tmp_path):
    written = {}
    for quick in (False, True):
        study = Study(tmp_path, quick=quick, command="the command")
        study.store("figure", {}, seeds=[], data={})
        figure = plotting.new_figure(2, 1)
        study.save_figure(figure, "figure", study.load("figure"))
        study.save_text("figure", ".md", "text")
        assert (QUICK_NOTICE in figure.get_suptitle()) == quick
        assert b"the command" in study.path("figure", ".png").read_bytes()
        written[quick] = set(study.written)
    assert len(written[True] | written[False]) == 8


@pytest.mark.parametrize("content", [None, "", "[]", '{"format": 99}'])
def test_numbers_that_cannot_be_redrawn_are_an_input_error(tmp_path, content):
    if content is not None:
        (tmp_path / "figure.json").write_text(content)
    with pytest.raises(InputError, match=r"figure\.json"):
        Study(tmp_path).load("figure")
