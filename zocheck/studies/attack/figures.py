"""Drawing of Figures 2 and 3."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from zocheck import plotting
from zocheck.studies.attack.verdicts import PROPOSED, RIVALS, Numbers, find_series, runs_of
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.metrics import perturbed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN_IMAGES = 9


def figure2(datasets: Sequence[Numbers]) -> Figure:
    """A row for each data set: the printed weights on the left, the scaled ones on the right."""
    figure = plotting.new_figure(1.3 * plotting.PAGE_WIDTH, 1.0 + 2.45 * len(datasets))
    *rows, foot = _stack(figure, [2.45] * len(datasets) + [0.8])
    for row, numbers in zip(rows, datasets, strict=True):
        printed, scaled = find_series(numbers, "printed"), find_series(numbers, "scaled")
        left, right = row.subfigures(1, 2, width_ratios=[2, 3])
        for part, series in ((left, printed), (right, scaled)):
            part.suptitle(f"{_subject(numbers)}: {_weights(series)}\n{_budget(series)}", fontsize=9)
        panels = [*left.subplots(1, 2), *right.subplots(1, 2)]
        _curves(panels[0], printed, "iterations", "loss")
        _curves(panels[1], printed, "iterations", "objective")
        _curves(panels[2], scaled, "iterations", "loss")
        _curves(panels[3], scaled, "queries", "loss")
    foot.legend(*panels[2].get_legend_handles_labels(), loc="upper center", ncols=6)
    floor = max(numbers["mu_floor"] for numbers in datasets)
    foot.supxlabel(
        "All values are of the iterate projected on the box. Lines: medians over seeds; bands: ranges. "
        "All methods take the same step.\nScaled weights: the printed ones times the factor at which the "
        "largest penalty in the box equals the loss at $x=0$. "
        rf"$\mu_t=\max(1/(d\sqrt{{t}}),\ {floor:.2g})$, a floor set by rounding.",
        fontsize=8,
    )
    return figure


def figure3(datasets: Sequence[Numbers], attacked: Sequence[Images]) -> Figure:
    """For each data set, the first images before the attack and after that of each proposed method."""
    figure = plotting.new_figure(1.15 * plotting.PAGE_WIDTH, 0.5 + 3.5 * len(datasets))
    *parts, foot = _stack(figure, [3.5] * len(datasets) + [0.35])
    for part, numbers, images in zip(parts, datasets, attacked, strict=True):
        series = find_series(numbers, "scaled")
        runs = [run for run in series["runs"] if "perturbation" in run]
        shown = images[:SHOWN_IMAGES]
        part.suptitle(
            f"{_subject(numbers)}, class {plotting.plain(numbers['class'])}: {_weights(series)}; "
            f"{series['iterations']} iterations, seed 0; the first {len(shown)} of {numbers['n']} images",
            fontsize=9,
        )
        grid = part.subplots(
            1 + len(runs), 2 + len(shown), squeeze=False, width_ratios=[1.7] + [1] * (1 + len(shown))
        )
        for axes in grid.flat:
            axes.set_axis_off()
        _note(grid[0, 0], "Original")
        _pictures(grid[0, 2:], shown, shown.pixels, shown.labels)
        reach = max((np.abs(run["perturbation"]).max() for run in runs), default=0) or 1
        for row, run in zip(grid[1:], runs, strict=True):
            x = np.array(run["perturbation"])
            _note(row[0], _measurements(run))
            _perturbation(row[1], x.reshape(shown.shape), reach)
            _pictures(row[2:], shown, perturbed(shown, x), run["labels_after"][: len(shown)])
    foot.supxlabel(
        "Blue: the true label. Red: a wrong label after the attack. Each perturbation is feasible, and drawn "
        "amplified with grey for 0.",
        fontsize=8,
    )
    return figure


def _stack(figure: Figure, heights: list[float]) -> list[Any]:
    return list(figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat)


def _curves(axes: Axes, series: Numbers, across: str, quantity: str) -> None:
    for method in PROPOSED + RIVALS:
        if not (runs := runs_of(series, method)):
            continue
        style = plotting.METHOD_STYLES[method]
        values = np.array([run[quantity] for run in runs])
        places = np.arange(values.shape[1], dtype=float)
        if across == "queries":
            places = np.median([run["queries"] for run in runs], axis=0)
        axes.plot(places, np.median(values, axis=0), **style.line())
        axes.fill_between(places, values.min(0), values.max(0), color=style.color, alpha=0.12, linewidth=0)
    axes.set_xlabel(across)
    axes.set_ylabel("attack loss" if quantity == "loss" else "whole objective")
    axes.set_ylim(bottom=0)
    if across == "queries":
        first = min((run["queries"][1] for run in series["runs"]), default=1)
        decade = 10 ** int(np.log10(first))
        axes.set_xscale("symlog", linthresh=decade, linscale=0.3)
        axes.set_xticks([0, *(tick for tick in decade * 10 ** np.arange(6) if tick <= axes.dataLim.x1)])
        axes.set_xlim(left=0)
    elif series["weights"] == "scaled":
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        ticks = [tick for tick in (0, 1, 3, 10, 30, 100, 300, 1000) if tick <= series["iterations"]]
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xlim(left=0)
    else:
        axes.locator_params(axis="x", integer=True, nbins=5)


def _subject(numbers: Numbers) -> str:
    return plotting.plain(numbers["title"])


def _weights(series: Numbers) -> str:
    return rf"{series['weights']} weights $\tau_1={series['tau1']:.3g}$, $\tau_2={series['tau2']:.3g}$"


def _budget(series: Numbers) -> str:
    return f"budget {series['iterations']} iterations, {series['seeds']} seed{'s' * (series['seeds'] > 1)}"


def _measurements(run: Numbers) -> str:
    final = run["final"]
    lines = [plotting.METHOD_STYLES[run["method"]].label]
    for name, result in (("fooled", final["attacked"]), ("unseen", final["unseen"])):
        if result:
            lines.append(f"{name}: {result['count']} of {result['total']}")
    lines.append(f"zero groups: {final['group_sparsity']:.0%}")
    lines.append(rf"$\ell_2$ {final['l2']:.2f}, $\ell_\infty$ {final['linf']:.2f}")
    return "\n".join(lines)


def _note(axes: Axes, text: str) -> None:
    axes.text(0, 0.5, text, va="center", fontsize=8, transform=axes.transAxes, in_layout=False)


def _perturbation(axes: Axes, x: np.ndarray, reach: float) -> None:
    _show(axes, 0.5 + x / (2 * reach))
    axes.set_title(rf"$x$ ($\pm{reach:.2f}$)", fontsize=8, pad=2)


def _pictures(row: Sequence[Axes], images: Images, pixels: np.ndarray, labels: Any) -> None:
    for axes, image, label, truth in zip(row, pixels, labels, images.labels, strict=True):
        _show(axes, image)
        color = plotting.BLUE if label == truth else plotting.VERMILION
        axes.set_title(plotting.plain(images.class_name(label)), color=color, fontsize=8, pad=2)


def _show(axes: Axes, image: np.ndarray) -> None:
    picture = image[:3].transpose(1, 2, 0) if len(image) >= 3 else image[0]
    axes.imshow(picture.clip(0, 1), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
