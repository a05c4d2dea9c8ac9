"""The look of every figure. Importing this module does not import Matplotlib."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zocheck.storage.files import atomic_path

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The Okabe-Ito colours, which stay distinct under the common kinds of colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
BLACK = "#000000"
GREY = "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, SKY, PURPLE, BLACK, GREY)

COLUMN_WIDTH = 3.5
PAGE_WIDTH = 7.2


@dataclass(frozen=True)
class MethodStyle:
    """How a method is named and drawn. Dashes and markers keep lines apart in greyscale."""

    label: str
    color: str
    linestyle: str
    marker: str

    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot`; a float `markevery` spaces the markers evenly on the page."""
        return {**vars(self), "markevery": 0.2}


METHOD_STYLES = {
    "svrg-admm": MethodStyle("ZO-SVRG-ADMM", BLUE, "-", "o"),
    "saga-admm": MethodStyle("ZO-SAGA-ADMM", VERMILION, "-", "s"),
    "prox-svrg": MethodStyle("ZO-ProxSVRG", SKY, "--", "^"),
    "prox-saga": MethodStyle("ZO-ProxSAGA", ORANGE, "--", "v"),
    "zo-admm": MethodStyle("ZO-ADMM", BLACK, "-.", "D"),
    "sgd-admm": MethodStyle("ZO-SGD-ADMM", GREEN, ":", "P"),
    "sgd-admm-decaying": MethodStyle("ZO-SGD-ADMM, decaying step", PURPLE, ":", "X"),
    "zoo-admm": MethodStyle("ZOO-ADMM", PURPLE, "-.", "X"),
    "zo-gadm": MethodStyle("ZO-GADM", GREY, ":", "<"),
    "rspgf": MethodStyle("RSPGF", GREEN, "--", ">"),
}

_SETTINGS: dict[Any, Any] = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.labelsize": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.2,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


@contextmanager
def style() -> Iterator[None]:
    """Apply the project's Matplotlib settings. Build and save a figure inside the block."""
    import matplotlib as mpl
    from cycler import cycler

    with mpl.rc_context({**_SETTINGS, "axes.prop_cycle": cycler(color=PALETTE)}):
        yield


def new_figure(width: float = PAGE_WIDTH, height: float = 3.0) -> Figure:
    """A figure of that size in inches, which needs no display and no closing."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def plain(text: str) -> str:
    """Escape a name from a file, so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, stem: str | os.PathLike[str], description: str = "") -> list[Path]:
    """Write `stem`.pdf and `stem`.png atomically, with `description` in their metadata and no date."""
    metadata: dict[str, dict[str, Any]] = {
        "pdf": {"Subject": description, "CreationDate": None},
        "png": {"Description": description},
    }
    paths = [Path(f"{os.fspath(stem)}.{kind}") for kind in metadata]
    with style():
        for path, entries in zip(paths, metadata.values(), strict=True):
            with atomic_path(path) as scratch:
                figure.savefig(scratch, dpi=220, metadata=entries)
    return paths
