from contextlib import suppress

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.core import mixed
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize

from meta_ext import SFA
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.entry import Entry
from meta_ext.loading.outside_rivals import OUTSIDE_RIVALS
from meta_ext.problems import get_problem
from meta_ext.study.records import Task
from meta_ext.study.running.budgeted_problem import BudgetedProblem, BudgetSpent
from meta_ext.study.running.run import execute
from tests.helpers import Recorded, bowl, configured


def for_ever(f, lower, upper, budget, rng):
    while True:
        with suppress(Exception):
            f(lower + np.random.rand(len(lower)) * (upper - lower))


EVERY_KIND = [
    "SFO",
    "DFA",
    "AdaptiveSFA",
    "GA",
    "DE",
    "PSO",
    "CMAES",
    "ng:TwoPointsDE",
    "ng:SFA",
    configured("DFA"),
    NelderMead(),
    *(f"scipy:{name}" for name in OUTSIDE_RIVALS["scipy"]),
    "minion:jSO",
    for_ever,
]


def run(algorithm, problem, evals=333, seed=1):
    (entry,) = algorithm_entries(algorithm)
    outcome = execute(Task(entry, Entry("p", lambda: problem, {}), 1, seed, ("n_eval", evals)))
    assert outcome.error is None
    return outcome


@pytest.mark.parametrize("evals", [7, 333])
@pytest.mark.parametrize(
    "contender", EVERY_KIND, ids=lambda a: a if isinstance(a, str) else type(a).__name__
)
def test_everyone_gets_the_same_evaluations_and_the_same_rule(contender, evals):
    problem = Recorded(g=lambda X: X[:, 0] - 1)
    outcome = run(contender, problem, evals)
    X = problem.seen
    assert len(X) == outcome.n_eval == evals
    assert (outcome.best["cv"], outcome.best["f"]) == min(
        zip(np.maximum(X[:, 0] - 1, 0), bowl(X), strict=True)
    )
    assert outcome.trace[-1][1] == bowl(X[outcome.trace[-1][0] - 1]) == outcome.best["f"]
    assert run(contender, Recorded(g=lambda X: X[:, 0] - 1), evals).trace == outcome.trace


def test_the_meter_does_not_change_a_run():
    direct = minimize(get_problem("quartic"), SFA(), ("n_eval", 333), seed=1)
    assert run("SFA", get_problem("quartic")).best["x"] == direct.X.tolist()


def test_an_algorithm_that_stops_early_starts_again():
    assert run("CMAES(restarts=0)", Recorded(lambda X: np.ones(len(X))), 500).n_eval == 500


@pytest.mark.parametrize("contender", ["DE", "ng:CMA"])
def test_integers_are_rounded_for_everyone(contender):
    problem = Recorded(xl=0, xu=9, vtype=int)
    run(contender, problem, 150)
    assert problem.seen.dtype == int


UNIQUE = mixed.MixedVariableDuplicateElimination()
MATING = mixed.MixedVariableMating(eliminate_duplicates=UNIQUE)
MIXED_GA = GA(20, mixed.MixedVariableSampling(), mating=MATING, eliminate_duplicates=UNIQUE)


class Mixed(ElementwiseProblem):
    def __init__(self):
        super().__init__(vars={"c": Choice(options=["a", "b"]), "r": Real(bounds=(0, 1))})

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x["r"] + {"a": 1, "b": 0}[x["c"]]


@pytest.mark.parametrize(
    "contender", ["DFA", "PSO", "ng:PSO", "GA", "CMAES", MixedVariableGA(), MIXED_GA]
)
def test_mixed_variables_for_everyone(contender):
    best = run(contender, Mixed(), 120).best
    assert best["x"] == ["b", best["f"]]


def test_the_meter_by_hand():
    budgeted = BudgetedProblem(Recorded(lambda X: X[:, 0], h=lambda X: X[:, 1], n_var=2), budget=6)
    budgeted.evaluate(np.array([[np.nan, 0], [0, 2.0001], [-7, 0], [4, 5e-5], [4.5, 0]]))
    with pytest.raises(BudgetSpent):
        budgeted.evaluate(np.array([[3.0, 0], [1, 0]]))
    assert budgeted.n_eval == 6
    # The third point is outside the box by a hair less than the second misses the equality.
    np.testing.assert_allclose(budgeted.trace, [(2, 0, 2), (3, -7, 2), (4, 4, 0), (6, 3, 0)])


@pytest.mark.parametrize(
    "contender", ["GA", "DE", "PSO", "CMAES", "ng:PSO", "minion:jSO", for_ever]
)
def test_a_fixed_variable_for_everyone(contender):
    problem = Recorded(xl=np.array([0.0, 1, 0]), xu=np.array([2.0, 1, 2]))
    assert run(contender, problem, 200).best["f"] < 0.35 and (problem.seen[:, 1] == 1).all()


def test_nan_is_replaced_for_the_judge_as_for_the_algorithm():
    problem = Recorded(g=lambda X: np.full(len(X), np.nan), replace_nan_values_by=0.0)
    assert run("DE", problem).best["cv"] == 0


def test_the_trace_has_the_first_hit_of_every_target():
    values = iter(np.append(np.full(1000, 9.0), [1.1, 1.05, 0.9, 0.8, 0.5]))
    budgeted = BudgetedProblem(
        Recorded(lambda X: np.array([next(values) for _ in X])), 2000, best_known=0
    )
    budgeted.evaluate(np.zeros((1005, 3)))
    # The targets are at 1.58, 1 and 0.63.
    assert {1, 1001, 1003, 1005} <= {n for n, *_ in budgeted.trace}
