"""The errata in Markdown. They hold verdicts but no measured figure, so every run writes the same text."""

from __future__ import annotations

import re

from zocheck.claims.base import Topic, Verdict
from zocheck.claims.report.misprints import MISPRINTS
from zocheck.claims.report.summary import PAPER, label, points
from zocheck.claims.runner import Audit, Decision
from zocheck.storage.tables import table


def _plain(text: str) -> str:
    """Keep Markdown from reading the stars and angle brackets of a formula."""
    return re.sub(r"([*<])", r"\\\1", text)


def _row(audit: Audit, decision: Decision) -> list[str]:
    repair = audit.repair_of(decision)
    instead = f"`{repair.id}` ({label(repair)}): {_plain(repair.claim.statement)}" if repair else "None."
    return [f"`{decision.id}`", decision.claim.where, _plain(decision.claim.statement), instead]


def errata_markdown(audit: Audit) -> str:
    """Every printed claim that is refuted or open, beside its repair, and then the misprints."""
    printed = [decision for decision in audit.claims if decision.claim.printed]
    header = ("Claim", "Where", "The paper says, or relies on", "What holds instead")
    parts = [
        "# Errata",
        f"For {PAPER}, with its supplement. The statements and the repairs are model-written; the verdicts "
        "are computed. `zocheck audit ID` shows the evidence for a row, and `zocheck audit --report DIR` "
        "writes this file.",
        "\n".join(f"- **{point.heading}.** {_plain(point.text)}" for point in points(audit)),
        "## Refuted",
    ]
    for topic in Topic:
        rows = [_row(audit, d) for d in printed if d.claim.topic is topic and d.verdict is Verdict.REFUTED]
        if rows:
            parts += [f"### {topic}", table(header, rows)]
    undecided = [_row(audit, d) for d in printed if d.verdict is Verdict.INCONCLUSIVE]
    parts += ["## Undecided", table(header, undecided), "## Misprints and wording"]
    parts.append(
        table(("Where", "Printed", "Correction"), ((m.where, m.printed, m.correction) for m in MISPRINTS))
    )
    return "\n\n".join(filter(None, parts)) + "\n"
