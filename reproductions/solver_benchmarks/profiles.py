"""Draws the stored runs of `fits.py` and `penalised.py` as data profiles (Moré and Wild, 2009)."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

HERE = Path(__file__).parent
COLOURS = {
    "zocheck": "#0072B2",
    "BFGS": "#D55E00",
    "L-BFGS-B": "#D55E00",
    "least_squares": "#009E73",
    "SLSQP": "#CC79A7",
}


def entries(name: str) -> dict[str, Any]:
    return json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))["entries"]


def panels() -> dict[str, dict[str, list[dict[str, Any]]]]:
    """The runs of each solver, by the title of the panel."""
    fits, penalised = entries("fits"), entries("penalised")
    found = {
        title: {solver: [fits[f"{suite}/{solver}"] for suite in suites] for solver in solvers}
        for title, suites, solvers in (
            ("NIST", ["NIST"], ("zocheck", "BFGS", "least_squares")),
            ("NIST with an active bound", ["NIST, bounded"], ("zocheck", "L-BFGS-B", "least_squares")),
            ("Drawn fits", ["drawn"], ("zocheck", "BFGS", "least_squares")),
        )
    }
    found["Penalties, constraints and Rosenbrock"] = {
        solver: [runs for name, runs in penalised.items() if name.endswith(f"/{solver}")]
        for solver in ("zocheck", "L-BFGS-B", "SLSQP")
    }
    return found


def main() -> None:
    figure, budgets = Figure(figsize=(9, 6.4), layout="constrained"), np.geomspace(1, 2000, 400)
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, (title, solvers) in zip(grid.flat, panels().items(), strict=True):
        total = sum(len(runs["solved"]) for runs in solvers["zocheck"])
        for solver, parts in solvers.items():
            for key, style, width in (("cost", "-", 1.8), ("first", ":", 1.2)):
                costs = np.array([cost for runs in parts for cost in np.compress(runs["solved"], runs[key])])
                shares = (costs[:, None] <= budgets).sum(axis=0) / total
                label = solver if key == "cost" else None
                axes.step(budgets, shares, style, where="post", color=COLOURS[solver], lw=width, label=label)
        axes.set(title=f"{title} ({total} runs)", xscale="log", xlim=(1, 2000), ylim=(0, 1.03))
        axes.grid(alpha=0.25)
        axes.legend(loc="lower right")
    figure.supxlabel(
        "queries, in units of n (d + 1); solid: until the solver stops, dotted: until it first has the answer"
    )
    figure.supylabel("share of runs solved")
    figure.savefig(HERE / "profiles.png", dpi=100)


if __name__ == "__main__":
    main()
