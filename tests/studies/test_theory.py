import dataclasses
import json
from pathlib import Path

from cli_runner import run

from zocheck.studies.theory import study as theory

PUBLISHED = Path(__file__).parents[2] / "paper_figures"


def test_a_quick_study_draws_the_four_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(theory, "QUICK", dataclasses.replace(theory.QUICK, tree_steps=4, until=3.0))
    outcome = run("reproduce", "theory", "--quick", "--out", tmp_path, "--json")
    assert outcome.code == 0, outcome.err
    for name in ("descent", "bias", "rate", "counterexamples"):
        assert all(
            (tmp_path / f"theory-{name}-quick.{kind}").stat().st_size > 5000 for kind in ("png", "pdf")
        )
    numbers = json.loads((tmp_path / "theory-quick.json").read_text())["numbers"]
    runs = numbers["synthetic_checks"] + numbers["classification_checks"]
    assert {status for run in runs for status, _ in run["checks"].values()} == {"holds", "not-applicable"}
    assert [(orbit["period"], orbit["closes"]) for orbit in numbers["orbit"]] == [(130, True), (334, True)]
    assert len(numbers["exponents"]) == 6 and all(fit["in_T"]["high"] < -0.7 for fit in numbers["exponents"])


def test_the_published_study_is_complete_and_shows_no_violation():
    stored = json.loads((PUBLISHED / "theory.json").read_text())
    numbers, provenance = stored["numbers"], stored["provenance"]
    assert not (provenance["quick"] or provenance["failed"] or provenance["diverged"])
    runs = numbers["synthetic_checks"] + numbers["classification_checks"]
    assert {run.get("data") for run in runs} == {None, "breast-cancer", "a9a"}
    assert all(status != "violated" for run in runs for status, _ in run["checks"].values())
    assert len(numbers["exponents"]) == 12
