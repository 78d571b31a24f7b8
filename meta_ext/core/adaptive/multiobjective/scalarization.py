"""Scalarizations: single objectives made from several, so that any stage can work on a front.

They are weighted sums, and Wierzbicki's augmented achievement function with a member of the front
as its reference point. Each function here takes how many turns its subproblem has had.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.fronts import balanced

#: What the other objectives count at an end, and what their sum counts beside the worst one.
_TIE_BREAK, _SUM_WEIGHT = 0.01, 0.05


class Scalarization(NamedTuple):
    """A weighted sum of the scaled objectives, plus the worst excess over `reference` if given."""

    front: NormalizedFront
    #: The member that the stage starts from.
    row: int
    weights: np.ndarray
    reference: np.ndarray | None = None

    def __call__(self, F: np.ndarray) -> np.ndarray:
        """Return one value for each row of scaled objectives."""
        total = F @ self.weights
        return total if self.reference is None else (F - self.reference).max(axis=1) + total


def towards_end(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Aim for the best in each objective in turn."""
    objective, weights = n_turns % front.F.shape[1], np.full(front.F.shape[1], _TIE_BREAK)
    weights[objective] = 1.0
    return Scalarization(front, int(front.ends[objective]), weights)


def weighted_sum(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Aim for the plain sum first, and later for sums with random weights."""
    weights = rng.dirichlet(np.ones(front.F.shape[1])) if n_turns else np.ones(front.F.shape[1])
    return Scalarization(front, int((front.F @ weights).argmin()), weights)


def past_member(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Aim for points that dominate the balanced member, and later any member."""
    row = int(rng.integers(len(front.F))) if n_turns else balanced(front.F)
    return Scalarization(front, row, np.full(front.F.shape[1], _SUM_WEIGHT), front.F[row])


def end_or_member(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Aim past a member, then for each end, and so on."""
    turn = n_turns % (front.F.shape[1] + 1)
    return towards_end(front, turn - 1, rng) if turn else past_member(front, n_turns, rng)
