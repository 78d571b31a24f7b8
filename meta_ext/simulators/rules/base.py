"""What the host of `solve` needs of any rules, and the shortest step to within linear ones."""

from abc import ABC, abstractmethod

import numpy as np

from meta_ext.core.least_distance import least_distance
from meta_ext.simulators.variables import Design

#: The search aims this share of the variables' ranges inside a rule. That leaves room for the tiny
#: steps of its finite differences, whose slopes a move would spoil.
INSET = 1e-7
_MOST_PROJECTIONS = 30
#: A step that passes a bound by less than this share of the range ends on it.
_ROUNDING = 1e-13


class Rules(ABC):
    """All the rules of a problem."""

    @abstractmethod
    def allow(self, design: Design) -> bool:
        """Return whether a design keeps every rule."""

    @abstractmethod
    def nearest(self, design: Design) -> Design | None:
        """Return the design itself if it is allowed, else an allowed one near it, or else None."""

    @abstractmethod
    def excess(self, X: np.ndarray) -> np.ndarray:
        """Return by how much rows of the box pass each edge at which the search should aim."""

    def constraints(self, design: Design) -> list[float]:
        """Return the last columns of `excess`: those for which no limit stands."""
        return []

    def margins(self, design: Design) -> dict[str, float]:
        """Return how far inside each rule a design lies, if no limit stands for it.

        That is roughly in shares of the variables' ranges.
        """
        return {}


def step_within(
    G: np.ndarray, h: np.ndarray, below: np.ndarray, above: np.ndarray
) -> np.ndarray | None:
    """Return the shortest `s` with `G @ s >= h`, that goes no further down and up than allowed."""
    for _ in range(_MOST_PROJECTIONS):
        if (step := _shortest_step(G, h)) is None:
            return None
        inside = np.clip(step, -below, above)
        crossed = np.flatnonzero(np.abs(inside - step) > _ROUNDING)
        if not len(crossed):
            break
        # Only the bounds that a step has crossed become rows, as there may be very many.
        signs, rows = np.sign(inside - step)[crossed], np.zeros((len(crossed), len(step)))
        rows[np.arange(len(crossed)), crossed] = signs
        G, h = np.vstack([G, rows]), np.append(h, signs * inside[crossed])
    return inside


def _shortest_step(G: np.ndarray, h: np.ndarray) -> np.ndarray | None:
    """Return the shortest `s` with `G @ s >= h`, or None if there is none within the unit box."""
    norms = np.linalg.norm(G, axis=1)
    moves = norms > 0
    normals = G[moves] / norms[moves, None]
    multipliers = least_distance(-normals, h[moves] / norms[moves]) if moves.any() else None
    if multipliers is None:
        return None
    step = multipliers @ normals
    return step if step @ step < len(step) + 1 else None
