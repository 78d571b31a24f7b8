"""The front of all that a run has evaluated, thinned to a size that keeps its cost flat."""

import math

import numpy as np

from meta_ext.core.fronts import REFERENCE, front_of, scaled
from meta_ext.core.points import Points, leader

#: The most points that stay after thinning, for two objectives and for more.
_SIZE_FOR_TWO, _SIZE_FOR_MORE = 250, 400
#: It is thinned once it has grown to this many times that size.
_SLACK = 1.4
_THINNING_ROUNDS = 4


class Archive:
    """Feasible points that nothing evaluated dominates; until there is one, the least infeasible.

    A point that is thinned out leaves its values with a neighbour, in that neighbour's *guard*.
    So no point that it dominates can come in later.
    """

    def __init__(self, n_var: int, n_obj: int) -> None:
        self.points = Points.of(np.empty((0, n_var)), np.empty((0, n_obj)))
        self.size = _SIZE_FOR_MORE if n_obj > 2 else _SIZE_FOR_TWO
        self._guards = self.points.f

    @property
    def feasible(self) -> bool:
        """Whether it holds a front, and not merely the least infeasible point."""
        return len(self._guards) > 0

    def add(self, new: Points) -> None:
        """Take in the points that belong to the front, and drop those that they dominate."""
        fresh = new[front_of(new.f, new.cv)]
        if not self.feasible and len(fresh):
            self.points, self._guards = fresh, fresh.f.copy()
        elif not self.feasible and len(new):
            both = Points.join([self.points, new])
            self.points = both.row(leader(both.f.sum(axis=1), both.cv)[0])
        elif len(fresh):
            self._merge(fresh)
        if len(self.points) > _SLACK * self.size:
            self._thin()

    def _merge(self, fresh: Points) -> None:
        old, guards = self.points, self._guards
        beats = covers(fresh.f, old.f) & ~covers(-fresh.f, -old.f)
        admitted = beats.any(axis=1) | ~covers(-fresh.f, -guards).any(axis=1)
        if not admitted.any():
            return
        fresh, beats = fresh[admitted], beats[admitted]
        beaten, heirs = beats.any(axis=0), fresh.f.copy()
        np.minimum.at(heirs, beats.argmax(axis=0)[beaten], guards[beaten])
        self.points = Points.join([old[~beaten], fresh])
        self._guards = np.concatenate([guards[~beaten], heirs])

    def _thin(self) -> None:
        """Drop the points that add least, in rounds and never two neighbours in one. Ends stay."""
        from scipy.spatial import KDTree

        step = math.ceil((len(self.points) - self.size) / _THINNING_ROUNDS)
        while len(self.points) > self.size:
            F = scaled(self.points.f)
            distances, nearest = (column[:, 1] for column in KDTree(F).query(F, 2))
            worth = _contributions(F) if F.shape[1] == 2 else distances
            worth[F.argmin(axis=0)] = np.inf
            places = worth.argsort(kind="stable").argsort()
            lower = np.flatnonzero(places < places[nearest])
            gone = lower[places[lower].argsort()[:step]]
            gone = gone[~np.isin(gone, nearest[gone])]
            np.minimum.at(self._guards, nearest[gone], self._guards[gone])
            kept = np.delete(np.arange(len(F)), gone)
            self.points, self._guards = self.points[kept], self._guards[kept]
            if not len(gone):
                return


def covers(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Return for each row of `A` and each of `B` whether the first is nowhere worse."""
    columns = np.ascontiguousarray(B.T)
    result = A[:, :1] <= columns[0]
    for column in range(1, A.shape[1]):
        result &= A[:, column, None] <= columns[column]
    return result


def _contributions(F: np.ndarray) -> np.ndarray:
    import moocore

    return moocore.hv_contributions(F, ref=np.full(F.shape[1], REFERENCE))
