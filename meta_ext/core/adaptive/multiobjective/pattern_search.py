"""Pattern search along all coordinates at once, with a step length for each.

It brings one point onto the front quickly where the variables act each on its own, also across
kinks that stop SQP. Unlike Hooke and Jeeves's method (1961), it tries one side of every coordinate
in one batch, and its pattern move only combines the steps that gained.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import Stage
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import RankKey, rank_key

_SHORTENING = 0.4
_SHORTEST = 1e-9
#: It ends when this many rounds have gained less than this share of the front's range.
_N_ROUNDS, _LEAST_GAIN = 5, 3e-3
_MAX_COORDINATES = 100


class PatternSearch(Stage):
    """Tries a step along each coordinate, and then all those together that have gained."""

    name = "pattern search"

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
        """Keep a step that gains. Turn one that fails, and shorten it every second time."""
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
        self.finished = self._has_stalled() or not live.any()

    def _has_stalled(self) -> bool:
        if len(self._keys) <= _N_ROUNDS:
            return False
        (was_nan, old_cv, old_f), (is_nan, cv, f) = self._keys[-_N_ROUNDS], self.best.key
        return was_nan == is_nan and old_cv == cv and old_f - f < _LEAST_GAIN
