"""Every evaluation that the search has been told, and the points that are still out."""

from copy import copy
from typing import Any

import numpy as np

from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import rank

#: It holds about this many numbers at the most, and never fewer rows than the second.
_MOST_ENTRIES, _LEAST_ROWS = 1_000_000, 250
#: Thinning keeps these shares of the rows for being the newest, the best and the first. Only the
#: first show the usual size of each output.
_NEWEST_SHARE, _BEST_SHARE, _FIRST_SHARE = 0.5, 0.1, 0.03
#: A point that never comes back is forgotten once this many later ones are out.
_MOST_PENDING = 256
_PENALTY_FACTOR = 1_000


class Penalty:
    """Finds the number with which a model says that it has failed, such as 1e12.

    It comes again to the last digit, and is far larger than any other value.
    """

    def __init__(self) -> None:
        self._top = self._second = 0.0
        self._has_recurred = False

    def note(self, f: np.ndarray) -> None:
        """Take further values of the objective."""
        sizes = np.abs(f)
        for size in sizes[(sizes > self._second) & (sizes < np.inf)].tolist():
            if size >= self._top:
                self._has_recurred = size == self._top
                self._second = self._second if self._has_recurred else self._top
                self._top = size
            else:
                self._second = max(self._second, size)

    def removed(self, trial: Trial) -> Trial:
        """Return the trial with NaN in its place."""
        if self._has_recurred and self._top > _PENALTY_FACTOR * self._second > 0:
            return trial._replace(f=np.where(trial.f == self._top, np.nan, trial.f))
        return trial


class History:
    """Points of the cube with all their values, failures too. Each has a number that stays.

    :param capacity: Beyond this many rows it is thinned to the first, the best and the newest.
    """

    #: For a fit, so many of the columns that it is given as constraints are residuals.
    n_residuals = 0

    def __init__(self, n_var: int, n_obj: int, capacity: int) -> None:
        self._n_var, self.n_obj, self._capacity = n_var, n_obj, capacity
        #: How many evaluations it has been told, which is also the number of the next.
        self.n_told = 0
        #: The points that are being evaluated.
        self.pending = np.empty((0, n_var))
        self.penalty = Penalty()
        # Columns: the point, the objectives, the violation, the constraints. Rows beyond `_n_rows`
        # are room to grow, and the others are never written again, so copies can share them.
        self._table = np.empty((0, n_var + n_obj + 1))
        self._numbers = np.empty(0, dtype=int)
        self._n_rows = 0
        #: By the bytes of a point, its number. It is built when it is first needed.
        self._index: dict[bytes, int] | None = None

    def __len__(self) -> int:
        return self._n_rows

    def all(self) -> Trial:
        """Return what it holds, the oldest first. Constraints that are not known are NaN."""
        return self._trial(slice(self._n_rows))

    def residuals(self) -> np.ndarray:
        """Return those of all that it holds."""
        table = self._table[: self._n_rows, self._n_var + self.n_obj + 1 :]
        if table.shape[1] < self.n_residuals:
            return np.full((len(table), self.n_residuals), np.nan)
        return table[:, table.shape[1] - self.n_residuals :]

    def without_residuals(self, columns: np.ndarray | None) -> np.ndarray | None:
        """Return those that are constraints, if any are."""
        if columns is None or columns.shape[1] <= self.n_residuals:
            return None
        return columns[:, : -self.n_residuals or None]

    def take(self, numbers: np.ndarray) -> Trial:
        """Return the evaluations with these numbers, but for those that have been thinned out."""
        held = self._numbers[: self._n_rows]
        rows = held.searchsorted(numbers)
        inside = rows < len(held)
        return self._trial(rows[inside][held[rows[inside]] == numbers[inside]])

    def find(self, keys: list[bytes]) -> np.ndarray:
        """Return the number of each point with one of these `keys_of`, or -1 for a new one."""
        if self._index is None:
            numbers = self._numbers[: self._n_rows].tolist()
            self._index = dict(zip(keys_of(self.all().U), numbers, strict=True))
        return np.array([self._index.get(key, -1) for key in keys], dtype=int)

    def n_tries(self, u: np.ndarray) -> int:
        """Return how many evaluations of this point it holds."""
        return int((self._table[: self._n_rows, : self._n_var] == u).all(axis=1).sum())

    def add(self, trial: Trial) -> np.ndarray:
        """Take evaluations, and return their numbers."""
        n, n_fixed = len(trial.U), self._n_var + self.n_obj + 1
        constraints = trial.constraints
        if constraints is not None and self._table.shape[1] == n_fixed:
            unknown = np.full((len(self._table), constraints.shape[1]), np.nan)
            self._table = np.hstack([self._table, unknown])
        self._make_room(n)
        if self.n_obj == 1:  # of several, one may well have two values that far apart
            self.penalty.note(trial.f)
        rows = slice(self._n_rows, self._n_rows + n)
        block = self._table[rows]
        block[:, : self._n_var] = trial.U
        block[:, self._n_var : n_fixed - 1] = trial.f.reshape(n, self.n_obj)
        block[:, n_fixed - 1] = trial.cv
        fits = constraints is not None and n_fixed + constraints.shape[1] == block.shape[1]
        block[:, n_fixed:] = constraints if fits else np.nan
        self._numbers[rows] = numbers = np.arange(self.n_told, self.n_told + n)
        self._n_rows, self.n_told = rows.stop, self.n_told + n
        if self._index is not None:
            self._index.update(zip(keys_of(trial.U), numbers.tolist(), strict=True))
        return numbers

    def send(self, U: np.ndarray) -> None:
        """Take note that these points are being evaluated."""
        self.pending = np.concatenate([self.pending, U])[-_MOST_PENDING:]

    def receive(self, U: np.ndarray) -> None:
        """Take note that these points are no longer out; or the nearest, if they were moved."""
        U = U[-_MOST_PENDING:]
        if np.array_equal(U, self.pending):
            self.pending = self.pending[:0]
            return
        for u in U[: len(self.pending)]:
            nearest = np.abs(self.pending - u).sum(axis=1).argmin()
            self.pending = np.delete(self.pending, nearest, axis=0)

    def clear(self) -> None:
        """Forget all values, as the problem has changed."""
        self._keep(np.empty(0, dtype=int))

    def tighten(self) -> None:
        """Give each point that a tolerance has let pass the violation that its constraints show."""
        held = self.all()
        if held.constraints is None:
            return
        strict = np.maximum(held.constraints, 0).sum(axis=1)
        rows = np.flatnonzero((held.cv == 0) & (strict > 0))
        if len(rows):
            self._table = self._table.copy()
            self._table[rows, self._n_var + self.n_obj] = strict[rows]

    def _trial(self, rows: slice | np.ndarray) -> Trial:
        table, n_var = self._table[rows], self._n_var
        n_fixed = n_var + self.n_obj + 1
        trial = Trial(
            U=table[:, :n_var],
            f=table[:, n_var] if self.n_obj == 1 else table[:, n_var : n_fixed - 1],
            cv=table[:, n_fixed - 1],
            constraints=self.without_residuals(table[:, n_fixed:]),
            numbers=self._numbers[rows],
        )
        return self.penalty.removed(trial)

    def _make_room(self, n: int) -> None:
        capacity = max(min(self._capacity, _MOST_ENTRIES // self._table.shape[1]), _LEAST_ROWS)
        if self._n_rows + n > capacity and self._n_rows > capacity / 2:
            self._thin(capacity)
        if self._n_rows + n > len(self._table):
            size = max(min(2 * self._n_rows, capacity), self._n_rows + n)
            self._table = np.resize(self._table, (size, self._table.shape[1]))
            self._numbers = np.resize(self._numbers, size)

    def _thin(self, capacity: int) -> None:
        held = self.all()
        f = held.f if self.n_obj == 1 else held.f.sum(axis=1)
        best = rank(f, held.cv)[: int(_BEST_SHARE * capacity)]
        rows = np.arange(self._n_rows)
        first, newest = rows[: int(_FIRST_SHARE * capacity)], rows[-int(_NEWEST_SHARE * capacity) :]
        self._keep(np.unique(np.concatenate([first, best, newest])))

    def _keep(self, rows: np.ndarray) -> None:
        self._table, self._numbers = self._table[rows], self._numbers[rows]
        self._n_rows, self._index = len(rows), None

    def __getstate__(self) -> dict[str, Any]:
        rows = slice(self._n_rows)
        return vars(self) | {
            "_table": self._table[rows],
            "_numbers": self._numbers[rows],
            "_index": None,
        }

    def __deepcopy__(self, memo: dict[int, Any]) -> "History":
        # pymoo's `save_history` copies the algorithm in every generation.
        twin = object.__new__(History)
        vars(twin).update(self.__getstate__(), penalty=copy(self.penalty))
        return twin


def keys_of(U: np.ndarray) -> list[bytes]:
    """Return for each point a key by which it can be looked up."""
    # The sum turns -0.0 into 0.0.
    rows = np.ascontiguousarray(U + 0.0)
    return rows.view(f"V{8 * rows.shape[1]}").ravel().tolist() if rows.size else [b""] * len(rows)
