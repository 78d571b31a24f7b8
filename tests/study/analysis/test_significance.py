import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from meta_ext.study.analysis.significance import (
    critical_difference,
    friedman,
    holm,
    mann_whitney,
)


@pytest.mark.parametrize("seed", range(12))
def test_small_samples_with_ties_agree_with_all_permutations(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(4, size=rng.integers(2, 7)), rng.integers(1, 5, size=rng.integers(2, 7))
    exact = stats.mannwhitneyu(a, b, method=stats.PermutationMethod(n_resamples=np.inf))
    p, effect = mann_whitney(a, b)
    assert (p, effect) == pytest.approx((exact.pvalue, 1 - exact.statistic / (len(a) * len(b))))


@pytest.mark.parametrize("n, n_better", [(8, 4), (51, 5), (5000, 6), (5000, 30)])
def test_two_values_give_fishers_exact_test(n, n_better):
    a = np.arange(n) >= n_better
    expected = stats.fisher_exact([[n_better, n - n_better], [0, n]]).pvalue
    assert mann_whitney(a, np.ones(n))[0] == pytest.approx(expected, rel=0.1, abs=2e-4)


def test_large_samples_agree_with_scipy():
    a, b = np.random.default_rng(0).integers(50, size=(2, 5000))
    assert mann_whitney(a, b)[0] == pytest.approx(stats.mannwhitneyu(a, b).pvalue)


def test_friedman_with_few_problems_by_hand():
    # The same one of three is first on all three problems with the chance 3 / 27.
    assert friedman(np.tile([1, 2.5, 2.5], (3, 1))) == pytest.approx(1 / 9)


@pytest.mark.parametrize("n_problems", [25, 60])
def test_friedman_with_many_problems_nears_scipy(n_problems):
    values = np.random.default_rng(1).random((n_problems, 5)) + np.arange(5) / 25
    expected = stats.friedmanchisquare(*values.T).pvalue
    assert friedman(stats.rankdata(values, axis=1)) == pytest.approx(expected, abs=0.015)


def test_the_critical_difference_of_demsars_example():
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)


def test_holm_by_hand():
    assert_allclose(holm(np.array([0.04, 0.01, 0.03, 0.6])), [0.09, 0.04, 0.09, 0.6])
