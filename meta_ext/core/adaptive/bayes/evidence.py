"""Reads from the history what the models of one step are fitted to."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from meta_ext.core.adaptive.bayes.outputs import Output, constraint_outputs
from meta_ext.core.adaptive.history import History, keys_of
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.fronts import front_of
from meta_ext.core.points import rank

#: Of two points nearer than this, as those of finite differences are, the models read only one.
_LEAST_DISTANCE = 1e-6
#: This many times as many points as are wanted are looked through for such pairs.
_SURPLUS = 4
#: Larger values count as failures, as their squares would overflow.
_LARGEST = 1e100
#: The constraints that get models are chosen at the centre and at so many of the newest points.
_N_WATCHED = 3
#: The usual size of an output is read from this many times the points of the first design.
_FIRST_POINTS = 2


class Key(NamedTuple):
    """How an evaluation ranks. Both are infinite for one that has failed."""

    cv: float
    f: float


class Evidence:
    """The history, parted into the evaluations that have all their values and those that failed.

    :param noisy: Whether the evaluations of one point become one row, with their means.
    """

    def __init__(self, history: History, noisy: bool = False) -> None:
        known = history.all()
        assert known.numbers is not None
        F, G = known.f.reshape(len(known.f), history.n_obj), _constraints_of(known)
        has_objective = (np.abs(F) < _LARGEST).all(axis=1) & ~np.isnan(known.cv)
        unexplained = (known.cv != 0) & (G <= 0).all(axis=1)
        usable = has_objective & (G < _LARGEST).all(axis=1) & ~unexplained
        usable &= ~np.isnan(history.residuals()[:, :1]).any(axis=1)
        # The user may bring a point without the values of its constraints.
        is_partial = has_objective & np.isfinite(known.cv) & np.isnan(G).any(axis=1)
        self.n_evaluations = history.n_told
        self.tried, self.failed = known.U, known.U[~usable & ~is_partial]
        #: The best point, if the values of its constraints are missing.
        self.unmeasured = _leader_among(known._replace(f=F[:, 0]), is_partial)
        self.U, self.F, self.G, cv = known.U[usable], F[usable], G[usable], known.cv[usable]
        #: The residuals, for a fit.
        self.R = history.residuals()[usable]
        #: Each row's first number in the history, and how many evaluations it stands for.
        self.numbers = known.numbers[usable]
        self.counts: np.ndarray = np.ones(len(cv))
        self._all_numbers, self._rows = self.numbers, np.arange(len(cv))
        if noisy and len(cv):
            cv = self._merge_repeats(cv)
        self._first = slice(_FIRST_POINTS * (self.U.shape[1] + 2))
        #: The violations, with each constraint in shares of its usual size.
        self.cv = np.where(cv == 0, 0.0, np.maximum(_scaled(self.G, self._first), 0).sum(axis=1))
        #: The objective; of several, their sum, with each in shares of its usual size.
        self.f = self.F[:, 0] if history.n_obj == 1 else _scaled(self.F, self._first).sum(axis=1)
        #: The rows from best to worst.
        self.order = rank(self.f, self.cv)

    @classmethod
    def of(cls, state: SearchState) -> "Evidence":
        """Return that of a search."""
        return cls(state.history, state.options.noisy)

    def _merge_repeats(self, cv: np.ndarray) -> np.ndarray:
        rows: dict[bytes, int] = {}
        self._rows = np.array([rows.setdefault(key, len(rows)) for key in keys_of(self.U)])
        _, first, self.counts = np.unique(self._rows, return_index=True, return_counts=True)
        values = np.column_stack([cv, self.F, self.G, self.R])[self._rows.argsort(kind="stable")]
        means = np.add.reduceat(values, self.counts.cumsum() - self.counts) / self.counts[:, None]
        _, self.F, self.G, self.R = np.split(
            means, np.cumsum([1, self.F.shape[1], self.G.shape[1]]), axis=1
        )
        self.U, self.numbers = self.U[first], self.numbers[first]
        self.tried = np.vstack([self.U, failed := np.unique(self.failed, axis=0)])
        self.failed = failed[[key not in rows for key in keys_of(failed)]]
        self.n_evaluations = len(self.tried)
        return means[:, 0]

    @cached_property
    def scale(self) -> float:
        """How far the first points usually lie above the best. There must be one."""
        return float(np.median(np.abs(self.f[self._first] - self.f[self.order[0]])))

    @cached_property
    def spreads(self) -> np.ndarray:
        """How far the first points usually lie from the best value of each objective."""
        gaps = np.abs(self.F[: self.U.shape[1] + 2] - self.F[self.front].min(axis=0))
        return np.median(gaps, axis=0) + 1e-3 * gaps.max(axis=0) + 1e-300

    @cached_property
    def front(self) -> np.ndarray:
        """For several objectives, the feasible rows that no other dominates."""
        return front_of(self.F, self.cv) if self.F.shape[1] > 1 else self.order[:0]

    def row_of(self, number: int) -> int | None:
        """Return the row of an evaluation, by its number in the history."""
        rows = self._rows[self._all_numbers == number]
        return int(rows[0]) if len(rows) else None

    def key(self, number: int) -> Key:
        """Return how the evaluation with this number ranks."""
        row = self.row_of(number)
        return Key(np.inf, np.inf) if row is None else Key(self.cv[row], self.f[row])

    def gains(self, number: int, other: int) -> bool:
        """Return whether one evaluation is better than another, or is on the front."""
        if len(self.front):
            return self.row_of(number) in self.front
        return self.key(number) < self.key(other)

    def nearest(self, centre: int, n: int) -> np.ndarray:
        """Return the rows of up to `n` points around this row's, with that first."""
        from scipy.spatial.distance import cdist

        distances = ((self.U - self.U[centre]) ** 2).sum(axis=1)
        distances[centre] = -1
        rows = distances.argsort(kind="stable")[: _SURPLUS * n]
        gaps = cdist(self.U[rows], self.U[rows], "chebyshev")
        # A repeat of the very same point shows the noise.
        is_close = (gaps > 0) & (gaps < _LEAST_DISTANCE)
        return rows[~np.tril(is_close).any(axis=1)][:n]

    def limits(self, rows: np.ndarray, n_rules: int) -> tuple[list[Output], np.ndarray]:
        """Return `constraint_outputs`. The last constraints are known rules, and get no model."""
        watched = np.append(0, rows.argsort()[-_N_WATCHED:])
        return constraint_outputs(self.G[rows, : -n_rules or None], watched)


def _constraints_of(known: Trial) -> np.ndarray:
    G = _violation_as_constraint(known.cv) if known.constraints is None else known.constraints
    # A limit that is met by an infinite margin says as much as its widest finite one.
    widest = np.where(G > -_LARGEST, G, 0.0).min(axis=0, initial=0.0)
    return np.where(G <= -_LARGEST, widest, G)


def _leader_among(known: Trial, is_among: np.ndarray) -> np.ndarray | None:
    """Return the best point if it is among these, and no other is as good."""
    if not is_among.any():
        return None
    leader = np.lexsort((is_among, known.f, known.cv))[0]
    return known.U[leader] if is_among[leader] else None


def _scaled(values: np.ndarray, first: slice) -> np.ndarray:
    sizes = np.median(np.abs(values[first]), axis=0) if len(values) else 1.0
    return values / np.where(sizes > 0, sizes, 1)


def _violation_as_constraint(cv: np.ndarray) -> np.ndarray:
    """Return no column, or one in which feasible points lie as far inside as any lies outside."""
    broken = cv[(cv > 0) & (cv < _LARGEST)]
    if not len(broken):
        return np.empty((len(cv), 0))
    return np.where(cv == 0, -broken.min(), cv)[:, None]
