from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from zocheck.studies.classification.table1_report import ROWS, Fit, fit_exponent, rates
from zocheck.studies.classification.table1_runs import convex_gap, lasso_optimum, mean_stationarity
from zocheck.studies.engine.study import Study
from zocheck.tasks.classification import mean_gradient
from zocheck.tasks.readers.dataset import Dataset

ROOT = Path(__file__).parents[2]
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
    lasso = {"tau": 0.1, "optimum": lasso_optimum(train, 0.1).facts["value"], **SETTINGS}
    short, long = (convex_gap(train, method, T, eta=0.3, **lasso).facts["value"] for T in (10, 300))
    assert 0 < long < short / 3
    assert convex_gap(train, method, 300, eta=1e4, **{**lasso, "damping": 1e-9}).diverged


@pytest.mark.parametrize("method", [name for name, row in ROWS.items() if not row.convex])
def test_a_run_that_barely_moves_keeps_the_squared_gradient_of_its_start(train, method):
    gradient = mean_gradient(train, np.zeros(3))
    still = {**SETTINGS, "tau": 0.0, "eta": 1e-6, "damping": 1e-6}
    value = mean_stationarity(train, method, 20, **still).facts["value"]
    assert value == pytest.approx(gradient @ gradient, rel=1e-3)


def test_fits_recover_exponents_with_a_student_interval():
    horizons = np.array([10, 100, 1000])
    fit = fit_exponent(horizons, [3 * horizons**-0.4, 5 * horizons**-0.6])
    assert (fit.exponent, fit.error) == pytest.approx((-0.5, 1.2706), abs=1e-4)
    assert fit_exponent(horizons, [[1, None, 1], [1, 1, 1]]) is None


@pytest.mark.parametrize(
    ("exponent", "finding"),
    [(-0.97, "as fast as printed"), (-0.9, "undecided"), (-0.5, "slower on this range")],
)
def test_findings(exponent, finding):
    assert Fit(exponent, 0.05).against(-1) == finding


def test_the_manual_shows_the_published_rates():
    numbers = Study(ROOT / "paper_figures").load("table1").numbers
    assert rates(numbers, full=False) in (ROOT / "docs" / "reproducing.md").read_text(encoding="utf-8")
