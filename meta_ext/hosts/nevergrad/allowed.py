"""Keeps proposals inside a small region that cheap constraints allow.

nevergrad discards forbidden candidates, and after some hundreds hands one out all the same. Before
that happens, and from then on, a forbidden proposal is drawn towards points known to be allowed.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

#: nevergrad gives up after 500 discards in a row.
_MOST_IN_A_ROW = 400
#: Discards that all say the same teach the search nothing, so only this many may come per ask.
_BLIND_PER_ASK, _MOST_BLIND = 20, 200
_N_KNOWN = 20
#: The bisection takes at most so many steps, and so many after the first allowed point.
_N_HALVINGS, _N_REFINEMENTS = 40, 3


class AllowedRegion:
    """Counts discards, and remembers the last allowed points."""

    def __init__(self) -> None:
        #: Whether discarding has proved too slow.
        self.narrow = False
        self.known: deque[np.ndarray] = deque(maxlen=_N_KNOWN)
        self._in_a_row = self._blind = 0
        self._last_violation = 0.0

    def note(self, x: np.ndarray | None, violation: float) -> None:
        """Take the verdict of the cheap constraints on a point."""
        if violation == 0:
            self._in_a_row, self._blind = 0, max(self._blind - _BLIND_PER_ASK, 0)
            if x is not None:
                self.known.append(x)
            return
        self._in_a_row += 1
        if violation == self._last_violation:
            self._blind += 1
        self._last_violation = violation
        self.narrow |= self._in_a_row >= _MOST_IN_A_ROW or self._blind >= _MOST_BLIND

    def pull(self, x: np.ndarray, allows: Callable[[np.ndarray], bool]) -> np.ndarray:
        """Return an allowed point on the way from the known ones to `x`, near the region's edge."""
        # From their mean, as from a point on the edge half of all ways lead straight out.
        anchor = np.mean(self.known, axis=0)
        if not allows(anchor):
            anchor = self.known[-1]
        inside, outside, n_refinements = anchor, x, 0
        for _ in range(_N_HALVINGS):
            middle = (inside + outside) / 2
            if allows(middle):
                inside = middle
            else:
                outside = middle
            if inside is not anchor:
                n_refinements += 1
            if n_refinements > _N_REFINEMENTS:
                break
        return inside
