"""Neither the answer nor the truth of the status depends on units."""

import numpy as np
import pytest
from convex_draws import Draw, Units


@pytest.mark.parametrize("seed", range(6))
def test_the_default_finds_cvxpys_answer_in_any_units(seed):
    draw = Draw(seed)
    answer = draw.answer()
    for kind in ("none", "variables", "rows", "factor", "shift", "all"):
        result, x = draw.solved(draw.units(kind))
        assert result.status == "converged", kind
        np.testing.assert_allclose(x, answer, atol=5e-4, err_msg=kind)


@pytest.mark.parametrize("seed", range(3))
def test_a_given_step_converges_only_at_the_answer(seed):
    """It does converge in plain units. A tiny objective or a huge shift must not pass for that."""
    draw = Draw(seed)
    answer, options = draw.answer(), {"eta": 0.3, "rho": 0.3, "batch_size": 40}
    for units in (Units(), Units(shift=1e6), Units(factor=1e-6), Units(variables=1e-6), Units(rows=1e-6)):
        result, x = draw.solved(
            units, method="zo-admm", **options, max_iter=2000 if units == Units() else 200
        )
        assert result.status == "converged" or units != Units()
        assert result.status != "converged" or np.abs(x - answer).max() < 2e-3, units
