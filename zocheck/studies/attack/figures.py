"""Drawing of Figures 2 and 3."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from zocheck import plotting
from zocheck.studies.attack.report import gradients
from zocheck.studies.attack.runs import HALVINGS
from zocheck.studies.attack.verdicts import PROPOSED, RIVALS, Numbers, runs_of
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.metrics import perturbed

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SHOWN_IMAGES = 9
_LABELS = {"loss": "attack loss", "objective": "whole objective", "zero_groups": "share of zero groups"}
_PANELS = (
    ("iteration", "loss"),
    ("iteration", "objective"),
    ("iteration", "zero_groups"),
    ("queries", "loss"),
)


def figure2(datasets: Sequence[Numbers]) -> Figure:
    """A row for each data set, under its main weights."""
    figure = plotting.new_figure(1.3 * plotting.PAGE_WIDTH, 0.85 + 2.45 * len(datasets))
    *rows, foot = _stack(figure, [2.45] * len(datasets) + [0.85])
    for row, numbers in zip(rows, datasets, strict=True):
        main = numbers["main"]
        seeds = len({run["seed"] for run in main["runs"]})
        budget = f"{main['iterations']} iterations with {gradients(main)}, {seeds} seed{'s' * (seeds > 1)}"
        row.suptitle(f"{_subject(numbers)}: {_weights(numbers)}; {budget}", fontsize=9)
        halvings = HALVINGS if numbers["controls"] else ()
        wanted = [each for each in _PANELS if all(each[1] in run["curves"] for run in main["runs"])]
        panels = row.subplots(1, len(wanted))
        for axes, (across, quantity) in zip(panels, wanted, strict=True):
            if quantity == "objective":
                axes.axhline(numbers["loss_at_zero"], color=plotting.GREY, linewidth=0.6)
            _curves(axes, main, across, quantity)
            if across == "iteration":
                _mark_halvings(axes, [round(share * main["iterations"]) for share in halvings])
    handles = {line.get_label(): line for row in rows for line in row.axes[0].get_legend_handles_labels()[0]}
    foot.legend(handles=list(handles.values()), loc="upper center", ncols=3, borderaxespad=0)
    floor = max(numbers["mu_floor"] for numbers in datasets)
    foot.supxlabel(
        "Values are of the iterate projected on the box. Lines: medians over seeds; bands: ranges."
        f"{' Grey line: the objective of $x = 0$.' * (_PANELS[1] in wanted)}\n"
        f"All methods share their step{', which is halved at the grey ticks' * bool(halvings)}. "
        rf"Estimates use $\mu_t=\max(1/(d\sqrt{{t}}),\ {floor:.2g})$.",
        fontsize=8,
    )
    return figure


def weights(datasets: Sequence[Numbers]) -> Figure:
    """A row for each data set: the printed weights, the collapse as tau_1 grows, and the trade-off."""
    figure = plotting.new_figure(1.3 * plotting.PAGE_WIDTH, 0.85 + 2.6 * len(datasets))
    *rows, foot = _stack(figure, [2.6] * len(datasets) + [0.85])
    for row, numbers in zip(rows, datasets, strict=True):
        row.suptitle(f"{_subject(numbers)}, with {gradients(numbers['printed'])}", fontsize=9)
        panels = row.subplots(1, 3 if numbers["weights"] else 1, squeeze=False)[0]
        _printed(panels[0], numbers)
        if numbers["weights"]:
            _collapse(panels[1], numbers)
            _trade_off(panels[2], numbers)
    for place, axes in enumerate(panels):
        anchor = (place + 0.55) / len(panels), 1
        foot.legend(
            *axes.get_legend_handles_labels(),
            loc="upper center",
            bbox_to_anchor=anchor,
            ncols=1 if len(panels) > 1 else 3,
        ).set_in_layout(False)
    return figure


def figure3(datasets: Sequence[Numbers], attacked: Sequence[Images]) -> Figure:
    """For each data set, the first images before the attack and after that of the zeroth-order solver."""
    heights = [1.4 + 0.95 * len(numbers["shown"]["runs"]) for numbers in datasets] + [0.3]
    figure = plotting.new_figure(1.15 * plotting.PAGE_WIDTH, sum(heights))
    *parts, foot = _stack(figure, heights)
    for part, numbers, images in zip(parts, datasets, attacked, strict=True):
        series = numbers["shown"]
        runs = series["runs"]
        shown = images[:SHOWN_IMAGES]
        part.suptitle(
            f"{_subject(numbers)}: {_weights(numbers)}\n"
            f"{series['iterations']} zeroth-order iterations, seed 0; "
            f"the first {len(shown)} of {numbers['n']} images",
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
    first = int(quantity != "zero_groups")  # A logarithmic axis has no place for the start.
    for place, method in enumerate(PROPOSED + RIVALS):
        if not (curves := [run["curves"] for run in runs_of(series, method)]):
            continue
        style = plotting.METHOD_STYLES[method]
        places = np.median([curve[across][first:] for curve in curves], axis=0)
        values = np.array([curve[quantity][first:] for curve in curves])
        axes.plot(places, np.median(values, axis=0), **vars(style), markevery=(0.03 * place + 0.1, 0.2))
        axes.fill_between(places, values.min(0), values.max(0), color=style.color, alpha=0.12, linewidth=0)
    axes.set(xlabel="iterations" if across == "iteration" else across, ylabel=_LABELS[quantity])
    axes.set_ylim(bottom=0)
    if quantity == "zero_groups":
        axes.set_xlim(left=0)
    elif series["runs"]:
        axes.set_xscale("log")
        axes.set_xlim(left=min(run["curves"][across][1] for run in series["runs"]))


def _mark_halvings(axes: Axes, times: Sequence[int]) -> None:
    axes.vlines(times, 0.96, 1, transform=axes.get_xaxis_transform(), color=plotting.GREY, linewidth=0.8)


def _printed(axes: Axes, numbers: Numbers) -> None:
    printed = numbers["printed"]
    starts = [("$x = 0$", printed), *((row["value"], row) for row in numbers["printed_sweep"])]
    for start, series in starts:
        for place, run in enumerate(run for run in series["runs"] if "curves" in run):
            style, curve = plotting.METHOD_STYLES[run["method"]], run["curves"]
            look = {**vars(style), "label": f"{style.label} from {start}"}
            look |= (
                {"markevery": (0.1 * place, 0.2)} if series is printed else {"linestyle": "--", "marker": ""}
            )
            axes.plot(curve["iteration"], curve["objective"], **look)
    axes.axhline(numbers["loss_at_zero"], color=plotting.GREY, linewidth=0.6, label="objective of $x = 0$")
    rho = rf", first $\rho={printed['rho']:.3g}$" if printed["rho"] else ""
    axes.set(xlabel="iterations", ylabel="whole objective", xlim=(0, printed["iterations"]), ylim=(0, None))
    axes.set_title(rf"Printed weights $\tau_1=1$, $\tau_2=2${rho}")


def _finals(sweep: Sequence[Numbers]) -> list[tuple[Numbers, Numbers]]:
    return [(series, run["final"]) for series in sweep for run in runs_of(series, "saga-admm")[:1]]


def _share(result: Numbers | None) -> float:
    return result["count"] / result["total"] if result and result["total"] else np.nan


def _collapse(axes: Axes, numbers: Numbers) -> None:
    found = sorted(_finals([*numbers["weights"], numbers["printed"]]), key=lambda pair: pair[0]["tau1"])
    taus, finals = [series["tau1"] for series, _ in found], [final for _, final in found]
    axes.plot(
        taus,
        [_share(each["attacked"]) for each in finals],
        "s-",
        color=plotting.VERMILION,
        label="attacked images fooled",
    )
    axes.plot(
        taus,
        [_share(each["unseen"]) for each in finals],
        "v:",
        color=plotting.ORANGE,
        label="unseen images fooled",
    )
    axes.plot(
        taus, [each["group_sparsity"] for each in finals], "o--", color=plotting.BLUE, label="zero groups"
    )
    axes.axvline(numbers["main"]["tau1"], color=plotting.GREY, linewidth=0.6, label="main weights")
    axes.set(xscale="log", xlabel=r"$\tau_1$, with $\tau_2=2\tau_1$", ylabel="share", ylim=(-0.04, 1.04))
    axes.set_title("ZO-SAGA-ADMM as the weights grow")


def _trade_off(axes: Axes, numbers: Numbers) -> None:
    def points(sweep: Sequence[Numbers]) -> np.ndarray:
        pairs = [(final["group_sparsity"], _share(final["attacked"])) for _, final in _finals(sweep)]
        return np.reshape(pairs, (-1, 2)).T

    main = [each for each in numbers["weights"] if each["tau1"] == numbers["main"]["tau1"]]
    axes.plot(*points(numbers["weights"]), "s-", color=plotting.VERMILION, label=r"this class, over $\tau_1$")
    axes.plot(*points(main), "s", color=plotting.BLACK, fillstyle="none", ms=7, label="main weights")
    if classes := [row for row in numbers["sweep"] if row["choice"] == "class"]:
        axes.plot(
            *points(classes), "o", color=plotting.GREY, alpha=0.7, label="each other class, main weights"
        )
    axes.set(xlabel="share of zero groups", ylabel="share fooled", xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
    axes.set_title("Success against sparsity")


def _subject(numbers: Numbers) -> str:
    return plotting.plain(f"{numbers['title']}, class {numbers['class']}")


def _weights(numbers: Numbers) -> str:
    main = numbers["main"]
    return rf"{numbers['weights_name']}, $\tau_1={main['tau1']:.3g}$, $\tau_2={main['tau2']:.3g}$"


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
