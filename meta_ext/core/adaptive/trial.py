"""Evaluated points of the cube, as the stages pass them around."""

from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.base import Results
from meta_ext.core.points import RankKey, leader

#: The distance between the quartiles of a standard normal distribution.
_NORMAL_QUARTILES = 1.35


class Found(NamedTuple):
    """A point of the cube, and how it ranks."""

    u: np.ndarray
    key: RankKey


class Trial(NamedTuple):
    """A batch with its results. A row that never came back has NaN values."""

    U: np.ndarray
    f: np.ndarray
    cv: np.ndarray
    #: One column per constraint, met where at most zero, if the host knows them.
    constraints: np.ndarray | None = None
    #: The number of each row in the history, or -1.
    numbers: np.ndarray | None = None

    @classmethod
    def join(cls, first: "Trial", second: "Trial") -> "Trial":
        """Return the rows of both. Constraints that only one of them has are NaN in the other."""
        known = [part.constraints for part in (first, second) if part.constraints is not None]
        constraints = None
        if known:
            constraints = np.full((len(first.U) + len(second.U), known[0].shape[1]), np.nan)
            if first.constraints is not None:
                constraints[: len(first.U)] = first.constraints
            if second.constraints is not None and second.constraints.shape[1] == known[0].shape[1]:
                constraints[len(first.U) :] = second.constraints
        assert first.numbers is not None and second.numbers is not None
        return cls(
            U=np.concatenate([first.U, second.U]),
            f=np.concatenate([first.f, second.f]),
            cv=np.concatenate([first.cv, second.cv]),
            constraints=constraints,
            numbers=np.concatenate([first.numbers, second.numbers]),
        )

    @classmethod
    def padded(
        cls, asked: np.ndarray, seen: np.ndarray | None, results: Results, numbers: Any
    ) -> "Trial":
        """Return the batch that was `asked`, at the places `seen` if a repair has moved any."""
        points, rows, U = results.points, results.rows, asked
        if seen is not None:
            U = asked.copy()
            U[rows] = seen

        def filled(values: Any, missing: float = np.nan) -> Any:
            if values is None or len(rows) == len(U):
                return values
            whole = np.full((len(U), *values.shape[1:]), missing)
            whole[rows] = values
            return whole

        constraints = filled(results.constraints)
        return cls(U, filled(points.f), filled(points.cv), constraints, filled(numbers, -1))

    def best(self) -> Found:
        """Return the best row."""
        index, key = leader(self.f, self.cv)
        return Found(self.U[index].copy(), key)

    def part(self, rows: slice | np.ndarray) -> "Trial":
        """Return some of the rows."""
        constraints = None if self.constraints is None else self.constraints[rows]
        numbers = None if self.numbers is None else self.numbers[rows]
        return Trial(self.U[rows], self.f[rows], self.cv[rows], constraints, numbers)

    def values(self) -> np.ndarray:
        """Return the objective and then each constraint, as columns.

        A point that is infeasible for no known constraint has an infinite objective.
        """
        if self.constraints is None:
            return np.where(self.cv == 0, self.f, np.inf)[:, None]
        unexplained = (self.cv != 0) & (self.constraints <= 0).all(axis=1)
        return np.column_stack([np.where(unexplained, np.inf, self.f), self.constraints])

    def ranges(self) -> np.ndarray:
        """Return how much each column of `values` typically varies."""
        values = np.nan_to_num(self.values(), nan=0.0, posinf=0.0, neginf=0.0)
        return np.median(np.abs(values - np.median(values, axis=0)), axis=0)

    def deviation(self) -> float:
        """Return the objective's standard deviation, from its quartiles, which outliers spare."""
        f = np.sort(self.f[np.isfinite(self.f)])
        quarter = (len(f) - 1) // 4
        return float(f[-1 - quarter] - f[quarter]) / _NORMAL_QUARTILES if len(f) else 0.0
