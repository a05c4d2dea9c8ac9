"""The three ways to state PROBLEM: a data set, a Python file, or just its constants."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from zocheck.cli.common import given_options, note
from zocheck.errors import InputError

if TYPE_CHECKING:
    from zocheck.problem import Problem
    from zocheck.tasks.graph import Graph
    from zocheck.tasks.readers.dataset import Dataset

DEFAULT_L1 = 1e-5


def _problem(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Problem")


def _switch(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Problem")


def _file(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Reading a file")


def _constant(name: str, text: str) -> Any:
    return typer.Option(name, help=text, rich_help_panel="Problem, by its constants alone")


@dataclass(frozen=True)
class ProblemOptions:
    """A problem that can be run."""

    data: Annotated[
        str | None,
        _problem(
            "Classify a LIBSVM, CSV, TSV, ARFF, xlsx, npy, npz or mat file, or one of breast-cancer, "
            "breast-cancer-raw, digits (bundled), 20news, a9a, w8a, covtype (from ZOCHECK_DATA, "
            "else downloaded).",
            "FILE|NAME",
        ),
    ] = None
    l1: Annotated[float | None, _problem("Weight of the l1 penalty; 1e-5 by default.")] = None
    fused: Annotated[float | None, _problem("Weight of the graph-guided fused lasso; 0 by default.")] = None
    loss: Annotated[
        str | None,
        _problem(
            "correntropy (the paper's, and the default), or the convex logistic, squared or huber.", "NAME"
        ),
    ] = None
    width: Annotated[float | None, _problem("Of the correntropy or huber loss; 1 by default.")] = None
    intercept: Annotated[bool, _switch("--intercept", "Add an unpenalised constant feature.")] = False
    graph_alpha: Annotated[
        float | None, _problem("The graphical lasso's penalty; 0.1 by default. More gives fewer edges.")
    ] = None
    problem: Annotated[
        str | None, _problem("Your own Problem, or a function that returns one.", "FILE.py:NAME")
    ] = None
    convex: Annotated[
        bool, _switch("--convex", "Declare every f_i convex; for --problem, or --n, --d and --lipschitz.")
    ] = False
    label: Annotated[str | None, _file("The labels' column: a name, or a number from 1.", "COLUMN")] = None
    ignore: Annotated[list[str] | None, _file("A column to leave out; may be repeated.", "COLUMN")] = None
    decimal: Annotated[str | None, _file("The decimal mark, if the file leaves it open.", "point|comma")] = (
        None
    )
    encoding: Annotated[str | None, _file("The text encoding, if it is not Unicode.", "NAME")] = None
    header: Annotated[
        bool | None,
        typer.Option(
            "--header/--no-header",
            help="Whether the first row names the columns; guessed by default.",
            rich_help_panel="Reading a file",
        ),
    ] = None
    sheet: Annotated[str | None, _file("The sheet of a workbook; by default the first.", "NAME")] = None

    def read(self, source: str, like: Dataset | None = None) -> Dataset:
        """Load a file or named set with these options, and pass on the reader's remarks."""
        from zocheck.tasks.datasets import load_dataset

        dataset = load_dataset(
            source,
            label=self.label,
            ignore=self.ignore or (),
            decimal=self.decimal,
            encoding=self.encoding,
            like=like,
            header=self.header,
            sheet=self.sheet,
        )
        for remark in dataset.notes:
            note(remark)
        return dataset


@dataclass(frozen=True)
class ConstantOptions:
    """A problem of which only the constants of the theory are known."""

    n: Annotated[int | None, _constant("--n", "The number of samples.")] = None
    d: Annotated[int | None, _constant("--d", "The number of variables.")] = None
    lipschitz: Annotated[
        float | None, _constant("--lipschitz", "L of every f_i's gradient. It may accompany --problem.")
    ] = None
    sigma_min: Annotated[
        float | None, _constant("--sigma-min", "The least eigenvalue of A^T A; 1 by default.")
    ] = None
    sigma_max: Annotated[
        float | None, _constant("--sigma-max", "The largest eigenvalue of A^T A; 1 by default.")
    ] = None


@dataclass(frozen=True)
class LoadedProblem:
    """A problem with a name for it, and for classification its data and graph."""

    problem: Problem
    label: str
    dataset: Dataset | None = None
    graph: Graph | None = None
    loss: str | None = None
    width: float = 1.0

    @property
    def intercept(self) -> bool:
        return self.dataset is not None and self.problem.d > self.dataset.d

    def summary(self) -> dict[str, Any]:
        """The keys that describe the problem in JSON output."""
        summary: dict[str, Any] = {"problem": self.label, "n": self.problem.n, "d": self.problem.d}
        if self.dataset is not None:
            summary |= {"classes": self.dataset.classes, "checksums": self.dataset.checksums}
            summary |= {"loss": self.loss, "intercept": self.intercept}
        if self.graph is not None:
            summary["edges"] = len(self.graph.edges)
        return summary


def load_problem(source: ProblemOptions) -> LoadedProblem:
    """Build the problem of ``--data`` or ``--problem``."""
    if source.problem is not None:
        from zocheck.cli.problem_file import load_problem_file

        _refuse(given_options(replace(source, problem=None, convex=False)), "--problem")
        problem = load_problem_file(source.problem)
        problem.loss.convex |= source.convex
        return LoadedProblem(problem, source.problem)
    if source.data is None:
        raise InputError("name a problem: --data FILE_OR_NAME (try breast-cancer), or --problem FILE.py:NAME")
    return _classification(source, source.data)


def load_problem_or_constants(
    source: ProblemOptions, constants: ConstantOptions
) -> LoadedProblem | ConstantOptions:
    """Build the problem, or else return its constants, checked and with the eigenvalues filled in."""
    if constants.sigma_min == 0:
        raise InputError("--sigma-min must be positive; state a wide or rank-deficient A with --problem")
    for name, value in vars(constants).items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} must be positive and finite, not {value}")
    if source.data is not None or source.problem is not None:
        form = "--data" if source.data is not None else "--problem"
        _refuse(given_options(replace(constants, lipschitz=None)), form)
        return load_problem(source)
    missing = [f"--{name}" for name in ("n", "d", "lipschitz") if getattr(constants, name) is None]
    if missing:
        raise InputError(
            "name a problem: --data FILE_OR_NAME, --problem FILE.py:NAME, or --n N --d D --lipschitz L"
            + (f" ({' and '.join(missing)} missing)" if len(missing) < 3 else "")
        )
    _refuse(given_options(replace(source, convex=False)), "--n, --d and --lipschitz")
    least = constants.sigma_min or min(1.0, constants.sigma_max or 1.0)
    largest = constants.sigma_max or max(1.0, least)
    if least > largest:
        raise InputError(f"--sigma-min {least} is larger than --sigma-max {largest}")
    return replace(constants, sigma_min=least, sigma_max=largest)


def _refuse(options: list[str], form: str) -> None:
    if options:
        raise InputError(f"{', '.join(options)} cannot be used with {form}")


def _classification(source: ProblemOptions, data: str) -> LoadedProblem:
    from zocheck.tasks.classification import classification_problem
    from zocheck.tasks.graph import DEFAULT_ALPHA, MAX_BLOCK, feature_graph

    if source.convex:
        raise InputError("--convex cannot be used with --data: --loss logistic, squared and huber declare it")
    fused = source.fused or 0.0
    if source.graph_alpha is not None and not fused:
        raise InputError("--graph-alpha has no effect without --fused")
    dataset = source.read(data)
    graph = None
    if fused > 0:
        alpha = DEFAULT_ALPHA if source.graph_alpha is None else source.graph_alpha
        graph = feature_graph(dataset.features, alpha)
        if not len(graph.edges):
            note(f"no two features have a correlation above {alpha}, so --fused has no effect.")
        if not graph.exact:
            note(f"the graph was fitted in blocks of up to {MAX_BLOCK} features, with no edges between them.")
    l1 = DEFAULT_L1 if source.l1 is None else source.l1
    width = 1.0 if source.width is None else source.width
    loss = "correntropy" if source.loss is None else source.loss
    problem = classification_problem(dataset, l1, fused, width, graph, loss=loss, intercept=source.intercept)
    return LoadedProblem(problem, dataset.name, dataset, graph, loss, width)
