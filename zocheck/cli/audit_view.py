"""The audit on a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from zocheck.claims.base import Claim, Topic, Verdict
from zocheck.claims.report import summary
from zocheck.claims.runner import Audit, Decision
from zocheck.cli.common import printable

_COLOURS = {
    Verdict.PROVED: "green",
    Verdict.SUPPORTED: "cyan",
    Verdict.INCONCLUSIVE: "yellow",
    Verdict.REFUTED: "red",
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


def _detail(console: Console, audit: Audit, decision: Decision) -> None:
    claim, repair = decision.claim, audit.repair_of(decision)
    rows: list[tuple[str, Text | str]] = [
        ("Where", claim.where),
        ("The paper" if claim.printed else "zocheck", claim.statement),
        ("Evidence", decision.evidence),
        *(("", f"- {line}") for line in decision.finding.details),
    ]
    if claim.premises:
        rows.append(("Premises", Text("\n").join(_named(audit[id]) for id in claim.premises)))
    rows += [("Derivation", _named(other)) for other in audit.derivations_of(decision)]
    if repair:
        rows += [("Repair", _named(repair)), ("", repair.claim.statement), ("", repair.evidence)]
        rows += [("Derivation", _named(other)) for other in audit.derivations_of(repair)]
    console.print(_named(decision), style="bold")
    _paragraphs(console, rows)


def _main_results(audit: Audit) -> Table:
    table = _table("Result", "Subject", "As printed", "Repaired")
    for result in summary.main_results(audit):
        repaired = _verdict(result.repair) if result.repair else ""
        table.add_row(result.decision.id, result.subject, _verdict(result.decision), repaired)
    return table


def _counts(audit: Audit) -> Table:
    table = _table(f"{len(audit.claims)} claims, repairs included")
    for verdict in Verdict:
        table.add_column(verdict, justify="right", style=_COLOURS[verdict])
    for topic in Topic:
        table.add_row(topic, *(str(count or "") for count in audit.counts(topic).values()))
    table.add_row("All", *map(str, audit.counts().values()), style="bold")
    return table


def _every_claim(audit: Audit) -> Table:
    table = _table("Claim", "Verdict", "Repair")
    table.columns[0].no_wrap = table.columns[2].no_wrap = True
    for decision in audit.claims:
        table.add_row(decision.id, _verdict(decision), decision.claim.repair or "")
    return table


def _summary(console: Console, audit: Audit, every: bool) -> None:
    console.print(Text(f"Audit of {summary.PAPER}\n", style="bold"))
    _paragraphs(console, [(point.heading, point.text) for point in summary.points(audit)])
    for table in (_main_results(audit), _counts(audit), *([_every_claim(audit)] if every else [])):
        console.print(table)
        console.print()
    _paragraphs(console, [(str(verdict), meaning) for verdict, meaning in summary.MEANINGS.items()])
    console.print(
        "Next: `zocheck audit theorem-1` for one claim, --all for every verdict, --report DIR for a web page."
    )


def show(console: Console, audit: Audit, *, detailed: bool, every: bool) -> None:
    """The claims that were asked for, or the summary; and last, whatever failed."""
    if detailed:
        for decision in audit.claims:
            _detail(console, audit, decision)
    else:
        _summary(console, audit, every)
    if audit.failures:
        console.print("\nThe audit did not run properly:", style="bold red")
        _paragraphs(console, [(decision.id, decision.evidence) for decision in audit.failures])


def show_list(console: Console, claims: Sequence[Claim]) -> None:
    for topic in Topic:
        rows = [(claim.id, claim.statement) for claim in claims if claim.topic is topic]
        if rows:
            console.print(topic, style="bold underline")
            _paragraphs(console, rows)
