"""The four figures of the theory, from the stored numbers alone."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import LogLocator

from zocheck import plotting
from zocheck.checks.outcome import CheckStatus
from zocheck.plotting import BLACK, BLUE, GREEN, GREY, METHOD_STYLES, ORANGE, PURPLE, VERMILION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Entry = dict[str, Any]
Numbers = Mapping[str, list[Entry]]

SHAPES = {
    "square": "square A",
    "wide": "wide A",
    "tall-range": "tall A, range condition",
    "tall": "tall A, B = -I",
}
BIAS_FAMILIES = ("worst case", "smooth", "smooth, float32", "quadratic")
TREE = {"n": 2, "loss": "indefinite", "shape": "square"}
REAL_BIAS = {"fused": 0, "method": "svrg-admm"}

_FUNCTIONS = {"svrg-admm": r"SVRG, $R_t$", "saga-admm": r"SAGA, $\Omega_t$"}
_REGIMES = {0.0: ("0", GREEN), 0.5: ("1/2", ORANGE), 1.0: ("1", PURPLE)}
_INEQUALITIES = {
    "y-descent": "y-step",
    "x-descent-realised": "x-step, realised error",
    "variance-exact": "variance bound",
    "lemma-realised": "Lemmas 1, 3, realised errors",
    "lemma": "Lemmas 1, 3",
    "descent": r"descent of $R$, $\Omega$",
    "boundary-descent": r"descent of $R$ across epochs",
}


def select(entries: list[Entry], **wanted: object) -> list[Entry]:
    """The runs with these parameters."""
    return [entry for entry in entries if all(entry[key] == value for key, value in wanted.items())]


def _array(values: list[float | None]) -> np.ndarray:
    return np.array(values, dtype=float)


def _label(axes: Axes, title: str, **labels: Any) -> None:
    axes.set_title(title, loc="left")
    axes.set(**labels)


def _legend(axes: Axes, **options: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(**options)


def _lyapunov(axes: Axes, runs: list[Entry], marked: bool) -> None:
    for run in runs:
        values, style = _array(run["lyapunov"]), METHOD_STYLES[run["method"]]
        t, marker = run.get("times", np.arange(1, len(values) + 1)), style.marker if marked else None
        axes.plot(t, values, color=style.color, marker=marker, label=_FUNCTIONS[run["method"]])
    axes.locator_params("x", integer=True)


def _ratios(axes: Axes, numbers: Numbers) -> None:
    synthetic, real = numbers["synthetic_checks"], numbers["classification_checks"]
    groups = [
        ("quadratics, range condition", [run for run in synthetic if run["shape"] != "tall"], BLUE, "o"),
        ("classification, A = I", select(real, fused=0), GREEN, "s"),
        ("quadratics, tall A with B = -I", select(synthetic, shape="tall"), VERMILION, "D"),
        ("classification, fused", [run for run in real if run["fused"]], PURPLE, "^"),
    ]
    for offset, (label, runs, color, marker) in zip(np.linspace(-0.3, 0.3, 4), groups, strict=True):
        look: dict[str, Any] = {"marker": marker, "ls": "", "color": color, "ms": 3.8, "markeredgewidth": 0.7}
        axes.plot([], [], label=label, **look)
        for run, (row, name) in itertools.product(runs, enumerate(_INEQUALITIES)):
            status, ratio = run["checks"].get(name, (None, None))
            if ratio:
                fill = "none" if status == CheckStatus.NOT_APPLICABLE else "full"
                axes.plot(ratio, row + offset, fillstyle=fill, **look)
    axes.plot([], [], "o", color=BLACK, ms=3.8, label="filled: the premises hold")
    axes.plot([], [], "o", color=BLACK, ms=3.8, fillstyle="none", label="hollow: a premise fails")
    axes.axvline(1, color=BLACK, linewidth=0.8)
    axes.set_yticks(range(len(_INEQUALITIES)), _INEQUALITIES.values())
    axes.set_yticks(np.arange(len(_INEQUALITIES)) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", visible=False)
    axes.grid(axis="y", which="minor")
    limits = {"xscale": "log", "ylim": (len(_INEQUALITIES) - 0.5, -0.5)}
    _label(
        axes,
        "(c) The tightest step of each run; beyond 1 the inequality fails",
        xlabel="left side / right side",
        **limits,
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.37, -0.2), ncols=3, handletextpad=0, columnspacing=1)


def descent(numbers: Numbers) -> Figure:
    figure = plotting.new_figure(height=5.4)
    rows = figure.add_gridspec(2, 1, height_ratios=(1, 1.3))
    top, bottom = (figure.add_subfigure(rows[index]) for index in range(2))
    tree, real = top.subplots(1, 2)
    _lyapunov(tree, select(numbers["synthetic_checks"], **TREE), marked=True)
    for index, boundary in enumerate(np.arange(3.5, tree.dataLim.x1, 3) if tree.lines else ()):
        tree.axvline(boundary, color=GREY, linestyle=":", linewidth=0.8, label=None if index else "new epoch")
    tree.grid(axis="x", visible=False)
    _legend(tree, frameon=True, framealpha=1, edgecolor="white")
    _label(
        tree, "(a) Indefinite quadratics, exact expectation", xlabel="step $t$", ylabel="change since $t = 1$"
    )
    runs = numbers["long_descent"]
    _lyapunov(real, runs, marked=False)
    _legend(real)
    name = (
        (f"Unit rows of {runs[0]['data']}" if "rises" in runs[0] else runs[0]["data"]) if runs else "no data"
    )
    _label(real, f"(b) {name}, A = I, sampled paths", xlabel="step $t$")
    _ratios(bottom.subplots(), numbers)
    return figure


def bias(numbers: Numbers) -> Figure:
    figure = plotting.new_figure(height=3.0)
    in_mu, in_d, real = figure.subplots(1, 3)
    looks = dict(
        zip(BIAS_FAMILIES, [(VERMILION, "-"), (BLUE, "-"), (PURPLE, "-."), (GREEN, ":")], strict=True)
    )
    for run in select(numbers["bias_curve"], mus=None):
        color, dashes = looks[run["family"]]
        in_mu.loglog(run["mu"], run["error"], dashes, color=color, label=run["family"])
        if run["family"] == BIAS_FAMILIES[0]:
            in_mu.loglog(
                run["mu"],
                run["printed"],
                "--",
                color=BLACK,
                linewidth=0.8,
                label=r"as the paper uses, $Ld\mu/2$",
            )
    for family in BIAS_FAMILIES[:2]:
        runs = select(numbers["bias_curve"], family=family, mus=[0.01])
        sizes = [run["d"] for run in runs]
        in_d.loglog(sizes, [run["error"] for run in runs], "o-", color=looks[family][0])
    in_d.loglog(sizes, [run["printed"] for run in runs], "--", color=BLACK, linewidth=0.8)
    sharp = r"sharp, $L\sqrt{d}\,\mu/2$"
    in_d.loglog(
        sizes, [run["sharp"] for run in runs], "s", color=BLACK, fillstyle="none", markersize=6, label=sharp
    )
    runs = select(numbers["classification_checks"], **REAL_BIAS)
    for run, color in zip(runs, (ORANGE, GREY), strict=False):
        real.loglog(run["mu"], run["error"], color=color, label=run["data"])
        real.loglog(run["mu"], run["sharp"], "--", color=color, linewidth=0.8)
    _label(in_mu, "(a) Test losses, $d = 16$", xlabel=r"$\mu$", ylabel="error: bias and rounding")
    _label(in_d, r"(b) The same, $\mu = 0.01$", xlabel="$d$")
    _label(real, "(c) Data; dashed: sharp bound", xlabel=r"$\mu$")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _decays(axes: Axes, runs: list[Entry], d: int) -> None:
    dashes = {"nonconvex": "-", "ill-conditioned": "--", "strongly convex": ":"}
    for run in select(runs, d=d):
        axes.loglog(run["times"], run["least_dist2"], dashes[run["family"]], color=_REGIMES[run["regime"]][1])
    for run in select(runs, d=d, family="nonconvex", regime=1):
        late = np.array([run["times"][-1] / 8, run["times"][-1]])
        guide = 3 * run["least_dist2"][-1] * late[-1] / late
        axes.loglog(late, guide, color=BLACK, linewidth=0.8)
        axes.annotate("$1/T$", (late[-1] / 2.5, guide[-1] * 3.2))
        axes.set_ylim(bottom=run["least_dist2"][-1] / 10)


def _growth(axes: Axes, runs: list[Entry]) -> None:
    for regime, (_, color) in _REGIMES.items():
        chosen = select(runs, family="nonconvex", regime=regime)
        sizes = [run["d"] for run in chosen]
        levels = [run["times"][-1] * run["least_dist2"][-1] for run in chosen]
        axes.loglog(sizes, levels, "o-", color=color)
        if len(sizes) > 1:
            text = f"$d^{{{np.polyfit(np.log(sizes), np.log(levels), 1)[0]:z.2f}}}$"
            axes.annotate(text, (sizes[-1], levels[-1]), (-30, 4), textcoords="offset points", color=color)
        axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
    axes.margins(y=0.15)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_yticks([], minor=True)


def rate(numbers: Numbers) -> Figure:
    figure = plotting.new_figure(height=4.9)
    grid = figure.subplots(2, 3)
    d = max((run["d"] for run in numbers["decay"]), default=1)
    for method, (curves, growth, bound), letters in zip(_FUNCTIONS, grid, ("abc", "def"), strict=True):
        name, runs = METHOD_STYLES[method].label, select(numbers["decay"], method=method)
        _decays(curves, runs, d)
        _growth(growth, runs)
        for run in select(numbers["explicit_bound"], method=method):
            color = _REGIMES[run["regime"]][1]
            bound.loglog(run["times"], run["mean_dist2"], color=color)
            bound.loglog(run["times"], _array(run["bound"]), "-.", color=color)
        _label(curves, f"({letters[0]}) {name}, $d = {d}$", xlabel="$T$", ylabel=r"least dist$^2$ so far")
        _label(growth, f"({letters[1]}) Growth with $d$", xlabel="$d$", ylabel=r"$T \times$ least dist$^2$")
        _label(
            bound, f"({letters[2]}) The explicit bound", xlabel="$T$", ylabel=r"mean of $\mathbb{E}$ dist$^2$"
        )
    key = grid[0, 0]
    for label, color in _REGIMES.values():
        key.plot([], [], color=color, linewidth=4, label=f"$l = {label}$")
    families = {run["family"] for run in numbers["decay"]} | {"repaired bound"}
    for label, dashes in [
        ("nonconvex", "-"),
        ("ill-conditioned", "--"),
        ("strongly convex", ":"),
        ("repaired bound", "-."),
    ]:
        if label in families:
            key.plot([], [], dashes, color=BLACK, label=label)
    figure.legend(loc="outside lower center", ncols=7, columnspacing=1.2)
    return figure


def counterexamples(numbers: Numbers) -> Figure:
    figure = plotting.new_figure(height=4.7)
    (position, distance), (lemma, rise) = figure.subplots(2, 2)
    for run in numbers["orbit"]:
        style = METHOD_STYLES[run["method"]]
        dashes = "-" if run["method"] == "svrg-admm" else "--"
        position.plot(run["x"], dashes, color=style.color, label=f"{style.label}, period {run['period']}")
        distance.plot(run["dist2"], dashes, color=style.color)
        distance.axhline(run["least_dist2"], color=style.color, linestyle=":", linewidth=0.8)
    position.axhline(0, color=BLACK, linewidth=0.8, label="the only stationary point")
    for run in numbers["short_example"]:
        style = METHOD_STYLES[run["method"]]
        look = {"color": style.color, "marker": style.marker}
        lemma.semilogy(run["lemma_ratio"], "-" if run["name"] == "tall" else ":", **look)
        if run["name"] == "tall":
            rise.plot(
                np.arange(1, len(run["lyapunov"]) + 1),
                run["lyapunov"],
                label=_FUNCTIONS[run["method"]],
                **look,
            )
    lemma.axhline(1, color=BLACK, linewidth=0.8)
    lemma.plot([], [], "-", color=BLACK, label="tall A: fails at every step shown")
    lemma.plot([], [], ":", color=BLACK, label="A = 1: fails at the first step only")
    allowed = max(
        (run["allowed_rise"] for run in select(numbers["short_example"], name="tall")), default=np.nan
    )
    rise.axhline(0, color=BLACK, linewidth=0.8, label=f"allowed: {allowed:.0e} a step")
    _label(position, "(a) Periodic orbits with the theorems' parameters", xlabel="step $t$", ylabel="$x_t$")
    _label(
        distance,
        "(b) dist$^2$ stays above a positive floor",
        xlabel="step $t$",
        ylabel="dist$^2$",
        yscale="log",
    )
    _label(lemma, "(c) Lemmas 1 and 3", xlabel="step $t$", ylabel="left side / right side")
    _label(
        rise,
        "(d) For a tall A the Lyapunov functions can rise",
        xlabel="step $t$",
        ylabel="change since $t = 1$",
    )
    position.margins(y=0.05)
    figure.legend(*position.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    _legend(lemma)
    _legend(rise)
    return figure


FIGURES: dict[str, Callable[[Numbers], Figure]] = {
    "descent": descent,
    "bias": bias,
    "rate": rate,
    "counterexamples": counterexamples,
}
