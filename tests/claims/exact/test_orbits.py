import dataclasses

import numpy as np
import pytest

from zocheck.claims.base import Context
from zocheck.claims.catalogue import CLAIMS
from zocheck.claims.deciders.exact import orbits
from zocheck.claims.deciders.numerical.ordinary_starts import swings
from zocheck.solver import solve

METHOD = "svrg-admm"


@pytest.fixture(scope="module")
def orbit():
    return orbits.periodic_orbit(METHOD)


def test_solve_itself_cycles_on_the_orbit(orbit):
    assert orbit.closes
    assert (orbit.period, orbit.least_dist2) == (130, pytest.approx(0.5041, abs=1e-4))
    start, settings = orbit.start, orbit.settings
    options = {
        name: getattr(settings, name) for name in ("eta", "rho", "h", "mu", "batch_size", "epoch_length")
    }
    result = solve(orbit.problem, METHOD, x0=start.x, y0=start.y, dual0=start.dual, max_iter=260, **options)
    assert result.status != "converged"
    assert result.iterations == 260
    np.testing.assert_allclose(result.dual, start.dual, rtol=1e-9)
    np.testing.assert_allclose(result.x, start.x, rtol=1e-9)


def test_a_pattern_that_is_no_orbit_refutes_nothing(monkeypatch):
    monkeypatch.setitem(orbits.DESIGNS, METHOD, dataclasses.replace(orbits.DESIGNS[METHOD], outer=20))
    finding = next(claim for claim in CLAIMS if claim.id == "theorem-1").decide(Context())
    assert (finding.verdict, finding.failed) == ("inconclusive", True)
    assert "does not close" in finding.evidence


@pytest.mark.parametrize(("factor", "persist"), [(1, True), (20, False)])
def test_an_ordinary_start_settles_once_rho_is_large_enough(orbit, factor, persist):
    settings = dataclasses.replace(orbit.settings, rho=factor * orbit.settings.rho)
    assert swings(orbit, settings, 400).persist is persist
