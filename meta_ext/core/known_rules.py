"""Constraints that are known without an evaluation, and so need no model.

A host that moves each point to within them shows the search no point outside. Models could not
learn the edge from that, and would propose ever again what is moved to the same place.
"""

from collections.abc import Callable

import numpy as np

from meta_ext.core.box import Box

#: For rows of the box, one column for each rule, which holds where that is at most zero.
Excess = Callable[[np.ndarray], np.ndarray]
#: A point this near to a rule may be proposed. The host will move it.
NEAR_RULE = 1e-3
_N_PROJECTIONS = 12
_DIFFERENCE = 1e-6


class KnownRules:
    """The rules for points of the unit cube of the free variables. There may be none."""

    def __init__(self, box: Box, excess: Excess | None = None) -> None:
        self._box, self._excess = box, excess
        self._n_rules = 0
        if excess is not None:
            self._n_rules = excess(box.lower[None]).shape[1]

    def __len__(self) -> int:
        return self._n_rules

    def excess(self, U: np.ndarray) -> np.ndarray:
        """Return by how much points break each rule, roughly in widths of the cube."""
        if self._excess is None:
            return np.empty((len(U), 0))
        box = self._box
        X = np.tile(box.lower, (len(U), 1))
        X[:, box.free] += U * box.width[box.free]
        return self._excess(X)

    def tangent(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the excess at a point, and its gradients as rows."""
        if self._excess is None:
            return np.empty(0), np.empty((0, len(u)))
        box = self._box
        # A whole variable shows its slope only over a whole step.
        steps = np.where(box.integer[box.free], 1 / box.width[box.free], _DIFFERENCE)
        steps = np.where(u > 0.5, -steps, steps)
        excess = self.excess(np.vstack([u, u + np.diag(steps)]))
        return excess[0], (excess[1:] - excess[0]).T / steps

    def approach(
        self, U: np.ndarray, at: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        """Return the points moved to the tangent planes `at` a point, within these corners."""
        if not self._n_rules:
            return U
        excess, normals = self.tangent(at)
        real = normals * ~self._box.integer[self._box.free]
        # For each rule, the move of the real variables that lowers its excess by one.
        moves = real / np.maximum((real * real).sum(axis=1, keepdims=True), 1e-300)
        for _ in range(_N_PROJECTIONS):
            beyond = excess + (U - at) @ normals.T
            U = np.clip(
                U - beyond.max(axis=1, initial=0.0)[:, None] * moves[beyond.argmax(1)], low, high
            )
        return U
