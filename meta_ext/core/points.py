"""Evaluated points, and the one ranking that says which is better."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

#: Whether a point has no value, then its violation, then its objective. The lower key is better.
RankKey = tuple[bool, float, float]
LAST: RankKey = (True, 0.0, 0.0)


class Score(NamedTuple):
    """What a core is told of one point."""

    #: The objective, or a list of several.
    f: Any
    cv: float
    #: Each constraint's value, met where at most zero, if they are known.
    constraints: Sequence[float] | None
    #: For a fit, the terms whose squares add up to `f`.
    residuals: np.ndarray | None = None


def constraint_rows(scores: Sequence[Score]) -> np.ndarray | None:
    """Return the constraints of these points as rows, if they agree in how many there are."""
    known = [score[2] for score in scores]
    widths = {len(values) for values in known if values}
    if len(widths) != 1:
        return None
    # A point that failed, or was never evaluated, has no values.
    unknown = [np.nan] * widths.pop()
    return np.array([values or unknown for values in known])


def rank(f: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """Return indices from best to worst: lower violation, then lower objective, NaN last.

    A feasible point has `cv == 0`. Equal points keep their order.
    """
    return np.lexsort((f, np.where(f == f, cv, np.nan)))


def rank_key(f: float, cv: float) -> RankKey:
    """Return a key that orders single points as `rank` orders arrays."""
    return LAST if math.isnan(f) or math.isnan(cv) else (False, float(cv), float(f))


def leader(f: np.ndarray, cv: np.ndarray) -> tuple[int, RankKey]:
    """Return the index and the key of the best point."""
    index = int(rank(f, cv)[0]) if len(f) > 1 else 0
    return index, rank_key(f[index], cv[index])


@dataclass(slots=True)
class Points:
    """Rows `X` with their objective values `f` and violations `cv`.

    With several objectives, `f` has a row for each point, and the ranking does not apply.
    `tag` holds whatever the host wants to get back with a point; the core only carries it.
    """

    X: np.ndarray
    f: np.ndarray
    cv: np.ndarray
    tag: np.ndarray

    @classmethod
    def of(cls, X: Any, f: Any, cv: Any = 0.0) -> "Points":
        """Return untagged points. A single `f` or `cv` stands for all rows."""
        X = np.array(X, dtype=float, ndmin=2)
        n = len(X)
        f = np.array(f, dtype=float) if np.ndim(f) == 2 else np.full(n, f, dtype=float)
        return cls(X, f, np.full(n, cv, dtype=float), np.empty(n, object))

    @classmethod
    def join(cls, parts: Sequence["Points"]) -> "Points":
        """Return the rows of all parts, in order."""
        return cls(
            np.concatenate([part.X for part in parts]),
            np.concatenate([part.f for part in parts]),
            np.concatenate([part.cv for part in parts]),
            np.concatenate([part.tag for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, rows: np.ndarray | slice | list[int]) -> "Points":
        return Points(self.X[rows], self.f[rows], self.cv[rows], self.tag[rows])

    def __setitem__(self, rows: np.ndarray | slice | list[int], new: "Points") -> None:
        self.X[rows], self.f[rows], self.cv[rows], self.tag[rows] = new.X, new.f, new.cv, new.tag

    def row(self, index: int) -> "Points":
        """Return a copy of one point."""
        one = slice(index, index + 1)
        return Points(
            self.X[one].copy(), self.f[one].copy(), self.cv[one].copy(), self.tag[one].copy()
        )

    def tagged(self, tags: Sequence[Any]) -> np.ndarray:
        """Return for each point whether its tag is one of these very objects."""
        wanted = set(map(id, tags))
        return np.array([id(tag) in wanted for tag in self.tag], dtype=bool)

    def order(self) -> np.ndarray:
        """Return the indices from best to worst."""
        return rank(self.f, self.cv)

    def top(self, n: int) -> "Points":
        """Return the best `n` points, ranked."""
        rows = self.order()[:n]
        return Points(self.X.take(rows, axis=0), self.f[rows], self.cv[rows], self.tag[rows])

    def key(self, index: int = 0) -> RankKey:
        """Return one point's key: the lower key is the better point."""
        return rank_key(self.f[index], self.cv[index])
