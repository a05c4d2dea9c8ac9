"""Whether short steps return to a solution where the loss curves down. No run is long enough to tell."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from zocheck.certify.local.face import restoring
from zocheck.certify.local.linearised import RUN, LinearRuns, LocalModel
from zocheck.problem.arrays import Array, Mask

MAX_STATE = 500
_FLAT, _PINNED, _NEUTRAL = 1e-3, 100.0, 1e-7


def _lift(model: LocalModel) -> Array:
    """Downward curvature of up to this much is nothing beside the samples', and counts as flat."""
    hessians = model.hessians
    return np.diag(max(_FLAT, hessians.error) * (hessians.diagonal_size + 1e-6 * hessians.norm))


def short_steps_return(model: LocalModel, rho: float) -> bool:
    """A sufficient condition for short steps to return.

    The solution must be a minimum. And where the constraint pins x, ADMM swings about the pin with a damping
    of H + rho A^T A, which must not be negative.
    """
    problem, lifted = model.problem, model.hessians.mean + _lift(model)

    def convex(matrix: Array) -> bool:
        return bool(np.all(np.linalg.eigvalsh(matrix) >= 0))

    if convex(lifted):
        return True
    if not all(convex(lifted + restoring(problem, face, model.rigid_rho)) for face in model.faces):
        return False
    for face in model.faces if model.choice.is_admm else ():
        pins = [replace(own, values=np.where(own.values > _PINNED * rho, np.inf, 0.0)) for own in face.blocks]
        pull = restoring(problem, replace(face, blocks=tuple(pins)), rho)
        values, vectors = np.linalg.eigh(pull)
        pinned = vectors[:, values > 1e-9 * rho * problem.A_norm2]
        if not convex(pinned.T @ (lifted + pull) @ pinned):
            return False
    return True


def escapes(model: LocalModel, etas: Array, rho: float) -> Mask | None:
    """Whether the mean of ADMM's step has a spectral radius above 1, for each eta and face.

    None if x, y and lambda together have more than `MAX_STATE` entries.
    """
    problem = model.problem
    size = problem.d + sum(problem.sizes) + problem.p
    if size > MAX_STATE:
        return None
    own = model.hessians.shared
    lifted = replace(
        model, hessians=replace(model.hessians, shared=_lift(model) + (0 if own is None else own))
    )

    def radius(eta: float, face: int) -> float:
        runs = LinearRuns(lifted, np.array([(eta, rho, 1.0, face)] * size, RUN), np.zeros(problem.d))
        runs.state = np.eye(size)
        runs.advance(None)
        return float(np.abs(np.linalg.eigvals(runs.state)).max())

    return np.array([[radius(eta, face) > 1 + _NEUTRAL for face in range(len(model.faces))] for eta in etas])
