import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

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
    assert sum(shape[1] for shape in shapes) == result.nfev == 300


def test_the_objective_need_not_work_outside_scipys_constraints():
    limit = LinearConstraint([[1, 1]], 1.9, np.inf)
    result = solve(
        lambda x: np.log(x.sum() - 1.8) if x.sum() > 1.8 else 1 / 0,
        [(0, 1)] * 2,
        constraints=limit,
        evals=400,
        seed=1,
    )
    assert result.fun == pytest.approx(np.log(0.1), abs=1e-3)
