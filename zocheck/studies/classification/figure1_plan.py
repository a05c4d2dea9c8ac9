"""Every setting of Figure 1: those that the paper gives, and those that it leaves to us."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from zocheck.studies.engine.curves import GAP_RANGE

OURS = ("svrg-admm", "saga-admm")
DECAYING = "sgd-admm-decaying"
CONTENDERS = (*OURS, "prox-svrg", "prox-saga", "zo-admm", "sgd-admm", DECAYING)
JUMP = 1e-5
"""A run that falls this far below the reference has left its basin."""

PRINTED_SIZES = {
    "20news": (16_242, 100),
    "a9a": (32_561, 123),
    "w8a": (64_700, 300),
    "covtype": (581_012, 54),
}


@dataclass(frozen=True)
class Setup:
    """The problem and the solvers' settings for one comparison of all contenders."""

    rows: int
    passes: int
    width: float
    intercept: bool
    graph_alpha: float = 0.1
    step_factor: float = 1.0
    damping: float = 0.1
    epochs: float = 1.0
    prox_tol: float = 1e-2
    warm_prox: bool = True


@dataclass(frozen=True)
class Figure1Plan:
    """The size and settings of the study; `choices` explains each. `passes` is keyed by set or file."""

    passes: Mapping[str, int]
    seeds: tuple[int, ...] = (1, 2, 3)
    tuning_seed: int = 100
    control_seed: int = 200
    split_seed: int = 0
    batch_size: int = 20
    tau: float = 1e-5
    widths: tuple[float, ...] = (1.0, 2.0, 4.0, 8.0)
    most_rows: int = 33_000
    sweep_rows: int = 4_000
    sweep_passes: int = 20
    timing_rows: int = 1_000
    most_dense_queries: int = 10**8

    def variations(self, base: Setup) -> list[tuple[str, str, dict[str, object]]]:
        """The sweep: a choice, its other value in words, and the fields of `Setup` that change."""
        width = next(each for each in self.widths if each != base.width)
        return [
            ("width", f"sigma = {width:g}", {"width": width}),
            ("intercept", "without" if base.intercept else "with", {"intercept": not base.intercept}),
            ("budget", "four times", {"passes": 4 * base.passes}),
            ("graph", "weight 0.3", {"graph_alpha": 0.3}),
            ("step", "all halved", {"step_factor": 0.5}),
            ("rho", "ten times", {"damping": 10 * base.damping}),
            ("epoch length", "a quarter", {"epochs": 0.25}),
            ("inner solver", "tolerance 1e-6", {"prox_tol": 1e-6}),
            ("inner solver", "tolerance 1e-6, cold start", {"prox_tol": 1e-6, "warm_prox": False}),
        ]

    def choices(self) -> dict[str, str]:
        """What the paper does not say, and what we took."""
        passes = ", ".join(f"{count} on {name}" for name, count in self.passes.items())
        return {
            "Split": f"A random half for training (seed {self.split_seed}), the same for all runs. Of a "
            f"larger half, {self.most_rows:,} random rows are used. The test half is always whole.",
            "Loss width and intercept": "Fitted with true gradients on three quarters of the training rows, "
            f"and scored on the rest: the widths {', '.join(f'{each:g}' for each in self.widths)} without an "
            "intercept, then with an unpenalised one. The first within one standard error of the best "
            "accuracy is taken.",
            "Graph": "The graphical lasso on the correlations of the training features, with weight "
            f"{Setup.graph_alpha:g}; G has a row e_i - e_j for each edge.",
            "Splitting": "A = [I; G] and B = -I, in two blocks. The x-step is the linear solve, factorised "
            "once; h is the solver's default.",
            "Start": "x = 0, y = 0, lambda = 0.",
            "Step eta": "Tuned for each contender among the powers of two, until both neighbours of the best "
            f"are worse. A trial has seed {self.tuning_seed}, the score of the verdicts, and half the budget "
            "(in the sweep, all of it). "
            f"One that falls {JUMP:g} below the reference has jumped to another minimum, and is rejected. "
            "Steps are constant, but ZO-SGD-ADMM also runs with eta / (1 + passes so far).",
            "Penalty rho": f"{Setup.damping:g} / (eta |A|^2). It is not tuned, since the proximal methods "
            "have only eta to tune.",
            "Epoch length m": "ceil(n / b), for both SVRG methods. Both keep their snapshot's estimates.",
            "Proximal step": "Accelerated dual ascent from a warm start, until its residual is "
            f"{Setup.prox_tol:g} times the length of the step.",
            "Oracle and clock": "The coordinate estimator for all. A sparse stencil gives its values in "
            "O(nonzeros) time, which no real black box can. So the clock is calibrated: a run's own CPU "
            "time, plus its queries at the extra price of a dense black box that evaluates every point. "
            "That price is the median over the contenders, from runs with both oracles on "
            f"{self.timing_rows:,} rows. Where a run has at most {self.most_dense_queries:.0e} queries, the "
            "whole comparison is also run densely.",
            "Budget": f"In passes of 2nd queries: {passes}. ZO-ADMM has the least overhead, and goes on for "
            "twice as many to cover the same time.",
            "Seeds": f"{', '.join(map(str, self.seeds))}, for the batches.",
            "Sweep": f"One choice at a time, with seed {self.seeds[0]}, on at most {self.sweep_rows:,} "
            f"training rows for {self.sweep_passes} passes. Steps are tuned for that subset, and again for "
            "another width or intercept.",
            "Reference optimum": "The local minimum that short steps along the true gradient reach from "
            "x = 0, finished by L-BFGS, or the least objective of a run in that basin. Gaps below "
            f"{GAP_RANGE[0]:g} count as that.",
        }


FULL = Figure1Plan(passes={"20news": 20, "a9a": 24, "w8a": 20, "covtype": 20})
QUICK = Figure1Plan({"breast-cancer": 10}, seeds=(1, 2), sweep_rows=200, sweep_passes=10, timing_rows=100)
