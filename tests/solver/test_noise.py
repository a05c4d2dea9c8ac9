import numpy as np
import pytest

import zocheck as zc
from zocheck.solver.noise import NOISE_COST, measure_noise
from zocheck.solver.oracle import Oracle


def noise_of(fun, seed):
    oracle = Oracle(zc.BlackBox(lambda x, i: fun(x), n=4, d=1))
    noise = measure_noise(oracle, np.zeros(1), np.arange(4), np.random.default_rng(seed))
    assert oracle.queries <= NOISE_COST
    return noise


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: max(abs(x[0]) - 0.1, 0),
        lambda x: max(abs(x[0]) - 0.003, 0) ** 2,
        lambda x: -np.expm1(-((7 - 25 * abs(x[0])) ** 2)),
    ],
    ids=["hinge", "squared hinge", "saturated"],
)
def test_the_edge_of_a_plateau_is_no_noise(fun, seed):
    assert noise_of(fun, seed) < 1e-13


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("fun", "grain"),
    [
        (lambda x: float(np.float32(np.exp(x[0] + 0.3))), 2.0**-23),
        (lambda x: round(np.exp(x[0] + 0.3), 4), 1e-4),
        (lambda x: (np.exp(x[0] + 0.3) + 2.0**32) - 2.0**32, 2.0**-20),
    ],
    ids=["float32", "decimals", "cancellation"],
)
def test_rounding_is_measured(fun, grain, seed):
    """Rounding to a grain has the standard deviation grain / sqrt 12."""
    assert 0.2 < noise_of(fun, seed) / (grain / 12**0.5) < 3
