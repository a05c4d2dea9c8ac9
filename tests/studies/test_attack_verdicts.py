import numpy as np
import pytest

from zocheck.studies.attack.verdicts import PROPOSED, RIVALS, compare, mean_losses, speed, structure, success

NUMBERS = {"n": 10, "zero_threshold": 0.2, "pinned_groups": 0.2}


def make_run(method, level, fooled=10, objective=1.0, sparsity=0.7):
    return {
        "method": method,
        "queries": [0, 10, 20],
        "loss": [4.0, level, level],
        "objective": [4.0, 5.0, objective],
        "zero_groups": sparsity,
        "final": {"attacked": {"count": fooled, "total": 10}, "group_sparsity": sparsity},
    }


def make_series(levels=None, seeds=2, weights="scaled", **final):
    runs = [
        make_run(method, (levels or {}).get(method, 2.0), **final)
        for seed in range(seeds)
        for method in PROPOSED + RIVALS
        if seed == 0 or method != "zo-admm"
    ]
    return {"weights": weights, "tau1": 1.0, "step_factor": 1, "iterations": 2, "seeds": seeds, "runs": runs}


def test_scores_are_areas_and_queries_stop_at_the_shared_budget():
    series = make_series()
    series["runs"][0] |= {"queries": [0, 15, 60], "loss": [4.0, 2.0, 1.0]}
    assert mean_losses(series, "svrg-admm", "iterations")[0] == (2 + 1) / 2 / 4
    assert mean_losses(series, "svrg-admm", "queries")[0] == (15 * 1 + 5 * 0.5) / 20


def test_every_seed_must_agree_by_a_margin():
    assert compare(np.array([1.0, 1.0]), np.array([2.0])) == "faster"
    assert compare(np.array([1.0, 3.0]), np.array([2.0])) == "level"
    assert compare(np.array([1.0, 1.0]), np.array([1.01, 2.0])) == "level"
    assert compare(np.zeros(2), np.zeros(2)) == "level"
    assert compare(np.array([3.0, 3.0]), np.array([2.0, 1.0])) == "slower"


@pytest.mark.parametrize(
    ("levels", "seeds", "expected"),
    [
        ({"svrg-admm": 1.0, "saga-admm": 1.0}, 2, "supported"),
        ({"svrg-admm": 1.0, "saga-admm": 1.0}, 1, "inconclusive"),
        ({"svrg-admm": 1.0}, 2, "inconclusive"),
        ({"svrg-admm": 1.0, "saga-admm": 1.0, "zo-admm": 0.5}, 2, "not reproduced"),
    ],
)
def test_speed(levels, seeds, expected):
    assert speed(make_series(levels, seeds), "iterations").verdict == expected


def test_success_needs_fooled_images_and_a_better_objective():
    assert success(NUMBERS, make_series()).verdict == "supported"
    assert success(NUMBERS, make_series(fooled=5)).verdict == "not reproduced"
    assert success(NUMBERS, make_series(objective=4.5)).verdict == "not reproduced"
    printed = make_series(weights="printed")
    assert "local minimiser" in success(NUMBERS, printed).evidence
    assert "local minimiser" not in success(NUMBERS | {"zero_threshold": 2}, printed).evidence


def test_groups_that_the_box_pins_earn_no_credit():
    assert structure(NUMBERS, make_series(sparsity=0.65)).verdict == "supported"
    assert structure(NUMBERS, make_series(sparsity=0.55)).verdict == "not reproduced"


def test_a_missing_run_withholds_every_verdict():
    series = make_series({"svrg-admm": 1.0, "saga-admm": 1.0})
    series["runs"].pop()
    found = speed(series, "queries"), success(NUMBERS, series), structure(NUMBERS, series)
    assert {each.verdict for each in found} == {"inconclusive"}
