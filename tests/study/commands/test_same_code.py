"""Stored runs of the user's own code are kept only while a repeat gives the same."""

import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.problems.functional import FunctionalProblem

from meta_ext.study import StudyError, compare
from meta_ext.study.running.run import execute
from tests.helpers import python

SMALL = {"runs": 2, "evals": 30}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    def run_here(tasks, jobs):
        yield from ((task, execute(task)) for task in tasks)

    monkeypatch.setattr("meta_ext.study.commands.run_study.run_locally", run_here)


def problem(offset=0.0, limit=2.0, noise=0.0, xu=1.0, n_obj=1, n_calls=0):
    class Mine(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"] = X[:, :n_obj] + offset + noise * np.random.rand(len(X), n_obj)
            out["G"] = X.sum(axis=1) - limit

    mine = Mine(n_var=2, n_obj=n_obj, n_ieq_constr=1, xl=0.0, xu=xu)
    mine.n_calls = n_calls
    return mine


@pytest.mark.parametrize("n_obj", [1, 2])
@pytest.mark.parametrize("change", [{"offset": 1e-6}, {"limit": 3}, {"xu": 2.0}])
def test_a_changed_problem_is_refused_and_an_unchanged_one_is_not(tmp_path, n_obj, change):
    for n_calls in (0, 7):
        compare("NSGA2", problem(n_obj=n_obj, n_calls=n_calls), **SMALL, out=tmp_path)
    with pytest.raises(StudyError, match="the problem 'Mine'"):
        compare("NSGA2", problem(n_obj=n_obj, **change), **SMALL, out=tmp_path)


def test_a_change_away_from_the_best_stored_point_is_seen_too(tmp_path):
    def cut_at(most):
        return FunctionalProblem(1, lambda x: min(x[0], most), xl=0, xu=1)

    lowest = compare("DE", cut_at(1), runs=2, evals=1, out=tmp_path)["f"].min()
    with pytest.raises(StudyError, match="and are now"):
        compare("DE", cut_at(lowest), runs=2, out=tmp_path)


def test_a_noisy_problem_is_compared_with_its_spread(tmp_path):
    compare("DE", problem(noise=1), **SMALL, out=tmp_path)
    with pytest.warns(UserWarning, match="noise"):
        compare("DE", problem(noise=1), **SMALL, out=tmp_path)
    with pytest.raises(StudyError, match="and are now"):
        compare("DE", problem(offset=500, noise=1), **SMALL, out=tmp_path)


def sampler(power, seeded=True):
    def mine(f, lower, upper, budget, rng):
        rng = rng if seeded else np.random.default_rng()
        for _ in range(budget):
            f(lower + (upper - lower) * rng.random(len(lower)) ** power)

    return mine


@pytest.mark.parametrize("then", ["sphere(n_var=2)", "rastrigin(n_var=2)"])
def test_a_changed_algorithm_is_refused_unless_the_user_vouches(tmp_path, then):
    for _ in range(2):
        compare(sampler(1), "sphere(n_var=2)", **SMALL, out=tmp_path)
    with pytest.raises(StudyError, match=r"algorithm 'mine'.*another course.*--same-model"):
        compare(sampler(2), then, **SMALL, out=tmp_path)
    assert len(compare(sampler(2), then, runs=3, out=tmp_path, same_model=True)) >= 3


def test_an_algorithm_that_no_seed_repeats_is_warned_of(tmp_path):
    compare(sampler(1, seeded=False), "sphere(n_var=2)", **SMALL, out=tmp_path)
    with pytest.warns(UserWarning, match="seed does not repeat"):
        compare(sampler(1, seeded=False), "sphere(n_var=2)", **SMALL, out=tmp_path)


SCRIPT = """
from pymoo.core.problem import Problem
from meta_ext.study import compare

class Mine(Problem):
    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = X[:, 0] + OFFSET

for OFFSET in (100, 0):
    print(int(compare("DE", Mine(n_var=1, xl=0, xu=1), runs=1, evals=5)["f"][0]))
"""


@pytest.mark.slow
def test_a_study_leaves_the_users_class_its_global_variables(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert python("script.py", cwd=tmp_path).stdout.split() == ["100", "0"]


def test_a_problem_that_has_changed_far_from_its_optimum_is_refused(tmp_path):
    file, out = tmp_path / "model.py", tmp_path / "out"
    source = "bounds = [(-5, 5)] * 2\ndef f(x): return ((x - 1) ** 2).sum() - {} * (x[0] < -1)"
    file.write_text(source.format(0))
    compare("DE", f"{file}:f", runs=2, evals=200, out=out)
    file.write_text(source.format(100))
    with pytest.raises(StudyError, match="the problem 'f': the values at"):
        compare("GA", f"{file}:f", runs=2, out=out)


def test_an_algorithm_is_repeated_on_each_problem_on_which_new_runs_would_meet_old_ones(tmp_path):
    file, out = tmp_path / "mine.py", tmp_path / "out"
    source = (
        "import time\n"
        "def mine(f, lower, upper, budget, rng):\n"
        "    time.sleep(len(lower) / 300)\n"
        "    while True: f(rng.uniform(lower, upper) * ({} if len(lower) > 5 else 1))"
    )
    call = {"algorithms": f"{file}:mine", "problems": ["sphere(n_var=2)", "sphere(n_var=30)"]}
    file.write_text(source.format(1))
    compare(**call, runs=1, evals=5, out=out)
    file.write_text(source.format(0.01))
    with pytest.raises(StudyError, match=r"on 'sphere\(n_var=30\)' ended with"):
        compare(**call, runs=2, out=out)
