import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.box import Box


def test_fold_is_straight_inside_and_a_parabola_at_the_faces():
    cube = Cube(Box([0], [1]))
    Z = np.array([[0.5, 0.05, 0, -0.05, -0.1, -0.6, 1.05, 1.6, 2.7]]).T
    expected = [0.5, 0.05, 0.0125, 0, 0.0125, 0.5, 1, 0.5, 0.5]
    assert_allclose(cube.fold(Z)[:, 0], expected, atol=1e-15)
    for u in (0, 0.01, 0.3, 0.99, 1):
        assert cube.fold(cube.unfold(np.array([u]))[None]) == pytest.approx(u, abs=1e-15)


def test_a_point_unfolds_into_the_mirror_image_where_the_mean_is():
    cube = Cube(Box([0], [1]))
    # The images are 1.1 wide, and meet at -0.05 and 1.05.
    for near, expected in ((0.9, 0.3), (1.2, 1.8), (-0.2, -0.4), (2.3, 2.5)):
        assert cube.unfold(np.array([0.3]), np.array([near])) == pytest.approx(expected)
