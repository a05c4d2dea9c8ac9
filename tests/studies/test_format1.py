"""The numbers that 9d283b3 published, compressed, must still redraw."""

import lzma
from pathlib import Path

import numpy as np
import pytest
from cli_runner import run

from zocheck.studies.attack import figures
from zocheck.studies.attack import study as attack
from zocheck.studies.engine.study import Study
from zocheck.tasks.attack.images import as_images


@pytest.fixture
def old(tmp_path, monkeypatch):
    for packed in Path(__file__).with_name("format1").iterdir():
        (tmp_path / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    for name in ("ZOCHECK_DATA", "ZOCHECK_CACHE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("ZOCHECK_OFFLINE", "1")
    return tmp_path


def test_they_redraw_with_their_values_and_decide_nothing(old, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        "zocheck.plotting.save_figure", lambda figure, stem, _: drawn.update({stem.name: figure}) or []
    )
    before = {path: path.read_bytes() for path in old.iterdir()}
    done = run("reproduce", "all", "--redraw", "--out", old, "--json")
    assert done.code == 0, done.err
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(drawn) == 8 and all(any(axes.lines for axes in figure.axes) for figure in drawn.values())
    assert drawn["figure1"].axes[0].lines[0].get_xydata()[-1] == pytest.approx([0.816, 1.4e-6], rel=0.04)
    assert "| 0.707 | 0.125 to 8 | 1.4e-06 | 2.4e-07 |" in (old / "figure1.md").read_text()
    assert "| ZO-SAGA-ADMM | -1 | -0.80 ± 0.07 |" in (old / "table1.md").read_text()
    assert "fool 14 to 20 images, at 0.0622 to 0.0934 times" in (old / "attack.md").read_text()
    assert "| 1 | -0.963 [-0.964, -0.962] | 0.961 [0.959, 0.964] |" in (old / "theory.md").read_text()
    assert not any("reproduced" in study["summary"] for study in done.json["studies"])


def test_figure_3_shows_their_perturbations(old):
    mnist = attack.load(Study(old)).numbers[0]
    figure = figures.figure3([mnist], [as_images(np.zeros((20, 28, 28)), np.ones(20, dtype=int))])
    notes = [text.get_text() for axes in figure.axes for text in axes.texts]
    assert any("unseen: 995 of 1000\nzero groups: 54%" in note for note in notes)
