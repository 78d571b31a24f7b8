"""The level and the power of the verdict's test, on simulated studies."""

import numpy as np
import pytest
from scipy import stats

from meta_ext.study.analysis.overall import overall_tests


def simulated(rng, n_algorithms, n_problems, n_runs, luck, lead=0.0, common=0.0):
    """Return results by algorithm, problem and run; `luck` is the share of variance in a seed."""
    shared = rng.standard_normal((n_algorithms, 1, n_runs))
    values = np.sqrt(luck) * shared + np.sqrt(1 - luck) * rng.standard_normal(
        (n_algorithms, n_problems, n_runs)
    )
    # A seed also gives all algorithms the same first population.
    values = values + common * rng.standard_normal((n_problems, n_runs))
    values[0] -= lead
    # Every third problem has few different values, and on another third many runs are infeasible.
    values[:, 1::3] = np.round(values[:, 1::3])
    values[:, 2::3] = np.where(values[:, 2::3] > 0.5, np.inf, values[:, 2::3])
    return dict(enumerate(values))


def assert_within_the_level(wrong):
    assert stats.binomtest(sum(wrong), len(wrong), 0.05, alternative="greater").pvalue > 0.01


@pytest.mark.parametrize(
    ("shape", "luck"),
    [((2, 30, 8), 0.9), ((2, 1, 51), 0), ((3, 10, 5), 0.5), ((2, 30, 3), 1), ((4, 5, 51), 0.3)],
)
def test_equal_algorithms_are_told_apart_in_at_most_one_study_of_twenty(shape, luck):
    rng = np.random.default_rng(0)
    assert_within_the_level(
        [bool(overall_tests(simulated(rng, *shape, luck)).wins) for _ in range(300)]
    )


@pytest.mark.slow
def test_the_level_holds_over_studies_of_every_size():
    rng, wrong = np.random.default_rng(0), []
    for _ in range(300):
        shape = rng.integers([2, 1, 3], [10, 30, 51], endpoint=True)
        wrong.append(
            bool(
                overall_tests(
                    simulated(rng, *shape, rng.choice([0, 0.5, 1]), 0, rng.choice([0, 1]))
                ).wins
            )
        )
    assert_within_the_level(wrong)


@pytest.mark.parametrize(
    ("shape", "luck", "lead"),
    [((2, 1, 51), 0, 0.8), ((5, 30, 8), 0, 0.8), ((10, 10, 51), 0.5, 0.9), ((3, 10, 10), 0.9, 2.5)],
)
def test_a_real_lead_is_found_in_four_studies_of_five(shape, luck, lead):
    rng, ahead_of_each = np.random.default_rng(0), {(0, other) for other in range(1, shape[0])}
    found = [
        ahead_of_each <= overall_tests(simulated(rng, *shape, luck, lead)).wins for _ in range(30)
    ]
    assert np.mean(found) >= 0.8


@pytest.mark.parametrize(("last", "wins"), [(6, {("a", "b")}), (7, set())])
def test_the_level_by_hand(last, wins):
    # Of the 252 ways to split ten runs, 4 have a rank sum up to 17 and 7 up to 18: 3.2 and 5.6 %.
    a = [1, 2, 3, 5, last]
    b = sorted(set(range(1, 11)) - set(a))
    assert overall_tests({"a": np.array([a]), "b": np.array([b])}).wins == wins


def test_a_third_algorithm_between_two_does_not_weigh_a_problem_more():
    # Among all three, b leads a by a thousand ranks on one problem, and trails on two.
    runs = np.zeros(5)
    samples = {"a": np.array([runs, runs, runs + 1000]), "b": np.array([runs + 5, runs + 5, runs])}
    assert overall_tests(samples).wins == {("a", "b")}
