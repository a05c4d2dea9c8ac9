"""``zocheck solve``."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from zocheck.cli import solve_output
from zocheck.cli.common import FAILED, INTERRUPTED, JsonFlag, finish, note, option_groups
from zocheck.cli.problem_file import worker_pool
from zocheck.cli.problem_options import ProblemOptions, load_problem
from zocheck.cli.solve_options import LongRunOptions, StepOptions, StopOptions
from zocheck.errors import BlackBoxError, InputError, Interrupted

if TYPE_CHECKING:
    from zocheck.problem import Problem
    from zocheck.solver import Result

_OUT_OF_BUDGET = ("max_iter", "max_queries", "max_seconds")


@option_groups
def command(
    source: ProblemOptions,
    step: StepOptions,
    stop: StopOptions,
    long_run: LongRunOptions,
    certified: Annotated[
        bool,
        typer.Option("--certified", help="Use parameters that a theorem covers, as `params` gives them."),
    ] = False,
    epsilon: Annotated[float | None, typer.Option(help="With --certified: the dist^2 to aim for.")] = None,
    lipschitz: Annotated[
        float | None, typer.Option(help="With --certified: a Lipschitz constant of every f_i's gradient.")
    ] = None,
    test: Annotated[
        str | None, typer.Option(metavar="FILE", help="With --data: also report the accuracy on this file.")
    ] = None,
    test_sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of --test, if it is not that of --sheet.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the solution, history and convergence plot here."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Minimise a problem from the values of its loss alone.

    Exits with 0 if the run converged or used up a budget that you set, and with 1 if it ended otherwise.
    """
    for option, needs, misplaced in (
        ("--epsilon", "--certified", epsilon is not None and not certified),
        ("--lipschitz", "--certified", lipschitz is not None and not certified),
        ("--test", "--data", test is not None and source.data is None),
        ("--test-sheet", "--test", test_sheet is not None and test is None),
        ("--jobs", "--problem", long_run.jobs > 1 and source.problem is None),
    ):
        if misplaced:
            raise InputError(f"{option} needs {needs}")
    keywords = long_run.keywords()
    loaded = load_problem(source)
    problem = loaded.problem
    test_source = replace(source, sheet=test_sheet or source.sheet)
    held_out = None if test is None else test_source.read(test, like=loaded.dataset)
    keywords |= step.keywords(problem.d) | stop.keywords(2 * problem.n * problem.d)
    if certified:
        keywords |= {"epsilon": epsilon, "lipschitz": lipschitz}
    if out is not None:
        solve_output.check_folder(out, [source.data, test, long_run.checkpoint])
    with worker_pool(long_run.jobs) if long_run.jobs > 1 else nullcontext() as executor:
        result = _run(problem, step.method, certified, keywords | {"executor": executor})

    certificate = result.parameters.get("certificate", {})
    budgeted = stop.has_budget or certificate.get("gap_known", False)
    ok = result.status == "converged" or (budgeted and result.status in _OUT_OF_BUDGET)
    ok = ok and not certificate.get("withdrawn")
    summary = solve_output.summarise(loaded, result, held_out)
    if out is not None:
        try:
            summary["files"] = solve_output.write_files(out, loaded, result, summary)
        except OSError as error:
            ok, summary["error"] = False, f"could not write all files to {out}: {error.strerror}"
            note(summary["error"] + solve_output.rescue(result))
    failure = INTERRUPTED if result.status == "interrupted" else FAILED
    finish({**summary, "x": result.x}, partial(solve_output.render, summary), ok, failure=failure)


def _run(problem: Problem, method: str | None, certified: bool, keywords: dict[str, Any]) -> Result:
    """The run's result, or its last good state if it was interrupted or the black box failed."""
    from zocheck.solver import solve

    try:
        if certified:
            from zocheck.certify.run import solve_certified

            return solve_certified(problem, method, **keywords)
        return solve(problem, method, **keywords)
    except (Interrupted, BlackBoxError) as stop:
        if stop.result is None:
            raise
        return stop.result
