"""The audit on a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from zocheck.claims.base import Claim, Doubt, Topic, Verdict
from zocheck.claims.decisions import Audit, Decision
from zocheck.claims.report import causes, summary
from zocheck.cli.common import printable

_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.SUPPORTED: "cyan",
    Verdict.INCONCLUSIVE: "yellow",
    Verdict.REFUTED: "red",
    Doubt.GAP: "yellow",
    Doubt.NOT_CHECKED: "dim",
}


def _verdict(decision: Decision) -> Text:
    return Text(summary.label(decision), style=f"bold {_COLOURS[decision.verdict]}")


def _named(decision: Decision) -> Text:
    return Text.assemble(f"{decision.id}: ", _verdict(decision))


def _table(*headers: str) -> Table:
    return Table(*headers, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)


def _paragraphs(console: Console, rows: Sequence[tuple[str, Text | str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="bold", no_wrap=True)
    grid.add_column(overflow="fold")
    for heading, text in rows:
        grid.add_row(heading, Text(printable(text)) if isinstance(text, str) else text)
    console.print(grid)
    console.print()


def _detail(console: Console, audit: Audit, decision: Decision, brief: bool = False) -> None:
    claim, repair = decision.claim, audit.repair_of(decision)
    rows: list[tuple[str, Text | str]] = [
        ("Where", claim.where),
        ("The paper" if claim.printed else "Claim" if audit.file else "zocheck", claim.statement),
        ("Evidence", decision.evidence),
        *(("", line if audit.file else f"- {line}") for line in decision.finding.details if not brief),
    ]
    if claim.inherits:
        rows.append(("Inherited from", ", ".join(claim.inherits)))
    if claim.premises:
        rows.append(("Premises", Text("\n").join(_named(audit[id]) for id in claim.premises)))
    if repair:
        rows += [("Repair", _named(repair)), ("", repair.claim.statement), ("", repair.evidence)]
    if decision.finding.script:
        rows.append(("Script", f"--report DIR writes DIR/scripts/{decision.id}.py"))
    console.print(_named(decision), style="bold")
    _paragraphs(console, rows)


def _main_results(audit: Audit) -> Table:
    table = _table("Result", "Subject", "As printed", "Repaired")
    for result in summary.main_results(audit):
        repaired = _verdict(result.repair) if result.repair else ""
        table.add_row(result.decision.id, result.subject, _verdict(result.decision), repaired)
    return table


def _errors(audit: Audit) -> Table:
    table = _table(summary.error_count(audit), "Falls with it", "Repair")
    for cause in causes.errors(audit):
        repair = audit.repair_of(cause.root)
        table.add_row(cause.root.id, str(len(cause.casualties) or ""), repair.id if repair else "")
    return table


def _counts(audit: Audit) -> list[tuple[str, Text | str]]:
    return [
        (f"{count:>3} {name}", Text(summary.MEANINGS[name], style=_COLOURS[name]))
        for name, count in summary.standings(audit).items()
    ]


def _every_claim(audit: Audit) -> Table:
    table = _table("Claim", "Verdict", "Repair")
    table.columns[0].no_wrap = table.columns[2].no_wrap = True
    for decision in audit.claims:
        table.add_row(decision.id, _verdict(decision), decision.claim.repair or "")
    return table


def _summary(console: Console, audit: Audit, every: bool) -> None:
    console.print(Text(f"Audit of {printable(audit.file or summary.PAPER)}\n", style="bold"))
    if audit.file:
        for decision in audit.claims:
            _detail(console, audit, decision, brief=decision.verdict is Verdict.SUPPORTED and not every)
    else:
        _paragraphs(console, [(point.heading, point.text) for point in summary.points(audit)])
        tables = (
            _main_results(audit),
            _errors(audit),
            *([_every_claim(audit)] if every else []),
        )
        for table in tables:
            console.print(table)
            console.print()
    _paragraphs(console, _counts(audit))
    console.print(Text(f"Computed by {summary.provenance(audit)}."))
    if not audit.file:
        console.print(
            "Next: `zocheck audit theorem-1` for one claim, --all for every verdict, --report DIR for a web "
            "page."
        )


def show(console: Console, audit: Audit, *, detailed: bool, every: bool) -> None:
    """The claims that were asked for, or the summary; and last, whatever failed."""
    if detailed:
        for decision in audit.claims:
            _detail(console, audit, decision)
    else:
        _summary(console, audit, every)
    if broken := summary.broken(audit):
        console.print("\nThe audit did not run properly:", style="bold red")
        _paragraphs(console, [(decision.id, decision.evidence) for decision in broken])


def show_list(console: Console, claims: Sequence[Claim]) -> None:
    for topic in Topic:
        rows = [(claim.id, claim.statement) for claim in claims if claim.topic is topic]
        if rows:
            console.print(topic, style="bold underline")
            _paragraphs(console, rows)
