"""Best-first search over whole numbers: tries the neighbours of the best points, each only once.

Unlike the textbook method it tries only a sample of a point's neighbours, unless that point is a
new best, and it adds steps like those of differential evolution.
"""

import heapq

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.stage import Stage, Tactic
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import LAST, RankKey, rank_key

_BATCHES_PER_TURN = 20
_POINTS_PER_BATCH = 4
#: The evaluations per variable that CMA-ES has first.
_FIRST_TURN = 50
#: The share of the budget if all variables are integers; else without and with constraints.
_SHARE_IF_ALL_WHOLE, _SHARE, _SHARE_IF_CONSTRAINED = 0.7, 0.1, 0.02
# The neighbours of a point: a share of its single changes, some pairs of changes, and some
# differences among the nearest points that have been expanded.
_MAX_COLUMNS = 32
_SINGLES_TRIED = 0.3
_N_PAIRS = 2
_N_DIFFERENCES = 8
_N_NEAREST = 8
# The memories are capped, so that they do not grow with the budget.
_MAX_EXPANDED = 1_000
_MAX_FRONTIER = 4_000
_MAX_SEEN = 100_000


def step_integers(
    cube: Cube, U: np.ndarray, n_changes: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the rows with up to `n_changes` random integers moved by one, or to any option."""
    U = U.copy()
    for _ in range(n_changes):
        columns = rng.choice(cube.whole, len(U))
        for u, column, sign in zip(U, columns, rng.choice([-1, 1], len(U)), strict=True):
            if column in cube.choices:
                u[column] = cube.other_option(u, column, rng)
            else:
                u[column] += sign * cube.cell[column]
    return cube.snap(U)


class BestFirstSearch(Stage):
    """Takes many turns in a run, and remembers the earlier ones."""

    name = "best-first search"

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self._frontier: list[tuple[RankKey, bytes]] = []
        self._seen: set[int] = set()
        self._batches_left = 0
        self._expanded = np.empty((0, cube.n_var))
        # A new best point has all its single changes tried.
        self._best_expanded = LAST
        self._start: np.ndarray | None = None

    def begin_turn(self, start: Found) -> None:
        """Begin a turn, with one more point to expand."""
        self._start = u = self.cube.snap(start.u)
        heapq.heappush(self._frontier, (start.key, u.tobytes()))
        self._take_unseen(u[None])
        self._batches_left = _BATCHES_PER_TURN

    def propose(self, state: SearchState, n_rows: int, rng: np.random.Generator) -> np.ndarray:
        """Return the untried neighbours of the best points that have not been expanded."""
        U = np.empty((0, self.cube.n_var))
        while self._frontier and not len(U):
            n = min(_POINTS_PER_BATCH, len(self._frontier))
            thorough = self._frontier[0][0] < self._best_expanded
            self._best_expanded = min(self._best_expanded, self._frontier[0][0])
            centres = [np.frombuffer(heapq.heappop(self._frontier)[1]) for _ in range(n)]
            U = self._take_unseen(self._neighbours(np.array(centres), thorough, rng))
        return U

    def _neighbours(
        self, centres: np.ndarray, thorough: bool, rng: np.random.Generator
    ) -> np.ndarray:
        columns = rng.permutation(self.cube.whole)[:_MAX_COLUMNS]
        axes = np.zeros((len(columns), self.cube.n_var))
        axes[np.arange(len(columns)), columns] = self.cube.cell[columns]
        singles = (centres[:, None] + np.vstack([axes, -axes])).reshape(-1, self.cube.n_var)
        if not thorough:
            singles = singles[rng.random(len(singles)) < _SINGLES_TRIED]
        pairs = step_integers(self.cube, np.repeat(centres, _N_PAIRS, axis=0), 2, rng)
        # The steps between good points nearby follow a valley that single changes would leave.
        self._expanded = np.vstack([self._expanded[-_MAX_EXPANDED:], centres])
        distances = (self._expanded**2).sum(axis=1) - 2 * centres @ self._expanded.T
        nearest = distances.argsort(axis=1)[:, :_N_NEAREST]
        a, b = self._expanded[rng.choice(nearest, (2, _N_DIFFERENCES), axis=1).transpose(1, 0, 2)]
        differences = np.where(self.cube.integer, a - b, 0.0)
        along = (centres[:, None] + differences).reshape(-1, self.cube.n_var)
        return self.cube.snap(np.vstack([singles, pairs, along]))

    def _take_unseen(self, U: np.ndarray) -> np.ndarray:
        """Mark the rows as seen, and return those that were not."""
        if len(self._seen) > _MAX_SEEN:
            self._seen.clear()
        # The hash of a tuple of floats, unlike that of bytes, is the same in every process.
        fresh = {hash(tuple(row)): index for index, row in enumerate(U.tolist())}
        rows = [index for code, index in fresh.items() if code not in self._seen]
        self._seen.update(fresh)
        return U[rows]

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Add the points to the frontier."""
        for u, f, cv in zip(self.cube.snap(trial.U), trial.f, trial.cv, strict=True):
            heapq.heappush(self._frontier, (rank_key(f, cv), u.tobytes()))
        if len(self._frontier) > _MAX_FRONTIER:
            self._frontier = heapq.nsmallest(_MAX_FRONTIER // 2, self._frontier)
        self._batches_left -= 1
        self.finished = self._batches_left == 0

    def conclusion(self, state: SearchState) -> Findings | None:
        """Offer the best point to SQP, if this turn has moved it."""
        return Findings(sqp_candidate=state.best) if state.far_from_best(self._start) else None


class BestFirstTactic(Tactic):
    """Searches the whole numbers around the best point."""

    is_scout = True

    def __init__(self) -> None:
        self._search: BestFirstSearch | None = None

    def weight(self, state: SearchState) -> float:
        """Return most of the budget if all variables are integers, and a little if some are."""
        cube = state.cube
        if not (state.options.scouts and len(cube.whole)) or state.options.noisy:
            return 0
        if state.spent < _FIRST_TURN * cube.n_var or state.models_lead:
            return 0
        if not len(cube.real):
            return _SHARE_IF_ALL_WHOLE
        return _SHARE_IF_CONSTRAINED if state.constrained else _SHARE

    def begin(self, state: SearchState, rng: np.random.Generator) -> Stage:
        """Return the search, with what it remembers."""
        self._search = self._search or BestFirstSearch(state.cube)
        self._search.begin_turn(state.best)
        return self._search
