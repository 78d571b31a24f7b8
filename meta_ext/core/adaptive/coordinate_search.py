"""Coordinate search: a global scan of the line along one coordinate at a time.

It solves separable functions with many local minima, which CMA-ES cannot. The scan is our own,
after DFA's refined search and SFA's probes.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import Stage, Tactic
from meta_ext.core.adaptive.state import NUDGE, Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import LAST, rank

#: A scan has so many probes on each side, at distances that grow geometrically from the nearest.
_PROBES_PER_SIDE, _NEAREST = 14, 0.01
#: Further probes lie evenly over the whole line.
_EVEN_PROBES = 8
#: How many of a line's dips each further batch narrows down.
_DIPS = (4, 3, 2, 1, 1)
_MAX_COORDINATES = 50
#: A search that has not moved its point after this many lines is given up.
_LINES_TO_TRY = 4
_WORKERS_PER_LINE = 3
#: A best point this near to a search's is that search's point, refined by other stages.
_REFINED = 0.03
#: After a search has found the best basin, this many more scan all lines.
_THOROUGH_TRIES = 2
#: The evaluations per variable that CMA-ES has first: about the cost of two searches.
_FIRST_TURN = 100
# The share of the budget: just after a search has found the best basin, and a little later; for a
# best point that has had no search, and for one that has.
_SHARE_AFTER_SUCCESS, _SHARE_WHILE_LEADING = 0.3, 0.15
_SHARE_FOR_NEW_POINT, _SHARE_FOR_OLD_POINT = 0.07, 0.03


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
        n_dips = self._dips.pop(0) if self._dips else 0
        dips = dips[np.argsort(ranks[dips])[:n_dips]]
        sides = np.clip([dips - 1, dips + 1], 0, len(places) - 1)
        self.places = ((places[sides] + places[dips]) / 2)[sides != dips]


class CoordinateSearch(Stage):
    """Scans the lines through the best point, and moves it to the best place on each.

    With workers it scans several lines at once, and then tries all their gains together.

    :param thorough: Scan all lines, even if the first few do not move the point.
    """

    name = "coordinate search"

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

    def conclusion(self, state: SearchState) -> Findings | None:
        """Offer a new basin to SQP, as a scan does not find its bottom."""
        return Findings(sqp_candidate=self.best) if self.moved else None


class CoordinateSearchTactic(Tactic):
    """Searches from the best point now and then, and more often while that moves it."""

    is_scout = True

    def __init__(self) -> None:
        self._last: CoordinateSearch | None = None
        #: `_last_success` as it was when the last search began, with that search counted.
        self._found: np.ndarray | None = None
        self._n_since = 0

    def weight(self, state: SearchState) -> float:
        """Return a small share, or a large one while coordinate searches keep the lead."""
        options = state.options
        if not options.scouts or options.noisy or state.spent < _FIRST_TURN * state.cube.n_var:
            return 0
        if self._leads(state):
            _, n_since = self._last_success()
            return _SHARE_WHILE_LEADING if n_since else _SHARE_AFTER_SUCCESS
        if self._last is None or state.far_from_best(self._last.best.u):
            return _SHARE_FOR_NEW_POINT
        return _SHARE_FOR_OLD_POINT

    def _last_success(self) -> tuple[np.ndarray | None, int]:
        """Return where a search last found a better basin, and how many have run since."""
        if self._last is not None and self._last.moved:
            return self._last.best.u, 0
        return self._found, self._n_since

    def _leads(self, state: SearchState) -> bool:
        """Return whether a recent search found the best basin, so that another may pay too."""
        found, n_since = self._last_success()
        if found is None or n_since >= _THOROUGH_TRIES:
            return False
        return bool(np.abs(state.best.u - found).max() < _REFINED)

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the search."""
        thorough = self._leads(state)
        self._found, n_since = self._last_success()
        self._n_since = n_since + 1
        self._last = CoordinateSearch(state, rng, thorough)
        return self._last
