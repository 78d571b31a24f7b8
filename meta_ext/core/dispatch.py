"""Hands a core's batches out point by point, to workers that answer in any order or never."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np

from meta_ext.core.base import Core
from meta_ext.core.points import Points, Score, constraint_rows
from meta_ext.core.progress import Progress

_SPARE = -1
#: The hosts' `patience`, in spare points for each worker.
PATIENCE_PER_WORKER = 2


class Dispatcher:
    """Never blocks: while a batch is out, further workers get the core's spare points.

    A batch is given up, with the results that it has, once `patience` spare points have come
    back before it. Its late results still count, as outside points.
    """

    def __init__(self, core: Core, patience: int) -> None:
        self.core = core
        self.patience = patience
        self._batch = np.empty((0, core.box.n_var))
        self._batch_number = 0
        self._n_out = 0
        self._n_spares_back = 0
        #: By row. Those from an earlier release's checkpoint are plain tuples.
        self._results: dict[int, Score] = {}
        #: By ticket, the number of a point's batch, its row there, and the point.
        self._open: dict[Hashable, tuple[int, int, np.ndarray]] = {}

    def __contains__(self, ticket: Hashable) -> bool:
        return ticket in self._open

    @property
    def tickets(self) -> Collection[Hashable]:
        """The tickets of the points that are out, the oldest first."""
        return self._open.keys()

    @property
    def batch_is_out(self) -> bool:
        """Whether all of the open batch has been handed out, so that only spare points are left."""
        return 0 < self._n_out == len(self._batch)

    def hand_out(self, ticket: Hashable, progress: Progress) -> np.ndarray:
        """Return a point to evaluate, and remember it under `ticket`."""
        if self._n_out == len(self._batch) and self._n_spares_back >= self.patience:
            self._close()
        if not len(self._batch):
            self._batch = self.core.ask(progress._replace(asynchronous=True))
        if self._n_out < len(self._batch):
            row, x = self._n_out, self._batch[self._n_out]
            self._n_out += 1
        else:
            row, x = _SPARE, self.core.spare()
        self._open[ticket] = (self._batch_number, row, x)
        return x

    def amend(self, ticket: Hashable, x: np.ndarray) -> None:
        """Take note that another point is evaluated in place of the one handed out."""
        self.point(ticket)[:] = x

    def point(self, ticket: Hashable) -> np.ndarray:
        """Return the point that is out under this ticket."""
        _, _, x = self._open[ticket]
        return x

    def flush(self) -> None:
        """Close the open batch with the results that it has."""
        if self._results:
            self._close()

    def take_back(
        self, ticket: Hashable, f: Any, cv: float, constraints: Sequence[float] | None = None
    ) -> None:
        """Take the result of a point that was handed out."""
        batch_number, row, x = self._open.pop(ticket)
        current = batch_number == self._batch_number
        if not current or row == _SPARE:
            if current:
                self._n_spares_back += 1
            known = None if constraints is None else np.array([constraints])
            self.core.offer(Points.of(x, self._objectives([f]), cv), known)
            return
        self._results[row] = Score(f, cv, constraints)
        if len(self._results) == len(self._batch):
            self._close()

    def results(self) -> tuple[Points, np.ndarray]:
        """Return what has come back of the open batch, and its rows in it."""
        rows = np.array(sorted(self._results), dtype=int)
        scores = [self._results[row] for row in rows]
        objectives = self._objectives([score[0] for score in scores])
        return Points.of(self._batch[rows], objectives, [score[1] for score in scores]), rows

    def _objectives(self, values: list[Any]) -> np.ndarray:
        """Return one value for each point, or one row if the core has several objectives."""
        shape = self.core.best.f.shape[1:]
        if shape:
            # A point that was discarded before their number was known has a single value.
            values = [np.broadcast_to(f, shape) for f in values]
        return np.reshape(values, (-1, *shape))

    def _close(self) -> None:
        points, rows = self.results()
        self.core.tell(points, rows, constraint_rows([self._results[row] for row in rows]))
        self._batch, self._results = self._batch[:0], {}
        self._batch_number += 1
        self._n_out = self._n_spares_back = 0
