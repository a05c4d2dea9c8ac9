import runpy
from pathlib import Path

import numpy as np

from zocheck.tasks.readers.dataset import Dataset

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "reproductions/benchmark_certificates.py"))


def test_a_lap_ends_at_the_gap_or_at_its_budget_and_says_which():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 4)) / 2
    race = SCRIPT["Race"](Dataset("small", features, np.where(features.sum(axis=1) > 0, 1, -1)), 0.013)
    options = {"method": "saga-admm", "eta": 1.0, "rho": 0.01, "batch_size": 10, "mu": 1e-5}
    fast, slow = race.run("fast", options, 30), race.run("slow", options | {"rho": 1e4}, 30)
    assert fast.reached and 0 <= fast.gap <= 0.013 and 1 < fast.milestones[0.1] <= fast.passes < 30
    assert not slow.reached and slow.gap > 0.013 and 29 < slow.passes <= 30
