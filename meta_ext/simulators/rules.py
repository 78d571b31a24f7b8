"""Rules: limits that are known without an evaluation, so that no evaluated design breaks one."""

from collections.abc import Iterator

import numpy as np

from meta_ext.simulators.goals import equality_band
from meta_ext.simulators.variables import Design, DesignSpace

#: The search aims this share of the variables' ranges inside a rule. That leaves room for the tiny
#: steps of its finite differences, whose slopes a move would spoil.
_INSET = 1e-7
_MOST_PROJECTIONS = 30
#: A step that passes a bound by less than this share of the range ends on it.
_ROUNDING = 1e-13
#: The branches that a search for whole numbers may take.
_MOST_NODES = 20_000


class Rules:
    """Linear rules `low <= A @ design <= high`, on variables without a logarithmic scale."""

    def __init__(
        self, A: np.ndarray, low: np.ndarray, high: np.ndarray, space: DesignSpace
    ) -> None:
        self._A, self._space = A, space
        self._widths = np.where(space.integer, 0.0, space.high - space.low)
        #: How far inside each rule the search should stay.
        self.insets = np.minimum(_INSET * np.abs(A) @ self._widths, (high - low) / 4)
        self._aims = (low + self.insets, high - self.insets)
        band = np.where(low == high, np.vectorize(equality_band)(low), 0.0)
        self._ends, self._allowed = (low, high), (low - band, high + band)

    def as_upper_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return `A` and `b` of `A @ design <= b`, with a row for each finite end to aim at."""
        low, high = self._aims
        A, b = np.vstack([-self._A, self._A]), np.append(-low, high)
        return A[np.isfinite(b)], b[np.isfinite(b)]

    def allow(self, design: Design | np.ndarray) -> bool:
        """Return whether a design keeps every rule."""
        values, (low, high) = self._A @ design, self._allowed
        return bool(((low <= values) & (values <= high)).all())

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
        for _ in range(_MOST_PROJECTIONS):
            if (step := _shortest_step(G, h)) is None:
                return x
            moved = x + step * widths
            inside = np.clip(moved, space.low, space.high)
            crossed = np.flatnonzero(np.abs(inside - moved) > _ROUNDING * widths)
            if not len(crossed):
                break
            # Only the bounds that a step has crossed become rows, as there may be very many.
            signs, rows = np.sign(inside - moved)[crossed], np.zeros((len(crossed), len(x)))
            rows[np.arange(len(crossed)), crossed] = signs
            G, h = (
                np.vstack([G, rows]),
                np.append(h, signs * (inside - x)[crossed] / widths[crossed]),
            )
        return inside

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


def _shortest_step(G: np.ndarray, h: np.ndarray) -> np.ndarray | None:
    """Return the shortest `s` with `G @ s >= h`, or None if there is none within the unit box.

    This is the method LDP of Lawson and Hanson, "Solving Least Squares Problems", 1974.
    """
    from scipy.optimize import nnls

    norms = np.linalg.norm(G, axis=1)
    moves = norms > 0
    if not moves.any():
        return None
    E = np.vstack([G[moves].T, h[moves]]) / norms[moves]
    last = np.append(np.zeros(G.shape[1]), 1.0)
    try:
        residual = E @ nnls(E, last)[0] - last
    except RuntimeError:
        return None
    # The last entry is -1 / (1 + s @ s).
    return -residual[:-1] / residual[-1] if -residual[-1] > 1 / (2 + G.shape[1]) else None
