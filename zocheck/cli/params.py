"""``zocheck params``: the paper's parameters beside the best certified ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from zocheck.cli import certificate_view as view
from zocheck.cli.certificate_view import EpsilonOption, MethodOption, number, parameter, say
from zocheck.cli.common import JsonFlag, finish, option_groups
from zocheck.cli.problem_options import ConstantOptions, ProblemOptions, load_problem_or_constants

if TYPE_CHECKING:
    from zocheck.certify.params import Recommendation

_ROWS = {
    "batch_size": "batch size b",
    "epoch_length": "epoch length m",
    "eta": "eta",
    "rho": "rho",
    "h": "h",
    "r": "r",
    "mu": "mu",
    "prox_tol": "prox_tol",
    "eta_limit": "largest certified eta",
    "chi_min": "printed chi_min",
    "chi": "margin chi",
    "floor": "floor",
    "iterations": "iterations",
    "queries": "queries",
}


@dataclass(frozen=True)
class FixedOptions:
    """Parameters that the optimiser must keep."""

    eta: Annotated[float | None, parameter("--eta", "Fix the step size.")] = None
    rho: Annotated[float | None, parameter("--rho", "Fix the penalty parameter.")] = None
    batch_size: Annotated[int | None, parameter("--batch-size", "Fix the batch size b.")] = None
    epoch_length: Annotated[int | None, parameter("--epoch-length", "Fix SVRG's epoch length m.")] = None
    h: Annotated[float | None, parameter("--h", "Fix the least eigenvalue of H_j.")] = None
    r: Annotated[float | None, parameter("--r", "Use G = r I - rho eta A^T A in place of G = I.")] = None
    mu: Annotated[float | None, parameter("--mu", "Fix the step of the finite differences.")] = None
    prox_tol: Annotated[float | None, parameter("--prox-tol", "Fix the accuracy of an iterated prox.")] = None


@option_groups
def command(
    source: ProblemOptions,
    constants: ConstantOptions,
    fixed: FixedOptions,
    method: MethodOption,
    epsilon: EpsilonOption = 1e-3,
    regime: Annotated[
        float | None, typer.Option(help="The paper's l: 0, 0.5 or 1. By default as its remarks advise.")
    ] = None,
    alpha: Annotated[float, typer.Option(help="The paper's alpha, in (0, 1].")] = 1.0,
    json: JsonFlag = False,
) -> None:
    """Choose parameters: the paper's, beside those with the fewest certified queries.

    Any parameter that you give stays fixed. Exits with 1 if no choice can be certified.

    Example: `zocheck params --data breast-cancer --method saga-admm --batch-size 20`
    """
    from zocheck.certify.choice import Choice
    from zocheck.certify.params import params

    Choice(method, **vars(fixed)).checked()
    loaded = load_problem_or_constants(source, constants)
    facts = view.facts_of(loaded, source, constants)
    found = params(facts, method, epsilon=epsilon, regime=regime, alpha=alpha, **vars(fixed))
    answer = {name: value for name, value in vars(found).items() if name not in ("facts", "certificate")}
    about = view.describe(loaded, facts)
    finish(about | answer, lambda out: _show(out, about["problem"], found), bool(found))


def _show(console: Console, label: str | None, found: Recommendation) -> None:
    facts, grounds = found.facts, ""
    if found.corrected is not None:
        smoothness = f"L = {facts.lipschitz:.4g} ({facts.lipschitz_source})"
        grounds = f" Theorem {found.corrected.theorem}, with {smoothness}."
    say(console, grounds, f"{found.verdict}.", view.VERDICT_STYLES[found.verdict])
    say(console, f"{found.reason}\n")
    view.show_problem(console, label, facts)
    console.print(_table(found))
    if found.corrected is not None:
        say(console, view.promise(found.epsilon, found.corrected))
        if found.corrected.rho is not None:
            say(console, f"Together eta and rho make a gradient step of {found.corrected.step:.3g}.")
        console.print(f"\n  {view.as_options(found.options())}", soft_wrap=True, markup=False)
    elif found.certificate is not None:
        changes = (view.as_options(change.values) for change in found.certificate.changes)
        view.show_list(console, "Each of these would pass", changes)
    view.show_list(console, "Taken on trust", found.assumptions if found or found.recipe else ())
    flawed = ["Its counts come from the printed proof, which is flawed (`zocheck audit`)."]
    view.show_list(console, "On the paper", [*found.paper.remarks, *flawed * bool(found.paper.queries)])


def _table(found: Recommendation) -> Table:
    paper = found.paper if found.paper.batch_size else None
    beside = {f"paper (l = {found.paper.regime:g})": paper, "closed form": found.recipe}
    columns = {title: column for title, column in beside.items() if column} | {"corrected": found.corrected}
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(found.method)
    for title in columns:
        table.add_column(title, justify="right", overflow="fold", style="bold" * (title == "corrected"))
    for name, label in _ROWS.items():
        values = [getattr(column, name, None) for column in columns.values()]
        if any(values):
            table.add_row(label, *(number(value, 3 if name in ("mu", "floor") else 7) for value in values))
    return table
