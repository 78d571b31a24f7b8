import ioh
import numpy as np
import pytest

from meta_ext.problems.contests import CONTESTS, ContestProblem


@pytest.mark.parametrize(
    "function, value", [(3, 741.7754941044279), (5, 3843.9382800868034), (9, 4768.752719488762)]
)
def test_cec2022_follows_the_contests_code_where_the_packages_differ(function, value):
    # At the origin, worked out from the formulas in the contest's C code and its data files.
    assert ContestProblem("cec2022", function).evaluate(np.zeros(10))[0] == pytest.approx(value)


def test_the_suites_sizes_and_optima():
    assert [len(contest.functions) for contest in CONTESTS.values()] == [24, 29, 12]
    assert ContestProblem("cec2017", 7, 30).best_known == 700


@pytest.mark.parametrize("run, instance", [(1, 1), (15, 15), (17, 2)])
def test_runs_take_the_bbob_instances_in_turn(run, instance):
    optimum = ioh.get_problem(8, instance, 5).optimum.x
    assert ContestProblem("bbob", 8, 5).for_run(run).evaluate(optimum)[0] == pytest.approx(0)
