"""Linear constraints that are known beforehand, and so need no model.

A host that moves each point to within them shows the search no point outside. Models could not
learn the edge from that, and would propose ever again what is moved to the same place.
"""

import numpy as np

from meta_ext.core.box import Box

_N_PROJECTIONS = 12


class LinearRules:
    """The rules `A @ x <= b` of the box, as `normals @ u <= offsets` in the cube."""

    def __init__(self, A: np.ndarray, b: np.ndarray, box: Box) -> None:
        normals = A[:, box.free] * box.width[box.free]
        lengths = np.linalg.norm(normals, axis=1)
        lengths[lengths == 0] = 1
        self.normals, self.offsets = normals / lengths[:, None], (b - A @ box.lower) / lengths
        # For each rule, the move of the real variables that lowers its excess by one.
        real = self.normals * ~box.integer[box.free]
        self._moves = real / np.maximum((real * real).sum(axis=1, keepdims=True), 1e-300)

    def __len__(self) -> int:
        return len(self.offsets)

    def excess(self, U: np.ndarray) -> np.ndarray:
        """Return how far points lie beyond each rule."""
        return U @ self.normals.T - self.offsets

    def approach(
        self, U: np.ndarray, low: np.ndarray | float, high: np.ndarray | float
    ) -> np.ndarray:
        """Return the points moved to the rules or near, within these corners."""
        for _ in range(_N_PROJECTIONS if len(self) else 0):
            excess = self.excess(U)
            steps = excess.max(axis=1, initial=0.0)[:, None] * self._moves[excess.argmax(axis=1)]
            U = np.clip(U - steps, low, high)
        return U
