"""The quantities of one step that the counterexamples measure.

Each is written twice: for the audit, and as the SymPy source that goes into a script.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from zocheck.claims.deciders.exact.instance import Instance, dot, total
from zocheck.claims.deciders.exact.iteration import Batch, Iterate
from zocheck.symbolic import paper
from zocheck.symbolic.surds import Surd

# Quantities that only a false line of the paper mentions; the others are in `symbolic.paper_steps`.
unseen2, fixed_violation2, table_error, batch_change2, drift_unrefreshed = sp.symbols(
    "unseen2 fixed_violation2 table_error batch_change2 drift_unrefreshed", nonnegative=True
)


def distance2(left: Sequence[Surd], right: Sequence[Surd]) -> Surd:
    difference = [u - v for u, v in zip(left, right, strict=True)]
    return dot(difference, difference)


def spread(x: Surd, anchors: Sequence[Surd]) -> Surd:
    """The mean squared distance from x to the anchors."""
    return distance2([x] * len(anchors), anchors) / len(anchors)


@dataclass(frozen=True)
class Step:
    """Step t of one path. Before the first step, `last` is the start itself."""

    instance: Instance
    last: Iterate
    now: Iterate
    new: Iterate
    batch: Batch

    def estimates(self, points: Sequence[Surd]) -> list[Surd]:
        """The estimate of each sample's slope at its own point."""
        losses = self.instance.losses
        return [loss.estimate(z, self.instance.mu) for loss, z in zip(losses, points, strict=True)]


def _unseen2(step: Step) -> Surd:
    instance = step.instance
    seen = (step.new.estimate + (step.new.x - step.now.x) / instance.eta) / dot(instance.a, instance.a)
    return distance2(step.new.dual, [entry * seen for entry in instance.a])


def _fixed_violation2(step: Step) -> Surd:
    instance = step.instance
    rows = zip(instance.a, *instance.columns, strict=True)
    residual = instance.residual(step.new.x, step.new.y)
    return total(r**2 for row, r in zip(rows, residual, strict=True) if not any(row))


def _table_error(step: Step) -> Surd:
    old, new = step.estimates(step.now.anchors), step.estimates(step.new.anchors)
    return abs(total(old) - total(old[i] - new[i] for i in step.batch) - total(new)) / step.instance.n


def _batch_change2(step: Step) -> Surd:
    old, new = step.estimates(step.now.anchors), step.estimates([step.new.x] * step.instance.n)
    return total((new[i] - old[i]) ** 2 for i in step.batch) / len(step.batch)


MOMENTS: dict[str, tuple[Callable[[Step], Surd], str]] = {
    "dx2": (lambda step: (step.new.x - step.now.x) ** 2, "(new.x - now.x) ** 2"),
    "dx2_last": (lambda step: (step.now.x - step.last.x) ** 2, "(now.x - last.x) ** 2"),
    "dy2": (lambda step: distance2(step.new.y, step.now.y), "norm2(new.y - now.y)"),
    "ddual2": (lambda step: distance2(step.new.dual, step.now.dual), "norm2(new.lam - now.lam)"),
    "dg2": (lambda step: (step.new.estimate - step.now.estimate) ** 2, "(new.g - now.g) ** 2"),
    "drift": (lambda step: spread(step.now.x, step.now.anchors), "spread(now.x, now.z)"),
    "drift_last": (lambda step: spread(step.last.x, step.last.anchors), "spread(last.x, last.z)"),
    "drift_old": (lambda step: spread(step.now.x, step.last.anchors), "spread(now.x, last.z)"),
    "drift_unrefreshed": (lambda step: spread(step.new.x, step.now.anchors), "spread(new.x, now.z)"),
    "drift_next": (
        lambda step: spread(
            step.new.x, (step.new if step.instance.theory is paper.SAGA else step.now).anchors
        ),
        "spread(new.x, new.z if SAGA else now.z)",
    ),
    "lagrangian": (
        lambda step: step.instance.lagrangian(step.now.x, step.now.y, step.now.dual),
        "augmented(now.x, now.y, now.lam)",
    ),
    "lagrangian_next": (
        lambda step: step.instance.lagrangian(step.new.x, step.new.y, step.new.dual),
        "augmented(new.x, new.y, new.lam)",
    ),
    "residual_y2": (
        lambda step: step.instance.block_residuals(step.new.y, step.new.dual)[0] ** 2,
        "block_residual(0, new.y, new.lam) ** 2",
    ),
    "residual_dual2": (
        lambda step: total(r**2 for r in step.instance.residual(step.new.x, step.new.y)),
        "norm2(A * new.x + B * new.y - c)",
    ),
    "dist2": (
        lambda step: step.instance.dist2(step.new.x, step.new.y, step.new.dual),
        "stationarity(new.x, new.y, new.lam)",
    ),
    "unseen2": (_unseen2, "norm2(new.lam - A.T.pinv() * (new.g + (new.x - now.x) / eta))"),
    "fixed_violation2": (
        _fixed_violation2,
        "sum(c[i] ** 2 for i in range(A.rows) if not any(A.row_join(B)[i, :]))",
    ),
    "table_error": (
        _table_error,
        "size(sum((batch.count(i) - 1) * (hat(new.z[i]) - hat(now.z[i])) for i in range(n))) / n",
    ),
    "batch_change2": (_batch_change2, "sum((hat(new.x) - hat(now.z[i])) ** 2 for i in batch) / b"),
}
