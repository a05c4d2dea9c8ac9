import math
from types import SimpleNamespace

import pytest

from zocheck.studies.engine.step_search import search_steps


def search(score):
    study = SimpleNamespace(run=lambda runs: [SimpleNamespace(status=status) for status in runs])
    trial = lambda name, step: "done" if score(math.log2(step)) < math.inf else "diverged"  # noqa: E731
    return search_steps(study, {"one": 1.0}, trial, lambda outcome, step: score(math.log2(step)))["one"]


@pytest.mark.parametrize("optimum", [-4.2, -1, 0, 0.6, 3.1])
def test_both_neighbours_of_the_best_step_are_tried(optimum):
    found = search(lambda power: abs(power - optimum))
    assert found.best == round(optimum)
    assert {found.best - 1, found.best + 1} <= found.scores.keys()
    assert not found.on_edge


def test_it_backs_away_from_divergence():
    assert search(lambda power: math.inf if power > -4.9 else -power).step == 2**-5


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_optimum_out_of_reach_is_reported(sign):
    assert search(lambda power: sign * power).on_edge
