"""The errata in Markdown. They hold verdicts but no measured figure, so every run writes the same text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from zocheck.claims.decisions import Audit, Decision
from zocheck.claims.report import causes, summary
from zocheck.claims.report.misprints import MISPRINTS
from zocheck.claims.report.typeset import as_markdown
from zocheck.storage.tables import table


def _section(heading: str, header: Sequence[str], rows: Iterable[Sequence[str]], lead: str = "") -> list[str]:
    listed = list(rows)
    return [heading, lead, table(header, listed)] if listed else []


def _row(audit: Audit, decision: Decision) -> list[str]:
    claim, repair = decision.claim, audit.repair_of(decision)
    instead = repair and f"`{repair.id}` ({summary.label(repair)}): {as_markdown(repair.claim.statement)}"
    return [f"`{claim.id}`", claim.where, " ".join(as_markdown(claim.statement).split()), instead or ""]


def errata_markdown(audit: Audit) -> str:
    """The causes beside their repairs, then what inherits from them, what is open, and the misprints."""
    errors, gaps = causes.errors(audit), causes.gaps(audit)
    header = ("Claim", "Where", "Statement", "What holds instead")
    addresses = ", ".join(f"[{name}]({address})" for name, address in summary.ADDRESSES.items())
    parts = [
        "# Errata",
        f"For `{audit.file}`."
        if audit.file
        else f"For {summary.PAPER} ({addresses}). {summary.TEXT}\n\nThe statements and the repairs are "
        "model-written; the verdicts are computed. `zocheck audit ID` shows the evidence for a row, and "
        "`zocheck audit --report DIR` writes this file.",
        "\n".join(f"- **{point.heading}.** {as_markdown(point.text)}" for point in summary.points(audit)),
        *_section(
            f"## {summary.error_count(audit)}",
            header,
            (_row(audit, cause.root) for cause in errors),
            summary.weight(audit),
        ),
        *_section("## Gaps in the proofs", header, (_row(audit, cause.root) for cause in gaps), summary.GAPS),
    ]
    for cause in (*errors, *gaps):
        rows = ([*_row(audit, decision), summary.label(decision)] for decision in cause.casualties)
        parts += _section(f"## What falls with `{cause.root.id}`", (*header, "Verdict"), rows)
    unchecked = (
        [*_row(audit, d)[:3], as_markdown(d.evidence)] for d in filter(summary.is_unchecked, audit.claims)
    )
    parts += _section("## Not checked", (*header[:3], "Why"), unchecked)
    if not audit.file:
        misprints = ((m.where, m.printed, m.correction) for m in MISPRINTS)
        parts += _section("## Misprints and wording", ("Where", "Printed", "Correction"), misprints)
    return "\n\n".join(filter(None, parts)) + "\n"
