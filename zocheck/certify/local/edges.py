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
_GONE, _FALLEN, _DRIFT, _EXCURSION, _GROWN = 1e-16, 1e-3, 4.0, 3e2, 1e10
_SPACING, _BRIEF = 2.5, 2048
_FINE = np.geomspace([[0.2], [0.35]], [[1.0], [1.75]], 15, axis=-1)
_FLAT, _PINNED = 1e-3, 100.0
_SLACK, _HOVER = 1.03, 1.4


@dataclass(frozen=True)
class Horizon:
    """How long a linearised run lasts, how often it is repeated, and the room left for what it cannot show.

    Attributes
    ----------
    margin : float
        A step is stable only if it is quiet at this many times the curvature. The fewer renewals of the table
        or snapshot a run covers, the more of their slow feedback it can miss, and the larger this is.
    """

    steps: int
    repeats: int
    margin: float


def horizon(n: int, batch_size: int, epoch_length: int | None) -> Horizon:
    """Fifty renewals where those are short, and never fewer than four."""
    period, looks = max(n / batch_size, epoch_length or 1), _WINDOWS * _LOOKS
    briefest = np.clip(1e6 / batch_size, 256, 1024)
    steps = max(briefest, min(50 * period, 4096), min(16 * period, 40_000), 4 * period)
    margin = _SLACK + max(1.5 * period, 10) / steps
    return Horizon(looks * math.ceil(steps / looks), 3 if steps <= 4096 else 1, float(margin))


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


def find_edges(model: LocalModel, rhos: Array, longest: float, repeats: int = 3) -> Edges:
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
    quiet, _, grown = _try(model, etas, rhos, replace(plan, steps=min(plan.steps, _BRIEF)), seed=0)
    last_calm = len(coarse) - _streak(grown[:, ::-1])
    tops = coarse[np.minimum([_streak(quiet), last_calm], len(coarse) - 1)]
    stable, unstable = np.zeros(len(rhos)), np.where(last_calm < len(coarse), tops[1], np.inf)
    held = np.array([holds(model, rho) for rho in rhos])
    rows, endless = np.arange(len(rhos)), quiet.all(axis=1)
    while len(rows):
        etas = tops[:, rows, None] * _FINE
        # Equal steps run once. Where no edge has shown, two steps are enough to confirm that.
        etas[0, endless[rows]] = longest * np.where(_FINE[0] < 1, _FINE[0].min(), 1)
        etas[1, np.isinf(unstable[rows])] = 2 * longest
        own = np.clip(choice.eta, etas[..., :1], etas[..., -1:])
        etas = np.sort(np.concatenate([etas, own], axis=-1))
        tries = [
            _try(model, etas, rhos[rows], plan, seed) for seed in range(1, 1 + min(repeats, plan.repeats))
        ]
        quiet, fallen, grown = np.all(tries, axis=0)
        calm, wild = _streak(quiet), _streak(grown[:, ::-1])
        for k, row in enumerate(rows):
            calmest = etas[0, k, : calm[k]]
            top = calmest.max(initial=0.0)
            # Just under the edge a run can hover by luck, so there it has to fall.
            sure = fallen[k, : calm[k]] | (calmest <= top / _HOVER) | (top >= longest)
            stable[row] = calmest[sure].max(initial=top / _HOVER)
            if unstable[row] < np.inf:
                unstable[row] = etas[1, k, -wild[k]] if wild[k] else _SPACING * etas[1, k, -1]
        tops[0, rows] = etas[0, :, 0]
        tops[1, rows] = np.minimum(tops[1, rows], unstable[rows])
        again = ((calm == 0) & (tops[0, rows] > shortest)) | (endless[rows] & (stable[rows] < longest))
        tops[0, endless], endless[:] = longest, False
        rows = rows[again & held[rows]]
    unstable[unstable > 2 * longest] = np.inf
    return Edges(np.where(held & (stable < unstable), np.minimum(stable, allowed), 0.0), unstable, longest)


def holds(model: LocalModel, rho: float) -> bool:
    """Whether very short steps return to the solution, which no run is long enough to show.

    It must be a minimum. And where the constraint pins x, ADMM swings about the pin with a damping of
    H + rho A^T A, which must not be negative. Curvature that is nothing beside the samples' counts as flat.
    """
    problem, hessians = model.problem, model.hessians
    scale = np.sqrt(hessians.diagonal_size + 1e-6 * hessians.norm)

    def convex(matrix: Array, within: Array | None = None) -> bool:
        lifted = matrix + np.diag(max(_FLAT, hessians.error) * scale**2)
        return bool(np.all(np.linalg.eigvalsh(lifted if within is None else within.T @ lifted @ within) >= 0))

    if convex(hessians.mean):
        return True
    if not all(convex(hessians.mean + restoring(problem, face, model.rigid_rho)) for face in model.faces):
        return False
    for face in model.faces * model.is_admm:
        pins = [replace(own, values=np.where(own.values > _PINNED * rho, np.inf, 0.0)) for own in face.blocks]
        pull = restoring(problem, replace(face, blocks=tuple(pins)), rho)
        values, vectors = np.linalg.eigh(pull)
        if not convex(hessians.mean + pull, vectors[:, values > 1e-9 * rho * problem.A_norm2]):
            return False
    return True


def grows_without_sampling(model: LocalModel, eta: float, rho: float) -> bool:
    """Whether the iteration would blow up even with the exact gradient."""
    runs = np.array([(eta, rho, 1.0, face) for face in range(len(model.faces))], RUN)
    return bool(_watch(model, runs, 512, seed=0, sampled=False)[2].any())


def _streak(flags: Array) -> Array:
    """How many of each row are true before the first that is not."""
    return np.cumprod(flags, axis=1).sum(axis=1)


def _try(model: LocalModel, etas: Array, rhos: Array, plan: Horizon, seed: int) -> Array:
    """Which of ``etas[0]`` are quiet and fall at more curvature, and which of ``etas[1]`` grow at less."""
    runs = np.empty((*etas.shape, len(model.faces)), RUN)
    runs["eta"], runs["rho"], runs["face"] = etas[..., None], rhos[:, None, None], np.arange(len(model.faces))
    doubt = 1 + model.hessians.error
    runs["gain"][0], runs["gain"][1] = plan.margin * doubt, 1 / (_SLACK * doubt)
    different, inverse = np.unique(runs, return_inverse=True)
    parts = np.array_split(
        different, min(len(different), math.ceil(len(different) * model.remembered / MAX_ENTRIES))
    )
    found = np.concatenate([_watch(model, part, plan.steps, seed) for part in parts], axis=1)
    quiet, fallen, grown = found[:, inverse.reshape(runs.shape)].all(axis=-1)
    return np.array([quiet[0], fallen[0], grown[1]])


@np.errstate(all="ignore")
def _watch(model: LocalModel, runs: np.ndarray, steps: int, seed: int, sampled: bool = True) -> Array:
    """Which runs stay quiet, which fall and which blow up, in the mean of |H_i x|^2 over windows of steps.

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
    rising = (levels[-1] >= 10 * _EXCURSION) & (quarters[3] >= _DRIFT * quarters[2])
    return np.array([quiet, quarters[3] <= _FALLEN, rising])
