"""Box-relative coordinates, which make the search the same wherever the box lies."""

import numpy as np

from meta_ext.core.box import Box

#: How far from a face the fold begins to bend.
_BEND = 0.05


class Cube:
    """The free variables of a box, each scaled to [0, 1]. An open side reaches further."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._lower, self._width = box.lower[box.free], box.width[box.free]
        self.n_var = len(box.free)
        self.floor = (box.floor[box.free] - self._lower) / self._width
        self.ceiling = (box.ceiling[box.free] - self._lower) / self._width
        self.integer = box.integer[box.free]
        self.n_real = int(np.count_nonzero(~self.integer))
        #: The distance between two whole numbers; zero for a real variable.
        self.cell = np.zeros(self.n_var)
        self.cell[self.integer] = 1 / self._width[self.integer]
        self._straight = (self.floor + _BEND, self.ceiling - _BEND)

    def from_box(self, X: np.ndarray) -> np.ndarray:
        """Return the box's points in the cube; one from outside goes to the nearest face."""
        return np.clip(
            (X[..., self._box.free] - self._lower) / self._width, self.floor, self.ceiling
        )

    def to_box(self, U: np.ndarray) -> np.ndarray:
        """Return the cube's rows in the box."""
        free = self._lower + U * self._width
        if self.n_var == self._box.n_var:
            return free
        X = np.tile(self._box.lower, (len(U), 1))
        X[:, self._box.free] = free
        return X

    def snap(self, U: np.ndarray) -> np.ndarray:
        """Return the points with each integer variable on its nearest allowed whole number."""
        least = np.ceil(self._box.floor[self._box.free])
        most = np.floor(self._box.ceiling[self._box.free])
        whole = np.clip(np.rint(self._lower + U * self._width), least, most)
        return np.where(self.integer, (whole - self._lower) / self._width, U)

    def fold(self, Z: np.ndarray) -> np.ndarray:
        """Return any points folded smoothly into the cube.

        A face becomes the bottom of a parabola, so an optimum on it looks like any other, and
        the frame can sample and learn as if there were no bounds.
        """
        outside = (self._straight[0] > Z) | (self._straight[1] < Z)
        if not outside.any():
            return Z
        columns = outside.nonzero()[1]
        floor, ceiling, z = self.floor[columns], self.ceiling[columns], Z[outside]
        span = ceiling - floor + 2 * _BEND
        low = z < self._straight[0][columns]
        depth = np.abs(np.where(low, z - floor, ceiling - z) + _BEND) % (2 * span)
        depth = np.minimum(depth, 2 * span - depth)
        low ^= depth > span / 2
        depth = np.minimum(depth, span - depth)
        depth = np.where(depth < 2 * _BEND, depth**2 / (4 * _BEND), depth - _BEND)
        U = Z.copy()
        U[outside] = np.where(low, floor + depth, ceiling - depth)
        return U

    def unfold(self, u: np.ndarray) -> np.ndarray:
        """Return the nearest point that `fold` takes to `u`."""
        below, above = np.maximum(u - self.floor, 0), np.maximum(self.ceiling - u, 0)
        z = np.where(below < _BEND, self.floor - _BEND + np.sqrt(4 * _BEND * below), u)
        return np.where(above < _BEND, self.ceiling + _BEND - np.sqrt(4 * _BEND * above), z)
