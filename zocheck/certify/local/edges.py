"""The steps up to which the linearised iteration stays quiet, and from which it blows up."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zocheck.certify.local.curvature import MAX_ENTRIES
from zocheck.certify.local.escape import escapes, short_steps_return
from zocheck.certify.local.linearised import RUN, LinearRuns, LocalModel
from zocheck.problem.arrays import Array, Indices, Mask
from zocheck.solver.iteration.sampling import Sampler

_WINDOWS = 16
_LOOKS = 8
_GONE, _DRIFT, _EXCURSION, _GROWN = 1e-16, 4.0, 3e2, 1e10
_SPACING, _BRIEF = 2.5, 2048
_FINE = np.geomspace([[0.2], [0.35]], [[1.0], [1.75]], 15, axis=-1)
_SLACK = 1.03
_WIDE, _LONGER, _TIGHT = 2.2, 4, 1.01
_CREEP = 1e-3


@dataclass(frozen=True)
class Horizon:
    """How long a linearised run lasts, how often it is repeated, and the room left for what it cannot show.

    Attributes
    ----------
    margin : float
        A step is stable only if it is quiet at this many times the curvature. The fewer renewals of the table
        or snapshot a run covers, the more of their slow feedback it can miss, and the larger this is.
    slack : float
        A step is unstable only if it grows with the curvature divided by this.
    fall, hover : float
        Just under the edge a run can stay quiet by luck. So within a factor `hover` of the last quiet step,
        a stable one must also fall to the level `fall`.
    rise : float
        The level that an unstable run must reach, from 1.
    """

    steps: int
    repeats: int
    margin: float
    slack: float = _SLACK
    fall: float = 1e-3
    hover: float = 1.4
    rise: float = 3e3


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
        0 and inf if there is no such step. Both are 0 if every step is unstable.
    longest : float
        The longest step that was tried.
    """

    stable: Array
    unstable: Array
    longest: float


def find_edges(model: LocalModel, rhos: Array, longest: float, careful: bool = True) -> Edges:
    """Bracket both edges, place them, and narrow a wide gap. Without `careful`, each step is run once."""
    choice = model.choice
    plan = horizon(model.problem.n, choice.batch_size, choice.epoch_length)
    plan = plan if careful else replace(plan, repeats=1)
    allowed = np.full(len(rhos), np.inf)
    if choice.r is not None:
        allowed = choice.r / (rhos * model.problem.A_norm2) * (1 - 1e-9)
    reach = (choice.r or 1) / (model.hessians.norm + model.hessians.largest / choice.batch_size)
    stable, unstable = _search(model, rhos, plan, 0.2 * min(reach, allowed.min()), longest)
    for row, rho in enumerate(rhos):
        low, high = stable[row], unstable[row]
        if plan.repeats > 1 and 0 < _WIDE * low < min(high, longest):
            low, high = _narrow(model, rho, plan, low, high, longest)
        if not short_steps_return(model, rho):
            low, high = _allow_for_escape(model, rho, low, high, longest)
        stable[row], unstable[row] = min(low, allowed[row]) * (low < high), high
    return Edges(stable, unstable, longest)


def _search(model: LocalModel, rhos: Array, plan: Horizon, shortest: float, longest: float) -> Array:
    """Short runs on a coarse grid of eta, then full runs on a fine one, lowered until one is quiet."""
    coarse = np.geomspace(shortest, longest, 1 + math.ceil(math.log(longest / shortest, _SPACING)))
    etas = np.broadcast_to(coarse, (2, len(rhos), len(coarse)))
    quiet, _, grown = _try(model, etas, rhos, replace(plan, steps=min(plan.steps, _BRIEF)), seed=0)
    last_calm = len(coarse) - _streak(grown[:, ::-1])
    tops = coarse[np.minimum([_streak(quiet), last_calm], len(coarse) - 1)]
    stable, unstable = np.zeros(len(rhos)), np.where(last_calm < len(coarse), tops[1], np.inf)
    rows, endless = np.arange(len(rhos)), quiet.all(axis=1)
    while len(rows):
        etas = tops[:, rows, None] * _FINE
        # Equal steps run once. Where no edge has shown, two steps are enough to confirm that.
        etas[0, endless[rows]] = longest * np.where(_FINE[0] < 1, _FINE[0].min(), 1)
        etas[1, np.isinf(unstable[rows])] = 2 * longest
        stable[rows], wild = _place(model, etas, rhos[rows], plan, longest)
        unstable[rows] = np.minimum(wild, _SPACING * etas[1, :, -1])
        tops[0, rows] = etas[0, :, 0]
        tops[1, rows] = np.minimum(tops[1, rows], unstable[rows])
        again = ((stable[rows] == 0) & (tops[0, rows] > shortest)) | (
            endless[rows] & (stable[rows] < longest)
        )
        tops[0, endless], endless[:] = longest, False
        unstable[unstable >= 2 * longest] = np.inf
        rows = rows[again]
    return np.array([stable, unstable])


def _narrow(
    model: LocalModel, rho: float, plan: Horizon, low: float, high: float, longest: float
) -> tuple[float, float]:
    """Between edges that lie far apart growth is slow. Longer runs with smaller margins can tell more."""
    margin = _TIGHT + (plan.margin - plan.slack) / _LONGER
    patient = Horizon(_LONGER * plan.steps, plan.repeats, margin, _TIGHT, fall=1e-8, hover=math.inf, rise=1e6)
    top = min(high, longest)
    grid = np.append(np.geomspace(low, min(top, 30 * low), 20), top)
    found = _place(model, np.broadcast_to(grid, (2, 1, len(grid))), np.array([rho]), patient, longest)
    return max(low, found[0, 0]), min(high, found[1, 0])


def _allow_for_escape(
    model: LocalModel, rho: float, low: float, high: float, longest: float
) -> tuple[float, float]:
    """A quiet run may be leaving too slowly to be seen. The spectrum of the mean step says whether it is."""
    top = low or min(high, longest)
    etas = np.geomspace(min(_CREEP / model.hessians.norm, top / 10), top, 8)
    leaving = escapes(model, np.append(etas, min(high, longest)), rho)
    if leaving is None:
        return 0.0, high
    if leaving.all():
        return 0.0, 0.0
    return min(low, etas[: _streak(np.array([~leaving[:-1].any(axis=1)]))[0]].max(initial=0.0)), high


def _place(model: LocalModel, etas: Array, rhos: Array, plan: Horizon, longest: float) -> Array:
    """For each rho, where the quiet steps of ``etas[0]`` end and the growing ones of ``etas[1]`` begin."""
    own = np.clip(model.choice.eta, etas[..., :1], etas[..., -1:])
    etas = np.sort(np.concatenate([etas, own], axis=-1))
    tries = [_try(model, etas, rhos, plan, seed) for seed in range(1, 1 + plan.repeats)]
    quiet, fallen, grown = np.logical_and.reduce(tries)
    edges = np.empty((2, len(rhos)))
    for k, (calm, wild) in enumerate(zip(_streak(quiet), _streak(grown[:, ::-1]), strict=True)):
        calmest = etas[0, k, :calm]
        top = calmest.max(initial=0.0)
        sure = fallen[k, :calm] | (calmest <= top / plan.hover) | (top >= longest)
        edges[:, k] = calmest[sure].max(initial=top / plan.hover), etas[1, k, -wild] if wild else np.inf
    return edges


def grows_without_sampling(model: LocalModel, eta: float, rho: float) -> bool:
    """Whether the iteration would blow up even with the exact gradient."""
    runs = np.array([(eta, rho, 1.0, face) for face in range(len(model.faces))], RUN)
    return bool(_watch(model, runs, Horizon(512, 1, 1.0), seed=0, sampled=False)[2].any())


def _streak(flags: Mask) -> Indices:
    """How many of each row are true before the first that is not."""
    return np.cumprod(flags, axis=1).sum(axis=1)


def _try(model: LocalModel, etas: Array, rhos: Array, plan: Horizon, seed: int) -> Mask:
    """Which of ``etas[0]`` are quiet and fall at more curvature, and which of ``etas[1]`` grow at less."""
    runs = np.empty((*etas.shape, len(model.faces)), RUN)
    runs["eta"], runs["rho"], runs["face"] = etas[..., None], rhos[:, None, None], np.arange(len(model.faces))
    doubt = 1 + model.hessians.error
    runs["gain"][0], runs["gain"][1] = plan.margin * doubt, 1 / (plan.slack * doubt)
    different, inverse = np.unique(runs, return_inverse=True)
    parts = np.array_split(
        different, min(len(different), math.ceil(len(different) * model.remembered / MAX_ENTRIES))
    )
    found = np.concatenate([_watch(model, part, plan, seed) for part in parts], axis=1)
    quiet, fallen, grown = np.logical_and.reduce(found[:, inverse.reshape(runs.shape)], axis=-1)
    return np.array([quiet[0], fallen[0], grown[1]])


@np.errstate(all="ignore")
def _watch(model: LocalModel, runs: np.ndarray, plan: Horizon, seed: int, sampled: bool = True) -> Mask:
    """Which runs stay quiet, which fall and which blow up, in the mean of |H_i x|^2 over windows of steps.

    That measure ignores flat directions, along which nothing returns and nothing is wrong.
    """
    problem, metric = model.problem, model.hessians.mean_square
    start = np.random.default_rng(seed).normal(size=problem.d)
    linear = LinearRuns(model, runs, start / math.sqrt(start @ metric @ start))
    sampler = Sampler(problem.n, model.choice.batch_size, seed)
    levels, alive = np.zeros((_WINDOWS, len(runs))), np.arange(len(runs))
    for look in range(_WINDOWS * _LOOKS):
        for _ in range(plan.steps // (_WINDOWS * _LOOKS)):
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
    rising = (levels[-1] >= plan.rise) & (quarters[3] >= _DRIFT * quarters[2])
    return np.array([quiet, quarters[3] <= plan.fall, rising])
