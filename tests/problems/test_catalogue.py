import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize

from meta_ext import SFA
from meta_ext.problems import get_problem, problem_names
from meta_ext.problems.catalogue import ALL_DESIGNS, FUNCTIONS
from tests.helpers import DATA, optimizer

VALUES = json.loads((DATA / "values.json").read_text())


def assert_values(problem, f, expected):
    if problem.noisy:
        assert ((f - expected >= 0) & (f - expected < 1)).all()
    else:
        assert_allclose(f, expected, rtol=1e-9, atol=1e-14 if problem.name() in FUNCTIONS else 0)


def test_every_problem_has_reference_values():
    assert set(problem_names()) == set(VALUES) and len(FUNCTIONS) == 43


@pytest.mark.parametrize("problem_name", VALUES)
def test_reference_values(problem_name):
    problem, reference = pickle.loads(pickle.dumps(get_problem(problem_name))), VALUES[problem_name]
    assert_allclose([problem.xl, problem.xu], [reference["lower"], reference["upper"]])
    assert problem.best_known == pytest.approx(reference["best_known"], rel=1e-12, abs=0)
    points = reference["points"]
    X = np.array([*(p["x"] for p in points), reference["best_known_x"], problem.best_known_x])
    F, G = problem.evaluate(X, return_values_of=["F", "G"])
    assert_values(problem, F[:, 0], [*(p["f"] for p in points), *[reference["best_known"]] * 2])
    assert_allclose(G[:3], [p.get("g", []) for p in points], rtol=1e-9)
    assert (G[3:] <= 0).all()


@pytest.mark.parametrize("problem_name", VALUES)
def test_in_nevergrad(problem_name):
    problem, point = get_problem(problem_name), VALUES[problem_name]["points"][0]
    function, x = problem.to_nevergrad().copy(), np.array(point["x"])
    assert_values(problem, np.array(function(x)), point["f"])
    assert_allclose(function.constraints(x), point.get("g", []), rtol=1e-9)
    assert_allclose([g(x) for g in function.constraint_violation], point.get("g", []), rtol=1e-9)
    for value, feasible in ((x, max(point.get("g", [0])) <= 0), (problem.best_known_x, True)):
        assert function.parametrization.spawn_child(value).satisfies_constraints() == feasible


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("design", ALL_DESIGNS)
def test_designs_are_described_and_defined_in_their_corners(design):
    problem = get_problem(design)
    assert "20" in problem.source and all(v.name and v.unit for v in problem.variables)
    F, G = problem.evaluate(np.array([problem.xl, problem.xu]), return_values_of=["F", "G"])
    assert not np.isnan(F).any() and not np.isnan(G).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "design, x",
    [("three_bar_truss", [0, 0]), ("three_bar_truss", [0, 1]), ("spring", [0.5, 0.5, 9])],
)
def test_a_division_by_zero_is_infeasible(design, x):
    assert get_problem(design).evaluate(np.array(x, dtype=float))[1].max() == np.inf


def test_integer_designs_round_their_input():
    gear = get_problem("gear_train")
    assert gear.integrality.all()
    assert gear.evaluate(np.array([48.6, 16.4, 19.2, 42.9])) == pytest.approx(
        2.7008571489e-12, abs=0, rel=1e-9
    )


@pytest.mark.parametrize("moved", [{"shift": 7}, {"rotate": 7}, {"shift": 0, "rotate": 0}])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_moved_copies_keep_their_optimum(function, moved):
    plain = get_problem(function)
    n_var = 2 if plain.n_var == 30 else None
    plain, problem = get_problem(function, n_var), get_problem(function, n_var, **moved)
    x = problem.best_known_x
    assert problem.best_known == plain.best_known and ((problem.xl < x) & (x < problem.xu)).all()
    assert np.array_equal(x, plain.best_known_x) == ("shift" not in moved)
    assert_values(problem, problem.evaluate(x), problem.best_known)
    X = np.random.default_rng(0).uniform(problem.xl, problem.xu, (20_000, problem.n_var))
    F = problem.evaluate(X)
    assert F.min() >= problem.best_known
    assert_allclose(F, get_problem(function, n_var, **moved).evaluate(X), atol=problem.noisy)


def test_rotation_keeps_distances_and_mixes_variables():
    X = np.random.default_rng(0).uniform(-5, 5, (9, 30))
    assert_allclose(get_problem("sphere", rotate=1).evaluate(X)[:, 0], (X**2).sum(axis=1))
    assert not np.allclose(
        get_problem("elliptic", rotate=1).evaluate(X), get_problem("elliptic").evaluate(X)
    )


def test_noise_repeats_with_the_runs_seed():
    problem = get_problem("quartic", n_var=3)
    assert len(set(problem.evaluate(np.zeros((5, 3)))[:, 0])) == 5
    for search in (SFA, DE):
        assert len({minimize(problem, search(), ("n_gen", 3), seed=1).F[0] for _ in range(2)}) == 1
    functions = [problem.to_nevergrad() for _ in range(2)]
    assert len({optimizer("DFA", f.parametrization, 30).minimize(f).loss for f in functions}) == 1


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"name": "welded_bean"}, "Did you mean 'welded_beam'"),
        ({"name": "branin", "n_var": 3}, "n_var=3.*exactly 2"),
        ({"name": "spring", "n_var": 4}, "n_var=4.*exactly 3"),
        ({"name": "rosenbrock", "n_var": 1}, "n_var=1.*at least 2"),
        ({"name": "sphere", "n_var": 2.5}, "n_var=2.5"),
        ({"name": "sphere", "shift": -1}, "shift=-1"),
        ({"name": "spring", "rotate": 1}, "rotate=1"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        get_problem(**arguments)


def test_names_ignore_case_and_hyphens():
    assert get_problem("Three-Bar-TRUSS").name() == "three_bar_truss"
