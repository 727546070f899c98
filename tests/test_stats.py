from math import inf, isnan, sqrt

import numpy as np
import pytest
from scipy import stats as scipy_stats

from rsslib import stats


@pytest.mark.parametrize(
    ("n", "effect", "p", "approx", "exact", "planned"),
    [
        (2, 1.0, 0.195913, 0.897435, 0.653024, 11.5777),
        (5, 1.0, 0.044505, 0.270255, 0.239546, 3.2542),
        (10, 0.5, 0.074152, 0.431607, 0.410692, 10.8107),
        (30, 0.3, 0.055574, 0.374316, 0.367624, 27.2873),
    ],
)
def test_reference_values_whatever_the_sign(n, effect, p, approx, exact, planned):
    assert stats.p_value(effect, n) == pytest.approx(p, abs=1e-6)
    assert stats.p_value(-effect, n) == pytest.approx(1 - p, abs=1e-6)
    for signed in (effect, -effect):
        assert stats.beta_approx(signed, n, 0.1) == pytest.approx(approx, abs=1e-6)
        assert stats.beta_exact(signed, n, 0.1) == pytest.approx(exact, abs=1e-6)
        assert stats.planned_n(signed, n, 0.1, 0.4) == pytest.approx(planned, abs=1e-4)


@pytest.mark.parametrize(
    ("n", "threshold"), [(2, 3.5773), (3, 2.2564), (5, 1.8431), (10, 1.6626), (30, 1.5766)]
)
def test_guard_thresholds(n, threshold):
    assert stats.guard_threshold(n, 0.1, 0.4) == pytest.approx(threshold, abs=1e-4)


def test_equation_9_is_used_as_printed():
    assert stats.beta_approx(0, 5, 0.1) == pytest.approx(1)
    assert stats.beta_exact(0, 5, 0.1) == pytest.approx(0.9)
    for n, worst in ((2, 0.29), (3, 0.135)):
        effects = np.linspace(0, 6, 601)
        gaps = [abs(stats.beta_approx(e, n, 0.1) - stats.beta_exact(e, n, 0.1)) for e in effects]
        assert max(gaps) == pytest.approx(worst, abs=0.005)


def test_the_statistic_agrees_with_scipy():
    a, b = np.random.default_rng(0).normal(size=(2, 12))
    test = scipy_stats.ttest_rel(a, b, alternative="greater")
    assert stats.paired_t(a - b) == pytest.approx(test.statistic)
    assert stats.p_value(test.statistic / sqrt(12), 12) == pytest.approx(test.pvalue)
    assert stats.mean_interval(a)[2] == pytest.approx(
        scipy_stats.ttest_1samp(a, 0).confidence_interval()
    )


def test_degenerate_cases():
    assert (stats.paired_t([0, 0]), stats.paired_t([-1, -1])) == (0, -inf)
    assert stats.planned_n(0, 2, 0.1, 0.4) == inf
    assert all(0 <= stats.beta_exact(e, n, 0.1) < 1e-9 for e in (20, 1e3, inf) for n in (2, 500))
    assert isnan(stats.mean_interval([3.0])[1])
    with pytest.raises(ValueError, match="n=1"):
        stats.beta_approx(1, 1, 0.1)
