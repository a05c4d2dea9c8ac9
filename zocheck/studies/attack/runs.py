"""The runs behind Figures 2 and 3. Any change to this module's code, or to what it imports, reruns them."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from zocheck.errors import ZocheckError
from zocheck.solver import solve
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.attack.images import Images
from zocheck.tasks.attack.network import Network
from zocheck.tasks.attack.problem import Attack, attack_problem


@dataclass(frozen=True, eq=False)
class Scene:
    """A network, the n images to attack, and how far a pixel may move."""

    network: Network
    images: Images
    epsilon: float

    def attack(self, tau1: float | None = None, tau2: float | None = None) -> Attack:
        return attack_problem(self.network, self.images, epsilon=self.epsilon, tau1=tau1, tau2=tau2)


def survey(scene: Scene) -> Record:
    """One pass at x = 0, from which the step of every method follows."""
    return Record({"slope": scene.attack().initial_slope()})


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
) -> Record:
    """Run from x = 0. The curves are of the feasible perturbation, from queries that are not counted."""
    attack = scene.attack(tau1, tau2)
    rows = [(0, *_loss_and_objective(attack, np.zeros(attack.problem.d)))]
    started, inside = time.perf_counter(), attack.network.seconds

    def record(progress: Any) -> None:
        rows.append((progress.queries, *_loss_and_objective(attack, progress.x)))

    options = attack.options(method, step, batch_size)
    result = solve(
        attack.problem,
        method,
        **options,
        max_iter=iterations,
        tol=0,
        monitor=False,
        seed=seed,
        callback=record,
    )
    if result.iterations < iterations:
        raise ZocheckError(f"the run ended after {result.iterations} iterations: {result.message}")
    queries, loss, objective = np.array(rows).T
    copies = result.y[0].reshape(attack.groups.shape)
    facts = {
        "zero_groups": np.mean(~copies.any(axis=1)),
        "network_share": (attack.network.seconds - inside) / (time.perf_counter() - started),
    }
    return Record({"queries": queries, "loss": loss, "objective": objective, "x": result.x}, facts)


def _loss_and_objective(attack: Attack, x: np.ndarray) -> tuple[float, float]:
    inside = attack.feasible(x)
    loss = attack.problem.loss.mean(inside)
    return loss, loss + attack.penalty(inside)
