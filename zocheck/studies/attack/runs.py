"""The runs behind Figures 2 and 3. Any change to this module's code, or to what it imports, reruns them."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from zocheck.problem import BlackBox, Box, GroupL2, Problem, SquaredL2
from zocheck.solver.iteration.methods import METHODS
from zocheck.solver.iteration.settings import Settings
from zocheck.studies.engine.iterate import Iterates, damped
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.incremental import IncrementalStencil
from zocheck.tasks.attack.loss import Gradient, MarginLoss
from zocheck.tasks.attack.metrics import group_sparsity
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.problem import Attack, attack_problem
from zocheck.tasks.attack.reference import ReferenceGradient

HALVINGS = (0.2, 0.35, 0.5, 0.65, 0.8)
"""After these shares of the iterations the step is halved: at a kink, no constant step settles."""
Oracle = Literal["network", "incremental", "gradient"]
"""What answers a stencil: whole forward passes, `IncrementalStencil`, or the tangent planes."""
TRACE = ("iteration", "queries", "loss", "objective", "zero_groups")


@dataclass(frozen=True, eq=False)
class Scene:
    """A network, the n images to attack, and how far a pixel may move. A `shipped` network is named."""

    network: Network
    images: Images
    epsilon: float
    shipped: str | None = None

    def attack(self, tau1: float | None = None, tau2: float | None = None) -> Attack:
        return attack_problem(self.network, self.images, epsilon=self.epsilon, tau1=tau1, tau2=tau2)


def survey(scene: Scene) -> Record:
    """The `slope` of the loss at x = 0: the true one if it is known, or else one pass of the estimator."""
    attack = scene.attack()
    if scene.shipped is None:
        return Record({"slope": attack.initial_slope()})
    gradient = ReferenceGradient(scene.shipped, scene.images, np.float32)
    return Record({"slope": gradient(np.zeros(attack.problem.d), np.arange(attack.problem.n)).mean(axis=0)})


def run_method(
    scene: Scene,
    *,
    method: str,
    tau1: float,
    tau2: float,
    step: float,
    batch_size: int,
    iterations: int,
    seed: int,
    oracle: Oracle = "network",
    damping: float = 1.0,
    epochs: int = 1,
    prox_tol: float = 1e-2,
    start: list[float] | None = None,
) -> Record:
    """The arrays are `TRACE` and the last `x`. They are of the feasible perturbation, from uncounted queries.

    Every `oracle` is charged the same queries. `damping` is rho eta |A|^2, and an epoch of SVRG has `epochs`
    times n / b steps.
    """
    attack = scene.attack(tau1, tau2)
    problem = attack.problem if oracle == "network" else _with_stencil(attack, scene, oracle)

    def settings(share: float) -> Settings:
        eta = share * step * (1 + damping * METHODS[method].is_admm)
        length = max(1, epochs * problem.n // batch_size)
        return damped(
            problem, method, eta, damping, attack.mu, batch_size, epoch_length=length, prox_tol=prox_tol
        )

    run = Iterates(problem, settings(1), seed, None if start is None else np.array(start))
    changes = {round(after * iterations): 0.5**count for count, after in enumerate(HALVINGS, 1)}
    watched, rows = marks(iterations), [(0, 0, *_measures(attack, run.state.x))]
    for t in range(1, iterations + 1):
        state = next(run)
        if t in watched:
            rows.append((t, run.queries, *_measures(attack, state.x)))
        if t in changes:
            run.change(settings(changes[t]))
    return Record({**dict(zip(TRACE, np.array(rows).T, strict=True)), "x": run.state.x})


def marks(iterations: int) -> set[int]:
    """When a run is measured: often at first, and then evenly."""
    times = np.concatenate([np.geomspace(1, iterations, 24), np.linspace(0, iterations, 21)])
    return set(times.round().astype(int).tolist())


def _with_stencil(attack: Attack, scene: Scene, oracle: Oracle) -> Problem:
    assert scene.shipped is not None
    stencil = (
        IncrementalStencil(scene.shipped, scene.images)
        if oracle == "incremental"
        else functools.partial(_tangents, ReferenceGradient(scene.shipped, scene.images, np.float32))
    )
    values = MarginLoss(scene.network, scene.images).values
    loss = BlackBox(values, attack.problem.n, attack.problem.d, batched=True, stencil=stencil)
    penalties = GroupL2(attack.tau1, attack.groups), SquaredL2(attack.tau2), Box(attack.lower, attack.upper)
    return Problem.composite(loss, penalties)


def _tangents(gradient: Gradient, x: np.ndarray, idx: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """A stencil whose differences are those of the tangent planes."""
    return steps[:, None] * gradient(x, idx)


def _measures(attack: Attack, x: np.ndarray) -> tuple[float, float, float]:
    inside = attack.feasible(x)
    loss = attack.problem.loss.mean(inside)
    return loss, loss + attack.penalty(inside), group_sparsity(inside, attack.groups)
