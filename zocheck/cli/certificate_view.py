"""What `params` and `verify` share: their options, and the way they show a problem and a bound."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from zocheck.cli.common import printable
from zocheck.cli.problem_options import (
    ConstantOptions,
    LoadedProblem,
    ProblemOptions,
)

if TYPE_CHECKING:
    from zocheck.certify.facts import Facts
    from zocheck.certify.guarantee import Guarantee
    from zocheck.certify.params import CertifiedChoice
    from zocheck.problem import Point

MethodOption = Annotated[
    str, typer.Option(help="svrg-admm, saga-admm, prox-svrg or prox-saga.", show_default=False)
]
EpsilonOption = Annotated[float, typer.Option(help="The E dist^2 for which steps and queries are counted.")]

VERDICT_STYLES = {"certified": "bold green", "certified-to-floor": "bold yellow", "not-certified": "bold red"}


def parameter(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Parameters", show_default=False)


def facts_of(
    loaded: LoadedProblem | ConstantOptions,
    source: ProblemOptions,
    constants: ConstantOptions,
    start: Point | None = None,
) -> Facts:
    """Measure the problem, or take its constants as stated."""
    from zocheck.certify.facts import problem_facts, stated_facts

    if isinstance(loaded, LoadedProblem):
        return problem_facts(loaded.problem, start, constants.lipschitz)
    return stated_facts(**vars(loaded), convex=source.convex)


def describe(loaded: LoadedProblem | ConstantOptions, facts: Facts) -> dict[str, Any]:
    """The keys that describe the problem in JSON output."""
    summary = loaded.summary() if isinstance(loaded, LoadedProblem) else {"problem": None}
    return summary | {
        "n": facts.n,
        "d": facts.d,
        "lipschitz": facts.lipschitz,
        "lipschitz_source": facts.lipschitz_source,
        "rank": facts.spectrum.rank,
        "sigma_min": facts.spectrum.least,
        "sigma_min_nonzero": facts.spectrum.least_nonzero,
        "sigma_max": facts.spectrum.largest,
        "range_condition": facts.range_condition,
    }


def number(value: float | None, digits: int = 7) -> str:
    if value is None or math.isnan(value):
        return "-"
    if isinstance(value, int):
        return f"{value:,}" if value < 10**9 else f"{value:.3g}"
    return f"{value:.{digits}g}"


def as_options(values: Mapping[str, Any]) -> str:
    """Parameters as they are typed on the command line."""
    given = {name: value for name, value in values.items() if value is not None}
    return " ".join(
        f"--{name.replace('_', '-')} {f'{value:.12g}' if isinstance(value, float) else value}"
        for name, value in given.items()
    )


def say(console: Console, text: str, lead: str = "", style: str = "bold") -> None:
    console.print(Text.assemble((lead, style), printable(text)))


def show_list(console: Console, title: str, items: Iterable[str]) -> None:
    table = Table.grid(padding=(0, 1))
    table.add_column()
    table.add_column(overflow="fold")
    for item in items:
        table.add_row(" -", Text(printable(item)))
    if table.row_count:
        say(console, "", f"\n{title}")
        console.print(table)


def show_problem(console: Console, label: str | None, facts: Facts) -> None:
    of_A = facts.spectrum
    known = math.isfinite(facts.lipschitz)
    smoothness = f"L = {number(facts.lipschitz, 6)} ({facts.lipschitz_source})" if known else "no L"
    text = (
        f"n = {facts.n:,}, d = {facts.d:,}, {smoothness}, "
        f"eigenvalues of A^T A in [{number(of_A.least, 6)}, {number(of_A.largest, 6)}]"
    )
    say(console, text, f"{printable(label or 'Stated constants')}: ")


def promise(epsilon: float, bound: Guarantee | CertifiedChoice) -> str:
    """What the certified counts achieve, and why that may be less than was asked."""
    if bound.target is None or bound.iterations is None:
        return "The certified number of iterations is beyond floating point."
    proviso = "" if bound.gap_known else f" if {bound.proviso}, which is not known"
    text = (
        f"{number(bound.iterations)} iterations and at most {number(bound.queries)} queries give a random "
        f"iterate E dist^2 <= {bound.target:.4g}{proviso}."
    )
    if bound.target <= epsilon:
        return text
    cause = (
        "the floor" if 2 * (bound.floor or 0) > bound.target - epsilon else "the bias from mu and rounding"
    )
    return f"{text} The bound cannot reach epsilon = {epsilon:g}, mainly because of {cause}."
