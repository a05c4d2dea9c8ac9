"""``zocheck verify``: whether a true theorem covers the given parameters, and whether they settle."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from zocheck.cli import certificate_view as view
from zocheck.cli.certificate_view import EpsilonOption, MethodOption, number, parameter, say
from zocheck.cli.common import JsonFlag, finish, note, option_groups, prepare_directory, printable
from zocheck.cli.problem_options import (
    ConstantOptions,
    LoadedProblem,
    ProblemOptions,
    load_problem_or_constants,
)
from zocheck.errors import InputError

if TYPE_CHECKING:
    from zocheck.certify.local.stability import Stability
    from zocheck.certify.nearest import Change
    from zocheck.certify.verify import Certificate
    from zocheck.checks.combined import CheckReport
    from zocheck.problem import Point, Problem

_STATUS_STYLES = {"holds": "green", "assumed": "yellow", "fails": "bold red"}


@dataclass(frozen=True)
class ParameterOptions:
    """The parameters to judge."""

    eta: Annotated[float, parameter("--eta", "The step size.")]
    batch_size: Annotated[int, parameter("--batch-size", "The batch size b.")]
    rho: Annotated[float | None, parameter("--rho", "The penalty parameter; ADMM needs it.")] = None
    epoch_length: Annotated[
        int | None, parameter("--epoch-length", "SVRG's epoch length m; n / b by default, as in solve.")
    ] = None
    h: Annotated[
        float | None, parameter("--h", "The least eigenvalue of H_j; 0.01 rho max |B_j|^2 by default.")
    ] = None
    r: Annotated[float | None, parameter("--r", "Use G = r I - rho eta A^T A in place of G = I.")] = None
    mu: Annotated[
        float | None, parameter("--mu", "The step of the finite differences; by default chosen for epsilon.")
    ] = None
    prox_tol: Annotated[
        float | None,
        parameter("--prox-tol", "The accuracy of an iterated prox; by default chosen for epsilon."),
    ] = None


@option_groups
def command(
    source: ProblemOptions,
    constants: ConstantOptions,
    parameters: ParameterOptions,
    method: MethodOption,
    epsilon: EpsilonOption = 1e-3,
    local: Annotated[
        bool,
        typer.Option(
            "--local", help="Also find a solution, and say whether a run settles there. Costs queries."
        ),
    ] = False,
    max_queries: Annotated[int | None, typer.Option(help="The most values that --local may ask.")] = None,
    start: Annotated[
        Path | None,
        typer.Option(help="Start at the x, y and dual of a result.npz from solve.", metavar="FILE"),
    ] = None,
    run: Annotated[
        bool, typer.Option("--run", help="Also run the solver, and check descent, bias and rate numerically.")
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            help="Draw the certified region, and with --local the stable and unstable: .png, .pdf or .svg.",
            metavar="FILE",
        ),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Check whether a true theorem covers your parameters and, with --local, whether they settle.

    The verdict is certified, certified-to-floor or not-certified. The last exits with 1, as does a failed
    check of `--run`. It means that nothing is guaranteed, not that the solver will fail. `--local` adds
    stable, unstable or undecided, for the neighbourhood of one solution; stable also exits with 0.

    Example: `zocheck verify --data digits --method saga-admm --eta 0.3 --rho 0.01 --batch-size 20 --local`
    """
    from zocheck.certify.choice import Choice
    from zocheck.certify.local.measure import local_cost
    from zocheck.certify.region import checked_plot_path
    from zocheck.certify.verify import check_local, full_choice, verify, with_local

    choice = full_choice(Choice(method, **vars(parameters)))
    if run and not choice.is_admm:
        raise InputError(f"--run checks the analysis of ADMM; to try {method} on your problem, use --local")
    if plot is not None:
        prepare_directory(checked_plot_path(plot).parent)
    loaded = load_problem_or_constants(source, constants)
    problem = loaded.problem if isinstance(loaded, LoadedProblem) else None
    for flag, given in {"--local": local, "--run": run, "--start": start}.items():
        if given and problem is None:
            raise InputError(f"{flag} needs a problem to run: --data FILE_OR_NAME or --problem FILE.py:NAME")
    check_local(problem, choice, local, max_queries)
    point = None if problem is None else _start(problem, start)
    if local and problem is not None:
        limit = f"--max-queries allows {max_queries:.3g} for both." if max_queries else ""
        note(
            f"{local_cost(problem)} {limit or '--max-queries sets another limit; --start saves the search.'}"
        )
    facts = view.facts_of(loaded, source, constants, point)
    certificate = verify(facts, method, epsilon=epsilon, **vars(parameters))
    if local and problem is not None and point is not None:
        certificate = with_local(certificate, problem, point, max_queries)
    if plot is not None:
        certificate.plot(plot)
    report = _run(problem, certificate, point) if run and problem is not None else None
    about = view.describe(loaded, certificate.facts)
    answer = {name: value for name, value in vars(certificate).items() if name not in ("facts", "local")}
    answer |= {"summary": certificate.summary, "method": method, "floor": certificate.floor}
    answer |= {} if certificate.local is None else {"local": _local_keys(certificate.local)}

    def show(console: Console) -> None:
        _show(console, about["problem"], certificate)
        if report is not None:
            _show_run(console, report)
        if plot is not None:
            say(console, f"\nWrote {plot}")

    passed = bool(certificate or certificate.local) and not (report and report.failed)
    finish(about | answer | {"plot": plot, "run": report}, show, passed)


def _start(problem: Problem, path: Path | None) -> Point:
    from zocheck.solver import Result

    if path is None:
        return problem.start()
    earlier = Result.load(path)
    return problem.start(earlier.x, earlier.y, earlier.dual)


def _local_keys(local: Stability) -> dict[str, Any]:
    keys = {name: value for name, value in vars(local).items() if name not in ("model", "solution")}
    return keys | {name: getattr(local.solution, name, None) for name in ("objective", "x")}


def _run(problem: Problem, certificate: Certificate, start: Point | None) -> CheckReport:
    from zocheck.checks.combined import run_checks

    bound = certificate.corrected.bound if certificate and certificate.corrected.gap_known else None
    settings = certificate.parameters.settings()
    return run_checks(problem, settings, start=start, facts=certificate.facts, bound=bound)


def _show(console: Console, label: str | None, certificate: Certificate) -> None:
    (title, verdict), *others = certificate.summary.lines()
    local = certificate.local
    style = "bold yellow" if local and not certificate else view.VERDICT_STYLES[certificate.verdict]
    say(console, "", f"{title}: {verdict}", style)
    for title, text in others:
        say(console, text, f"{title}: ")
    console.print()
    view.show_problem(console, label, certificate.facts)
    console.print(
        f"Parameters: {view.as_options(vars(certificate.parameters))}", soft_wrap=True, markup=False
    )
    if local is not None and local.solution is not None:
        found = f"objective {local.solution.objective:.6g}, largest curvature {local.curvature:.4g}"
        say(console, f"{found}; {local.queries:,} values. It is measured, not certified.", "The solution: ")
    console.print(_conditions(certificate))
    say(console, certificate.reason)
    if certificate:
        _show_bound(console, certificate)
        view.show_list(console, "Taken on trust", certificate.assumptions)
    view.show_list(console, "The nearest changes that a theorem covers", map(_change, certificate.changes))
    if certificate.parameters.is_admm:
        say(console, _paper(certificate), "\nThe paper, for comparison: ")


def _conditions(certificate: Certificate) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("condition, and where it comes from", overflow="fold")
    for title in ("status", "value", "margin"):
        table.add_column(title, justify="right", no_wrap=True)
    for condition in certificate.conditions:
        table.add_row(
            Text.assemble(
                (condition.name, "bold"), f" ({condition.source})\n", (printable(condition.detail), "dim")
            ),
            Text(condition.status, _STATUS_STYLES[condition.status]),
            number(condition.value, 5),
            number(condition.margin, 5),
        )
    return table


def _paper(certificate: Certificate) -> str:
    chi_min, recipe = certificate.paper.chi_min, certificate.paper.prescribed
    values = {"b": recipe.batch_size, "m": recipe.epoch_length, "eta": recipe.eta, "rho": recipe.rho}
    prescribed = ", ".join(f"{name} = {number(value, 4)}" for name, value in values.items() if value)
    sentences = [f"it prescribes {prescribed} (l = {recipe.regime:g})."]
    if chi_min is not None:
        sentences.append(f"Its proof needs chi_min > 0, and your parameters give {number(chi_min)}.")
    return " ".join([*sentences, *recipe.remarks])


def _show_bound(console: Console, certificate: Certificate) -> None:
    bound = certificate.corrected
    floor = f" + {bound.floor:.3g} (floor)" if certificate.theorem == "C" else ""
    transient = f"{bound.transient:.4g}"
    drift = f" + {bound.drift:.3g} T" if bound.drift else ""
    say(console, f"\n  E dist^2 <= {transient} / T + {bound.noise_term:.3g}{drift} (bias){floor}\n")
    say(console, view.promise(bound.epsilon, bound))


def _change(change: Change) -> str:
    dropped = " and no --r" * ("r" in change.values and change.values["r"] is None)
    return f"{view.as_options(change.values)}{dropped}  (a factor of {change.factor:.3g})"


def _show_run(console: Console, report: CheckReport) -> None:
    lines = (f"{check.name}: {check.status}. {check.detail}" for check in report.checks)
    view.show_list(console, "Numerical checks: " + ("FAILED" if report.failed else "none failed"), lines)
    view.show_list(console, "Notes on these checks", report.notes)
