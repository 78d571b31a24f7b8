"""Reads from the history what the models of one step are fitted to."""

from functools import cached_property

import numpy as np

from meta_ext.core.adaptive.bayes.outputs import Output, constraint_outputs
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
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


class Evidence:
    """The history, parted into the evaluations that have all their values and those that failed."""

    def __init__(self, history: History) -> None:
        known = history.all()
        assert known.numbers is not None
        G = _constraints_of(known)
        has_objective = (np.abs(known.f) < _LARGEST) & ~np.isnan(known.cv)
        unexplained = (known.cv != 0) & (G <= 0).all(axis=1)
        usable = has_objective & (G < _LARGEST).all(axis=1) & ~unexplained
        # The user may bring a point without the values of its constraints.
        is_partial = has_objective & np.isfinite(known.cv) & np.isnan(G).any(axis=1)
        self.n_evaluations = history.n_told
        self.tried, self.failed = known.U, known.U[~usable & ~is_partial]
        self.U, self.f, self.G = known.U[usable], known.f[usable], G[usable]
        self.numbers = known.numbers[usable]
        #: The best point, if the values of its constraints are missing.
        self.unmeasured = _leader_among(known, is_partial)
        self._first = slice(_FIRST_POINTS * (self.U.shape[1] + 2))
        #: The violations, with each constraint in shares of its usual size.
        self.cv = np.where(known.cv[usable] == 0, 0.0, _scaled_violations(self.G, self._first))
        #: The rows from best to worst.
        self.order = rank(self.f, self.cv)

    @cached_property
    def scale(self) -> float:
        """How far the first points usually lie above the best. There must be one."""
        return float(np.median(np.abs(self.f[self._first] - self.f[self.order[0]])))

    def key(self, number: int) -> tuple[float, float]:
        """Return the violation and objective of an evaluation, by its number in the history."""
        rows = np.flatnonzero(self.numbers == number)
        return (self.cv[rows[0]], self.f[rows[0]]) if len(rows) else (np.inf, np.inf)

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

    def outputs(
        self, rows: np.ndarray, target: float, n_rules: int
    ) -> tuple[list[Output], np.ndarray]:
        """Return the objective, to be brought below `target`, and `constraint_outputs`.

        :param n_rules: So many of the last constraints are known, and get no model.
        """
        watched = np.append(0, rows.argsort()[-_N_WATCHED:])
        own, sharing = constraint_outputs(self.G[rows, : -n_rules or None], watched)
        return [Output(0, self.f[rows], high=target), *own], sharing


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


def _scaled_violations(G: np.ndarray, first: slice) -> np.ndarray:
    sizes = np.median(np.abs(G[first]), axis=0) if len(G) else 1.0
    return (np.maximum(G, 0) / np.where(sizes > 0, sizes, 1)).sum(axis=1)


def _violation_as_constraint(cv: np.ndarray) -> np.ndarray:
    """Return no column, or one in which feasible points lie as far inside as any lies outside."""
    broken = cv[(cv > 0) & (cv < _LARGEST)]
    if not len(broken):
        return np.empty((len(cv), 0))
    return np.where(cv == 0, -broken.min(), cv)[:, None]
