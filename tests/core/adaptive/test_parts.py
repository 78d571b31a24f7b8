import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls

from meta_ext.core.adaptive import AdaptiveDarkForest
from meta_ext.core.adaptive import paper_moves as moves
from meta_ext.core.adaptive.cmaes.distribution import (
    DiagonalCovariance,
    FullCovariance,
    new_distribution,
    selection_weights,
)
from meta_ext.core.adaptive.cmaes.surrogate import Surrogate, agreement
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.sqp.bfgs import DampedBFGS, LimitedBFGS
from meta_ext.core.adaptive.sqp.finite_differences import FiniteDifferences, Stencil
from meta_ext.core.adaptive.sqp.line_search import LineSearch
from meta_ext.core.adaptive.sqp.qp import solve_qp
from meta_ext.core.box import Box
from tests.helpers import new_core, step


def test_fold_is_straight_inside_and_a_parabola_at_the_faces():
    cube = Cube(Box([0], [1]))
    Z = np.array([[0.5, 0.05, 0, -0.05, -0.1, -0.6, 1.05, 1.6, 2.7]]).T
    expected = [0.5, 0.05, 0.0125, 0, 0.0125, 0.5, 1, 0.5, 0.5]
    assert_allclose(cube.fold(Z)[:, 0], expected, atol=1e-15)
    for u in (0, 0.01, 0.3, 0.99, 1):
        assert cube.fold(cube.unfold(np.array([u]))[None]) == pytest.approx(u, abs=1e-15)


def test_selection_weights():
    raw = np.log([2.5, 1.25])
    assert_allclose(selection_weights(4), raw / raw.sum())


def test_the_centre_moves_to_the_weighted_better_half():
    frame, steps = FullCovariance(np.ones(2), 0.5, 4), np.array([[2.0, 0], [0, 2], [9, 9], [-9, 9]])
    frame.update(steps, steps)
    assert_allclose(frame.centre, 1 + selection_weights(4))


def test_the_frame_is_diagonal_above_a_hundred_variables():
    kinds = [type(new_distribution(np.zeros(n), 1, 10, learns=True)) for n in (100, 101)]
    assert kinds == [FullCovariance, DiagonalCovariance]


def test_a_failed_decomposition_restarts(monkeypatch):
    def fail(_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", fail)
    core = new_core(AdaptiveDarkForest, scouts=False)
    for _ in range(120):
        assert np.isfinite(step(core)).all()
    assert sum(tactic.spent > 0 for tactic in core.scheduler.population.tactics) > 2


class Halves:
    """A generator whose every draw is the middle of its range."""

    def random(self, shape):
        return np.full(shape, 0.5)

    def uniform(self, low, high, shape):
        return np.full(shape, (low + high) / 2)


@pytest.mark.parametrize(
    "move, expected",
    [
        (moves.wide_search, 0.75 * (-1 - 5)),
        (moves.raid, 2 + 0.5 * (1 - 2)),
        (moves.arrest, -1),
        (moves.attack, -1),
        (moves.flee, 0.5 * (-1 - 7)),
        (moves.flee_in_part, 0),
        (moves.crossover, 1),
        (moves.spiral, 1 + 2),
        (moves.reflect, 1 + 0.5 * (1 - 9)),
    ],
)
def test_moves(move, expected):
    assert_allclose(move(np.arange(10.0)[:, None], np.array([-1.0]), 2, Halves()), [[expected]] * 2)


def test_shares_follow_success():
    shares = moves.MoveShares([moves.raid, moves.arrest], with_frame=True)
    start = shares.shares
    for _ in range(50):
        shares.reward(np.array([2, 0, 0, 0, 0, 1]), selection_weights(6))
    assert shares.shares[2] > 2 * start[2] and shares.shares[1] == start[1]
    assert sum(shares.shares) == pytest.approx(1)


def test_quadratic_by_hand():
    # The nearest point to (2, 2) with x + y <= 2 is (1, 1).
    d, multipliers = solve_qp(
        np.eye(2), np.full(2, -2.0), np.array([[1.0, 1], [1, 0]]), np.array([2.0, 5])
    )
    assert_allclose([d, multipliers], [[1, 1], [1, 0]])
    assert solve_qp(np.eye(1), np.zeros(1), np.array([[1.0], [-1]]), np.array([-1.0, -1])) is None


@pytest.mark.parametrize("seed", range(20))
def test_quadratic_meets_the_optimality_conditions(seed):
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
def test_quadratic_refuses_what_would_crash_nnls(spoilt):
    assert solve_qp(np.eye(1), np.array([spoilt]), np.array([[-1.0]]), np.ones(1)) is None


def test_a_point_unfolds_into_the_mirror_image_where_the_frame_is():
    cube = Cube(Box([0], [1]))
    # The images are 1.1 wide, and meet at -0.05 and 1.05.
    for near, expected in ((0.9, 0.3), (1.2, 1.8), (-0.2, -0.4), (2.3, 2.5)):
        assert cube.unfold(np.array([0.3]), np.array([near])) == pytest.approx(expected)


def test_two_sided_slopes_are_exact_on_a_parabola_also_at_a_bound():
    slopes, u = FiniteDifferences(2, coarse=True), np.array([0.5, 1.0])
    stencil = Stencil(u, np.arange(2), slopes.steps(u, 1 - u))
    U = stencil.rows(1)
    measured = slopes.read(np.array([1.25]), (U**2).sum(axis=1)[:, None], np.array([True]))
    assert U.max() == 1
    assert_allclose(measured, [[1, 2]])


def test_a_line_finds_the_bottom_of_a_parabola():
    # (t - 3)² has the slope -6 at zero.
    line = LineSearch(9.0, -6.0, longest=10)
    line.note([1.0], [4.0])
    assert line.next_length() == 3
    line.note([3.0], [0.0])
    assert line.next_length() is None


@pytest.mark.parametrize("kind", [DampedBFGS, LimitedBFGS])
def test_curvature_meets_the_secant_equation(kind):
    curvature, step, change = kind(np.ones(2)), np.array([1.0, 0]), np.array([4.0, 1])
    curvature.learn(step, change)
    room = np.full(2, 9.0)
    assert_allclose(curvature.step(-change[None], np.empty(0), room, room)[0], step, atol=1e-12)


def test_the_surrogate_finds_the_minimum_of_a_quadratic():
    cube, frame = Cube(Box([0, 0], [1, 1])), FullCovariance(np.full(2, 0.5), 0.1, 6)
    U, model = np.random.default_rng(0).random((12, 2)), Surrogate(2)
    a, b = (U - [0.4, 0.6]).T
    model.remember(U, (a**2 + a * b + 9 * b**2)[:, None])
    model.fit(frame, cube)
    assert_allclose(model.lowest(10), [0.4, 0.6])


def test_agreement_is_kendalls_tau():
    # One of six pairs is the other way round.
    assert agreement(np.array([0, 1, 2, 3]), np.array([1, 0, 2, 3])) == pytest.approx(2 / 3)
