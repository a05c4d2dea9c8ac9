"""The report's page. Formulas are MathML, plots are embedded, and there is no JavaScript."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from zocheck.claims.base import Topic
from zocheck.claims.report import causes, summary
from zocheck.claims.report.misprints import MISPRINTS
from zocheck.claims.report.opening import opening
from zocheck.claims.report.parts import Site, badge, formulas, link, plot, section, table, whole_page
from zocheck.claims.runner import Decision
from zocheck.symbolic.chain import TEXTBOOK

_NOTATION = (
    "The notation is the paper's. D_t is the squared distance from x_t to the snapshot (SVRG), or its mean "
    r"squared distance to the points of the table (SAGA). $\tilde{\nu}$ is the Lyapunov function at the "
    r"start "
    "less its lower bound, F* is the sum of the infima of the loss and the penalties, and chi_min is the "
    "least chi_t. Unless a claim says that it holds on every path, each random quantity stands for its "
    "expectation."
)


def _named(decision: Decision | None) -> str:
    return f"{link(decision)} {badge(decision)}" if decision else ""


def _references(heading: str, items: Sequence[str]) -> str:
    return f'<p class="muted">{heading}: {", ".join(items)}</p>' if items else ""


def _details(site: Site, decision: Decision) -> str:
    lines = decision.finding.details
    if decision.claim.topic is Topic.OWN:  # a case, laid out in columns
        return "<pre>" + escape("\n".join(lines)) + "</pre>"
    items = "".join(f"<li>{site.text(line)}</li>" for line in lines)
    return items and f'<ul class="details">{items}</ul>'


def _entry(site: Site, decision: Decision) -> str:
    """One line that unfolds. Its id stands inside, so that a link to it opens it."""
    audit, claim = site.audit, decision.claim
    repair = audit.repair_of(decision)
    origin = claim.where if claim.printed or audit.file else f"{claim.where}; zocheck's statement"
    script = site.script_link(claim.id, "Check it with this script.")
    parts = [
        f"<p>{site.text(claim.statement)}</p>",
        formulas(claim.latex),
        f"<p><b>Evidence.</b> {site.text(decision.evidence)} {script}</p>",
        plot(decision),
        _details(site, decision),
        _references("Inherited from", [site.text(f"`{id}`") for id in claim.inherits]),
        _references("Premises", [_named(audit[id]) for id in claim.premises]),
        _references("Textbook facts", [f'<a href="#fact-{id}">{id}</a>' for id in claim.textbook]),
        _references(
            "Also known as", [f"<code>{escape(id)}</code>" for id in claim.aliases if id != claim.id]
        ),
    ]
    if repair:
        instead = f"{_named(repair)} {site.text(repair.claim.statement)}"
        parts.append(f'<p class="repair"><b>Repair.</b> {instead}</p>')
    is_open = " open" if decision.failed or len(audit.claims) < summary.FEW else ""
    return (
        f'<details class="claim {decision.verdict}"{is_open}><summary><code>{escape(claim.id)}</code> '
        f'{badge(decision)} <span class="muted">{site.text(origin)}</span></summary>\n'
        f'<article id="{escape(claim.id)}">{"".join(filter(None, parts))}</article></details>'
    )


def _heading(site: Site) -> list[str]:
    audit = site.audit
    source = f"The claims of <code>{escape(audit.file)}</code>." if audit.file else ""
    if not source:
        addresses = ", ".join(
            f'<a href="{address}">{name}</a>' for name, address in summary.ADDRESSES.items()
        )
        source = (
            f'{escape(summary.PAPER)} ({addresses}), <a href="#text">with its supplement</a>. '
            "The claims and proofs are model-written."
        )
    broken = ", ".join(map(link, summary.broken(audit)))
    return [
        f"<h1>{escape(summary.title(audit))}</h1>",
        f'<p class="muted">{source} Computed by {escape(summary.provenance(audit))}.</p>',
        broken and f'<p class="alarm"><b>This audit did not run properly:</b> {broken}</p>',
    ]


def _points(site: Site, points: Sequence[summary.Headline]) -> str:
    entries = "".join(f"<dt>{point.heading}</dt><dd>{site.text(point.text)}</dd>" for point in points)
    return entries and f"<dl>{entries}</dl>"


def _findings(site: Site) -> list[str]:
    audit = site.audit
    points, first_screen = summary.points(audit), opening(site)
    bad, good = ([point for point in points if point.is_fault is kind] for kind in (True, False))
    results = (
        (link(r.decision), site.text(r.subject), badge(r.decision), _named(r.repair))
        for r in summary.main_results(audit)
    )
    proofs = ", ".join(site.text(path) for path in site.links if path.endswith(".md"))
    return [
        f'<p class="lead">{site.text(bad[0].text)}</p>{first_screen}' if first_screen else _points(site, bad),
        section(
            "holds",
            "What holds",
            _points(site, good) + table(("Result", "Subject", "As printed", "Repaired"), results),
        ),
        proofs and f"<p>The corrected theorems, with their proofs: {proofs}.</p>",
    ]


def _causes(site: Site, found: Sequence[causes.Cause]) -> str:
    def row(cause: causes.Cause) -> list[str]:
        root, count = cause.root, len(cause.casualties)
        casualties = f"{count} claims" if count > 2 else ", ".join(map(link, cause.casualties))
        return [
            f"{link(root)} {site.script_link(root.id, '(script)')}<br>"
            f'<span class="muted">{site.text(root.claim.where)}</span>',
            site.text(root.claim.statement),
            *([] if site.audit.file else [casualties, _named(site.audit.repair_of(root))]),
        ]

    header = ("Claim", "Statement", *([] if site.audit.file else ["Falls with it", "Repair"]))
    return table(header, map(row, found))


def _faults(site: Site) -> list[str]:
    audit = site.audit
    unchecked = (
        (link(d), site.text(d.claim.statement), site.text(d.evidence))
        for d in filter(summary.is_unchecked, audit.claims)
    )
    return [
        section(
            "errors", summary.error_count(audit), _causes(site, causes.errors(audit)), summary.weight(audit)
        ),
        section("gaps", "Gaps in the proofs", _causes(site, causes.gaps(audit)), summary.GAPS),
        section("unchecked", "Not checked", table(("Claim", "Statement", "Why"), unchecked)),
    ]


def _textbook(site: Site) -> str:
    cited = {id for decision in site.audit.decisions.values() for id in decision.claim.textbook}
    rows = (
        (f'<span id="fact-{id}">{id}</span>', site.text(fact.text), formulas(fact.latex))
        for id, fact in TEXTBOOK.items()
        if id in cited
    )
    lead = (
        "Each step of the repaired and corrected theorems is certified from earlier steps, the theorem's "
        "conditions, the definition of the algorithm and these facts. The facts are not proved here; each "
        "use of one is evaluated on exact batch trees. Any other claim lists what it takes as known in its "
        "entry."
    )
    return section("textbook", "Taken as known", table(("Fact", "In words", "For example"), rows), lead)


def _claims(site: Site) -> list[str]:
    audit = site.audit
    standings = summary.standings(audit)
    counts = (
        (f'<a href="#{topic.name.lower()}">{topic}</a>', *(str(found[name] or "") for name in standings))
        for topic in Topic
        if (found := summary.standings(audit, topic))
    )
    meanings = " ".join(f"<b>{name}</b>: {summary.MEANINGS[name]}." for name in standings)
    notation = "" if audit.file else f" {site.text(_NOTATION)}"
    parts = [
        section("claims", "Every claim", table(("Part", *standings), counts)),
        f'<p class="muted">{meanings}{notation}</p>',
    ]
    for topic in Topic:
        entries = [_entry(site, d) for d in audit.decisions.values() if d.claim.topic is topic]
        if entries:
            parts += [f'<h3 id="{topic.name.lower()}">{topic}</h3>', *entries]
    return parts


def _about_the_text(site: Site) -> list[str]:
    misprints = ([site.text(text) for text in (m.where, m.printed, m.correction)] for m in MISPRINTS)
    return [
        section("text", "The audited text", f"<p>{escape(summary.TEXT)}</p>"),
        f"<details><summary>{len(MISPRINTS)} misprints and points of wording</summary>"
        f"{table(('Where', 'Printed', 'Correction'), misprints)}</details>",
    ]


def html_page(site: Site) -> str:
    """The whole report."""
    body = [*_heading(site), *_findings(site), *_faults(site), _textbook(site), *_claims(site)]
    return whole_page(summary.title(site.audit), body if site.audit.file else body + _about_the_text(site))
