"""A sweep along one coordinate at a time, after DFA's refined search and SFA's probes.

It solves separable functions with many local minima, which the frame cannot.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import Found, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import NUDGE, SearchState
from meta_ext.core.points import LAST, rank

_PROBES_PER_SIDE = 14
_EVEN_PROBES = 8
_NEAREST = 0.01
#: How many of a line's dips each further batch narrows down.
_DIPS = (4, 3, 2, 1, 1)
_MAX_COORDINATES = 50
#: A sweep that has not moved its point after this many lines is given up.
_LINES_TO_TRY = 4
_WORKERS_PER_LINE = 3
#: A best point this near to a sweep's is that sweep's point, refined by other stages.
_REFINED = 0.03
_THOROUGH_TRIES = 2
#: The evaluations per variable that a descent has first: about the cost of two sweeps.
_FIRST_TURN = 100


class LineScan:
    """The line through a point along one coordinate: a scan, then a closer look at its dips."""

    def __init__(self, state: SearchState, start: Found, column: int, rng: Generator) -> None:
        self.column, self.best, self._start = column, start, start.u
        self._origin = origin = start.u[column]
        # One column per point of the line, ordered by place: the place, its value, its violation.
        _, cv, f = start.key if start.key != LAST else (True, np.nan, np.nan)
        self._line = np.array([[origin], [f], [cv]])
        self._dips = list(_DIPS)
        cube = state.cube
        if cube.cell[column] > 1 / (2 * _PROBES_PER_SIDE):
            U = np.tile(start.u, (2 * _PROBES_PER_SIDE + 2, 1))
            U[:, column] = np.linspace(0, 1, len(U))
            places = np.setdiff1d(cube.snap(U)[:, column], cube.snap(start.u)[column])
            self._dips = []
        else:
            # Most places are near, and so are the likeliest basins.
            grid = (np.arange(_PROBES_PER_SIDE) + rng.random((2, 1))) / _PROBES_PER_SIDE
            left, right = _NEAREST**grid
            even = (np.arange(_EVEN_PROBES) + rng.random()) / _EVEN_PROBES
            places = np.concatenate([origin - left, origin + right, even])
        #: The places to try next. The scan is done when there are none.
        self.places = places[(places >= cube.floor[column]) & (places <= cube.ceiling[column])]

    @property
    def moved(self) -> bool:
        """Whether the line has a better basin than the start's."""
        return bool(abs(self.best.u[self.column] - self._origin) > NUDGE)

    def rows(self) -> np.ndarray:
        """Return the points at the next places."""
        U = self._start[None].repeat(len(self.places), axis=0)
        U[:, self.column] = self.places
        return U

    def absorb(self, trial: Trial) -> None:
        """Keep the best point, and choose the places beside the best dips."""
        line = np.hstack([self._line, [self.places, trial.f, trial.cv]])
        places, f, cv = self._line = line[:, line[0].argsort(kind="stable")]
        if (found := trial.best()).key < self.best.key:
            self.best = found
        ranks = np.argsort(rank(f, cv))
        padded = np.concatenate([[len(ranks)], ranks, [len(ranks)]])
        is_dip = (ranks < padded[:-2]) & (ranks < padded[2:])
        # The start is a minimum that another stage has narrowed down already.
        dips = np.flatnonzero(is_dip & (places != self._origin))
        dips = dips[np.argsort(ranks[dips])[: self._dips.pop(0) if self._dips else 0]]
        sides = np.clip([dips - 1, dips + 1], 0, len(places) - 1)
        self.places = ((places[sides] + places[dips]) / 2)[sides != dips]


class CoordinateSearch(Stage):
    """Scans the lines through the best point, and moves it to the best place on each.

    With workers it scans several lines at once, and then tries all their gains together.

    :param thorough: Scan all lines, even if the first few do not move the point.
    """

    name = "sweep"

    def __init__(self, state: SearchState, rng: Generator, thorough: bool = False) -> None:
        self.best, self.moved, self._thorough = state.best, False, thorough
        self._columns = rng.permutation(state.cube.n_var)[:_MAX_COORDINATES].tolist()
        self._scans: list[LineScan] = []
        self._n_lines = 0

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the next places on the open lines, or the point with all their gains."""
        while not any(len(scan.places) for scan in self._scans):
            gains = [scan for scan in self._scans if scan.best.key < self.best.key]
            self._scans, combined = [], self.best.u.copy()
            for scan in gains:
                combined[scan.column] = scan.best.u[scan.column]
                self.moved |= scan.moved
                self.best = min(self.best, scan.best, key=lambda found: found.key)
            if len(gains) > 1:
                return combined[None]
            on_trial = not (self.moved or self._thorough)
            if not self._columns or (on_trial and self._n_lines >= _LINES_TO_TRY):
                # A sweep finds the basin but not its bottom.
                state.sqp_candidate = self.best if self.moved else state.sqp_candidate
                return combined[:0]
            n = max(n_rows // _WORKERS_PER_LINE, 1)
            n = min(n, _LINES_TO_TRY) if on_trial else n
            columns, self._columns = self._columns[:n], self._columns[n:]
            self._scans = [LineScan(state, self.best, column, rng) for column in columns]
            self._n_lines += n
        return np.concatenate([scan.rows() for scan in self._scans])

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Give each line its results."""
        if not self._scans and (found := trial.best()).key < self.best.key:
            self.best = found
        start = 0
        for scan in self._scans:
            if n := len(scan.places):
                scan.absorb(trial.part(slice(start, start + n)))
            start += n


class CoordinateSearchTactic(Tactic):
    """Sweeps through the best point now and then, and more often while that moves it."""

    is_scout = True
    _last: CoordinateSearch | None = None
    #: Where the last sweep that found a better basin left the best point, and the sweeps since.
    _found: np.ndarray | None = None
    _n_since = 0

    def weight(self, state: SearchState) -> float:
        """Return a small share, or a large one while sweeps keep the lead."""
        if (
            not state.options.scouts
            or state.options.noisy
            or state.spent < _FIRST_TURN * state.cube.n_var
        ):
            return 0
        if self._last is not None and self._last.moved:
            self._found, self._n_since = self._last.best.u, 0
        if self._leads(state):
            return 0.15 if self._n_since else 0.3
        return 0.07 if self._last is None or state.far_from_best(self._last.best.u) else 0.03

    def _leads(self, state: SearchState) -> bool:
        """Return whether a recent sweep found the best basin, so that another may pay too."""
        if self._found is None or self._n_since >= _THOROUGH_TRIES:
            return False
        return bool(np.abs(state.best.u - self._found).max() < _REFINED)

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the sweep."""
        self._last = CoordinateSearch(state, rng, thorough=self._leads(state))
        self._n_since += 1
        return self._last
