"""The one run of the whole audit. It is a single test, so that parallel workers do not repeat it."""

import json
import re
from pathlib import Path

from cli_runner import run

from zocheck.claims import audit as audit_module

ERRATA = Path(__file__).parents[2] / "theory" / "errata.md"
RESULTS = [
    f"{kind}-{i}"
    for kind, count in (("lemma", 4), ("theorem", 2), ("remark", 2))
    for i in range(1, count + 1)
]


def check_verdicts(audit):
    assert [(decision.id, decision.evidence) for decision in audit.failures] == []
    assert {audit[id].verdict for id in RESULTS} == {"refuted"}
    assert [audit[f"theorem-{i}"].finding.numbers["period"] for i in (1, 2)] == [130, 334]
    for decision in audit.claims:
        assert decision.claim.where and decision.claim.statement and decision.evidence
        if decision.verdict == "refuted":
            assert audit.repair_of(decision).verdict in ("proved", "supported"), decision.id
        if decision.verdict == "proved" and not decision.claim.conditional:
            assert all(audit[id].basis == "proved" for id in decision.claim.premises), decision.id


def check_page(audit, page):
    assert not re.search(r"<script|<link|https?://|@import", page)
    assert page.count("<math") > 100
    assert page.count("<img") == sum(decision.finding.plot is not None for decision in audit.claims) >= 4
    assert not re.findall(r"<m[io][^>]*>\\\w+", page), "a LaTeX command was not typeset"
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r' id="([^"]+)"', page))


def check_terminal(audit, monkeypatch):
    monkeypatch.setattr(audit_module, "audit", lambda *arguments, **options: audit)
    outcome = run("audit")
    assert outcome.code == 0
    assert len(outcome.out.splitlines()) < 65
    assert all(text in outcome.out for text in ("What fails", "What holds", "The experiments", *RESULTS))
    every = run("audit", "--all").out
    assert all(decision.id in every for decision in audit.claims)


def test_the_whole_audit(tmp_path, monkeypatch):
    audit = audit_module.audit(report=tmp_path)
    check_verdicts(audit)
    check_page(audit, (tmp_path / "audit.html").read_text(encoding="utf-8"))
    check_terminal(audit, monkeypatch)
    assert len(json.loads((tmp_path / "audit.json").read_text())["claims"]) == len(audit.claims)
    written = (tmp_path / "errata.md").read_text(encoding="utf-8")
    assert ERRATA.read_text(encoding="utf-8") == written, "copy errata.md from `zocheck audit --report DIR`"
    assert set(re.findall(r"`([a-z0-9-]+)`", written)) <= set(audit.decisions)
