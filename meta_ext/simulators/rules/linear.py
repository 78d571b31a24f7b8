"""Linear rules, as of SciPy's `LinearConstraint`, for any number of variables."""

from collections.abc import Iterator

import numpy as np

from meta_ext.core.blas import one_blas_thread
from meta_ext.simulators.goals import equality_band
from meta_ext.simulators.rules.base import INSET, Rules, step_within
from meta_ext.simulators.variables import Design, DesignSpace

#: The branches that a search for whole numbers may take.
_MOST_NODES = 20_000


class LinearRules(Rules):
    """Linear rules `low <= A @ design <= high`, on variables without a logarithmic scale."""

    @one_blas_thread
    def __init__(
        self, A: np.ndarray, low: np.ndarray, high: np.ndarray, space: DesignSpace
    ) -> None:
        self._A, self._space = A, space
        self._widths = np.where(space.integer, 0.0, space.high - space.low)
        #: How far inside each rule the search should stay.
        self.insets = np.minimum(INSET * np.abs(A) @ self._widths, (high - low) / 4)
        self._aims = (low + self.insets, high - self.insets)
        band = np.where(low == high, np.vectorize(equality_band)(low), 0.0)
        self._ends, self._allowed = (low, high), (low - band, high + band)

    def excess(self, X: np.ndarray) -> np.ndarray:
        """Return one column for each finite end, in shares of what its row can change."""
        (low, high), space = self._aims, self._space
        values, sizes = X @ self._A.T, np.linalg.norm(self._A * (space.high - space.low), axis=1)
        excess = np.hstack([low - values, values - high]) / np.tile(np.where(sizes, sizes, 1), 2)
        return excess[:, np.isfinite(np.append(low, high))]

    @one_blas_thread
    def allow(self, design: Design | np.ndarray) -> bool:
        """Return whether a design keeps every rule."""
        values, (low, high) = self._A @ design, self._allowed
        return bool(((low <= values) & (values <= high)).all())

    @one_blas_thread
    def nearest(self, design: Design) -> Design | None:
        """Return the design itself if it is allowed, else an allowed one near it, or else None."""
        for x in self._candidates(np.array(design)):
            if self.allow(x):
                return tuple((x + 0.0).tolist())
        return None

    def _candidates(self, x: np.ndarray) -> Iterator[np.ndarray]:
        """Yield ever dearer guesses."""
        yield x
        for low, high in (self._aims, self._ends):
            yield self._projected(x, low, high)
        for low, high in (self._aims, self._ends):
            if (found := self._by_linear_program(x, low, high)) is not None:
                yield found
                yield self._projected(found, low, high)

    def _projected(self, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Move the real variables the shortest way to within these ends, if there is a way."""
        space, widths, values = self._space, self._widths, self._A @ x
        # A step `s`, in widths, must have `G @ s >= h`.
        G = np.vstack([self._A * widths, -self._A * widths])
        h = np.append(low - values, values - high)
        G, h = G[np.isfinite(h)], h[np.isfinite(h)]
        unit = np.where(widths > 0, widths, 1.0)
        step = step_within(G, h, (x - space.low) / unit, (space.high - x) / unit)
        return x if step is None else np.clip(x + step * widths, space.low, space.high)

    def _by_linear_program(
        self, x: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray | None:
        """Return the point within these ends whose distances from `x` have the least sum."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        space, n = self._space, len(x)
        one, widths = (
            sparse.eye_array(n),
            np.where(space.high > space.low, space.high - space.low, 1),
        )
        # The second half of the variables are the distances.
        rows = sparse.block_array([[sparse.csr_array(self._A), None], [one, one], [-one, one]])
        found = milp(
            np.append(np.zeros(n), widths.max() / widths),
            integrality=np.append(space.integer, np.zeros(n)),
            bounds=Bounds(np.append(space.low, np.zeros(n)), np.append(space.high, widths)),
            constraints=LinearConstraint(
                rows, np.concatenate([low, x, -x]), np.append(high, np.full(2 * n, np.inf))
            ),
            options={"node_limit": _MOST_NODES},
        ).x
        if found is None:
            return None
        return np.clip(
            np.where(space.integer, np.rint(found[:n]), found[:n]), space.low, space.high
        )
