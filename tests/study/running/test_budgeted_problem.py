import numpy as np
import pytest
from pymoo.optimize import minimize

from meta_ext import SFA
from meta_ext.problems import get_problem
from meta_ext.study.running.budgeted_problem import BudgetedProblem, BudgetSpent
from tests.helpers import Recorded
from tests.study.support import run


def test_counting_does_not_change_a_run():
    direct = minimize(get_problem("quartic"), SFA(), ("n_eval", 333), seed=1)
    assert run("SFA", get_problem("quartic")).best["x"] == direct.X.tolist()


def test_the_budget_and_the_trace_by_hand():
    budgeted = BudgetedProblem(Recorded(lambda X: X[:, 0], h=lambda X: X[:, 1], n_var=2), budget=6)
    budgeted.evaluate(np.array([[np.nan, 0], [0, 2.0001], [-7, 0], [4, 5e-5], [4.5, 0]]))
    with pytest.raises(BudgetSpent):
        budgeted.evaluate(np.array([[3.0, 0], [1, 0]]))
    assert budgeted.n_eval == 6
    # The third point is outside the box by a hair less than the second misses the equality.
    np.testing.assert_allclose(budgeted.trace, [(2, 0, 2), (3, -7, 2), (4, 4, 0), (6, 3, 0)])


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


def test_the_violation_by_hand():
    def violation(x):
        problem = Recorded(g=lambda X: X[:, 0] - 1, h=lambda X: X[:, 1])
        budgeted = BudgetedProblem(problem, budget=1)
        budgeted.evaluate(np.array([x]))
        return budgeted.best["cv"]

    # An equality has a band of 1e-4 on both sides, and the box ends at ±5.
    assert violation([3, -0.5, 5.25]) == pytest.approx(2 + 0.4999 + 0.25)
    assert violation([1, -9e-5, np.nextafter(5, 6)]) == 0


def test_a_feasible_point_replaces_a_lower_infeasible_one_of_an_earlier_batch():
    budgeted = BudgetedProblem(Recorded(lambda X: X[:, 0], lambda X: -X[:, 0], n_var=1), budget=9)
    for x in (-1.0, 2.0, -3.0):
        budgeted.evaluate(np.array([[x]]))
    assert budgeted.trace == [(1, -1, 1), (2, 2, 0)] and budgeted.best["x"] == [2]


def test_an_objective_that_writes_to_its_input_changes_no_point():
    def in_place(X):
        X -= 1.5
        return (X**2).sum(axis=1)

    budgeted, X = BudgetedProblem(Recorded(in_place), budget=1), np.array([[1.0, 2.0, 3.0]])
    budgeted.evaluate(X)
    assert budgeted.best["x"] == X[0].tolist() == [1, 2, 3]


def test_the_balanced_point_stands_for_a_front():
    budgeted = BudgetedProblem(Recorded(lambda X: X, n_var=2, n_obj=2), budget=9)
    budgeted.evaluate(np.array([[0.0, 4], [1, 1], [2, 2], [4, 0]]))
    assert budgeted.best["x"] == [1, 1]
    assert sorted(budgeted.notes()["front"]) == [[0, 4], [1, 1], [4, 0]]
