import math
from types import SimpleNamespace

import pytest

from zocheck.studies.engine.step_search import Search, search_steps


def search(score, trials=7):
    found = Search(0.0)
    for _ in range(trials):
        power = found.next_power()
        assert power not in found.scores
        found.scores[power] = score(power)
    return found


@pytest.mark.parametrize("optimum", [-4.2, -1, 0, 0.6, 3.1])
def test_the_best_step_is_enclosed_within_a_factor_of_two(optimum):
    found = search(lambda power: abs(power - optimum))
    assert abs(found.best - optimum) <= 0.5
    assert not found.on_edge


def test_it_backs_away_from_divergence():
    found = search(lambda power: math.inf if power > -4.9 else -power)
    assert found.step == 2**-5


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_optimum_out_of_reach_is_reported(sign):
    assert search(lambda power: sign * power).on_edge


@pytest.mark.parametrize(("share", "step"), [(False, 1), (True, 16)])
def test_a_better_basin_that_one_contender_finds_is_offered_to_all(share, step):
    scores = {"steady": lambda power: abs(power - 4), "trapped": lambda power: abs(power) - 5 * (power == 4)}
    study = SimpleNamespace(run=lambda runs: [SimpleNamespace(status="done", value=run) for run in runs])
    found = search_steps(
        study,
        dict.fromkeys(scores, 1.0),
        lambda name, step: scores[name](math.log2(step)),
        lambda outcome: outcome.value,
        trials=7,
        share=share,
    )
    assert (found["steady"].step, found["trapped"].step) == (16, step)
