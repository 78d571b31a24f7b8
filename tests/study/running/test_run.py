from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.nelder import NelderMead
from pymoo.core import mixed
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real

from meta_ext.loading.outside_rivals import OUTSIDE_RIVALS
from tests.helpers import Recorded, bowl, configured
from tests.study.support import outcome_of, run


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


@pytest.mark.parametrize(
    "contender", ["GA", "DE", "PSO", "CMAES", "ng:PSO", "minion:jSO", for_ever]
)
def test_a_fixed_variable_for_everyone(contender):
    problem = Recorded(xl=np.array([0.0, 1, 0]), xu=np.array([2.0, 1, 2]))
    assert run(contender, problem, 200).best["f"] < 0.35 and (problem.seen[:, 1] == 1).all()


def whole_generations(f, lower, upper, budget, rng, ending):
    values = [f(rng.uniform(lower, upper)) for _ in range(budget // 30 * 30)]
    if ending == "best":
        min(values)
    if ending == "one more":
        f(lower)
        values.append(1 / len(values))


@pytest.mark.parametrize(("ending", "n_eval"), [("none", 990), ("best", 990), ("one more", 992)])
def test_a_run_that_leaves_less_than_a_generation_has_finished(ending, n_eval):
    outcome = run({"mine": partial(whole_generations, ending=ending)}, Recorded(), 1000)
    assert outcome.n_eval == n_eval and outcome.notes["unused"] == 1000 - n_eval


@pytest.mark.parametrize(("first", "second"), [(1, 0), (1, 1), (80, 1)])
def test_a_crash_in_a_restart_with_much_of_the_budget_fails_the_run(first, second):
    def crashes_later(f, lower, upper, budget, rng):
        for _ in range(first if budget == 100 else second):
            f(lower)
        assert budget == 100, "a bug"

    assert "a bug" in outcome_of(crashes_later, Recorded(), 100).error


def test_a_problem_that_raises_in_a_restart_fails_the_run():
    problem = Recorded(lambda X: bowl(X) + 1 // (len(problem.batches) <= 95))

    def stops_early(f, lower, upper, budget, rng):
        for _ in range(95):
            f(lower)

    assert "ZeroDivisionError" in outcome_of(stops_early, problem, 100).error
