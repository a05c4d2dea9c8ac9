"""All three checks within a budget."""

import numpy as np
import pytest
from check_cases import METHODS, names

import zocheck as zc
from zocheck.certify.facts import problem_facts
from zocheck.checks.combined import run_checks
from zocheck.checks.premises import paper_settings


class Counted:
    calls = 0

    def __call__(self, points, idx):
        self.calls += len(idx)
        return np.cos(points - 1 - idx[:, None]).sum(axis=1)


def checked(method, **options):
    function = Counted()
    loss = zc.BlackBox(function, n=20, d=3, batched=True, lipschitz=1, lower_bound=-3)
    problem = zc.Problem.composite(loss, [zc.L1(0.01)])
    facts = problem_facts(problem, probe=False)
    settings = paper_settings(problem, method, facts=facts)
    function.calls = 0
    return run_checks(problem, settings, facts=facts, **options), function.calls


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [{"max_seconds": 0.02}, {"steps": 3}, {"steps": 12, "paths": 2}])
def test_the_reported_queries_bound_those_that_were_asked(method, size):
    report, calls = checked(method, **size)
    assert 0 < calls <= report.queries
    assert not report.failed


def test_what_does_not_fit_is_inconclusive():
    report, _ = checked("saga-admm", max_seconds=1e-9)
    assert names(report, "inconclusive") == {"lyapunov", "bias"} and len(report.checks) == 2


@pytest.mark.parametrize(("level", "status"), [(100.0, "holds"), (1e-9, "violated")])
def test_a_certificates_bound_is_put_to_the_test(level, status):
    report, _ = checked("saga-admm", bound=lambda T: level / T, steps=6, paths=5)
    assert "certified-bound" in names(report, status)
    assert report.failed == (status == "violated")
