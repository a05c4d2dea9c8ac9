"""The steps up to which the linearised iteration stays quiet, and from which it blows up."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zocheck.certify.local.curvature import MAX_ENTRIES
from zocheck.certify.local.face import restoring
from zocheck.certify.local.linearised import RUN, LinearRuns, LocalModel
from zocheck.problem.arrays import Array
from zocheck.solver.iteration.sampling import Sampler

_WINDOWS = 16
_LOOKS = 8
_GONE, _GROWN, _EXCURSION, _DRIFT = 1e-16, 1e12, 1e3, 4.0
_SPACING, _BRIEF = 2.5, 2048
_FINE = np.geomspace(0.2, 1, 15)
_FLAT = 1e-3


@dataclass(frozen=True)
class Horizon:
    """How long a linearised run lasts, how often it is repeated, and the room left for what it cannot show.

    Attributes
    ----------
    margin : float
        A step is stable only if it would be so at this many times the curvature, and unstable only if it
        would be so at that fraction of it.
    """

    steps: int
    repeats: int
    margin: float


def horizon(n: int, batch_size: int, epoch_length: int | None) -> Horizon:
    """Twenty renewals of the table or snapshot, since its noise feeds on itself; four if those are long."""
    period = max(n / batch_size, epoch_length or 1)
    least = np.clip(1e6 / batch_size, 128, 1024)
    steps = np.clip(20 * period, least, max(40_000, 4 * period))
    looks = _WINDOWS * _LOOKS
    return Horizon(
        looks * math.ceil(steps / looks), 3 if steps <= 4000 else 1, 1.1 + max(period / steps, 0.05)
    )


@dataclass(frozen=True)
class Edges:
    """For each rho: every step tried up to `stable` is quiet, and every one from `unstable` on blows up.

    Attributes
    ----------
    stable, unstable : ndarray
        0 and inf if there is no such step.
    longest : float
        The longest step that was tried.
    """

    stable: Array
    unstable: Array
    longest: float


def find_edges(model: LocalModel, rhos: Array, longest: float) -> Edges:
    """Bracket both edges by short runs on a coarse grid of eta, and place them by full runs on a fine one."""
    choice, hessians = model.choice, model.hessians
    plan = horizon(model.problem.n, choice.batch_size, choice.epoch_length)
    allowed = np.full(len(rhos), np.inf)
    if choice.r is not None:
        allowed = choice.r / (rhos * model.problem.A_norm2) * (1 - 1e-9)
    shortest = 0.2 * min(
        (choice.r or 1) / (hessians.norm + hessians.largest / choice.batch_size), allowed.min()
    )
    coarse = np.geomspace(shortest, longest, 1 + math.ceil(math.log(longest / shortest, _SPACING)))
    etas = np.broadcast_to(coarse, (2, len(rhos), len(coarse)))
    quiet, grown = _try(model, etas, rhos, replace(plan, steps=min(plan.steps, _BRIEF)), seed=0)
    last_calm = len(coarse) - _streak(grown[:, ::-1])
    tops = coarse[np.minimum([_streak(quiet), last_calm], len(coarse) - 1)]
    stable, unstable = np.zeros(len(rhos)), np.where(last_calm < len(coarse), tops[1], np.inf)
    minima = np.array([is_minimum(model, rho) for rho in rhos])
    rows = np.arange(len(rhos))
    while len(rows):
        etas = tops[:, rows, None] * _FINE
        own = np.clip(choice.eta, etas[..., :1], etas[..., -1:])
        etas = np.sort(np.concatenate([etas, own], axis=-1))
        tries = [_try(model, etas, rhos[rows], plan, seed) for seed in range(1, 1 + plan.repeats)]
        quiet, grown = np.all(tries, axis=0)
        calm, wild = _streak(quiet), _streak(grown[:, ::-1])
        for k, row in enumerate(rows):
            stable[row] = etas[0, k, calm[k] - 1] if calm[k] else 0.0
            if unstable[row] < np.inf:
                unstable[row] = etas[1, k, -wild[k]] if wild[k] else _SPACING * etas[1, k, -1]
        tops[0, rows] = etas[0, :, 0]
        tops[1, rows] = np.minimum(tops[1, rows], unstable[rows])
        rows = rows[(calm == 0) & (tops[0, rows] > shortest) & minima[rows]]
    unstable[unstable > longest] = np.inf
    return Edges(np.where(minima & (stable < unstable), np.minimum(stable, allowed), 0.0), unstable, longest)


def is_minimum(model: LocalModel, rho: float) -> bool:
    """Whether this rho makes the solution a minimum in x of the augmented Lagrangian.

    If not, short steps may leave it too slowly for any run to show. Curvature that is nearly nothing beside
    that of single samples counts as flat.
    """
    hessians = model.hessians
    scale = np.sqrt(
        np.einsum("nr,nrd,nrd->d", np.abs(hessians.weights), *[hessians.directions] * 2) / model.problem.n
    )
    scale = np.sqrt(scale**2 + np.abs(hessians.mean.diagonal()) + 1e-6 * hessians.norm)
    slack = max(_FLAT, hessians.error)

    def convex(matrix: Array) -> bool:
        return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale))[0] >= -slack)

    rho = rho if model.is_admm else model.rigid_rho
    return convex(hessians.mean) or all(
        convex(hessians.mean + restoring(model.problem, face, rho)) for face in model.faces
    )


def grows_without_sampling(model: LocalModel, eta: float, rho: float) -> bool:
    """Whether the iteration would blow up even with the exact gradient."""
    runs = np.array([(eta, rho, 1.0, face) for face in range(len(model.faces))], RUN)
    return bool(_watch(model, runs, 512, seed=0, sampled=False)[1].any())


def _streak(flags: Array) -> Array:
    """How many of each row are true before the first that is not."""
    return np.cumprod(flags, axis=1).sum(axis=1)


def _try(model: LocalModel, etas: Array, rhos: Array, plan: Horizon, seed: int) -> tuple[Array, Array]:
    """Which of ``etas[0]`` are quiet with more curvature, and which of ``etas[1]`` blow up with less."""
    runs = np.empty((*etas.shape, len(model.faces)), RUN)
    runs["eta"], runs["rho"], runs["face"] = etas[..., None], rhos[:, None, None], np.arange(len(model.faces))
    gain = plan.margin * (1 + model.hessians.error)
    runs["gain"][0], runs["gain"][1] = gain, 1 / gain
    different, inverse = np.unique(runs, return_inverse=True)
    parts = np.array_split(
        different, min(len(different), math.ceil(len(different) * model.remembered / MAX_ENTRIES))
    )
    found = np.concatenate([_watch(model, part, plan.steps, seed) for part in parts], axis=1)
    quiet, grown = found[:, inverse.reshape(runs.shape)].all(axis=-1)
    return quiet[0], grown[1]


@np.errstate(all="ignore")
def _watch(model: LocalModel, runs: np.ndarray, steps: int, seed: int, sampled: bool = True) -> Array:
    """Which runs stay quiet, and which blow up, in the mean of |H_i x|^2 over windows of steps.

    That measure ignores flat directions, along which nothing returns and nothing is wrong.
    """
    problem, metric = model.problem, model.hessians.mean_square
    start = np.random.default_rng(seed).normal(size=problem.d)
    linear = LinearRuns(model, runs, start / math.sqrt(start @ metric @ start))
    sampler = Sampler(problem.n, model.choice.batch_size, seed)
    levels, alive = np.zeros((_WINDOWS, len(runs))), np.arange(len(runs))
    for look in range(_WINDOWS * _LOOKS):
        for _ in range(steps // (_WINDOWS * _LOOKS)):
            linear.advance(sampler.independent(linear.t) if sampled else None)
        window = look // _LOOKS
        size = (linear.x * (metric @ linear.x)).sum(axis=0)
        levels[window, alive] += np.where(np.isfinite(size), np.abs(size) / _LOOKS, np.inf)
        done = levels[window, alive] > _GROWN
        levels[window:, alive[done]] = np.inf
        if look % _LOOKS == _LOOKS - 1:
            done |= levels[window, alive] < _GONE
        if done.all():
            break
        if done.any():
            linear.keep(~done)
            alive = alive[~done]
    quarters = levels.reshape(4, -1, len(runs)).mean(axis=1)
    steady = quarters[3] <= _DRIFT * quarters[:2].min(axis=0) + _GONE
    quiet = (levels.max(axis=0) <= _EXCURSION) & (quarters[3] <= _DRIFT) & steady
    return np.array([quiet, levels[-1] >= math.sqrt(_GROWN)])
