import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from meta_ext.core.adaptive.sqp.qp import solve_qp


def test_qp_by_hand():
    # The nearest point to (2, 2) with x + y <= 2 is (1, 1).
    d, multipliers = solve_qp(
        np.eye(2), np.full(2, -2.0), np.array([[1.0, 1], [1, 0]]), np.array([2.0, 5])
    )
    assert_allclose([d, multipliers], [[1, 1], [1, 0]])
    assert solve_qp(np.eye(1), np.zeros(1), np.array([[1.0], [-1]]), np.array([-1.0, -1])) is None


@pytest.mark.parametrize("seed", range(20))
def test_qp_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    root, A, b = rng.normal(size=(6, 6)), rng.normal(size=(15, 6)), rng.random(15)
    hessian, gradient = root @ root.T + 0.01 * np.eye(6), 10 * rng.normal(size=6)
    d, multipliers = solve_qp(np.linalg.inv(np.linalg.cholesky(hessian)).T, gradient, A, b)
    active = A @ d > b - 1e-9
    assert (A @ d <= b + 1e-10).all()
    expected, residual = nnls(A[active].T, -(gradient + hessian @ d))
    assert residual < 1e-8
    assert_allclose(multipliers[active], expected, atol=1e-6)


@pytest.mark.parametrize("spoilt", [np.nan, np.inf])
def test_qp_refuses_what_would_crash_nnls(spoilt):
    assert solve_qp(np.eye(1), np.array([spoilt]), np.array([[-1.0]]), np.ones(1)) is None
