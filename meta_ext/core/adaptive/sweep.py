"""Scouts along one coordinate at a time, after DFA's refined search and SFA's probes.

They solve separable functions with many local minima, which the frame cannot.
"""

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.stage import Found, Stage, Trial
from meta_ext.core.points import LAST, rank

_PROBES_PER_SIDE = 14
_EVEN_PROBES = 8
_NEAREST = 0.01
#: How many of a line's dips each further batch narrows down.
_DIPS = (4, 3, 2, 1, 1)
_MAX_COORDINATES = 50


class Sweep(Stage):
    """Scans the lines through a point, and moves the point to the best place on each."""

    name = "scouts"

    def __init__(self, cube: Cube, start: Found, rng: np.random.Generator) -> None:
        super().__init__(cube)
        self.best = start
        self._coordinates = rng.permutation(cube.n_var)[:_MAX_COORDINATES].tolist()
        self._begin_line()

    def _begin_line(self) -> None:
        self._round = 0
        # One column per point of the line, ordered by place: the place, its value, its violation.
        _, cv, f = self.best.key if self.best.key != LAST else (True, np.nan, np.nan)
        self._origin = self.best.u[self._coordinates[-1]]
        self._line = np.array([[self._origin], [f], [cv]])

    def propose(self, rng: np.random.Generator) -> np.ndarray:
        """Return a scan of the current line, or points beside the scan's best dips."""
        j = self._coordinates[-1]
        self._places = self._narrow() if self._round else self._scan(j, rng)
        U = np.tile(self.best.u, (len(self._places), 1))
        U[:, j] = self._places
        return U

    def _scan(self, j: int, rng: np.random.Generator) -> np.ndarray:
        """Return places all along the line, most of them near: so are the likeliest basins."""
        grid = (np.arange(_PROBES_PER_SIDE) + rng.random((2, 1))) / _PROBES_PER_SIDE
        distances = _NEAREST**grid
        even = (np.arange(_EVEN_PROBES) + rng.random()) / _EVEN_PROBES
        places = np.concatenate([self._origin - distances[0], self._origin + distances[1], even])
        return places[(places >= self.cube.floor[j]) & (places <= self.cube.ceiling[j])]

    def _narrow(self) -> np.ndarray:
        places, f, cv = self._line
        ranks = np.argsort(rank(f, cv))
        padded = np.concatenate([[len(ranks)], ranks, [len(ranks)]])
        is_dip = (ranks < padded[:-2]) & (ranks < padded[2:])
        # The start is a minimum that a descent has narrowed down already.
        dips = np.flatnonzero(is_dip & (places != self._origin))
        dips = dips[np.argsort(ranks[dips])[: _DIPS[self._round - 1]]]
        sides = np.clip([dips - 1, dips + 1], 0, len(places) - 1)
        return ((places[sides] + places[dips]) / 2)[sides != dips]

    def absorb(self, trial: Trial) -> None:
        """Keep the best point, and go on to the next line when this one is done."""
        line = np.hstack([self._line, [self._places, trial.f, trial.cv]])
        self._line = line[:, line[0].argsort(kind="stable")]
        if (found := trial.best()).key < self.best.key:
            self.best = found
        self._round += 1
        whole = self.cube.cell[self._coordinates[-1]] > _NEAREST
        if whole or self._round > len(_DIPS) or not len(self._narrow()):
            self._coordinates.pop()
            self.finished = not self._coordinates
            if not self.finished:
                self._begin_line()
