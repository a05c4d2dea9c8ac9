from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from zocheck.studies.classification import table1
from zocheck.studies.classification.table1_report import CONTROL, ROWS, as_fast, fit, rates, ruling
from zocheck.studies.classification.table1_runs import convex_gap, lasso_optimum, stationarity
from zocheck.studies.engine.study import Study
from zocheck.tasks.classification import mean_gradient
from zocheck.tasks.readers.dataset import Dataset

PUBLISHED = Path(__file__).parents[2] / "paper_figures"
SETTINGS = {"seed": 0, "batch_size": 5, "damping": 0.1}


@pytest.fixture(scope="module")
def train():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(30, 3))
    return Dataset("toy", features, np.sign(features[:, 0] + rng.normal(size=30)))


def test_the_lasso_optimum_is_that_of_scikit_learn(train):
    expected = Lasso(0.1, fit_intercept=False, tol=1e-12).fit(train.features.toarray(), train.labels).coef_
    np.testing.assert_allclose(lasso_optimum(train, 0.1).arrays["x"], expected, atol=1e-5)


@pytest.mark.parametrize("method", ["zoo-admm", "zo-gadm"])
def test_the_convex_gap_shrinks_and_overflow_is_divergence(train, method):
    lasso = {"method": method, "horizons": (10, 300), "tau": 0.1, **SETTINGS}
    lasso["optimum"] = lasso_optimum(train, 0.1).facts["value"]
    short, long = convex_gap(train, eta=0.3, **lasso).arrays["mean"]
    assert 0 < long < short / 3
    assert convex_gap(train, eta=1e4, **{**lasso, "damping": 1e-9}).diverged


@pytest.mark.parametrize("method", [name for name, row in ROWS.items() if not row.convex])
def test_a_run_that_barely_moves_keeps_the_squared_gradient_of_its_start(train, method):
    gradient = mean_gradient(train, np.zeros(3), 2.0)
    still = {**SETTINGS, "tau": 0.0, "eta": 1e-6, "damping": 1e-6, "width": 2.0}
    means = stationarity(train, method=method, horizons=(5, 20), **still).arrays["mean"]
    assert means == pytest.approx(gradient @ gradient, rel=1e-3)


@pytest.mark.parametrize(("method", "printed", "holds"), [("saga-admm", -1, True), (CONTROL, -0.5, False)])
def test_the_fit_tells_convergence_from_stalling(train, method, printed, holds):
    horizons = (150, 300, 600)
    run = stationarity(train, method=method, horizons=horizons, tau=0.01, eta=0.3, width=2.0, **SETTINGS)
    assert as_fast(fit(horizons, run.arrays["mean"]), printed) is holds


def test_fits_recover_exponents_with_a_student_interval():
    horizons = np.array([10, 100, 1000])
    found = fit(horizons, [3 * horizons**-0.4, 5 * horizons**-0.6])
    assert (found.estimate, found.high) == pytest.approx((-0.5, 0.7706), abs=1e-4)
    assert as_fast(found, -0.5) is None
    assert fit(horizons, [[1, None, 1], [1, 1, 1]]) is None


@pytest.mark.parametrize(("swept", "verdict"), [(-0.39, "reproduced"), (-0.1, "depends on rho")])
def test_a_row_of_the_sweep_is_compared_with_its_own_seed(swept, verdict):
    """The first seed alone misses the threshold of -0.4, which the interval over all seeds meets."""
    horizons = np.array([10, 100, 1000])
    curves = [(horizons**exponent).tolist() for exponent in (-0.39, *[-0.5] * 7)]
    numbers = {
        "plan": {"horizons": horizons},
        "methods": {"rspgf": {"mean": curves}, CONTROL: {"mean": [[1.0, 1.0, 1.0]]}},
        "sweep": [{"choice": "rho", "means": {"rspgf": [(horizons**swept).tolist()]}}],
    }
    assert str(ruling(numbers, "rspgf", -0.5)).startswith(verdict)


def test_the_published_table_matches_its_numbers_and_its_control_stalls():
    numbers = table1.load(Study(PUBLISHED)).numbers
    assert rates(numbers, full=True) in (PUBLISHED / "table1.md").read_text(encoding="utf-8")
    assert as_fast(fit(numbers["plan"]["horizons"], numbers["methods"][CONTROL]["mean"]), -0.5) is False
