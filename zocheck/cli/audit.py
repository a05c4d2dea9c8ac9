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
    file: Annotated[
        Path | None,
        typer.Option(
            "--claims", metavar="FILE.py", help="Decide your own lemmas, marked with @zc.lemma, instead."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a web page, JSON, errata and scripts there.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Add a line for each claim to the summary.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="List the claims without deciding them.")] = False,
    thorough: Annotated[bool, typer.Option("--thorough", help="Try many more numerical cases.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Of the numerical cases.")] = 0,
    json: JsonFlag = False,
) -> None:
    """Decide the paper's claims by proof, counterexample and numerical check.

    Takes about a minute and needs no network. The paper's refuted claims are findings, so the exit
    code is 0. It is 1 if a proof or a check of zocheck's fails, or if a lemma of yours is refuted or crashes.
    """
    from zocheck.claims import runner
    from zocheck.claims.audit import audit, known_claims
    from zocheck.claims.report.files import PAGE
    from zocheck.cli import audit_view

    ids = claims or []
    if given := [id for id in ids if Path(id).suffix == ".py"]:
        raise InputError(f"a file of claims goes after --claims: zocheck audit --claims {given[0]}")
    if listing:
        if report:
            raise InputError(
                "--list decides nothing, so there is no report to write; leave out one of the two"
            )
        known = {claim.id: claim for claim in known_claims(file)}
        named = {id: claim for claim in known.values() for id in (claim.id, *claim.aliases)}
        listed = [named[id] for id in runner.select(known, ids) or known]
        entries = [{"id": c.id, "where": c.where, "statement": c.statement} for c in listed]
        finish({"claims": entries}, lambda console: audit_view.show_list(console, listed))
    if report:
        prepare_directory(report)
    with _progress() as progress:
        result = audit(ids, file=file, thorough=thorough, seed=seed, report=report, progress=progress)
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
