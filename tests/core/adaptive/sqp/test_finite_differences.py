import numpy as np
from numpy.testing import assert_allclose

from meta_ext.core.adaptive.sqp.finite_differences import FiniteDifferences, Stencil


def test_two_sided_slopes_are_exact_on_a_parabola_also_at_a_bound():
    slopes, u = FiniteDifferences(2, coarse=True), np.array([0.5, 1.0])
    stencil = Stencil(u, np.arange(2), slopes.plan(u, 1 - u))
    U = stencil.hand_out(1)
    measured = slopes.take(
        np.array([1.25]), stencil.steps, (U**2).sum(axis=1)[:, None], np.array([True])
    )
    assert U.max() == 1
    assert_allclose(measured, [[1, 2]])


def test_a_step_that_fails_is_tried_again_a_little_shorter():
    stencil = Stencil(np.zeros(2), np.arange(2), np.array([[0.1, 0.1]]))
    stencil.hand_out(1)
    assert stencil.take(np.array([[1.0], [np.nan]])) is None
    assert_allclose(stencil.hand_out(1), [[0, 0.09]])
    assert stencil.take(np.array([[2.0]])).tolist() == [[1], [2]] and stencil.met_random_failure
    assert_allclose(stencil.steps, [0.1, 0.09])
