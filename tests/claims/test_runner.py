import numpy as np
import pytest

from zocheck.checks.outcome import Comparison, judge
from zocheck.claims.base import Claim, Context, Finding, Verdict, from_ratio, from_ratios
from zocheck.claims.deciders.trials import tally
from zocheck.claims.report.errata import errata_markdown
from zocheck.claims.report.files import site
from zocheck.claims.report.page import html_page
from zocheck.claims.report.summary import points
from zocheck.claims.runner import run
from zocheck.errors import InputError, ZocheckError


def fixed(id, verdict, **fields):
    return Claim(id, "here", "A statement.", lambda context: Finding(Verdict(verdict), "Evidence."), **fields)


@pytest.mark.parametrize(
    ("own", "premise", "conditional", "expected"),
    [
        ("proved", "proved", False, "proved"),
        ("proved", "supported", False, "supported"),
        ("proved", "supported", True, "proved"),
        ("proved", "refuted", True, "inconclusive"),
        ("proved", "inconclusive", False, "inconclusive"),
        ("supported", "refuted", False, "inconclusive"),
        ("supported", "proved", False, "supported"),
        ("refuted", "supported", False, "inconclusive"),
    ],
)
def test_a_verdict_is_no_stronger_than_its_premise(own, premise, conditional, expected):
    claims = [fixed("b", own, premises=("a",), conditional=conditional), fixed("a", premise)]
    assert run(claims, Context())["b"].verdict == expected


def test_an_implication_does_not_launder_a_supported_premise():
    claims = [
        fixed("a", "supported"),
        fixed("b", "proved", premises=("a",), conditional=True),
        fixed("c", "proved", premises=("b",)),
    ]
    audit = run(claims, Context())
    assert "only supported: a" in audit["b"].evidence
    assert audit["c"].verdict == "supported"


@pytest.mark.parametrize("decide", [lambda context: 1 / 0, lambda context: None])
def test_a_crash_is_visible_and_spares_the_other_claims(decide):
    claims = [Claim("a", "here", "", decide), fixed("b", "proved", premises=("a",)), fixed("c", "proved")]
    audit = run(claims, Context())
    assert [decision.verdict for decision in audit.claims] == ["inconclusive", "inconclusive", "proved"]
    assert audit.to_dict()["failures"] == ["a"]
    assert "crashed" in audit["a"].evidence
    assert "did not run properly" in html_page(site(audit))


def test_refuting_the_paper_is_no_failure_but_refuting_a_repair_is():
    audit = run([fixed("a", "refuted", repair="b"), fixed("b", "refuted", printed=False)], Context(), ["a"])
    assert [decision.id for decision in audit.failures] == ["b"]


@pytest.mark.parametrize(
    ("cases", "worst", "holds"), [(5, 1.0, True), (5, 1.01, False), (0, 0.0, False), (5, float("nan"), False)]
)
def test_only_real_cases_without_violation_support_a_claim(cases, worst, holds):
    finding = from_ratio(cases, worst)
    assert (finding.verdict == "supported", finding.failed) == (holds, not holds)


@pytest.mark.parametrize("ratios", [[], [np.nan, 0.5], [0.5, np.nan], [0.5, 2.0]])
def test_one_bad_ratio_fails_a_claim_wherever_it_stands(ratios):
    assert from_ratios([0.5, 0.9], "cases").numbers == {"cases": 2, "tightest_ratio": 0.9}
    assert from_ratios(ratios, "cases").failed


@pytest.mark.parametrize(("small", "large"), [(2.0, 1.0), (-1.0, -2.0), (1.0, -1.0), (0.0, -1.0)])
def test_a_violated_check_supports_nothing_whatever_the_signs_of_its_sides(small, large):
    good, bad = (judge("", "", "", Comparison(np.array([a]), b, 1e-9)) for a, b in ((0.9, 1), (small, large)))
    assert tally([("good", good)]).verdict == "supported"
    assert bad.status == "violated" and tally([("good", good), ("bad", bad)]).failed


def test_selection_decides_only_what_is_needed():
    claims = [
        fixed("lemma-1", "refuted", repair="b"),
        fixed("b", "supported", premises=("c",)),
        fixed("c", "proved"),
        fixed("d", "proved"),
    ]
    audit = run(claims, Context(), ["Lemma 1", "lemma_1"])
    assert [decision.id for decision in audit.claims] == ["lemma-1"]
    assert [decision.id for decision in audit.related] == ["b", "c"]
    with pytest.raises(InputError, match="Did you mean lemma-1"):
        run(claims, Context(), ["lema1"])


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ([fixed("a", "proved"), fixed("a", "proved")], "two claims"),
        ([fixed("a", "refuted", repair="b")], "does not exist"),
        ([fixed("a", "proved", premises=("b",)), fixed("b", "proved", premises=("a",))], "circle"),
    ],
)
def test_a_broken_catalogue_is_refused(claims, cause):
    with pytest.raises(ZocheckError, match=cause):
        run(claims, Context())


def test_the_summary_follows_the_verdicts():
    for verdict, said in (("refuted", True), ("supported", False)):
        audit = run([fixed("theorem-1", verdict), fixed("theorem-2", "refuted")], Context())
        assert bool(points(audit)) is said
        assert ("false as printed" in errata_markdown(audit)) is said


def test_text_stays_text_in_the_page():
    claim = Claim(
        "a", "<i>", "<script>x</script>", lambda context: Finding(Verdict.PROVED, "<b>1</b>", ("<u>",))
    )
    page = html_page(site(run([claim], Context())))
    assert not any(tag in page for tag in ("<i>", "<script>", "<b>1", "<u>"))
