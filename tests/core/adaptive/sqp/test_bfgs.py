import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.adaptive.sqp.bfgs import DampedBFGS, LimitedBFGS


@pytest.mark.parametrize("kind", [DampedBFGS, LimitedBFGS])
def test_bfgs_meets_the_secant_equation(kind):
    curvature, step, change = kind(np.ones(2)), np.array([1.0, 0]), np.array([4.0, 1])
    curvature.learn(step, change)
    room = np.full(2, 9.0)
    assert_allclose(curvature.step(-change[None], np.empty(0), room, room)[0], step, atol=1e-12)
