import json

import numpy as np
import pytest
from cli_runner import run

import zocheck as zc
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


def test_a_numpy_integer_is_a_seed():
    assert json.dumps(zc.audit("constant-71", seed=np.int64(3)).to_dict()["seed"]) == "3"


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


LEMMAS = """
import zocheck as zc


@zc.lemma("zo-admm", steps=1, shape="square")
def theorem_1(path):
    \"\"\"A step <never> moves x.\"\"\"
    return (path.x[1] - path.x[0]) @ (path.x[1] - path.x[0]), 0


@zc.lemma("zo-admm", steps=1)
def broken(path):
    return path.no_such_thing, 0
"""


@pytest.fixture
def lemmas(tmp_path):
    (tmp_path / "mine.py").write_text(LEMMAS)
    return tmp_path / "mine.py"


def test_a_users_claims_get_the_summary_and_the_report_without_the_paper(lemmas, tmp_path):
    outcome = run("audit", "--claims", lemmas, "--report", tmp_path / "out")
    assert outcome.code == 1
    assert "theorem-1: refuted\n" in outcome.out and "no_such_thing" in outcome.out
    stored = json.loads((tmp_path / "out" / "audit.json").read_text())
    assert (stored["file"], stored["failures"]) == (str(lemmas), ["theorem-1", "broken"])
    page = (tmp_path / "out" / "audit.html").read_text(encoding="utf-8")
    assert "&lt;never&gt;" in page and 'href="scripts/theorem-1.py"' in page
    assert "def theorem_1" in (tmp_path / "out" / "scripts" / "theorem-1.py").read_text(encoding="utf-8")
    for text in (outcome.out, page, (tmp_path / "out" / "errata.md").read_text(encoding="utf-8")):
        assert "Huang" not in text and "ZO-SVRG" not in text


def test_a_users_claims_can_be_listed_and_chosen(lemmas):
    assert [c["id"] for c in run("audit", "--claims", lemmas, "--list", "--json").json["claims"]] == [
        "theorem-1",
        "broken",
    ]
    assert run("audit", "broken", "--claims", lemmas, "--json").json["failures"] == ["broken"]
    assert "--claims" in run("audit", lemmas).err
