import numpy as np
import pytest
from scipy import stats

from zocheck.checks.outcome import Comparison, Report, fit_exponent, judge, mean_interval


@pytest.mark.parametrize(
    ("small", "allowance", "halfwidth", "premises", "status"),
    [
        (0.5, 1e-9, 0.0, {}, "holds"),
        (1 + 1e-12, 1e-9, 0.0, {}, "holds"),
        (1.001, 1e-9, 0.0, {}, "violated"),
        (1.001, 0.1, 0.0, {}, "inconclusive"),
        (0.5, 1e-9, 0.6, {}, "inconclusive"),
        (1.5, 1e-9, 0.6, {}, "inconclusive"),
        (1.5, 1e-9, 0.4, {}, "violated"),
        (np.nan, 1e-9, 0.0, {}, "inconclusive"),
        (1.5, 1e-9, 0.0, {"doubts": ["L is an estimate"]}, "inconclusive"),
        (0.5, 1e-9, 0.0, {"unmet": ["A is tall"]}, "not-applicable"),
    ],
)
def test_what_may_be_concluded_of_small_at_most_one(small, allowance, halfwidth, premises, status):
    assert (
        judge("", "", "", Comparison(np.array([small]), 1.0, allowance, halfwidth), **premises).status
        == status
    )


def test_no_case_is_no_support():
    assert judge("", "", "", Comparison(np.empty(0), 1.0, 0.0)).status == "inconclusive"


def test_a_report_knows_its_checks_by_name():
    report = Report((judge("lemma", "", "", Comparison(np.zeros(1), 1.0, 0.0)),))
    assert "lemma" in report and "descent" not in report
    with pytest.raises(KeyError, match="no check 'descent'; there are lemma"):
        report["descent"]


def test_the_intervals_are_scipys():
    sizes, noise = np.arange(1.0, 9), np.random.default_rng(0).normal(size=8)
    values = sizes**-1.5 * np.exp(0.1 * noise)
    line, fit = stats.linregress(np.log(sizes), np.log(values)), fit_exponent(sizes, values)
    assert (fit.low, fit.high) == pytest.approx(stats.t.interval(0.95, 6, line.slope, line.stderr))
    mean = mean_interval(noise)
    assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(noise, 0).confidence_interval())
