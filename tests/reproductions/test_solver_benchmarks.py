import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from zocheck.tasks.readers.dataset import Dataset

CONTESTANTS = runpy.run_path(
    str(Path(__file__).parents[2] / "reproductions/solver_benchmarks/contestants.py")
)


def test_the_stencil_gives_l_bfgs_b_the_run_that_scipys_own_differences_do():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 5)) * (rng.random((60, 5)) < 0.6)
    dataset = Dataset("small", features, np.where(features.sum(axis=1) > 0, 1, -1))
    problem = CONTESTANTS["Meter"](dataset, 0, 0, 0).problem
    own = optimize.minimize(problem.objective, np.zeros(5), method="L-BFGS-B", options={"maxiter": 4})

    meter = CONTESTANTS["Meter"](dataset, own.fun - 1e-4 + 1e-7, np.inf, np.inf)
    with pytest.raises(CONTESTANTS["Finished"], match="last gap"):
        CONTESTANTS["lbfgsb"](meter, 0)
    assert meter.best_gap + meter.reference == pytest.approx(own.fun, abs=1e-7)
    assert meter.queries == (own.nfev - dataset.d) * dataset.n, "all but the last point's gradient"
