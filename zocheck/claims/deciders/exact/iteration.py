"""Algorithms 1 and 2 in exact arithmetic, written from the paper and sharing no code with the solver."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from zocheck.claims.deciders.exact.instance import Instance, dot, total
from zocheck.symbolic import paper
from zocheck.symbolic.surds import Surd

Batch = tuple[int, ...]


@dataclass(frozen=True)
class Iterate:
    """A point, with the estimate that led to it and the anchors (snapshot or z_i) of the next step."""

    x: Surd
    y: tuple[Surd, ...]
    dual: tuple[Surd, ...]
    estimate: Surd
    anchors: tuple[Surd, ...]

    @property
    def coordinates(self) -> tuple[Surd, ...]:
        return (self.x, *self.y, *self.dual)


def first_iterate(instance: Instance) -> Iterate:
    x = Surd.of(instance.x0)
    y, dual = tuple(map(Surd.of, instance.y0)), tuple(map(Surd.of, instance.dual0))
    return Iterate(x, y, dual, Surd(0), (x,) * instance.n)


def is_deterministic(instance: Instance) -> bool:
    """Whether every batch gives the same estimate, as for SVRG on equal losses."""
    return instance.theory is paper.SVRG and len(set(instance.losses)) == 1


def all_batch_sequences(instance: Instance, steps: int) -> list[tuple[Batch, ...]]:
    """Equally likely sequences that cover every outcome."""
    if is_deterministic(instance):
        return [((0,) * instance.batch_size,) * steps]
    batches = list(itertools.product(range(instance.n), repeat=instance.batch_size))
    return list(itertools.product(batches, repeat=steps))


def next_anchors(instance: Instance, point: Iterate, new_x: Surd, t: int, batch: Batch) -> tuple[Surd, ...]:
    if instance.theory is paper.SAGA:
        return tuple(point.x if i in batch else anchor for i, anchor in enumerate(point.anchors))
    return (new_x,) * instance.n if (t + 1) % instance.epoch_length == 0 else point.anchors


def _estimate(instance: Instance, point: Iterate, batch: Batch) -> Surd:
    losses, mu = instance.losses, instance.mu
    if instance.n == 1:  # the stored estimate cancels
        return losses[0].estimate(point.x, mu)
    stored = [loss.estimate(anchor, mu) for loss, anchor in zip(losses, point.anchors, strict=True)]
    return total(losses[i].estimate(point.x, mu) - stored[i] for i in batch) / len(batch) + (
        total(stored) / instance.n
    )


def _y_step(instance: Instance, point: Iterate) -> tuple[Surd, ...]:
    y = list(point.y)
    for j, (column, weight) in enumerate(zip(instance.columns, instance.weights, strict=True)):
        others = instance.residual(point.x, [*y[:j], Surd(0), *y[j + 1 :]])
        pull = dot(column, point.dual) - instance.rho * dot(column, others) + instance.h * y[j]
        shrunk = pull - weight if pull > weight else pull + weight if pull < -weight else Surd(0)
        y[j] = (shrunk / (instance.rho * dot(column, column) + instance.h)).reduced()
    return tuple(y)


def advance(instance: Instance, point: Iterate, t: int, batch: Batch) -> Iterate:
    """One step: every y_j in turn, then x, then the multiplier."""
    a, rho = instance.a, instance.rho
    estimate = _estimate(instance, point, batch)
    y = _y_step(instance, point)
    pull = dot(a, point.dual) - rho * dot(a, instance.residual(Surd(0), y)) - estimate
    x = ((pull + point.x / instance.eta) / (1 / instance.eta + rho * dot(a, a))).reduced()
    residual = instance.residual(x, y)
    dual = tuple((old - rho * r).reduced() for old, r in zip(point.dual, residual, strict=True))
    return Iterate(x, y, dual, estimate, next_anchors(instance, point, x, t, batch))


def exact_path(instance: Instance, batches: Sequence[Batch]) -> list[Iterate]:
    path = [first_iterate(instance)]
    for t, batch in enumerate(batches):
        path.append(advance(instance, path[-1], t, batch))
    return path
