import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.adaptive.cmaes.distribution import (
    FullCovariance,
)
from meta_ext.core.adaptive.cmaes.surrogate import Surrogate, kendall_tau
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.box import Box


def test_the_surrogate_finds_the_minimum_of_a_quadratic():
    cube, distribution = Cube(Box([0, 0], [1, 1])), FullCovariance(np.full(2, 0.5), 0.1, 6)
    U, model = np.random.default_rng(0).random((12, 2)), Surrogate(2)
    a, b = (U - [0.4, 0.6]).T
    trial, history = Trial(U, a**2 + a * b + 9 * b**2, np.zeros(12)), History(2, 1, 1000)
    history.add(Trial(U + 0.01, np.ones(12), np.zeros(12)))  # another stage's
    model.remember(trial._replace(numbers=history.add(trial)))
    model.fit(history, distribution, cube)
    assert_allclose(model.lowest(10), [0.4, 0.6])


def test_kendalls_tau_by_hand():
    # One of six pairs is the other way round.
    assert kendall_tau(np.array([0, 1, 2, 3]), np.array([1, 0, 2, 3])) == pytest.approx(2 / 3)
