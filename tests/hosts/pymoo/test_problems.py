"""The contract with pymoo: kinds of problem, variables, constraints and awkward values."""

from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual, calc_cv
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.parallelization import JoblibParallelization, StarmapParallelization
from pymoo.problems.functional import FunctionalProblem

from meta_ext import DFA, AdaptiveSFA
from meta_ext.problems import get_problem
from tests.helpers import (
    AWKWARD,
    EACH_SEARCH,
    Mixed,
    Recorded,
    always_violated,
    bowl,
    for_most_seeds,
)

CAP = ("n_eval", 600)


def test_a_seed_repeats_a_run_whatever_the_global_generator(algorithm):
    paths = []
    for global_seed, seed in ((1, 5), (2, 5), (2, 6)):
        np.random.seed(global_seed)
        problem = Recorded(g=lambda X: np.ones(len(X)))
        minimize(problem, algorithm(pop_size=6), CAP, seed=seed)
        assert np.random.random() == np.random.RandomState(global_seed).random()
        paths.append(problem.seen)
    assert np.array_equal(paths[0], paths[1]) and not np.array_equal(paths[1], paths[2])


def test_a_constraint_that_never_holds(algorithm):
    assert minimize(Recorded(g=always_violated), algorithm(), CAP, seed=1).X is None
    problem = Recorded(g=always_violated)
    result = minimize(problem, algorithm(), CAP, seed=1, return_least_infeasible=True)
    assert result.CV[0] == always_violated(problem.seen).min()


def test_violations_are_pymoos_own(algorithm):
    problem = Recorded(g=lambda X: X[:, 0] - 1, h=lambda X: np.round(X[:, 1]) + 5e-5)
    result = minimize(problem, algorithm(), CAP, seed=1)
    X = problem.seen
    assert result.F[0] == bowl(X[(X[:, 0] <= 1) & (np.round(X[:, 1]) == 0)]).min()
    assert all(member.cv == calc_cv(member.G, member.H) for member in result.pop)


@pytest.mark.parametrize(
    "change", [{"cv_eps": 2.0}, {"cv_ieq": {"eps": 2, "scale": 3, "pow": 2, "func": np.max}}]
)
@EACH_SEARCH
def test_the_users_rule_for_feasibility(algorithm, change, monkeypatch):
    config = Individual.default_config() | change
    monkeypatch.setattr(Individual, "default_config", lambda: dict(config))
    problem = Recorded(g=lambda X: X[:, 0] + 1)
    result = minimize(problem, algorithm(), CAP, seed=1)
    assert result.F[0] == bowl(problem.seen[problem.seen[:, 0] + 1 <= 2]).min()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", AWKWARD)
@EACH_SEARCH
def test_awkward_objectives(algorithm, objective):
    problem = Recorded(objective)
    result = minimize(problem, algorithm(pop_size=6), ("n_eval", 1500), seed=1)
    assert (np.abs(problem.seen) <= 5).all()
    assert result.F[0] == np.nanmin(objective(problem.seen))


@pytest.mark.filterwarnings("error")
def test_a_nan_violation_is_never_the_least(algorithm):
    problem = Recorded(g=lambda X: np.where(X[:, 0] > 0, np.nan, 1.0))
    assert minimize(problem, algorithm(), CAP, seed=1, return_least_infeasible=True).CV[0] == 1


@EACH_SEARCH
def test_penalty_wrapper(algorithm):
    wrapped = ConstraintsAsPenalty(Recorded(g=lambda X: X[:, 0]), penalty=100.0)
    result = minimize(wrapped, algorithm(pop_size=10), ("n_eval", 1003), seed=1)
    assert result.algorithm.evaluator.n_eval == 1003
    assert result.F[0] == pytest.approx(bowl(result.X) + 100 * max(result.X[0], 0))


@pytest.mark.parametrize("termination", [("n_eval", 703), ("n_gen", 30)])
@EACH_SEARCH
def test_epsilon_wrapper_reports_the_strictly_feasible_best(algorithm, termination):
    problem = Recorded(g=lambda X: X[:, 0])
    search = AdaptiveEpsilonConstraintHandling(algorithm(pop_size=10), perc_eps_until=0.9)
    result = minimize(problem, search, termination, seed=1)
    assert result.F[0] == bowl(problem.seen[problem.seen[:, 0] <= 0]).min()
    assert termination[1] in (len(problem.seen), result.algorithm.n_gen - 1)


@pytest.mark.slow
def test_what_the_epsilon_wrapper_once_let_pass_does_not_mislead_the_models():
    problem = get_problem("three_bar_truss")

    def converges(seed):
        search = AdaptiveEpsilonConstraintHandling(AdaptiveSFA())
        result = minimize(problem, search, ("n_eval", 60), seed=seed)
        known = result.algorithm.core.history.all()
        assert (known.cv > 0).tolist() == (known.constraints > 0).any(axis=1).tolist()
        return result.F[0] < problem.best_known * (1 + 1e-5)

    assert for_most_seeds(converges)


def test_epsilon_wrapper_relaxes_the_search_for_a_while():
    leaders = []
    minimize(
        Recorded(g=lambda X: X[:, 0]),
        AdaptiveEpsilonConstraintHandling(DFA()),
        ("n_gen", 60),
        seed=1,
        callback=lambda state: leaders.append(state.core.best.X[0, 0]),
    )
    assert max(leaders[:20]) > 0 >= leaders[-1]


@pytest.mark.parametrize("vtype, upper", [(int, 9), (bool, 1)])
def test_whole_numbers_only(algorithm, vtype, upper):
    problem = Recorded(xl=0, xu=upper, vtype=vtype)
    result = minimize(problem, algorithm(pop_size=8), ("n_gen", 40), seed=1)
    assert problem.seen.dtype == result.X.dtype == vtype
    assert problem.seen.min() >= 0 and problem.seen.max() <= upper
    assert result.F[0] == bowl(result.X) == 0.75


def test_integrality(algorithm):
    problem = get_problem("pressure_vessel_discrete")
    seen = []
    problem.callback = lambda X, _: seen.extend(X.tolist())
    result = minimize(problem, algorithm(), CAP, seed=1)
    assert result.X.tolist() in seen
    assert (np.array(seen) % 1 == 0).all(axis=0).tolist() == [True, True, False, False]


@EACH_SEARCH
def test_mixed_variables(algorithm):
    problem = Mixed()
    result = minimize(problem, algorithm(pop_size=10), ("n_eval", 1500), seed=1)
    assert {type(x[key]) for x in problem.seen for key in "ib"} == {int, bool}
    assert all(0 <= x["r"] <= 2 and -2 <= x["i"] <= 3 for x in problem.seen)
    assert {x["c"] for x in problem.seen} == {"a", None, (1, 2)}
    assert result.X in problem.seen and result.F[0] < 0.1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("xu", [[5.0, 2, 5], [-5.0, 2, -5]])
def test_fixed_coordinates(algorithm, xu):
    problem = Recorded(xl=np.array([-5.0, 2, -5]), xu=np.array(xu))
    minimize(problem, algorithm(), CAP, seed=1)
    assert len(problem.seen) == 600 and (problem.seen[:, 1] == 2).all()


class OneByOne(ElementwiseProblem):
    def __init__(self, **kwargs):
        super().__init__(n_var=3, xl=-5, xu=5, **kwargs)

    def _evaluate(self, x, out, *args, **kwargs):
        out.update(F=bowl(x), double=2 * x, word="kept", ticket="mine")


@pytest.mark.slow
@EACH_SEARCH
def test_every_way_of_evaluating_gives_the_same_run(algorithm):
    def run(problem, **kwargs):
        return minimize(problem, algorithm(pop_size=20), ("n_eval", 60), seed=1, **kwargs)

    expected = run(Recorded()).X
    with ThreadPool(2) as pool:
        results = [
            run(OneByOne()),
            run(OneByOne(elementwise_runner=StarmapParallelization(pool.starmap))),
            run(OneByOne(elementwise_runner=JoblibParallelization(n_jobs=2, backend="threading"))),
            run(FunctionalProblem(3, bowl, xl=-5, xu=5)),
            run(Recorded(), evaluator=Evaluator()),
        ]
    assert all(np.array_equal(result.X, expected) for result in results)
    assert np.array_equal(results[0].opt.get("double")[0], 2 * expected)
    assert results[0].opt.get("word")[0] == "kept" and results[0].opt.get("ticket")[0] == "mine"
