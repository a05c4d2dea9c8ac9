import pytest

from zocheck.studies.engine.verdicts import Swept, rule_on


@pytest.mark.parametrize(
    ("holds", "control", "sweep", "words"),
    [
        (True, False, [True, True], "reproduced"),
        (False, False, [False], "not reproduced"),
        (True, False, [True, False], "depends on b (yes at the main settings)"),
        (False, False, [True, True], "depends on a, b (no at the main settings)"),
        (True, False, [True, None], "inconclusive (no answer for another b; yes at the main settings)"),
        (True, False, [False, None], "depends on a (yes at the main settings)"),
        (None, False, [True], "inconclusive (the runs do not decide it)"),
        (True, True, [True], "inconclusive (the control does not fail; yes at the main settings)"),
        (True, None, [True], "inconclusive (no control; yes at the main settings)"),
        (False, False, [None], "inconclusive (no sweep; no at the main settings)"),
    ],
)
def test_a_verdict_needs_runs_a_failed_control_and_a_sweep(holds, control, sweep, words):
    rows = [Swept(choice, value, holds) for choice, value in zip("ab", sweep, strict=False)]
    assert str(rule_on(holds, control, rows)) == words
