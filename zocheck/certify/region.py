"""The certified, stable and unstable regions of the (eta, rho) plane; of (eta, b) for a proximal method."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from zocheck import plotting
from zocheck.certify.choice import Choice
from zocheck.certify.judge import Judgement
from zocheck.certify.local.edges import find_edges
from zocheck.certify.local.linearised import LocalModel
from zocheck.certify.local.stability import Stability, longest_step
from zocheck.certify.printed import PaperChoice
from zocheck.certify.search import cheapest
from zocheck.certify.theorems import candidates, covered, open_to
from zocheck.errors import InputError
from zocheck.problem.arrays import Array
from zocheck.storage.files import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".pdf", ".svg")
_TURN = np.array([0.003, 0.03, 0.1, 0.2, 0.35, 0.6, 1, 2, 5, 30])
"""Where the edges are sought, as rho |A|^2 over `_resistance`. They turn where rho takes over from eta."""


@dataclass(frozen=True)
class _Mark:
    label: str
    eta: float
    height: float
    marker: str
    color: str


def checked_plot_path(path: str | os.PathLike[str]) -> Path:
    target = Path(path)
    if target.suffix.lower() not in _FORMATS or target.is_dir():
        raise InputError(f"the plot needs a file name that ends in {', '.join(_FORMATS)}, not {target}")
    return target


def save_region(
    found: Judgement, paper: PaperChoice, local: Stability | None, path: str | os.PathLike[str]
) -> Path:
    """Draw the regions around a judged choice, and write the file atomically."""
    target = checked_plot_path(path)
    with plotting.style():
        figure = plotting.new_figure(5.6, 4.4)
        _draw(found, paper, local, figure.add_subplot())
        figure.legend(loc="outside lower center", ncols=2)
        try:
            with atomic_path(target) as scratch:
                figure.savefig(scratch, dpi=200)
        except OSError as error:
            raise InputError(f"cannot write the plot to {target}: {error.strerror}") from error
    return target


@np.errstate(all="ignore")
def _draw(found: Judgement, paper: PaperChoice, local: Stability | None, ax: Axes) -> None:
    """Shade the plane at the choice's other parameters, and at its ratio h / rho."""
    choice, marks = found.parameters, _marks(found, paper, local)
    etas, heights = [mark.eta for mark in marks], [mark.height for mark in marks]
    if local is not None and local.model is not None:
        etas.append(2 / _resistance(local, local.model))
        heights.append(_resistance(local, local.model) / (local.model.problem.A_norm2 or 1.0))
    eta_ends = _ends(etas)
    height_ends = _ends(heights) if choice.is_admm else (1.0, max(found.facts.n, 2.0, *heights[: len(marks)]))
    ax.set(xscale="log", yscale="log", xlim=eta_ends, ylim=height_ends, title=_title(choice))
    ax.set(xlabel=r"step size $\eta$", ylabel=r"penalty $\rho$" if choice.is_admm else "batch size $b$")
    if local is not None and local.model is not None:
        _shade_local(ax, local, local.model, eta_ends, height_ends)
    _shade_certified(ax, found, *np.meshgrid(np.geomspace(*eta_ends, 500), np.geomspace(*height_ends, 500)))
    for mark in marks:
        style: dict[str, Any] = {"color": mark.color, "mec": "white", "ms": 9, "clip_on": False, "zorder": 5}
        ax.plot(mark.eta, mark.height, mark.marker, label=mark.label, **style)


def _ends(values: list[float]) -> tuple[float, float]:
    return max(min(values) / 30, 1e-300), min(max(values) * 30, 1e300)


def _shade_certified(ax: Axes, found: Judgement, eta: Array, height: Array) -> None:
    facts, choice = found.facts, replace(found.parameters, eta=eta, mu=None)
    if choice.is_admm:
        choice = replace(choice, rho=height, h=height * choice.h / choice.rho)
    else:
        choice = replace(choice, batch_size=height)
    passing = {bound.name: np.broadcast_to(bound.passes(), eta.shape) for bound in open_to(facts, choice)}
    passing = {name: region for name, region in passing.items() if region.any()}
    full = sorted(passing.keys() - {"C"})
    for names, label, color in (
        (passing.keys() & {"C"}, "to a floor", plotting.SKY),
        (full, "", plotting.BLUE),
    ):
        if names:
            region = np.any([passing[name] for name in names], axis=0).astype(float)
            ax.contourf(eta, height, region, [0.5, 2], colors=color, alpha=0.45)
            ax.contour(eta, height, region, [0.5], colors=color, linewidths=1.2)
            words = " ".join(filter(None, ("certified", label, f"(Theorem {' or '.join(names)})")))
            ax.fill([], [], color=color, alpha=0.45, label=words)
    if not passing:
        why = "".join(f"\nfails: {one.name}" for one in candidates(facts, found.parameters)[-1].obstacles())
        ax.text(0.5, 0.95, f"No point here is certified.{why}", ha="center", va="top", transform=ax.transAxes)


def _resistance(local: Stability, model: LocalModel) -> float:
    """The curvature that would explain the edge, so with the noise of sampling in it."""
    edge = local.stable_below * (local.limit == "sampling") / (model.choice.r or 1)
    return max(model.hessians.norm, 2 / edge if edge else 0.0)


def _shade_local(
    ax: Axes, local: Stability, model: LocalModel, etas: tuple[float, float], ends: tuple[float, float]
) -> None:
    """The edges are found at a few heights, the choice's own among them. Between two, both must agree."""
    choice, longest = model.choice, max(longest_step(model), etas[1])
    if choice.is_admm:
        turn = np.clip(_TURN * _resistance(local, model) / (model.problem.A_norm2 or 1.0), *ends)
        heights = np.union1d(turn, [*ends, choice.rho])
        found = [find_edges(model, heights, longest, careful=False)]
    else:
        heights = np.unique(np.clip(choice.batch_size * 3.0 ** np.arange(-2, 5), *ends).round())
        models = (replace(model, choice=replace(choice, batch_size=int(size))) for size in heights)
        found = [find_edges(other, np.ones(1), longest, careful=False) for other in models]
    both = np.hstack([[edges.stable, edges.unstable] for edges in found])
    both.T[heights == (choice.rho if choice.is_admm else choice.batch_size)] = (
        local.stable_below,
        local.unstable_above,
    )
    stable, unstable = np.clip(both, *etas)
    stable = np.minimum(stable[:-1], stable[1:]).repeat(2)
    unstable = np.maximum(unstable[:-1], unstable[1:]).repeat(2)
    heights = heights.repeat(2)[1:-1]
    for left, right, label, color, alpha in (
        (etas[0], stable, "stable near the solution", plotting.GREEN, 0.2),
        (stable, unstable, "undecided", plotting.GREY, 0.3),
        (unstable, etas[1], "unstable near the solution", plotting.VERMILION, 0.25),
    ):
        ax.fill_betweenx(heights, left, right, color=color, alpha=alpha, lw=0, label=label)


def _marks(found: Judgement, paper: PaperChoice, local: Stability | None) -> list[_Mark]:
    facts, choice = found.facts, found.parameters

    def height(one: Choice) -> float:
        return float(one.rho if one.is_admm else one.batch_size)

    marks = []
    if open_to(facts, choice):
        best = cheapest(facts, replace(choice, eta=None, rho=None, h=None, mu=None), found.corrected.epsilon)
        if covered(facts, best):
            marks.append(_Mark("fewest certified queries", best.eta, height(best), "D", plotting.BLUE))
    if choice.is_admm and paper.eta is not None and paper.rho is not None:
        label = f"the paper's (l = {paper.regime:g}, for b = {paper.batch_size:,})"
        marks.append(_Mark(label, paper.eta, paper.rho, "s", plotting.GREY))
    if local is not None and local.eta is not None:
        marks.append(_Mark("the step to take", local.eta, local.rho or height(choice), "^", plotting.GREEN))
    verdicts = found.verdict + ("" if local is None else f", {local.verdict}")
    return [*marks, _Mark(f"yours: {verdicts}", choice.eta, height(choice), "o", plotting.BLACK)]


def _title(choice: Choice) -> str:
    held = {"b": choice.batch_size if choice.is_admm else None, "m": choice.epoch_length, "r": choice.r}
    words = (f"{name} = {value:g}" for name, value in held.items() if value is not None)
    return ", ".join([plotting.METHOD_STYLES[choice.method].label, *words])
