"""The region in which a core searches."""

import numpy as np
from numpy.typing import ArrayLike


class Box:
    """Finite bounds, and which variables the host will round to whole numbers.

    `floor` and `ceiling` are the true limits, where those lie further out. The bounds then only
    say where to sample and how large the moves are. An `unordered` integer numbers the
    options of a choice.
    """

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        integer: ArrayLike = False,
        floor: np.ndarray | None = None,
        ceiling: np.ndarray | None = None,
        unordered: ArrayLike = False,
    ) -> None:
        self.lower = np.array(lower, dtype=float)
        self.upper = np.array(upper, dtype=float)
        self.n_var = self.lower.size
        with np.errstate(over="ignore", invalid="ignore"):
            self.width = self.upper - self.lower
        sound = np.isfinite(self.width) & (self.width >= 0)
        if not sound.all():
            index = np.flatnonzero(~sound)[0]
            raise ValueError(
                f"The bounds of variable {index} are xl={self.lower[index]} and "
                f"xu={self.upper[index]}: both, and their distance, must be finite, with xl <= xu."
            )
        self.floor = self.lower if floor is None else floor
        self.ceiling = self.upper if ceiling is None else ceiling
        self.integer = np.broadcast_to(np.asarray(integer, dtype=bool), self.n_var).copy()
        self.unordered = np.broadcast_to(np.asarray(unordered, dtype=bool), self.n_var).copy()
        self.free = np.flatnonzero(self.width > 0)

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Return `n` uniform points."""
        X = rng.random((n, self.n_var))
        X *= self.width
        X += self.lower
        return np.minimum(X, self.upper, out=X)

    def clip(self, X: np.ndarray) -> np.ndarray:
        """Return the nearest allowed points. A NaN, left by an overflow, goes to the floor."""
        return np.fmin(np.fmax(X, self.floor), self.ceiling)
