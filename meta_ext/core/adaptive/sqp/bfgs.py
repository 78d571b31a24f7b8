"""Quasi-Newton curvature: learned from the change in slope over each step, by BFGS."""

import numpy as np

from meta_ext.core.adaptive.sqp.qp import solve_qp

#: Where the linear models cannot all be met, the share of each violation that a step removes.
_AMBITIONS = (1.0, 0.5, 0.1, 0.0)
_MAX_PAIRS = 200
#: The least factors by which one step lowers the whole curvature, and that along itself.
_MOST_SHRINKING, _DAMPING = 0.35, 0.25


class DampedBFGS:
    """A whole matrix, with steps that respect linear constraints. It is damped as by Powell."""

    def __init__(self, diagonal: np.ndarray) -> None:
        self._hessian = np.diag(diagonal)
        self._inverse_root = np.diag(diagonal**-0.5)
        self._axes = np.vstack([np.eye(len(diagonal)), -np.eye(len(diagonal))])

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        """Take the change in slope over a step."""
        hessian = self._hessian
        predicted = hessian @ step
        expected, measured = step @ predicted, step @ change
        if 0 < measured < expected:
            # Al-Baali's self-scaling: BFGS is slow to unlearn a curvature that is too high.
            shrink = max(measured / expected, _MOST_SHRINKING)
            hessian, predicted, expected = shrink * hessian, shrink * predicted, shrink * expected
        if measured < _DAMPING * expected:
            share = (1 - _DAMPING) * expected / (expected - measured)
            change = share * change + (1 - share) * predicted
        hessian = (
            hessian
            + change[:, None] * (change / (step @ change))
            - predicted[:, None] * (predicted / expected)
        )
        try:
            inverse_root = np.linalg.inv(np.linalg.cholesky(hessian)).T
        except np.linalg.LinAlgError:
            return
        if np.isfinite(inverse_root).all():
            self._hessian, self._inverse_root = hessian, inverse_root

    def step(
        self, slopes: np.ndarray, excess: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the best step in the models within this room, and the constraints' multipliers."""
        steerable = slopes[1:].any(axis=1)
        A, excess = np.concatenate([slopes[1:][steerable], self._axes]), excess[steerable]
        for ambition in _AMBITIONS:
            b = np.concatenate([(1 - ambition) * np.maximum(excess, 0) - excess, above, below])
            solution = solve_qp(self._inverse_root, slopes[0], A, b)
            if solution is not None:
                multipliers = np.zeros(len(slopes) - 1)
                multipliers[steerable] = solution[1][: len(excess)]
                return solution[0], multipliers
        return None


class LimitedBFGS:
    """The last steps alone, as in Nocedal's L-BFGS, so that memory is linear in the variables."""

    def __init__(self, diagonal: np.ndarray) -> None:
        self._inverse_diagonal = 1 / diagonal
        self._pairs: list[tuple[np.ndarray, np.ndarray, float]] = []

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        """Take the change in slope over a step."""
        measured = float(step @ change)
        if measured > 0:
            self._pairs = [*self._pairs[1 - _MAX_PAIRS :], (step, change, measured)]
            fitted = measured / (change**2 @ self._inverse_diagonal)
            if fitted > 1:
                self._inverse_diagonal *= fitted

    def step(
        self, slopes: np.ndarray, excess: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the step in the variables that no bound holds back. Constraints play no part."""
        free = np.where(slopes[0] > 0, below, above) > 0
        step, shares = -slopes[0] * free, []
        for s, y, measured in reversed(self._pairs):
            shares.append(s @ step / measured)
            step -= shares[-1] * y
        step *= self._inverse_diagonal
        for s, y, measured in self._pairs:
            step += (shares.pop() - y @ step / measured) * s
        return step * free * (np.where(step < 0, below, above) > 0), np.zeros(len(excess))
