"""The one run of the whole audit, and what it writes."""

import json
import re
import subprocess
import sys
from pathlib import Path

import browser
import pytest
from cli_runner import run

import zocheck as zc
from zocheck.claims import audit as audit_module
from zocheck.claims.report import causes
from zocheck.storage.commit import source_commit

ERRATA = Path(__file__).parents[2] / "theory" / "errata.md"
RESULTS = [
    f"{kind}-{i}"
    for kind, count in (("lemma", 4), ("theorem", 2), ("remark", 2))
    for i in range(1, count + 1)
]

# Runs scripts in one interpreter that can import nothing but the standard library, SymPy and its mpmath.
BARE_PYTHON = """
import contextlib, io, json, runpy, sys

class Only:
    def find_spec(self, name, path, target=None):
        if name.partition(".")[0] not in {*sys.stdlib_module_names, "sympy", "mpmath"}:
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Only())
printed = []
for file in sys.argv[1:]:
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            runpy.run_path(file)
        except Exception as error:
            print(type(error).__name__)
    printed.append(out.getvalue())
print(json.dumps(printed))
"""


def run_bare(files):
    done = subprocess.run([sys.executable, "-I", "-c", BARE_PYTHON, *files], capture_output=True, check=True)
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def audit(folder):
    return audit_module.audit(report=folder)


@pytest.fixture
def page(audit, folder):
    return (folder / "audit.html").read_text(encoding="utf-8")


def test_the_verdicts(audit):
    assert [(decision.id, decision.evidence) for decision in audit.failures] == []
    assert {audit[id].verdict for id in RESULTS} == {"refuted"}
    assert [audit[f"theorem-{i}"].finding.numbers["period"] for i in (1, 2)] == [130, 334]
    for decision in audit.claims:
        assert decision.claim.where and decision.claim.statement and decision.evidence
        if decision.verdict == "refuted":
            assert audit.repair_of(decision).verdict in ("proved", "supported"), decision.id
        if decision.verdict == "proved" and not decision.claim.conditional:
            assert all(audit[id].basis == "proved" for id in decision.claim.premises), decision.id


def test_what_the_paper_does_not_print_is_not_refuted(audit):
    first_steps = ("dual-first-step", "descent-first-step", "lemma-2-first-step")
    for id in (*first_steps, "saga-any-regime", "remark-1-exponents"):
        assert (audit[id].verdict, audit[id].finding.doubt) == ("inconclusive", "gap in the proof")
    assert not audit["attack-smoothness"].claim.printed
    assert "powers agree" in audit["remark-1-exponents"].evidence
    assert all(decision.finding.doubt for decision in audit.claims if decision.verdict == "inconclusive")


def test_the_casualties_are_exactly_the_examples_that_break_the_range_condition(audit):
    first, *others = causes.errors(audit)
    outside = {d.id for d in audit.claims if d.finding.numbers.get("range_condition") == 0}
    assert {decision.id for decision in (first.root, *first.casualties)} == outside
    assert (first.root.id, first.refutations) == ("dual-pseudoinverse", 19)
    assert first.refutations + sum(cause.refutations for cause in others) == audit.counts()["refuted"]


def test_every_refutation_reruns_with_sympy_alone_and_finds_the_same_numbers(audit, folder):
    refuted = [decision for decision in audit.claims if decision.verdict == "refuted"]
    files = {decision.id: folder / "scripts" / f"{decision.id}.py" for decision in refuted}
    assert set(files.values()) == set((folder / "scripts").iterdir())
    distinct = {decision.finding.script: files[decision.id] for decision in refuted}
    printed = dict(zip(distinct, run_bare(distinct.values()), strict=True))
    for decision in refuted:
        script, numbers = decision.finding.script, decision.finding.numbers
        text, out = files[decision.id].read_text(encoding="utf-8"), printed[script]
        assert text.endswith(script) and len(text.splitlines()) < 150
        assert out.endswith("refuted\n"), (decision.id, out)
        if "period" in numbers:
            assert f"period {numbers['period']}," in out and f"{numbers['left']:.6g}" in out
        elif "left" in numbers:
            assert f"{numbers['left']:.6g} <= {numbers['right']:.6g}" in out


def test_a_script_can_fail(audit, tmp_path):
    changes = [
        ("lemma-1", "Matrix([1, -1])", "Matrix([1, 1])"),  # c in the range of A
        ("lemma-1", "knots = [(0, 0)]", "knots = [(0, 1)]"),  # f without a lower bound
        ("theorem-1", "w = [0, 10000]", "w = [0, 100]"),  # y_2 leaves its kink
        ("lemma-1", "from sympy", "import zocheck\nfrom sympy"),
    ]
    files = [tmp_path / f"{index}.py" for index in range(len(changes))]
    for file, (id, old, new) in zip(files, changes, strict=True):
        file.write_text(audit[id].finding.script.replace(old, new))
    assert [out.split()[-1] for out in run_bare(files)] == 3 * ["AssertionError"] + ["ModuleNotFoundError"]


def test_the_pages_need_no_network_and_have_no_dead_link(audit, folder, page):
    ids = set(re.findall(r' id="([^"]+)"', page))
    assert 'href="theorem-a.html"' in page and 'href="theorem-c.html"' in page
    for file in folder.glob("*.html"):
        html = file.read_text(encoding="utf-8")
        assert not re.search(r'<script|<link|src="http|@import|untypeset|\$', html), file.name
        assert not re.findall(r"<m[io][^>]*>\\\w+", html), "a LaTeX command was not typeset"
        for address in re.findall(r'href="(?!https:)([^"]+)"', html):
            path, _, id = address.partition("#")
            assert (folder / path).exists() and (not id or id in ids), address


def test_no_plain_mathematics_is_left_in_the_prose(page):
    text = re.sub(r"<(style|code|math|svg)\b.*?</\1>|<[^>]+>", " ", page, flags=re.DOTALL)
    assert re.findall(r"\S*(?:\^|&lt;=|\b(?:lambda|rho|sqrt)\b|\b[A-Za-z]_)\S*", text) == []


def test_the_page_and_the_json_can_be_cited(audit, folder, page):
    stored = json.loads((folder / "audit.json").read_text())
    assert len(stored["claims"]) == len(audit.claims)
    assert (stored["zocheck"], stored["commit"]) == (zc.__version__, source_commit())
    assert f"zocheck {zc.__version__}, commit {source_commit() or 'unknown'}" in page
    assert "https://doi.org/10.24963/ijcai.2019/354" in page and "black-box attacks" in page


MEASURE = """
const box = element => element.getBoundingClientRect();
const all = selector => [...page.querySelectorAll(selector)];
const found = {
    panels: all(".panel").map(panel => box(panel).bottom),
    fraction: box(page.querySelector(".panel mfrac")).height / box(page.querySelector(".panel mi")).height,
    spills: all(".graph text").filter(text => box(text).width > box(text.previousSibling).width).length,
    words: page.body.innerText.split(/\\s+/).length,
    folded: !page.getElementById("lemma-3").checkVisibility(),
};
page.querySelector('.graph a[href="#lemma-3"]').dispatchEvent(new MouseEvent("click", {bubbles: true}));
await new Promise(resolve => setTimeout(resolve, 200));
found.unfolded = page.getElementById("lemma-3").checkVisibility();
all("details").forEach(details => details.open = true);
found.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
found.cut = all("table").filter(table => table.parentNode.scrollWidth > table.parentNode.clientWidth).length;
found.pictures = all("img").map(image => image.naturalWidth);
return found;
"""


@browser.needs_chromium
def test_the_page_in_a_browser(audit, folder, tmp_path):
    laptop, phone = browser.measure(folder / "audit.html", MEASURE, [(1280, 720), (390, 800)], tmp_path)
    assert len(laptop["panels"]) == 4 and max(laptop["panels"]) <= 720
    assert laptop["words"] < 5000
    for screen in (laptop, phone):
        assert screen["fraction"] > 1.8, "the browser did not stack the fraction"
        assert screen["folded"] and screen["unfolded"]
        assert screen["overflow"] == screen["spills"] == screen["cut"] == 0
        assert len(screen["pictures"]) >= 5 and all(screen["pictures"])


def test_the_terminal(audit, monkeypatch):
    monkeypatch.setattr(audit_module, "audit", lambda *arguments, **options: audit)
    outcome = run("audit")
    assert outcome.code == 0
    assert len(outcome.out.splitlines()) < 70
    assert all(text in outcome.out for text in ("What fails", "The argument", "The experiments", *RESULTS))
    every = run("audit", "--all").out
    assert all(decision.id in every for decision in audit.claims)


def test_the_errata_in_the_repository_are_current(audit, folder):
    written = (folder / "errata.md").read_text(encoding="utf-8")
    assert ERRATA.read_text(encoding="utf-8") == written, "copy errata.md from `zocheck audit --report DIR`"
    assert all(audit[id] for id in re.findall(r"`([a-z0-9-]+)`", written))
