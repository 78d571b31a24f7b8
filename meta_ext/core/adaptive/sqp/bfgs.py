"""BFGS: the curvature, learned from a step `s` and the change `y` of the gradient over it.

Symbols are those of Nocedal and Wright, "Numerical Optimization", 2006. Departures from there: the
damping sets in at 0.25 and not at 0.2; a matrix that proves too large is first scaled down; and
the first inverse matrix of L-BFGS is a diagonal that only ever grows.
"""

import numpy as np

from meta_ext.core.adaptive.sqp.qp import solve_qp

#: Where the linear models cannot all be met, the share of each violation that a step removes.
_AMBITIONS = (1.0, 0.5, 0.1, 0.0)
_MAX_PAIRS = 200
#: The least factors by which one step lowers the whole curvature, and that along itself.
_MOST_SHRINKING, _DAMPING = 0.35, 0.25


class DampedBFGS:
    """A whole matrix `B` with Powell's damping, and steps that respect linear constraints."""

    def __init__(self, diagonal: np.ndarray) -> None:
        self._hessian = np.diag(diagonal)
        self._inverse_root = np.diag(diagonal**-0.5)
        self._axes = np.vstack([np.eye(len(diagonal)), -np.eye(len(diagonal))])

    def learn(self, s: np.ndarray, y: np.ndarray) -> None:
        """Update the matrix (Procedure 18.2), unless rounding would make it indefinite."""
        B = self._hessian
        Bs = B @ s
        sBs, sy = s @ Bs, s @ y
        if 0 < sy < sBs:
            # BFGS is slow to unlearn a curvature that is too high.
            shrink = max(sy / sBs, _MOST_SHRINKING)
            B, Bs, sBs = shrink * B, shrink * Bs, shrink * sBs
        if sy < _DAMPING * sBs:
            theta = (1 - _DAMPING) * sBs / (sBs - sy)
            y = theta * y + (1 - theta) * Bs
        B = B + y[:, None] * (y / (s @ y)) - Bs[:, None] * (Bs / sBs)
        try:
            inverse_root = np.linalg.inv(np.linalg.cholesky(B)).T
        except np.linalg.LinAlgError:
            return
        if np.isfinite(inverse_root).all():
            self._hessian, self._inverse_root = B, inverse_root

    def step(
        self, gradients: np.ndarray, excess: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the best step in the models within this room, and the constraints' multipliers."""
        steerable = gradients[1:].any(axis=1)
        A, excess = np.concatenate([gradients[1:][steerable], self._axes]), excess[steerable]
        for ambition in _AMBITIONS:
            b = np.concatenate([(1 - ambition) * np.maximum(excess, 0) - excess, above, below])
            solution = solve_qp(self._inverse_root, gradients[0], A, b)
            if solution is not None:
                step, of_rows = solution
                multipliers = np.zeros(len(gradients) - 1)
                multipliers[steerable] = of_rows[: len(excess)]
                return step, multipliers
        return None


class LimitedBFGS:
    """L-BFGS, which keeps the last steps alone, so that memory is linear in the variables."""

    def __init__(self, diagonal: np.ndarray) -> None:
        self._inverse_diagonal = 1 / diagonal
        self._pairs: list[tuple[np.ndarray, np.ndarray, float]] = []

    def learn(self, s: np.ndarray, y: np.ndarray) -> None:
        """Keep the pair, if it shows a positive curvature."""
        sy = float(s @ y)
        if sy > 0:
            self._pairs.append((s, y, sy))
            del self._pairs[:-_MAX_PAIRS]
            gamma = sy / (y**2 @ self._inverse_diagonal)
            if gamma > 1:
                self._inverse_diagonal *= gamma

    def step(
        self, gradients: np.ndarray, excess: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the step in the variables that no bound holds back. Constraints play no part."""
        free = np.where(gradients[0] > 0, below, above) > 0
        # The two-loop recursion of Algorithm 7.4.
        step, alphas = np.where(free, -gradients[0], 0.0), []
        for s, y, sy in reversed(self._pairs):
            alphas.append(s @ step / sy)
            step -= alphas[-1] * y
        step *= self._inverse_diagonal
        for s, y, sy in self._pairs:
            step += (alphas.pop() - y @ step / sy) * s
        has_room = np.where(step < 0, below, above) > 0
        return np.where(free & has_room, step, 0.0), np.zeros(len(excess))
