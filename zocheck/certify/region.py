"""The certified region of the (eta, rho) plane."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from zocheck import plotting
from zocheck.certify.bounds import RateBound
from zocheck.certify.choice import Choice
from zocheck.certify.constants import Facts
from zocheck.certify.printed import PaperView
from zocheck.certify.search import cheapest
from zocheck.certify.theorems import candidates, covered, open_to
from zocheck.errors import InputError
from zocheck.storage.files import atomic_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Picture:
    """What the picture shows: a choice, and how it was judged."""

    facts: Facts
    choice: Choice
    verdict: str
    epsilon: float
    paper: PaperView


@dataclass(frozen=True)
class _Mark:
    label: str
    eta: float
    rho: float
    marker: str
    color: str


def checked_plot_path(path: str | os.PathLike[str]) -> Path:
    target = Path(path)
    if target.suffix.lower() not in _FORMATS or target.is_dir():
        raise InputError(f"the plot needs a file name that ends in {', '.join(_FORMATS)}, not {target}")
    return target


def save_region(picture: Picture, path: str | os.PathLike[str]) -> Path:
    """Write `draw_region`'s picture atomically."""
    target = checked_plot_path(path)
    with plotting.style():
        figure = plotting.new_figure(5.6, 4.4)
        draw_region(picture, figure.add_subplot())
        figure.legend(loc="outside lower center", ncols=2)
        try:
            with atomic_path(target) as scratch:
                figure.savefig(scratch, dpi=200)
        except OSError as error:
            raise InputError(f"cannot write the plot to {target}: {error.strerror}") from error
    return target


@np.errstate(all="ignore")
def draw_region(picture: Picture, ax: Axes) -> None:
    """Shade the (eta, rho) that pass with the choice's b, m and r, and with its ratio h / rho."""
    choice, marks = picture.choice, _marks(picture)
    eta_ends, rho_ends = (
        np.clip([logs.min() - 1.5, logs.max() + 1.5], -300, 300)
        for logs in np.log10([(mark.eta, mark.rho) for mark in marks]).T
    )
    eta, rho = np.meshgrid(*(np.logspace(low, high, 500) for low, high in (eta_ends, rho_ends)))
    h = rho * choice.h / choice.rho if choice.is_admm else None
    terms = _first(picture.facts, replace(choice, eta=eta, rho=rho, h=h, mu=None))
    blocked = terms.obstacles()
    passing = np.zeros(eta.shape, bool) if blocked else terms.passes()
    ax.set(xscale="log", yscale="log", xlim=10**eta_ends, ylim=10**rho_ends)
    ax.set(xlabel=r"step size $\eta$", ylabel=r"penalty $\rho$", title=_title(picture))
    if passing.any():
        _shade(ax, terms, passing)
    else:
        why = "\n".join(f"fails: {condition.name}" for condition in blocked)
        ax.text(
            0.5, 0.95, f"No point here is certified.\n{why}", ha="center", va="top", transform=ax.transAxes
        )
    for mark in marks:
        ax.plot(mark.eta, mark.rho, mark.marker, color=mark.color, mec="white", ms=9, label=mark.label)


def _first(facts: Facts, choice: Choice) -> RateBound:
    return (open_to(facts, choice) or candidates(facts, choice))[0]


def _shade(ax: Axes, terms: RateBound, passing: np.ndarray) -> None:
    eta, rho = terms.choice.eta, terms.choice.rho
    relative = np.ma.masked_where(~passing, terms.transient / terms.transient[passing].min())
    levels = [1, 1.5, 2, 5, 10, 100]
    colors = ["#4292c6", "#6baed6", "#9ecae1", "#c6dbef", "#d9e8f5", "#e8f1fa"]
    filled = ax.contourf(eta, rho, relative, levels, colors=colors, extend="max")
    ax.contour(eta, rho, passing.astype(float), [0.5], colors=plotting.BLUE, linewidths=1.2)
    ax.figure.colorbar(filled, ax=ax, label="certified iterations / the fewest shown", format="%g")
    ax.plot([], [], color=plotting.BLUE, label="edge of the certified region")


def _marks(picture: Picture) -> list[_Mark]:
    facts, choice, paper = picture.facts, picture.choice, picture.paper.prescribed
    marks = []
    if open_to(facts, choice):
        best = cheapest(facts, replace(choice, eta=None, rho=None, h=None, mu=None), picture.epsilon)
        if covered(facts, best):
            marks.append(_Mark("fewest certified queries", best.eta, best.rho or 1.0, "D", plotting.GREEN))
    if paper.eta is not None and paper.rho is not None:
        label = f"the paper's (l = {paper.regime:g}, for b = {paper.batch_size:,})"
        marks.append(_Mark(label, paper.eta, paper.rho, "s", plotting.BLACK))
    return [
        *marks,
        _Mark(f"yours: {picture.verdict}", choice.eta, choice.rho or 1.0, "o", plotting.VERMILION),
    ]


def _title(picture: Picture) -> str:
    choice = picture.choice
    held = {"b": choice.batch_size, "m": choice.epoch_length, "r": choice.r}
    words = ", ".join(f"{name} = {value:g}" for name, value in held.items() if value is not None)
    name = _first(picture.facts, choice).name
    theorem = f"Theorem {name}" + " (to a floor)" * (name == "C")
    return f"{theorem}: {plotting.METHOD_STYLES[choice.method].label}, {words}"
