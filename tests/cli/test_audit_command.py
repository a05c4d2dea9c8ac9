import pytest
from cli_runner import run

from zocheck.claims import catalogue
from zocheck.claims.base import Claim


def test_one_claim_as_json():
    outcome = run("audit", "Constant-71", "--json")
    (entry,) = outcome.json["claims"]
    assert (outcome.code, entry["id"], entry["verdict"]) == (0, "constant-71", "proved")
    assert entry["where"] and entry["statement"] and "639" in entry["evidence"]


def test_a_refuted_claim_shows_its_repair_and_exits_0(tmp_path):
    outcome = run("audit", "feasibility", "--report", tmp_path / "new")
    assert outcome.code == 0
    assert all(
        text in outcome.out for text in ("feasibility: refuted", "Evidence", "range-condition: proved")
    )
    assert 'id="range-condition"' in (tmp_path / "new" / "audit.html").read_text(encoding="utf-8")


def test_the_list_decides_nothing():
    entries = run("audit", "--list", "--json").json["claims"]
    assert [entry["id"] for entry in entries] == [claim.id for claim in catalogue.CLAIMS]
    assert "verdict" not in entries[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["theorm-1"], "theorem-1"), (["--seed", "-1"], "seed"), (["--report", __file__], "it is a file")],
)
def test_bad_input_exits_2(arguments, cause):
    outcome = run("audit", *arguments)
    assert outcome.code == 2
    assert cause in outcome.err


def test_a_crash_fails_the_audit(monkeypatch):
    monkeypatch.setattr(catalogue, "CLAIMS", (Claim("broken", "here", "Anything.", lambda context: 1 / 0),))
    outcome = run("audit")
    assert outcome.code == 1
    assert "ZeroDivisionError" in outcome.out
    assert run("audit", "--json").json["failures"] == ["broken"]
