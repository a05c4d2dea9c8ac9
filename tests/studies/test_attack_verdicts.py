import numpy as np
import pytest

from zocheck.studies.attack.verdicts import PROPOSED, RIVALS, has_settled, speed_scores, verdicts


def final(fooled=10, ratio=0.5, sparsity=0.7):
    attacked = {"count": fooled, "total": 10}
    return {"attacked": attacked, "ratio": ratio, "group_sparsity": sparsity, "pinned_groups": 0.2}


def series(ours=0.2, settled=True, complete=True, choice="step", **ending):
    runs = [
        {"method": method, "settled": settled, "final": final(**ending)}
        | dict.fromkeys(("by_iterations", "by_queries"), ours if method in PROPOSED else 0.4)
        for method in PROPOSED + RIVALS
    ]
    return {"iterations": 9, "complete": complete, "runs": runs, "choice": choice}


def words(controls=(), **changes):
    numbers = {
        **{"n": 10, "zero_threshold": 0.2, "weights_name": "scaled weights"},
        **{"main": series(), "base": series(), "shown": series(), "sweep": [series()]},
        **{"printed": series(fooled=0), "printed_sweep": [series(fooled=0)]},
        "controls": {
            "success": final(0),
            "structure": series(sparsity=0),
            "speed": series(),
            **dict(controls),
        },
    }
    return [str(each.ruling).partition(" (")[0] for each in verdicts(numbers | changes)]


def test_all_can_be_reproduced_but_what_fails():
    assert words() == ["not reproduced"] + ["reproduced"] * 5


@pytest.mark.parametrize(
    ("changes", "row", "verdict"),
    [
        ({"sweep": [series(fooled=5, choice="class")]}, 1, "depends on class"),
        ({"sweep": [series(ratio=1.1)]}, 1, "depends on step"),
        ({"sweep": [series(sparsity=0.55)]}, 2, "depends on step"),
        ({"sweep": [series(sparsity=1.0)]}, 2, "depends on step"),
        ({"sweep": [series(ours=0.39)]}, 3, "depends on step"),
        ({"shown": series(fooled=5)}, 1, "depends on oracle"),
        ({"main": series(ours=0.39)}, 3, "depends on oracle"),
        ({"sweep": [series(settled=False)]}, 1, "inconclusive"),
        ({"main": series(settled=False)}, 1, "inconclusive"),
        ({"main": series(complete=False)}, 4, "inconclusive"),
        ({"controls": {"success": final(6)}}, 1, "inconclusive"),
        ({"controls": {"structure": series()}}, 2, "inconclusive"),
        ({"controls": {"speed": series(ours=0.1)}}, 5, "inconclusive"),
    ],
)
def test_verdicts_follow_the_sweep_and_the_controls(changes, row, verdict):
    assert words(**changes)[row] == verdict


def test_scores_are_areas_and_queries_stop_at_the_shared_budget():
    trace = {"iteration": [0, 1, 4], "queries": [0, 10, 100], "loss": [4.0, 0.0, 0.0]}
    assert speed_scores(trace, 20) == pytest.approx({"by_iterations": 1 / 8, "by_queries": 1 / 4}, rel=1e-3)


@pytest.mark.parametrize(("wobble", "drift", "settled"), [(0, 0, True), (0.05, 0, False), (0, 0.01, False)])
def test_an_oscillation_or_a_drift_has_not_settled(wobble, drift, settled):
    t = np.arange(101)
    trace = {"iteration": t, "objective": 1 + np.exp(-t / 5) + wobble * (-1) ** t, "zero_groups": drift * t}
    assert has_settled(trace) == settled
