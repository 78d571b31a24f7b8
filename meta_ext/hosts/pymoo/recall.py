"""Remembers the values of repaired points, as a repair may turn many points into the same one."""

import numpy as np
from pymoo.core.individual import Individual

from meta_ext.core.adaptive.history import keys_of
from meta_ext.hosts.pymoo.ledger import Told

_MOST_REMEMBERED = 100_000


class Recall:
    """Keeps the known points of a batch from the user, and answers for them when it is told."""

    def __init__(self) -> None:
        self._known: dict[bytes, Individual] = {}
        #: By a row of the open batch that is not handed out, its point.
        self._held: dict[int, bytes] = {}

    def unknown(self, X: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return those of the rows whose points `X` are new, each once."""
        keys = dict(zip(rows.tolist(), keys_of(X), strict=True))
        first = {key: row for row, key in reversed(keys.items()) if key not in self._known}
        self._held = {row: key for row, key in keys.items() if first.get(key) != row}
        return np.array(sorted(first.values()), dtype=int)

    def release(self) -> None:
        """Let the open batch be handed out whole after all."""
        self._held = {}

    def completed(self, told: Told, X: np.ndarray) -> Told:
        """Remember the told members, whose points are `X`, and return them with those held back."""
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        self._known |= zip(keys_of(X), told.current, strict=True)
        members = dict(zip(told.rows.tolist(), told.current, strict=True))
        members |= {
            r: self._known[key].copy() for r, key in self._held.items() if key in self._known
        }
        rows, self._held = sorted(members), {}
        return Told([members[row] for row in rows], np.array(rows, dtype=int), told.late)
