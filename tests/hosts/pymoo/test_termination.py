"""The contract with pymoo: terminations, results and what a run shows."""

import time

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.termination import TerminateIfAll, TerminateIfAny
from pymoo.optimize import minimize
from pymoo.termination import get_termination as cap
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultSingleObjectiveTermination
from pymoo.termination.robust import RobustTermination

from meta_ext import DFA, SFA, SFO
from meta_ext.hosts.pymoo.schedule import Spent, read_caps
from tests.helpers import EACH_SEARCH, Recorded, bowl


@EACH_SEARCH
def test_runs_without_further_arguments_and_reports_the_best_ever(algorithm):
    problem = Recorded()
    result = minimize(problem, algorithm(pop_size=6))
    assert isinstance(result.algorithm, Algorithm) and result.algorithm.n_gen == 501
    assert result.F[0] == bowl(result.X) == bowl(problem.seen).min()


@pytest.mark.parametrize("n_gen", [1, 2, 15])
def test_generations_callbacks_and_history(algorithm, n_gen):
    counted = []
    result = minimize(
        Recorded(),
        algorithm(pop_size=6),
        ("n_gen", n_gen),
        seed=1,
        save_history=True,
        callback=lambda state: counted.append(state.n_gen),
    )
    assert counted == [state.n_gen for state in result.history] == list(range(1, n_gen + 1))
    values = [state.opt[0].f for state in result.history]
    assert values == sorted(values, reverse=True) and values[-1] == result.F[0]


@pytest.mark.parametrize("n_eval", [1, 7, 1000, 1003])
def test_an_evaluation_cap_is_met_exactly(algorithm, n_eval):
    problem = Recorded()
    result = minimize(problem, algorithm(), ("n_eval", n_eval), seed=1)
    assert len(problem.seen) == result.algorithm.evaluator.n_eval == n_eval
    assert result.F[0] == bowl(problem.seen).min() and len(result.pop.get("F"))


@pytest.mark.parametrize(
    "termination",
    [
        ("n_eval", 1003),
        ("n_gen", 40),
        ("time", 1.0),
        TerminationCollection(cap("n_gen", 9000), cap("n_eval", 1000)),
        TerminateIfAll(cap("n_gen", 3), cap("n_eval", 1000)),
    ],
)
@pytest.mark.parametrize(
    "published, last", [(SFA, "exploitation"), (SFO, "partial attack"), (DFA, "refined search")]
)
def test_the_schedule_stretches_to_the_cap(published, last, termination, monkeypatch):
    phases, problem, start = [], Recorded(), time.time()
    # A clock on which each evaluation takes a millisecond.
    monkeypatch.setattr(time, "time", lambda: start + sum(map(len, problem.batches)) / 1000)
    minimize(
        problem,
        published(pop_size=10),
        termination,
        seed=1,
        callback=lambda state: phases.append(state.core.phase),
    )
    assert phases[1] != last == phases[-1]


@pytest.mark.parametrize(
    "termination",
    [
        TerminationCollection(cap("n_gen", 900), cap("n_eval", 333)),
        TerminateIfAny(cap("n_gen", None), cap("time", 900), cap("n_eval", 333)),
        TerminateIfAll(cap("n_gen", 2), cap("n_eval", 333)),
        TerminateIfAll(
            cap("n_eval", 50), TerminateIfAny(cap("n_eval", 333), cap("n_eval", np.inf))
        ),
        DefaultSingleObjectiveTermination(period=500, n_max_evals=333),
    ],
)
@EACH_SEARCH
def test_combined_terminations(algorithm, termination):
    problem = Recorded()
    minimize(problem, algorithm(pop_size=6), termination, seed=1)
    assert len(problem.seen) == 333


def test_a_cap_that_does_not_decide_cuts_nothing(algorithm):
    both = TerminateIfAll(cap("n_gen", 20), cap("n_eval", 8))
    assert minimize(Recorded(), algorithm(pop_size=6), both, seed=1).algorithm.n_gen == 21
    robust = RobustTermination(cap("n_eval", 30), period=5)
    assert minimize(Recorded(), algorithm(pop_size=6), robust, seed=1).algorithm.n_gen >= 6


def test_tolerance_and_target(algorithm):
    flat = Recorded(lambda X: np.ones(len(X)))
    assert (
        minimize(flat, algorithm(), DefaultSingleObjectiveTermination(), seed=1).algorithm.n_gen
        < 40
    )
    result = minimize(Recorded(), algorithm(), ("fmin", 0.5), seed=1)
    assert result.F[0] <= 0.5


def test_a_stop_from_a_callback(algorithm):
    def stop(state):
        if state.n_gen == 14:
            state.termination.terminate()

    result = minimize(Recorded(), algorithm(), ("n_gen", 20), callback=stop, seed=1)
    assert result.algorithm.n_gen == 16


def test_a_new_termination_extends_a_finished_run(algorithm):
    problem = Recorded()
    search = minimize(problem, algorithm(pop_size=6), ("n_eval", 203), seed=1).algorithm
    search.termination = cap("n_eval", 900)
    search.next()
    assert search.core.phase != "refined search"
    assert search.run().F[0] == bowl(problem.seen).min() and len(problem.seen) == 900


def test_verbose_prints_a_line_per_generation(algorithm, capsys):
    minimize(Recorded(g=lambda X: X[:, 0]), algorithm(), ("n_gen", 13), verbose=True, seed=1)
    lines = capsys.readouterr().out.splitlines()
    assert "cv_min" in lines[1]
    assert [int(line.split("|")[0]) for line in lines[3:]] == list(range(1, 14))


def test_a_time_cap_is_counted_in_points_so_that_it_cuts_no_early_batch():
    half_way = Spent(generations=4, evaluations=200, batches=4, start_time=time.time() - 5000)
    progress = read_caps(cap("time", 10_000), half_way).progress
    assert progress[:5] == pytest.approx((0.5, np.inf, 200, 400, 50), rel=0.01)


@pytest.mark.parametrize("published", [SFA, SFO, DFA])
def test_a_generous_time_limit_stretches_the_schedule_unless_a_cap_stands_beside_it(published):
    def last_phase(termination):
        search = published(pop_size=10).setup(Recorded(), termination=termination, seed=1)
        while search.has_next() and (search.n_gen or 0) <= 60:
            search.next()
        return search.core.phase

    assert last_phase(("time", 1e6)) in ("exploration", "full attack", "civilizations")
    both = TerminationCollection(cap("time", 1e6), cap("n_gen", 60))
    assert last_phase(both) in ("exploitation", "partial attack", "refined search")


@pytest.mark.parametrize("clipping", [SFA, SFO])
def test_the_published_clipping_repeats_points_on_a_bound(clipping):
    problem = Recorded(xl=10, xu=11)
    minimize(problem, clipping(), ("n_eval", 1000), seed=1)
    assert (problem.seen == 10).all(axis=1).sum() > 100
