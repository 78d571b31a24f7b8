"""No design outside a linear constraint is evaluated, and the search slides along its edge."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from meta_ext import solve
from meta_ext.simulators.rules.linear import LinearRules
from meta_ext.simulators.variables import DesignSpace, DesignVariable

TARGET = np.array([0.2, 0.3, 0.7])


@pytest.mark.slow
@pytest.mark.parametrize("low", [-np.inf, 1], ids=["at most", "equal"])
@pytest.mark.parametrize(
    ("options", "gap"),
    [
        ({"evals": 300}, 1e-6),
        ({"evals": 300, "vectorized": True}, 1e-6),
        ({"evals": 25, "x0": [1, 1, 1]}, 1e-4),
        ({"evals": 600, "algorithm": "DFA"}, 1e-2),
    ],
)
def test_the_optimum_on_the_edge_is_found_without_a_forbidden_design(low, options, gap):
    sums = []

    def miss(x):
        sums.extend(np.atleast_1d(x.sum(axis=0)))
        return ((x.T - TARGET) ** 2).sum(axis=-1)

    rule = LinearConstraint([1, 1, 1], low, 1)
    result = solve(miss, [(0, 1)] * 3, constraints=rule, seed=1, **options)
    assert len(sums) - 1 == result.nfev == options["evals"]
    assert low - 1e-6 <= min(sums) and max(sums) <= 1 + (1e-6 if low == 1 else 1e-15)
    # The target is 0.2 over, so each variable gives up a third of that.
    assert result.success and result.fun == pytest.approx(3 * (0.2 / 3) ** 2, abs=gap)


def test_whole_numbers_end_when_all_that_are_allowed_have_been_tried():
    rule = LinearConstraint([2, 3], ub=6)
    result = solve(lambda x: -x @ [3, 5], [(0, 9)] * 2, integrality=True, constraints=rule, seed=1)
    # Four values of the first with none of the second, two with one, and one with two.
    assert (result.fun, result.nfev) == (-10, 7) and "no other design" in result.message


@pytest.mark.parametrize(
    ("design", "nearest"), [((0.2, 0.3), (0.2, 0.3)), ((1, 1), (0.25, 0.25)), ((1, 0.1), (0.5, 0))]
)
def test_a_design_moves_the_shortest_way_within_the_bounds(design, nearest):
    space = DesignSpace([DesignVariable(name, 0.0, 1.0) for name in "ab"])
    rules = LinearRules(np.ones((1, 2)), np.array([-np.inf]), np.array([0.5]), space)
    assert rules.nearest(design) == pytest.approx(nearest, abs=1e-6)


def test_the_few_allowed_designs_of_a_huge_space_are_all_found():
    rule = LinearConstraint(np.ones(5), lb=148)
    result = solve(
        lambda x: x @ x,
        [(0, 30)] * 5,
        integrality=True,
        constraints=rule,
        evals=40,
        algorithm="SFA",
        seed=1,
    )
    # Two units may be taken from five variables in 1 + 5 + 15 ways.
    assert (result.fun, result.nfev) == (3 * 30**2 + 2 * 29**2, 21)
    assert "found no other" in result.message


def test_the_search_is_told_the_point_that_was_evaluated():
    seen = []
    call = {"callback": lambda intermediate_result: seen.append(intermediate_result), "evals": 100}
    solve(
        np.sum, [(0, 1)] * 3, constraints=LinearConstraint([1, 1, 1], 2.5), algorithm="DFA", **call
    )
    assert seen[0].population.sum(axis=1) == pytest.approx(seen[0].population_energies)


def test_a_changed_rule_judges_the_stored_evaluations_again(tmp_path):
    call = {"func": lambda x: -x[0], "bounds": [(0, 9)], "integrality": True, "out": tmp_path}
    assert solve(**call, constraints=LinearConstraint([1], ub=6)).fun == -6
    result = solve(**call, constraints=LinearConstraint([2], ub=6))
    assert result.outputs == {"fun": -3, "constraint 1": 6}
