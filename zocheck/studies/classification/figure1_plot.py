"""Draws Figure 1: a column for each data set, a row for each of the two costs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from zocheck import plotting
from zocheck.studies.classification.figure1_report import grid, remarks
from zocheck.studies.classification.figure1_verdicts import Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

AXES = {"seconds": "CPU time (s), {clock}", "passes": r"Queries / $(2\,n\,d)$"}


def plot(numbers: Numbers) -> Figure:
    """The figure, from the numbers in figure1.json."""
    from matplotlib.lines import Line2D

    datasets = numbers["datasets"]
    with plotting.style():
        figure = plotting.new_figure(height=4.7)
        panels = figure.subplots(len(AXES), len(datasets), sharey="col", squeeze=False)
        for letter, dataset, column in zip("abcdefgh", datasets, panels.T, strict=False):
            for axis, panel in zip(AXES, column, strict=True):
                _draw_panel(panel, dataset, axis)
            column[0].set_title(f"({letter}) {plotting.plain(dataset['name'])}\n{_problem(dataset)}")
            _mark_remarks(column[0], dataset)
        for panel in panels[:, 0]:
            panel.set_ylabel("Objective gap")
        lines = [Line2D([], [], **vars(plotting.METHOD_STYLES[name])) for name in datasets[0]["methods"]]
        seeds = len(numbers["plan"]["seeds"])
        caption = f"Lines: median of {seeds} seeds. Bands: their whole range."
        if datasets[0]["clock"] == "calibrated":
            caption += " Calibrated: each query is charged as measured for a dense black box."
        figure.legend(
            handles=lines,
            loc="outside lower center",
            ncols=4,
            title=caption,
            title_fontsize=8,
            columnspacing=1.0,
            handletextpad=0.4,
            handlelength=2.4,
            fontsize=7.5,
        )
    return figure


def _draw_panel(panel: Axes, dataset: Numbers, axis: str) -> None:
    for place, (name, method) in enumerate(dataset["methods"].items()):
        if curve := method["curves"].get(axis):
            style, at = plotting.METHOD_STYLES[name], grid(dataset, axis, curve)
            panel.fill_between(at, curve["low"], curve["high"], color=style.color, alpha=0.18, linewidth=0)
            panel.plot(at, curve["median"], **vars(style), markevery=(2 + place, 8))
    panel.set(yscale="log", xlim=(0, dataset["ends"][axis]), xlabel=AXES[axis].format(**dataset))
    panel.locator_params("x", nbins=5, steps=[1, 2, 5, 10])


def _problem(dataset: Numbers) -> str:
    setup = dataset["setup"]
    return rf"$n$ = {dataset['train']:,}, $\sigma$ = {setup['width']:g}{', intercept' * setup['intercept']}"


def _mark_remarks(panel: Axes, dataset: Numbers) -> None:
    notes = {name: remarks(method) for name, method in dataset["methods"].items()}
    text = "\n".join(f"{plotting.METHOD_STYLES[name].label}:\n{note}" for name, note in notes.items() if note)
    panel.text(0.98, 0.98, text, transform=panel.transAxes, ha="right", va="top", fontsize=6, in_layout=False)
