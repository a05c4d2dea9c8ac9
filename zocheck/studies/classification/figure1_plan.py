"""Every setting of Figure 1: those that the paper gives, and those that it leaves to us."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from zocheck.studies.engine.curves import GAP_RANGE

OURS = ("svrg-admm", "saga-admm")
VARIATIONS = {("saga-admm", "damping"): (0.01, 0.1, 1.0), ("prox-saga", "prox_tol"): (1e-1, 1e-2, 1e-3, 1e-6)}
METHODS = (*OURS, "prox-svrg", "prox-saga", "zo-admm", "sgd-admm")

PRINTED_SIZES = {
    "20news": (16_242, 100),
    "a9a": (32_561, 123),
    "w8a": (64_700, 300),
    "covtype": (581_012, 54),
}


@dataclass(frozen=True)
class Figure1Plan:
    """The size and settings of the study; `choices` explains each."""

    passes: Mapping[str, int]
    seeds: tuple[int, ...] = (1, 2, 3, 4, 5)
    tuning_seed: int = 100
    trials: int = 7
    split_seed: int = 0
    batch_size: int = 20
    tau: float = 1e-5
    width: float = 1.0
    graph_alpha: float = 0.1
    damping: float = 0.1
    prox_tol: float = 1e-2
    full_batch_extension: int = 20

    def choices(self) -> dict[str, str]:
        """What the paper does not say, and what we took."""
        passes = ", ".join(f"{count} on {name}" for name, count in self.passes.items())
        return {
            "Split": f"A random half for training (seed {self.split_seed}), the same for all runs.",
            "Loss width": f"sigma = {self.width:g}.",
            "Graph": "The graphical lasso on the correlations of the training features, with weight "
            f"{self.graph_alpha:g}; G has a row e_i - e_j for each edge.",
            "Splitting": "A = [I; G] and B = -I, in two blocks. The x-step is the linear solve, factorised "
            "once; h is the solver's default.",
            "Start": "x = 0, y = 0, lambda = 0.",
            "Step eta": f"Constant, and tuned for each method and data set in {self.trials} trials of half "
            f"its budget, with seed {self.tuning_seed}. The search starts at the power of two nearest "
            "to 2 / mean |a_i|^2, moves by factors of 4 until its best step is enclosed, then bisects. "
            "Last, every method tries the best steps of all six. A trial's score is the mean training "
            "objective over its last quarter.",
            "Penalty rho": f"{self.damping:g} / (eta |A|^2). It is not tuned, since the proximal methods "
            "have only eta to tune.",
            "Epoch length m": "ceil(n / b), for both SVRG methods. Both keep their snapshot's estimates.",
            "Proximal step": f"Solved iteratively from a warm start, until its residual is {self.prox_tol:g} "
            "times the length of the step.",
            "Oracle": "The coordinate estimator for all six, answered by one sparse stencil in O(nonzeros) "
            "time and counted as 2d queries for each sample.",
            "Budget": f"In passes of 2nd queries: {passes}. A pass of ZO-ADMM is one vectorised iteration, "
            f"so it goes on for {self.full_batch_extension} times as many, to cover the same CPU time.",
            "Seeds": f"{', '.join(map(str, self.seeds))}, for the batches.",
            "Reference optimum": "The least objective seen in any run, tuning included, or reached with true "
            "gradients by L-BFGS from x = 0 and from the best last iterate of each method. The problem is "
            f"nonconvex, so it may not be the global one. Gaps below {GAP_RANGE[0]:g} count as that.",
        }


FULL = Figure1Plan(passes={"20news": 20, "a9a": 24, "w8a": 12, "covtype": 10})
QUICK = Figure1Plan(passes={"breast-cancer": 10, "digits": 6}, trials=5)
