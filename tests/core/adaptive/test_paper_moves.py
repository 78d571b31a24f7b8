import numpy as np
import pytest
from numpy.testing import assert_allclose

from meta_ext.core.adaptive import paper_moves as moves
from meta_ext.core.adaptive.cmaes.distribution import (
    selection_weights,
)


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
    shares = moves.MoveShares([moves.raid, moves.arrest], with_plain=True)
    start = shares.shares
    for _ in range(50):
        shares.reward(np.array([2, 0, 0, 0, 0, 1]), selection_weights(6))
    assert shares.shares[2] > 2 * start[2] and shares.shares[1] == start[1]
    assert sum(shares.shares) == pytest.approx(1)
