"""Spares the host the points that the history knows, and finds new ones in their place."""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History, keys_of
from meta_ext.core.adaptive.trial import Trial

#: New points are sought at these distances from a known one, in steps of the integers.
_DISTANCES = (1, 2, 4, 16)
#: The step of a real variable at the distance 1.
_REAL_STEP = 1e-3
_DRAWS_PER_POINT = 8
#: A space of whole numbers is listed in full if it has at most this many points.
_MOST_LISTED = 100_000
#: A point that fails within so many steps of the integers from the best gets one more try each time
#: that the run has grown by the second factor.
_BESIDE, _GROWTH_PER_TRY = 1.5, 4


class Batch:
    """The rows that the stages have planned, and which of them the host has to evaluate.

    :param recall: Whether a point that is known, or comes twice, is answered for free.
    :param best: The best point. A failure beside it may have been chance, and is tried again.
    """

    def __init__(
        self,
        U: np.ndarray,
        cube: Cube,
        history: History,
        recall: bool,
        best: np.ndarray | None = None,
    ) -> None:
        self.U = U
        #: The rows as the history holds them.
        self.canonical = cube.canonical(U)
        #: The rows to evaluate, and for each planned row its place among them, or -1.
        self.out = self._places = np.arange(len(U))
        #: What the history knows of the rows that have no place.
        self._known: Trial | None = None
        if not recall:
            return
        keys = keys_of(self.canonical)
        numbers = history.find(keys)
        if numbers.max() < 0 and len(set(keys)) == len(keys):
            return
        known = history.take(numbers[numbers >= 0])
        again = _worth_repeating(known, cube, history, best)
        numbers[np.flatnonzero(numbers >= 0)[again]] = -1
        known = known.part(~again)
        first_rows: dict[bytes, int] = {}
        twins = np.array([first_rows.setdefault(key, row) for row, key in enumerate(keys)])
        self.out = np.flatnonzero((numbers < 0) & (twins == np.arange(len(U))))
        self._places = np.where(numbers < 0, self.out.searchsorted(twins), -1)
        self._known = known

    def avoid_pending(self, cube: Cube, history: History, rng: Generator) -> None:
        """Move the rows to evaluate that are out already to new points beside them."""
        pending = set(keys_of(history.pending))
        rows = self.out[[key in pending for key in keys_of(self.canonical[self.out])]]
        if len(rows):
            new = new_points(len(rows), self.canonical[rows], self.canonical, cube, history, rng)
            self.U = self.U.copy()
            for row, u in zip(rows, new, strict=False):
                twins = self._places == self._places[row]
                self.U[twins] = self.canonical[twins] = u

    def extend(self, U: np.ndarray, cube: Cube) -> None:
        """Add rows to evaluate that no stage has planned."""
        self._places = np.append(self._places, len(self.out) + np.arange(len(U)))
        self.out = np.append(self.out, len(self.U) + np.arange(len(U)))
        self.U = np.vstack([self.U, U])
        self.canonical = np.vstack([self.canonical, cube.canonical(U)])

    def completed(self, evaluated: Trial | None) -> Trial:
        """Return the results of all rows, given those of the rows that were `out`."""
        known = self._known
        if known is None:
            assert evaluated is not None
            return evaluated
        if evaluated is None:
            return known._replace(U=self.U)
        is_known = self._places < 0
        rows = np.where(is_known, len(self.out) + is_known.cumsum() - 1, self._places)
        U = self.U.copy()
        U[self.out] = evaluated.U
        return Trial.join(evaluated, known).part(rows)._replace(U=U)


def _worth_repeating(
    known: Trial, cube: Cube, history: History, best: np.ndarray | None
) -> np.ndarray:
    """Return for each known evaluation whether another may tell more."""
    values = np.column_stack([known.f, known.cv])
    again = np.zeros(len(values), dtype=bool)
    if known.constraints is not None:
        # The user may have brought a point without the values of its constraints.
        again = np.isfinite(values).all(axis=1) & np.isnan(known.constraints).any(axis=1)
    if best is not None:
        is_beside = (np.abs(known.U - best) <= _BESIDE * cube.cell + _REAL_STEP).all(axis=1)
        for row in np.flatnonzero(is_beside & np.isnan(values).any(axis=1)):
            again[row] = _GROWTH_PER_TRY ** history.n_tries(known.U[row]) < history.n_told
    return again


def new_points(
    n: int, around: np.ndarray, taken: np.ndarray, cube: Cube, history: History, rng: Generator
) -> np.ndarray:
    """Return `n` points that are neither known, pending nor `taken`; or all such that are left.

    They are as near to the rows of `around` as it finds them.
    """
    excluded = set(keys_of(np.vstack([taken, history.pending])))
    found: dict[bytes, np.ndarray] = {}
    steps = np.where(cube.integer, cube.cell, _REAL_STEP)
    shape = (_DRAWS_PER_POINT * n, cube.n_var)
    for distance in (*_DISTANCES, math.inf, None):
        if distance is None:
            U = cube.all_points(_MOST_LISTED)
        elif distance == math.inf:
            U = rng.random(shape)
        else:
            U = around[rng.integers(len(around), size=shape[0])]
            changes = rng.random(shape) < 2 * distance / cube.n_var
            U = U + changes * distance * steps * rng.standard_normal(shape)
        U = cube.canonical(U)
        keys = keys_of(U)
        for row in np.flatnonzero(history.find(keys) < 0).tolist():
            if keys[row] not in excluded and len(found) < n:
                found[keys[row]] = U[row]
        if len(found) == n:
            break
    return np.reshape(list(found.values()), (-1, cube.n_var))
