"""What ``zocheck solve`` prints and writes."""

from __future__ import annotations

import csv
import math
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from zocheck import plotting
from zocheck.cli.common import prepare_directory, printable
from zocheck.cli.problem_options import LoadedProblem
from zocheck.errors import InputError
from zocheck.storage.files import atomic_path, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from zocheck.solver import Result
    from zocheck.tasks.readers.dataset import Dataset

FILES = ("result.npz", "solution.csv", "history.csv", "summary.json", "convergence.png", "convergence.pdf")
_SUMMARY_VERSION = 1
_LEAST_GAIN = 0.1  # the share of a constant guess's errors that a useful model removes
_COPIED = (
    "method",
    "status",
    "message",
    "objective",
    "feasibility",
    "stationarity",
    "stationarity_measured",
    "iterations",
    "queries",
    "seconds",
    "parameters",
    "tuned",
)
_SHOWN_PARAMETERS = ("eta", "rho", "r", "batch_size", "epoch_length", "mu", "estimator")


def summarise(loaded: LoadedProblem, result: Result, held_out: Dataset | None) -> dict[str, Any]:
    """The JSON object of a run, without its solution."""
    summary = loaded.summary() | {name: getattr(result, name) for name in _COPIED}
    summary["passes"] = result.queries / _pass_size(loaded)
    summary["certified"] = (
        "certificate" in result.parameters and not result.parameters["certificate"]["withdrawn"]
    )
    if loaded.dataset is not None:
        from zocheck.tasks.classification import accuracy

        summary["nonzeros"] = np.count_nonzero(result.y[0][: loaded.dataset.d])
        summary["accuracy"] = accuracy(loaded.dataset, result.x)
        summary["larger_class"] = max(np.mean(loaded.dataset.labels == label) for label in (-1, 1))
        if summary["accuracy"] < summary["larger_class"] + _LEAST_GAIN * (1 - summary["larger_class"]):
            summary["advice"] = _advice(loaded, result, summary["nonzeros"])
        if held_out is not None:
            summary["test_accuracy"] = accuracy(held_out, result.x)
    return summary


def _advice(loaded: LoadedProblem, result: Result, nonzeros: int) -> str:
    """What to try when the model does no better than one that always names the larger class."""
    is_narrow = loaded.loss == "correntropy" and loaded.width < 2
    remedies = {
        "a larger budget": result.status.startswith("max_"),
        "a smaller --l1": nonzeros == 0,
        "a larger --width, such as 2 (below 1.42 the loss is concave at x = 0)": is_narrow,
        "--loss logistic": loaded.loss != "logistic",
        "--intercept": not loaded.intercept,
    }
    tries = "; ".join(remedy for remedy, applies in remedies.items() if applies)
    remedy = f"Try {tries}." if tries else "These features may hold no linear rule."
    return f"this is hardly better than always naming the larger class, if at all. {remedy}"


def render(summary: Mapping[str, Any], console: Console) -> None:
    """The report for a terminal."""
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for title, text in _report(summary).items():
        table.add_row(title, Text(printable(text)))
    console.print(table)


def _what_ran(method: str, parameters: Mapping[str, Any], iterations: int) -> str:
    """A tuned run may leave the method for model steps, or never use it."""
    if not (steps := parameters.get("model_steps")):
        return method
    swept = steps < iterations
    return f"{method}; then " * swept + f"{steps:,} step{'s' * (steps > 1)} on a curvature model"


def _report(summary: Mapping[str, Any]) -> dict[str, str]:
    edges = f", {summary['edges']:,} edges" if "edges" in summary else ""
    estimated = not summary["stationarity_measured"] and math.isfinite(summary["stationarity"])
    parameters = summary["parameters"]
    shown = [f"{name} = {_show(value)}" for name in _SHOWN_PARAMETERS if (value := parameters.get(name))]
    method = _what_ran(", ".join([summary["method"], *shown]), parameters, summary["iterations"])
    lines = {
        "problem": f"{summary['problem']}: n = {summary['n']:,}, d = {summary['d']:,}{edges}",
        "method": method,
        "guarantee": _guarantee(summary),
        "status": f"{summary['status']}: {summary['message']}",
        "objective": _show(summary["objective"], 8),
        "feasibility": _show(summary["feasibility"]),
        "dist^2": _show(summary["stationarity"]) + " (from the running gradient estimate)" * estimated,
        "cost": f"{summary['queries']:,} queries ({summary['passes']:.3g} passes), "
        f"{summary['iterations']:,} iterations, {summary['seconds']:.1f} s",
    }
    if "accuracy" in summary:
        low, high = summary["classes"]
        tested = f", {summary['test_accuracy']:.2%} on the test file" if "test_accuracy" in summary else ""
        lines["accuracy"] = f"{summary['accuracy']:.2%} in training{tested}"
        if "advice" in summary:
            lines["advice"] = f"the larger class has {summary['larger_class']:.2%}: {summary['advice']}"
        lines["model"] = (
            f"{summary['nonzeros']:,} nonzero weights; a positive score means '{high}', any other '{low}'"
        )
    if files := summary.get("files"):
        lines["written"] = f"{files[0].parent}: {', '.join(file.name for file in files)}"
    return lines


def _guarantee(summary: Mapping[str, Any]) -> str:
    if certificate := summary["parameters"].get("certificate"):
        if certificate["withdrawn"]:
            return f"withdrawn: {certificate['withdrawn']}"
        lines = ["{verdict} (Theorem {theorem}, L {lipschitz_source})".format(**certificate)]
        if certificate["gap_known"]:
            lines[0] += (
                f": over {_show(certificate['iterations'])} iterations, the mean of E dist^2 "
                f"is at most {_show(certificate['target'])}"
            )
        if certificate["floor"]:
            floor = _show(certificate["floor"])
            lines.append(f"the floor is {floor}, too high to show that the penalties are minimised")
        if certificate["alternative"]:
            lines.append(certificate["alternative"])
        if certificate["queries_before"]:
            lines.append(f"checking its hypotheses took {certificate['queries_before']:,} further queries")
        return "\n".join([*lines, *(f"assumption: {text}" for text in certificate["assumptions"])])
    if summary["tuned"]:
        return (
            f"none; {', '.join(summary['tuned'])}: tuned, not certified (see --certified and zocheck verify)"
        )
    return "not checked (see zocheck verify)"


def _show(value: Any, digits: int = 3) -> str:
    if isinstance(value, list):
        return " to ".join(dict.fromkeys([_show(min(value)), _show(max(value))]))
    if isinstance(value, float):
        return "not measured" if math.isnan(value) else f"{value:.{digits}g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def check_folder(out: Path, others: Iterable[str | Path | None]) -> None:
    """Make sure that `write_files` can succeed, and will replace none of the run's other files."""
    prepare_directory(out)
    taken = {Path(other).resolve() for other in others if other is not None}
    for path in (out / name for name in FILES):
        if path.is_dir() or path.resolve() in taken:
            cause = "is a folder" if path.is_dir() else "is an input or the checkpoint of this run"
            raise InputError(f"--out would write {path}, which {cause}")


def write_files(out: Path, loaded: LoadedProblem, result: Result, summary: Mapping[str, Any]) -> list[Path]:
    """Write `FILES`, the one that holds everything first."""
    result.save(out / "result.npz")
    solution: dict[str, Any] = {"feature": _feature_names(loaded), "x": result.x.tolist()}
    if loaded.dataset is not None:
        solution["y"] = result.y[0].tolist()
    _write_csv(out / "solution.csv", solution)
    _write_csv(out / "history.csv", {name: column.tolist() for name, column in result.history.items()})
    write_json(out / "summary.json", {"version": _SUMMARY_VERSION, **summary})
    with plotting.style():
        plotting.save_figure(_convergence_figure(loaded, result), out / "convergence")
    return [out / name for name in FILES]


def rescue(result: Result) -> str:
    """Try to save a result in the system's temporary folder; returns a sentence's end that says where."""
    try:
        path = Path(tempfile.mkdtemp(prefix="zocheck-")) / "result.npz"
        result.save(path)
    except OSError:
        return ""
    return f"; the result is in {path}"


def _pass_size(loaded: LoadedProblem) -> int:
    return 2 * loaded.problem.n * loaded.problem.d


def _feature_names(loaded: LoadedProblem) -> Iterable[str | int]:
    """Names from the header, with an apostrophe before any that a spreadsheet would run; else indices."""
    dataset = loaded.dataset
    if dataset is None:
        return range(loaded.problem.d)
    first = dataset.first_index or 0
    names = ["'" * name.startswith(tuple("=+-@")) + printable(name) for name in dataset.columns or ()]
    return [*(names or range(first, first + dataset.d)), *["(intercept)"] * loaded.intercept]


def _write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    with atomic_path(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator=os.linesep)
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def _convergence_figure(loaded: LoadedProblem, result: Result) -> Figure:
    figure = plotting.new_figure(height=2.5)
    method = plotting.METHOD_STYLES[result.method]
    passes = result.history["queries"] / _pass_size(loaded)
    titles = {
        "objective": "objective",
        "stationarity": r"dist$(0, \partial L)^2$",
        "feasibility": r"$\|Ax + By - c\|$",
    }
    for axes, (name, title) in zip(figure.subplots(1, 3, sharex=True), titles.items(), strict=True):
        values = result.history[name]
        shown = np.abs(values) < 1e100
        if name != "objective" and (values[shown] > 0).any():
            shown &= values > 0
            axes.set_yscale("log")
        axes.plot(passes[shown], values[shown], color=method.color, marker="o" if shown.sum() < 60 else "")
        axes.set(xlabel="passes over the data", ylabel=title)
    # The bundled fonts lack most scripts, and would draw boxes.
    name = printable(Path(loaded.label).name).encode("latin-1", "backslashreplace").decode("latin-1")
    ran = _what_ran(method.label, result.parameters, result.iterations)
    figure.suptitle(f"{plotting.plain(name)}: {result.status} ({ran})")
    return figure
