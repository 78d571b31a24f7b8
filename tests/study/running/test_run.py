import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize

from meta_ext import SFA
from meta_ext.problems import get_problem
from meta_ext.study.entries.algorithms import algorithm_entries
from meta_ext.study.records import Entry, Task
from meta_ext.study.running.meter import BudgetSpent, Meter
from meta_ext.study.running.run import execute
from tests.helpers import Recorded, bowl, configured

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


class Mixed(ElementwiseProblem):
    def __init__(self):
        super().__init__(vars={"c": Choice(options=["a", "b"]), "r": Real(bounds=(0, 1))})

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x["r"] + {"a": 1, "b": 0}[x["c"]]


@pytest.mark.parametrize("contender", ["DFA", "PSO", "ng:PSO", MixedVariableGA()])
def test_mixed_variables_for_everyone(contender):
    best = run(contender, Mixed(), 120).best
    assert best["x"] == ["b", best["f"]]


def test_the_meter_by_hand():
    meter = Meter(Recorded(lambda X: X[:, 0], h=lambda X: X[:, 1], n_var=2), budget=6)
    meter.evaluate(np.array([[np.nan, 0], [0, 2.0001], [-7, 0], [4, 5e-5], [4.5, 0]]))
    with pytest.raises(BudgetSpent):
        meter.evaluate(np.array([[3.0, 0], [1, 0]]))
    assert meter.n_eval == 6
    # The third point is outside the box by a hair less than the second misses the equality.
    np.testing.assert_allclose(meter.trace, [(2, 0, 2), (3, -7, 2), (4, 4, 0), (6, 3, 0)])
