"""The files that ``zocheck audit --report`` writes."""

from __future__ import annotations

import textwrap
from pathlib import Path
from urllib.parse import quote

from zocheck.claims.decisions import Audit, Decision
from zocheck.claims.report import summary
from zocheck.claims.report.errata import errata_markdown
from zocheck.claims.report.page import html_page
from zocheck.claims.report.parts import Site, whole_page
from zocheck.claims.report.typeset import document
from zocheck.storage.files import atomic_path, write_json

PAGE = "audit.html"
_PACKAGE = Path(__file__).resolve().parents[2]


def _written_proofs(audit: Audit) -> dict[str, Path]:
    """The corrected theorems, by their path in the repository. A wheel has copies; see hatch_build.py."""
    files = (
        file for root in (_PACKAGE.parent, _PACKAGE) for file in sorted(root.glob("theory/theorem-*.md"))
    )
    return {} if audit.file else {f"theory/{file.name}": file for file in files}


def site(audit: Audit) -> Site:
    """Where everything stands, seen from the page."""
    decisions = audit.decisions
    links = {name: f"#{id}" for id, d in decisions.items() for name in (id, *d.claim.aliases)}
    links |= {path: f"{file.stem}.html" for path, file in _written_proofs(audit).items()}
    scripts = {id: f"scripts/{quote(id, safe='')}.py" for id, d in decisions.items() if d.finding.script}
    return Site(audit, links, scripts)


def _script(audit: Audit, decision: Decision) -> str:
    claim = decision.claim
    paragraphs = (
        f"A counterexample to {claim.id}: {claim.statement}",
        f"{claim.where}." if audit.file else f"{summary.PAPER}. {claim.where}.",
        f"Written by {summary.provenance(audit)}.",
    )
    comment = "\n#\n".join(
        textwrap.fill(text, 110, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
        for text in paragraphs
    )
    return f"{comment}\n\n{decision.finding.script}"


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_report(audit: Audit, folder: Path) -> None:
    """Write the verdicts first, so that they survive if a plot cannot be drawn."""
    write_json(folder / "audit.json", audit.to_dict())
    _write(folder / "errata.md", errata_markdown(audit))
    pages, proofs = site(audit), _written_proofs(audit)
    for id in pages.scripts:
        _write(folder / "scripts" / f"{id}.py", _script(audit, audit[id]))
    links = {name: PAGE + address for name, address in pages.links.items() if address[0] == "#"} | {
        f.name: pages.links[p] for p, f in proofs.items()
    }
    for path, file in proofs.items():
        body = [
            f'<p><a href="{PAGE}">Back to the audit</a></p>',
            document(file.read_text(encoding="utf-8"), links),
        ]
        _write(folder / pages.links[path], whole_page(file.stem, body, "proof"))
    _write(folder / PAGE, html_page(pages))
