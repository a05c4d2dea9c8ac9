"""zocheck reproduce: the paper's figures and tables, and the plots of the theory."""

from __future__ import annotations

import dataclasses
import enum
import importlib
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from zocheck.cli.attack_options import AttackOptions
from zocheck.cli.common import (
    JsonFlag,
    errors,
    finish,
    given_options,
    option_groups,
    prepare_directory,
    printable,
)
from zocheck.errors import InputError

if TYPE_CHECKING:
    from zocheck.studies.engine.jobs import Job, Outcome
    from zocheck.studies.engine.study import Study


class Reproduction(enum.StrEnum):
    figure1 = "figure1"
    figure2 = "figure2"
    figure3 = "figure3"
    theory = "theory"
    all = "all"


MODULES = {
    "theory": "theory.study",
    "figure1": "classification.figure1",
    "table1": "classification.table1",
    "attack": "attack.study",
}
STUDIES = {
    Reproduction.figure1: ("figure1", "table1"),
    Reproduction.figure2: ("attack",),
    Reproduction.figure3: ("attack",),
    Reproduction.theory: ("theory",),
    Reproduction.all: ("theory", "figure1", "table1", "attack"),
}


@dataclasses.dataclass(frozen=True)
class StudyOptions:
    """The size of a study, where it runs and where it writes."""

    quick: Annotated[
        bool, typer.Option("--quick", help="A small offline study; its file names end in -quick.")
    ] = False
    redraw: Annotated[
        bool, typer.Option("--redraw", help="Draw from the numbers stored in --out, and run nothing.")
    ] = False
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Local worker processes.")] = 1
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where results go.")] = Path("paper_figures")
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where finished runs are kept; .cache in --out by default."),
    ] = None


@dataclasses.dataclass(frozen=True)
class Reproduced:
    """What one study gave."""

    name: str
    summary: str
    files: list[Path]
    computed: int
    cached: int
    failed: list[str]
    diverged: list[str]


@option_groups
def command(
    options: StudyOptions,
    network: AttackOptions,
    target: Annotated[
        Reproduction, typer.Argument(help="figure1 includes Tables 1 and 2.")
    ] = Reproduction.all,
    json: JsonFlag = False,
) -> None:
    """Regenerate the paper's figures and tables.

    Every finished run is kept, so the same command resumes an interrupted study. Figures 2 and 3 come from
    one study. At full size this needs the paper's data sets and takes an hour or more: try --quick first.
    """
    if (given := given_options(network)) and STUDIES[target] != ("attack",):
        raise InputError(f"only figure2 and figure3 take {', '.join(given)}")
    results = []
    for name in STUDIES[target]:
        study = _study(options, _command_line(target, options, network))
        arguments = [network.target(options.quick)] if name == "attack" else []
        results.append(_reproduce(name, study, options.redraw, arguments))
    files = [path for result in results for path in result.files]
    payload = {"target": target, "quick": options.quick, "files": files, "studies": results}
    finish(payload, lambda console: _render(console, results), ok=not any(each.failed for each in results))


def _study(options: StudyOptions, command_line: str) -> Study:
    from zocheck.studies.engine.study import Study

    settings = {name: getattr(options, name) for name in ("out", "quick", "jobs", "scheduler", "cache")}
    study = Study(**settings, command=command_line, report=_show_run)
    if not options.redraw:
        for folder in filter(None, (options.out, options.cache)):
            prepare_directory(folder)
    return study


def _reproduce(name: str, study: Study, redraw: bool, arguments: list[Any]) -> Reproduced:
    module = importlib.import_module(f"zocheck.studies.{MODULES[name]}")
    if not redraw:
        errors.print(f"Running the {'quick ' * study.quick}study {name}", style="bold")
        module.compute(study, *arguments)
    summary = module.draw(study, *arguments)
    cached = sum(outcome.cached for _, outcome in study.finished.values())
    counts = len(study.finished) - cached, cached
    return Reproduced(name, summary, study.written, *counts, study.labels("failed"), study.labels("diverged"))


def _command_line(target: Reproduction, options: StudyOptions, network: AttackOptions) -> str:
    """The command for the provenance, without folders or the scheduler's address."""
    words = ["zocheck", "reproduce", target.value, *["--quick"] * options.quick]
    words += ["--jobs", str(options.jobs)] * (options.jobs > 1)
    words += ["--scheduler", "ADDRESS"] * (options.scheduler is not None)
    for option in given_options(network):
        value = getattr(network, option.removeprefix("--").replace("-", "_"))
        words += [option, Path(value).name if option in ("--model", "--images") else str(value)]
    return shlex.join(words)


def _show_run(run: Job, outcome: Outcome) -> None:
    if not outcome.cached:
        detail = outcome.error or f"{outcome.cpu_seconds:.1f} s"
        style = {"done": "dim", "diverged": "yellow", "failed": "bold red"}[outcome.status]
        errors.print(Text(printable(f"  {outcome.status:8} {run} ({detail})"), style), soft_wrap=True)


def _render(console: Console, results: list[Reproduced]) -> None:
    from rich.markdown import Markdown

    for result in results:
        console.print(Markdown(printable(result.summary), hyperlinks=False))
        if result.computed or result.cached:
            console.print(
                f"Runs: {result.computed} computed, {result.cached} from the cache; "
                f"{len(result.diverged)} diverged, {len(result.failed)} failed."
            )
        for label in result.failed:
            console.print(Text(printable(f"Failed: {label}"), "bold red"), soft_wrap=True)
        console.print(Text(printable(f"Wrote {', '.join(map(str, result.files))}\n")), soft_wrap=True)
