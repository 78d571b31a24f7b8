"""The front as the stages see it: in the cube, with each objective scaled to its own range."""

from functools import cached_property

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.archive import Archive, covers
from meta_ext.core.fronts import REFERENCE

#: A point that gains in one objective less than this share of what it loses sets no range.
_LEAST_TRADE = 1e-4
#: An objective has no range of its own while that is under this share of its usual variation.
_LEAST_RANGE = 1e-6
_FARTHEST = 1e30


class NormalizedFront:
    """One moment of an archive.

    :param usual: How much each objective varies, for a front that has no extent yet.
    """

    def __init__(self, archive: Archive, cube: Cube, usual: np.ndarray) -> None:
        points = archive.points
        self._cube, self._X = cube, points.X
        self.cv, self.feasible = points.cv, archive.feasible
        # By columns, along which numpy is several times quicker.
        F = np.asfortranarray(
            points.f if self.feasible else np.where(np.isfinite(points.f), points.f, 0)
        )
        self._low = F.min(axis=0)
        self._span = F.max(axis=0) - self._low
        self._span = np.where(self._span > _LEAST_RANGE * usual, self._span, usual)
        self.F = np.fmin(self.scale(F), _FARTHEST)
        #: The row that is best in each objective, where a tie goes to the best in the others.
        self.ends = (self.F + _LEAST_TRADE * self.F.sum(axis=1, keepdims=True)).argmin(axis=0)
        if F.shape[1] == 2 and self.ends[0] != self.ends[1]:
            self._span = F[self.ends].max(axis=0) - self._low
            self.F = np.fmin(self.scale(F), _FARTHEST)

    @cached_property
    def U(self) -> np.ndarray:
        """The members' places in the cube."""
        return self._cube.from_box(self._X)

    def scale(self, F: np.ndarray) -> np.ndarray:
        """Return objectives on the front's scale, from 0 at its best to 1 at its worst."""
        return (F - self._low) / self._span

    def neighbours(
        self, rows: np.ndarray, ranks: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return for each member the one that is this many places away on the front."""
        from scipy.spatial import KDTree

        last = len(self.F) - 1
        if self.F.shape[1] == 2:
            order = self.F[:, 0].argsort()
            places = order.argsort()[rows] + (ranks + 1) // 2 * rng.choice([-1, 1], len(rows))
            return order[np.clip(places, 0, last)]
        ranks = np.minimum(ranks, last)
        members, inverse = np.unique(rows, return_inverse=True)
        nearest = KDTree(self.F).query(self.F[members], np.arange(1, ranks.max() + 2))[1]
        return nearest[inverse, ranks]

    def leads(self, F: np.ndarray) -> np.ndarray:
        """Return how much worse each scaled row could be in all objectives, undominated."""
        front, F = np.ascontiguousarray(self.F.T, np.float32), F.astype(np.float32)
        ahead = front[0] - F[:, :1]
        for column in range(1, len(front)):
            np.maximum(ahead, front[column] - F[:, column, None], out=ahead)
        return np.fmin(np.fmax(ahead.min(axis=1), 0), REFERENCE - 1).astype(float)

    def gains(self, F: np.ndarray) -> np.ndarray:
        """Return about how much hypervolume each scaled row would add to the front."""
        # It fills a gap as wide as its lead, and moves the part that it dominates by that much.
        leads = self.leads(F)
        return leads * (leads ** (F.shape[1] - 1) + covers(F, self.F).mean(axis=1))
