"""A search along all coordinates at once, after DFA's refined search.

It brings one point onto the front quickly where the variables act each on its own, also across
kinks that stop a polish.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import Stage, Trial
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.points import RankKey, rank_key

_SHORTENING = 0.4
_SHORTEST = 1e-9
#: It ends when this many rounds have gained less than this share of the front's range.
_N_ROUNDS, _LEAST_GAIN = 5, 3e-3
_MAX_COORDINATES = 100


class PatternSearch(Stage):
    """Tries a stride along each coordinate, and then all those together that have gained."""

    name = "stride"

    def __init__(self, state: SearchState, length: float, rng: Generator) -> None:
        self.best = state.best
        self._columns = rng.permutation(state.cube.n_var)[:_MAX_COORDINATES]
        self._cells = state.cube.cell[self._columns]
        self._strides = np.maximum(length, self._cells) * rng.choice([-1, 1], len(self._columns))
        self._failed = np.zeros(len(self._columns), dtype=bool)
        self._keys: list[RankKey] = []
        self._combined: np.ndarray | None = None

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return one row for each coordinate, or the combination of their gains."""
        if self._combined is not None:
            return self._combined[None]
        U = np.tile(self.best.u, (len(self._columns), 1))
        U[np.arange(len(U)), self._columns] += self._strides
        return np.clip(U, state.cube.floor, state.cube.ceiling)

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Keep a stride that gains. Turn one that fails, and shorten it every second time."""
        start, self.best = self.best, min(self.best, trial.best(), key=lambda found: found.key)
        if self._combined is not None:
            self._combined = None
            return
        gained = np.array([key < start.key for key in map(rank_key, trial.f, trial.cv)])
        if gained.sum() > 1:
            self._combined = start.u.copy()
            self._combined[self._columns[gained]] = trial.U[gained, self._columns[gained]]
        # After a gain the way back is known to fail, so the next failure is the second.
        shorter = ~gained & self._failed
        self._strides *= np.where(gained, 1, np.where(shorter, -_SHORTENING, -1))
        self._failed = gained | ~self._failed
        live = np.abs(self._strides) >= np.maximum(self._cells, _SHORTEST)
        self._columns, self._cells = self._columns[live], self._cells[live]
        self._strides, self._failed = self._strides[live], self._failed[live]
        self._keys.append(self.best.key)
        (*then, before), (*now, after) = self._keys[-_N_ROUNDS:][0], self.best.key
        stalled = len(self._keys) > _N_ROUNDS and then == now and before - after < _LEAST_GAIN
        self.finished = stalled or not live.any()
