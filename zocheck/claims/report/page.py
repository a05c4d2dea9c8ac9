"""One HTML page that needs nothing else: formulas are MathML, plots are embedded, and there is no script."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from latex2mathml.converter import convert

from zocheck import plotting
from zocheck._version import __version__
from zocheck.claims.base import Topic, Verdict
from zocheck.claims.report import summary
from zocheck.claims.report.misprints import MISPRINTS
from zocheck.claims.runner import Audit, Decision

_NOTATION = (
    r"The notation is the paper's. $D_t$ is the squared distance from $x_t$ to the snapshot (SVRG), or its "
    r"mean squared distance to the points of the table (SAGA). $\tilde{\nu}$ is the Lyapunov function at the "
    r"start less its lower bound, $F^*$ is the sum of the infima of the loss and the penalties, and "
    r"$\chi_{\min}$ is the least $\chi_t$. Unless a claim says that it holds on every path, each random "
    "quantity stands for its expectation."
)
_NAMESPACE = ' xmlns="http://www.w3.org/1998/Math/MathML"'
_STYLED_LETTERS = {r"\mathcal{L}": "\N{SCRIPT CAPITAL L}", r"\mathcal{I}": "\N{SCRIPT CAPITAL I}"}


def mathml(latex: str, display: str = "inline") -> str:
    for command, letter in _STYLED_LETTERS.items():
        latex = latex.replace(command, f"{{{letter}}}")
    return convert(latex, display=display).replace(_NAMESPACE, "")


def _markdown(text: str) -> str:
    """Text with $formulas$ and `code`."""
    pieces = re.split(r"\$(.+?)\$", text)
    return "".join(
        mathml(piece) if index % 2 else re.sub("`(.+?)`", r"<code>\1</code>", escape(piece))
        for index, piece in enumerate(pieces)
    )


def _badge(decision: Decision) -> str:
    return f'<span class="verdict {decision.verdict}">{escape(summary.label(decision))}</span>'


def _link(decision: Decision) -> str:
    return f'<a href="#{escape(decision.id)}"><code>{escape(decision.id)}</code></a>'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{cell}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>\n" for row in rows)
    return f'<div class="wide"><table><tr>{head}</tr>\n{body}</table></div>'


def _plot(decision: Decision) -> str:
    if decision.finding.plot is None:
        return ""
    picture = io.BytesIO()
    with plotting.style():
        figure = plotting.new_figure(plotting.PAGE_WIDTH, 2.8)
        decision.finding.plot(figure.add_subplot())
        figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="The evidence for {escape(decision.id)}" src="{source}">'


def _references(heading: str, decisions: Sequence[Decision]) -> str:
    listed = ", ".join(f"{_link(decision)} ({escape(summary.label(decision))})" for decision in decisions)
    return f'<p class="muted">{heading}: {listed}</p>' if decisions else ""


def _article(audit: Audit, decision: Decision) -> str:
    claim, repair = decision.claim, audit.repair_of(decision)
    origin = claim.where if claim.printed else f"{claim.where}; zocheck's statement"
    parts = [
        f'<h3><a href="#{escape(claim.id)}">{escape(claim.id)}</a>{_badge(decision)}'
        f'<span class="muted">{escape(origin)}</span></h3>',
        f"<p>{escape(claim.statement)}</p>",
        *(f'<div class="formula">{mathml(line, "block")}</div>' for line in claim.latex.splitlines()),
        f"<p><b>Evidence.</b> {_markdown(decision.evidence.replace('$', ''))}</p>",
        _plot(decision),
        _references("Premises", [audit[id] for id in claim.premises]),
        _references("Derivation", audit.derivations_of(decision)),
    ]
    if decision.finding.details:
        items = "".join(f"<li>{escape(line)}</li>" for line in decision.finding.details)
        parts.append(f"<details><summary>Details</summary><ul>{items}</ul></details>")
    if repair:
        parts.append(
            f'<p class="repair"><b>Repair.</b> {_link(repair)} {_badge(repair)} '
            f"{escape(repair.claim.statement)}</p>"
        )
    return (
        f'<article id="{escape(claim.id)}" class="{decision.verdict}">\n'
        + "\n".join(filter(None, parts))
        + "\n</article>"
    )


def _overview(audit: Audit) -> list[str]:
    parts = []
    if audit.failures:
        parts.append(
            '<p class="alarm"><b>This audit did not run properly:</b> '
            f"{', '.join(map(_link, audit.failures))}</p>"
        )
    entries = "".join(
        f"<dt>{point.heading}</dt><dd>{escape(point.text)}</dd>" for point in summary.points(audit)
    )
    parts.append(f"<dl>{entries}</dl>")
    results = [
        (
            _link(r.decision),
            r.subject,
            _badge(r.decision),
            f"{_link(r.repair)} {_badge(r.repair)}" if r.repair else "",
        )
        for r in summary.main_results(audit)
    ]
    if results:
        parts.append(_table(("Result", "Subject", "As printed", "Repaired"), results))
    counts = [
        (f'<a href="#{topic.name.lower()}">{topic}</a>', *(str(count or "") for count in found.values()))
        for topic in Topic
        if any((found := audit.counts(topic)).values())
    ]
    parts.append(
        _table(
            ("Part", *(f'<span class="verdict {verdict}">{verdict}</span>' for verdict in Verdict)), counts
        )
    )
    meanings = " ".join(f"<b>{verdict}</b>: {meaning}." for verdict, meaning in summary.MEANINGS.items())
    parts.append(
        f'<p class="muted">{meanings} The counts include the repairs. See also the <a '
        'href="#misprints">misprints</a>.</p>'
    )
    parts.append(f'<p class="muted">{_markdown(_NOTATION)}</p>')
    return parts


def html_page(audit: Audit) -> str:
    """The whole report."""
    body = [
        "<h1>Audit of zeroth-order stochastic ADMM</h1>",
        f'<p class="muted">{escape(summary.PAPER)}. The claims and proofs are model-written; every verdict '
        "was "
        f"computed by zocheck {__version__} ({'thorough' if audit.thorough else 'default'} run, seed "
        f"{audit.seed}; data: {escape(', '.join(audit.problems) or 'none')}).</p>",
        *_overview(audit),
    ]
    for topic in Topic:
        articles = [_article(audit, d) for d in audit.decisions.values() if d.claim.topic is topic]
        if articles:
            body += [f'<h2 id="{topic.name.lower()}">{topic}</h2>', *articles]
    misprints = ([_markdown(text) for text in (m.where, m.printed, m.correction)] for m in MISPRINTS)
    body += [
        '<h2 id="misprints">Misprints and wording</h2>',
        _table(("Where", "Printed", "Correction"), misprints),
    ]
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>zocheck audit</title><style>\n{style}</style>"
    )
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>\n'
        + "\n".join(body)
        + "\n</body></html>\n"
    )
