"""Box-relative coordinates, which make the search the same wherever the box lies."""

import math
from functools import cached_property

import numpy as np

from meta_ext.core.box import Box
from meta_ext.core.known_rules import Excess, KnownRules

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
        self.real, self.whole = np.flatnonzero(~self.integer), np.flatnonzero(self.integer)
        #: The integers that number the options of a choice, and so have no order.
        self.choices = np.flatnonzero(box.unordered[box.free])
        #: The distance between two whole numbers; zero for a real variable.
        self.cell = np.zeros(self.n_var)
        self.cell[self.integer] = 1 / self._width[self.integer]
        self._straight = (self.floor + _BEND, self.ceiling - _BEND)
        self.rules = KnownRules(box)

    def keep_to(self, excess: Excess) -> None:
        """Take note of the rules that all evaluated points keep."""
        self.rules = KnownRules(self._box, excess)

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
        if not len(self.whole):
            return U
        least = np.ceil(self._box.floor[self._box.free])
        most = np.floor(self._box.ceiling[self._box.free])
        whole = np.clip(np.rint(self._lower + U * self._width), least, most)
        return np.where(self.integer, (whole - self._lower) / self._width, U)

    def canonical(self, U: np.ndarray) -> np.ndarray:
        """Return the points as they come back from the host, so that equal designs are equal."""
        return self.snap(self.from_box(self.to_box(U)))

    @cached_property
    def n_points(self) -> float:
        """How many different points there are."""
        return math.inf if len(self.real) else math.prod(self._n_values.tolist())

    @property
    def _n_values(self) -> np.ndarray:
        free = self._box.free
        return np.floor(self._box.ceiling[free]) - np.ceil(self._box.floor[free]) + 1

    def all_points(self, most: int) -> np.ndarray:
        """Return every point; or none, if there are more than `most`."""
        if self.n_points > most:
            return np.empty((0, self.n_var))
        steps = np.indices(self._n_values.astype(int).tolist()).reshape(self.n_var, -1).T
        return (np.ceil(self._box.floor[self._box.free]) + steps - self._lower) / self._width

    def other_option(self, u: np.ndarray, column: int, rng: np.random.Generator) -> float:
        """Return the place of a random option of this choice, other than the one that `u` has."""
        n_options = round(1 / self.cell[column])
        option = min(int(u[column] * n_options), n_options - 1) + rng.integers(1, max(n_options, 2))
        return (option % n_options + 0.5) / n_options

    def fold(self, Z: np.ndarray) -> np.ndarray:
        """Return any points folded smoothly into the cube.

        A face becomes the bottom of a parabola, so an optimum on it looks like any other, and
        CMA-ES can sample and learn as if there were no bounds. This is the kind of map that pycma
        calls a linear-quadratic transformation, with one width of the bend for all variables.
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

    def mirror(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the shift and the signs that take the cube to its mirror image around `z`."""
        edge, span = self.floor - _BEND, self.ceiling - self.floor + 2 * _BEND
        copy = np.floor((z - edge) / span)
        odd = copy % 2
        return (copy + odd) * span + 2 * odd * edge, 1 - 2 * odd

    def unfold(self, u: np.ndarray, near: np.ndarray | None = None) -> np.ndarray:
        """Return a point that `fold` takes to `u`: in the same mirror image as `near`, if given."""
        below, above = np.maximum(u - self.floor, 0), np.maximum(self.ceiling - u, 0)
        z = np.where(below < _BEND, self.floor - _BEND + np.sqrt(4 * _BEND * below), u)
        z = np.where(above < _BEND, self.ceiling + _BEND - np.sqrt(4 * _BEND * above), z)
        if near is None:
            return z
        shift, signs = self.mirror(near)
        return shift + signs * z
