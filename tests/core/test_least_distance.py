"""The shortest step to within inequalities, as SQP and the rules of `solve` use it."""

import numpy as np
import pytest

from meta_ext.core.least_distance import least_distance
from meta_ext.simulators.rules.base import step_within


@pytest.mark.parametrize(
    "normals, excess, step",
    [
        ([[1, 0]], [-1], [0, 0]),
        ([[0.6, 0.8]], [5], [-3, -4]),
        ([[1, 0], [0, 1]], [2, 3], [-2, -3]),
        ([[1, 0], [0.6, 0.8]], [2, 1], [-2, 0]),
        ([[1, 0], [0, 1]], [1e-9, -1e9], [-1e-9, 0]),
    ],
)
def test_the_step_is_the_shortest(normals, excess, step):
    normals = np.array(normals, dtype=float)
    found = -least_distance(normals, np.array(excess, dtype=float)) @ normals
    np.testing.assert_allclose(found, step, atol=1e-12 * np.abs(step).max())


@pytest.mark.parametrize("excess", [[1, 1], [np.nan, 1], [np.inf, -1]])
def test_rows_at_odds_or_without_a_value_give_no_step(excess):
    assert least_distance(np.array([[1.0], [-1.0]]), np.array(excess, dtype=float)) is None


@pytest.mark.parametrize("n", [1, 2, 30])
def test_a_step_may_cross_the_whole_box_and_no_more(n):
    row, below, above = np.ones((1, n)), np.zeros(n), np.ones(n)
    np.testing.assert_allclose(step_within(row, np.array([0.999 * n]), below, above), 0.999)
    assert step_within(row, np.array([1.001 * n]), below, above) is None
