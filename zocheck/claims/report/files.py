"""The files that ``zocheck audit --report`` writes."""

from __future__ import annotations

from pathlib import Path

from zocheck.claims.report.errata import errata_markdown
from zocheck.claims.report.page import html_page
from zocheck.claims.runner import Audit
from zocheck.storage.files import atomic_path, write_json

PAGE = "audit.html"


def write_report(audit: Audit, folder: Path) -> None:
    """Write the verdicts first, so that they survive if a plot cannot be drawn."""
    write_json(folder / "audit.json", audit.to_dict())
    for name, render in (("errata.md", errata_markdown), (PAGE, html_page)):
        with atomic_path(folder / name) as scratch:
            scratch.write_text(render(audit), encoding="utf-8")
