"""``zocheck audit``."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from zocheck.cli.common import JsonFlag, errors, finish, note, prepare_directory
from zocheck.errors import InputError


def command(
    claims: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CLAIM]...", help="Show these claims in detail, such as lemma-1."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write audit.html, audit.json and errata.md there.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Add a line for each claim to the summary.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="List the claims without deciding them.")] = False,
    thorough: Annotated[bool, typer.Option("--thorough", help="Try many more numerical cases.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Of the numerical cases.")] = 0,
    json: JsonFlag = False,
) -> None:
    """Decide the paper's claims by proof, counterexample and numerical check.

    Takes about a minute and needs no network. Refuted claims are findings, so the exit code is 0;
    it is 1 only if a proof, a counterexample or a check of zocheck's own fails.
    """
    from zocheck.claims import catalogue, runner
    from zocheck.claims.audit import audit
    from zocheck.claims.report.files import PAGE
    from zocheck.cli import audit_view

    known = runner.index(catalogue.CLAIMS)
    ids = runner.select(known, claims or [])
    if listing:
        if report:
            raise InputError(
                "--list decides nothing, so there is no report to write; leave out one of the two"
            )
        listed = [known[id] for id in ids or known]
        entries = [{"id": c.id, "where": c.where, "statement": c.statement} for c in listed]
        finish({"claims": entries}, lambda console: audit_view.show_list(console, listed))
    if report:
        prepare_directory(report)
    with _progress() as progress:
        result = audit(ids, thorough=thorough, seed=seed, report=report, progress=progress)
    if report:
        note(f"the report is {report / PAGE}")
    finish(
        result.to_dict(),
        lambda console: audit_view.show(console, result, detailed=bool(ids), every=every),
        ok=not result.failures,
    )


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    columns = (BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}"))
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        task = bar.add_task("", total=None)
        yield lambda id, done, total: bar.update(task, description=id, completed=done, total=total)
