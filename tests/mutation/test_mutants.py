import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
mutants = runpy.run_path(str(HERE / "changes.py"))["mutants"]


def test_each_term_factor_exponent_and_comparison_is_changed():
    source = '"""é"""\ndef f(a, c):\n    return max(3 * a**2 + c, 0.5) if a < c else "x" + "y"\n'

    def value(mutant):
        exec(mutant.apply(source), space := {})
        return space["f"](10, 20)

    found = {mutant.change: value(mutant) for mutant in mutants("f.py", source)}
    assert found == {
        "a < c reversed": "xy",
        "max(3 * a ** 2 + c, 0.5) -> min": 0.5,
        "3 * a ** 2 less 10%": 290,
        "3 * a ** 2 plus 10%": 350,
        "3 * a ** 2 dropped": 20,
        "2 -> 3": 3020,
        "2 -> 1": 50,
        "c less 10%": 318,
        "c plus 10%": 322,
        "c dropped": 300,
        "0.5 -> 1.0": 320,
        "0.5 -> 0.25": 320,
    }


@pytest.mark.skipif(not hasattr(os, "fork"), reason="each mutant runs in a fork")
def test_planted_faults_fail_a_claim_and_a_second_run_resumes(tmp_path):
    def run():
        command = [sys.executable, HERE / "run.py", "--log", tmp_path / "log", "planted as"]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout

    assert "3 mutants: 3 fail a claim, 0 crash" in run()
    fates = [line.split("\t")[1] for line in (tmp_path / "log").read_text().splitlines()]
    assert fates == ["quotations", "theorem-a", "certificate-numbers"]
    again = run()
    assert "3 fail a claim" in again and "to run" not in again
