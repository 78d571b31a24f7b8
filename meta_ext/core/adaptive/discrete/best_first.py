"""A walk over whole numbers that tries the neighbours of the best points, each only once."""

import heapq

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.stage import Found, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.points import LAST, RankKey, rank_key

_BATCHES_PER_TURN = 20
_POINTS_PER_BATCH = 4
#: The evaluations per variable that a descent has first.
_FIRST_TURN = 50
# The neighbours of a point: a share of its single changes, some pairs of changes, and some
# differences among the nearest points that have been walked from.
_MAX_COLUMNS = 32
_SINGLES_TRIED = 0.3
_N_PAIRS = 2
_N_DIFFERENCES = 8
_N_NEAREST = 8
# The memories are capped, so that they do not grow with the budget.
_MAX_WALKED = 1_000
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
    """A best-first walk. It takes many turns in a run, and remembers the earlier ones."""

    name = "lattice walk"

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self._frontier: list[tuple[RankKey, bytes]] = []
        self._seen: set[int] = set()
        self._batches_left = 0
        self._walked = np.empty((0, cube.n_var))
        # A new best point has all its single changes tried.
        self._best_walked = LAST

    def resume(self, start: Found) -> "BestFirstSearch":
        """Begin a turn, with one more point to walk from."""
        self._start = u = self.cube.snap(start.u)
        heapq.heappush(self._frontier, (start.key, u.tobytes()))
        self._unseen(u[None])
        self.finished, self._batches_left = False, _BATCHES_PER_TURN
        return self

    def propose(self, state: SearchState, n_rows: int, rng: np.random.Generator) -> np.ndarray:
        """Return the untried neighbours of the best points that have not been walked from."""
        U = np.empty((0, self.cube.n_var))
        while self._frontier and not len(U):
            n = min(_POINTS_PER_BATCH, len(self._frontier))
            thorough = self._frontier[0][0] < self._best_walked
            self._best_walked = min(self._best_walked, self._frontier[0][0])
            centres = [np.frombuffer(heapq.heappop(self._frontier)[1]) for _ in range(n)]
            U = self._unseen(self._neighbours(np.array(centres), thorough, rng))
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
        self._walked = np.vstack([self._walked[-_MAX_WALKED:], centres])
        distances = (self._walked**2).sum(axis=1) - 2 * centres @ self._walked.T
        nearest = distances.argsort(axis=1)[:, :_N_NEAREST]
        a, b = self._walked[rng.choice(nearest, (2, _N_DIFFERENCES), axis=1).transpose(1, 0, 2)]
        along = (centres[:, None] + (a - b) * self.cube.integer).reshape(-1, self.cube.n_var)
        return self.cube.snap(np.vstack([singles, pairs, along]))

    def _unseen(self, U: np.ndarray) -> np.ndarray:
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
        if self.finished and state.far_from_best(self._start):
            state.sqp_candidate = state.best


class BestFirstTactic(Tactic):
    """Walks the whole numbers around the best point."""

    is_scout = True
    _walk: BestFirstSearch | None = None

    def weight(self, state: SearchState) -> float:
        """Return most of the budget if all variables are integers, and a little if some are."""
        cube = state.cube
        if not (state.options.scouts and len(cube.whole)) or state.options.noisy:
            return 0
        if state.spent < _FIRST_TURN * cube.n_var:
            return 0
        if not len(cube.real):
            return 0.7
        return 0.02 if state.constrained else 0.1

    def begin(self, state: SearchState, rng: np.random.Generator) -> Stage:
        """Return the walk, with what it remembers."""
        self._walk = self._walk or BestFirstSearch(state.cube)
        return self._walk.resume(state.best)
