import numpy as np
import pandas as pd
import pytest
from scipy import stats

from meta_ext.study.analysis.ranking import pairwise_tests, rank_algorithms
from meta_ext.study.analysis.significance import critical_difference, friedman, mann_whitney
from meta_ext.study.analysis.stored_runs import Results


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


def study(values):
    """Return the results for an array by problem, algorithm and run."""
    problem, algorithm, _ = np.indices(values.shape).reshape(3, -1).astype(str)
    runs = pd.DataFrame({"problem": problem, "algorithm": algorithm, "f": values.ravel()})
    runs = runs.assign(cv=0.0, feasible=True, error=None)
    problems = {label: {"best_known": None} for label in problem}
    return Results({}, {label: {} for label in algorithm}, problems, {}, runs, {})


@pytest.mark.parametrize("n_levels", [2, 3, 10**6])
def test_identical_algorithms_win_no_more_often_than_the_level(n_levels):
    rng, wrong_on_a_problem, wrong_overall = np.random.default_rng(0), [], []
    for _ in range(80):
        results = study(rng.integers(n_levels, size=(4, 3, 8)).astype(float))
        tests = pairwise_tests(results)
        wrong_on_a_problem += (tests["outcome"] != "tie").groupby(tests["problem"]).any().tolist()
        wrong_overall.append(len(rank_algorithms(results, tests).leaders) < 3)
    for wrong in (wrong_on_a_problem, wrong_overall):
        assert stats.binomtest(sum(wrong), len(wrong), 0.05, alternative="greater").pvalue > 0.05


@pytest.mark.parametrize("n_runs, n_wins", [(6, 0), (7, 36)])
def test_seven_runs_are_the_fewest_that_tell_nine_algorithms_apart(n_runs, n_wins):
    tests = pairwise_tests(study(np.arange(9.0 * n_runs).reshape(1, 9, n_runs)))
    assert (tests["outcome"] == "win").sum() == n_wins
