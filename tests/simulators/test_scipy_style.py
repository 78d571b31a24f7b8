import pickle

import loky
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint, differential_evolution, rosen

from meta_ext import solve


def test_scipys_other_arguments():
    shapes = []

    def cost(X, centre):
        shapes.append(X.shape)
        return ((X - centre) ** 2).sum(axis=0)

    limit = NonlinearConstraint(lambda X: X[1:], -np.inf, 1)
    options = {"x0": [3.2, 0], "integrality": [True, False], "vectorized": True, "rng": 1}
    result = solve(cost, [(-5, 5)] * 2, (1.7,), constraints=limit, evals=300, **options)
    assert result.x == pytest.approx([2, 1]) and result.history.iloc[0, :2].tolist() == [3, 0]
    assert {shape[0] for shape in shapes} == {2} and len(shapes) < 150
    assert sum(shape[1] for shape in shapes) - 1 == result.nfev == 300


@pytest.mark.slow
def test_the_objective_need_not_work_outside_scipys_constraints():
    limit = NonlinearConstraint(np.sum, 1.9, np.inf)
    result = solve(
        lambda x: np.log(x.sum() - 1.8) if x.sum() > 1.8 else 1 / 0,
        [(0, 1)] * 2,
        constraints=limit,
        evals=400,
        seed=1,
    )
    assert result.fun == pytest.approx(np.log(0.1), abs=1e-3)


def bowl_at(x, a=0.0, b=0.0):
    return (x[0] - a) ** 2 + (x[1] - b) ** 2


def test_args_as_an_array_and_a_start_as_a_series():
    result = solve(bowl_at, [(0, 5)] * 2, np.array([1.0, 2]), x0=pd.Series([4, 3]), evals=200)
    assert result.x == pytest.approx([1, 2]) and result.history.iloc[0, :2].tolist() == [4, 3]
    whole = solve(lambda x, data: x[0] + data.sum(), [(0, 0)], np.array([1.0, 2]))
    named = solve(
        lambda a, b: a, {"a": (0, 5), "b": (0, 5)}, x0=pd.Series({"b": 1, "a": 2}), evals=1
    )
    assert whole.fun == 3 and named.x == {"a": 2, "b": 1}


def test_maxiter_is_scipys_budget_and_other_tuning_gets_one_warning():
    tuning = {"maxiter": 9, "popsize": 4, "tol": 0, "polish": False}
    with pytest.warns(UserWarning, match="no effect in solve: tol, polish") as heard:
        result = solve(rosen, [(-2, 2)] * 2, expensive=False, **tuning)
    assert len(heard) == 1
    assert result.nfev == differential_evolution(rosen, [(-2, 2)] * 2, **tuning).nfev
    with pytest.raises(TypeError, match="'max_iter'"):
        solve(rosen, [(-2, 2)] * 2, max_iter=3)


def test_workers_may_be_a_map():
    sizes = []

    def in_rounds(function, designs):
        sizes.append(len(designs))
        return map(pickle.loads(pickle.dumps(function)), designs)

    for workers in (map, in_rounds):
        assert (
            solve(lambda x: bowl_at(x, 1, 2), [(0, 5)] * 2, workers=workers, evals=200).fun < 1e-6
        )
    assert sum(sizes) == 200 and max(sizes) == loky.cpu_count()


@pytest.mark.parametrize("algorithm", ["AdaptiveSFA", "SFO"])
def test_a_callback_sees_the_population(algorithm):
    seen = []

    def watch(intermediate_result):
        seen.append(intermediate_result)

    solve(rosen, [(-2, 2)] * 3, callback=watch, algorithm=algorithm, evals=400, seed=1)
    assert seen and all(len(each.population) > 1 for each in seen)
    for each in seen:
        assert rosen(each.population.T) == pytest.approx(each.population_energies)
