"""The pieces of HTML that the parts of the page share."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from importlib import resources

from zocheck import plotting
from zocheck.claims.decisions import Audit, Decision
from zocheck.claims.report import summary
from zocheck.claims.report.typeset import mathml, prose


@dataclass(frozen=True)
class Site:
    """An audit with the files around its page.

    Attributes
    ----------
    links : mapping of str to str
        The address of each claim, and of each written proof by its path in the repository.
    scripts : mapping of str to str
        The address of each refutation's script, by id.
    """

    audit: Audit
    links: Mapping[str, str]
    scripts: Mapping[str, str]

    def text(self, text: str) -> str:
        return prose(text, self.links)

    def script_link(self, id: str, label: str = "script") -> str:
        return f'<a href="{escape(self.scripts[id])}">{label}</a>' if id in self.scripts else ""


def badge(decision: Decision) -> str:
    tone = "unchecked" if summary.is_unchecked(decision) else decision.verdict
    return f'<span class="verdict {tone}">{escape(summary.label(decision))}</span>'


def link(decision: Decision) -> str:
    return f'<a href="#{escape(decision.id)}"><code>{escape(decision.id)}</code></a>'


def formulas(latex: str) -> str:
    return "".join(f'<div class="formula">{mathml(line, "block")}</div>' for line in latex.splitlines())


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Nothing, if there is no row. Each cell names its column, for narrow screens, which stack them."""

    def line(row: Sequence[str]) -> str:
        cells = (f'<td data-column="{name}">{cell}</td>' for name, cell in zip(header, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>\n"

    head, body = "".join(f"<th>{name}</th>" for name in header), "".join(map(line, rows))
    return body and f'<div class="wide"><table><thead><tr>{head}</tr></thead>\n{body}</table></div>'


def section(id: str, heading: str, body: str, lead: str = "") -> str:
    """Nothing, if there is no body."""
    return body and f'<h2 id="{id}">{heading}</h2>\n{lead and f"<p>{lead}</p>"}{body}'


def plot(decision: Decision, width: float = plotting.PAGE_WIDTH, height: float = 2.8) -> str:
    if decision.finding.plot is None:
        return ""
    picture = io.BytesIO()
    with plotting.style():
        figure = plotting.new_figure(width, height)
        decision.finding.plot(figure.add_subplot())
        figure.savefig(picture, format="svg", metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="The evidence for {escape(decision.id)}" src="{source}">'


def whole_page(title: str, body: Iterable[str], kind: str = "report") -> str:
    style = resources.files(__package__).joinpath("page.css").read_text(encoding="utf-8")
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>\n{style}</style>"
    )
    content = "\n".join(filter(None, body))
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n'
        f'<body class="{kind}">\n{content}\n</body></html>\n'
    )
