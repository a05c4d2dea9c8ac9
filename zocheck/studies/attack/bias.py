"""The bias check on the attack's loss, where float32 rounding and kinks take the place of curvature."""

from __future__ import annotations

from zocheck.checks.bias import check_bias
from zocheck.studies.attack.runs import Scene
from zocheck.studies.engine.jobs import Record
from zocheck.tasks.attack.loss import MarginLoss
from zocheck.tasks.attack.reference import ReferenceGradient

MUS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)


def measure_bias(scene: Scene, *, samples: int) -> Record:
    """At x = 0, on the first images. Only a shipped network has true gradients to compare with."""
    gradient = ReferenceGradient(scene.shipped, scene.images) if scene.shipped else None
    loss = MarginLoss(scene.network, scene.images).black_box(gradient)
    rows = list(range(min(samples, loss.n)))
    report = check_bias(loss, mus=[*MUS, scene.network.smallest_step], samples=rows)
    facts = {
        "samples": len(rows),
        "mu": report.mu,
        "relative_error": report.relative_error,
        "true_gradient": report.true_gradient,
        "checks": {check.name: check.status for check in report.checks},
    }
    return Record(facts=facts)
