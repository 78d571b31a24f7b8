"""What a polish knows around its point: values, slopes, curvature, and what a violation costs.

A row of *values* is the objective followed by the constraints.
"""

import numpy as np

from meta_ext.core.adaptive.sqp.bfgs import DampedBFGS, LimitedBFGS

#: Above this many real variables the curvature has limited memory, and no constraints.
MAX_DENSE_SIZE = 300
#: Steps aim this far inside each constraint, so that rounding leaves the point feasible.
MARGIN = 2e-13
#: The first curvature is this many times lower than the first step suggests, without and with
#: constraints. BFGS soon learns that it is too low, and only slowly that it is too high.
_UNDERSTATEMENT = (200, 10)
#: What a constraint without a multiplier costs, against the objective's own slope.
_SLACK_PENALTY = 0.05
#: Scales are used if they differ by more than this factor.
_UNEVEN = 30


class LocalModel:
    """Linear in the constraints, and quadratic in the objective."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.constrained = len(values) > 1
        self.multipliers = self._penalties = np.zeros(len(values) - 1)
        self._curvature: DampedBFGS | LimitedBFGS | None = None
        self._scales: np.ndarray | None = None
        self._last_step: np.ndarray | None = None

    @property
    def matter(self) -> np.ndarray:
        """For each value, whether it steers the next step."""
        return np.append(True, (self.multipliers > 0) | (self.values[1:] > 0))

    def move(self, step: np.ndarray, values: np.ndarray) -> None:
        """Go to the point at this step."""
        self._last_step, self.values = step, values

    def forget(self, curvature: bool) -> None:
        """Drop the last step, and perhaps all that steps have taught."""
        self._last_step = None
        self._curvature = None if curvature else self._curvature

    def take_slopes(self, slopes: np.ndarray, reach: float) -> None:
        """Take one row of slopes for each value, and learn from how they have changed."""
        step = self._last_step
        if step is not None:
            change = np.append(1, self.multipliers) @ (slopes - self.slopes)
        self.slopes: np.ndarray = slopes
        self._norms = np.sqrt(np.add.reduce(slopes * slopes, axis=1))
        if step is not None:
            scales, self._scales = self._scales, None
            if scales is not None and not _explains(scales, step, change):
                self._curvature = None
            self._known_curvature(reach).learn(step, change)

    def take_scales(self, steps: np.ndarray, objective: np.ndarray) -> None:
        """Read each variable's curvature from one long step, which ripples do not disturb."""
        bends = np.abs(2 * (objective - self.values[0] - self.slopes[0] * steps) / steps**2)
        if np.isfinite(bends).all() and bends.max() > _UNEVEN * bends.min() > 1e-9 * bends.max():
            self._scales = bends

    def _known_curvature(self, reach: float) -> DampedBFGS | LimitedBFGS:
        if self._curvature is None:
            n = self.slopes.shape[1]
            level = (self._norms[0] or 1.0) / (
                reach * np.sqrt(n) * _UNDERSTATEMENT[self.constrained]
            )
            diagonal = np.full(n, level) if self._scales is None else self._scales
            self._curvature = (DampedBFGS if n <= MAX_DENSE_SIZE else LimitedBFGS)(diagonal)
        return self._curvature

    def plan(self, reach: float, below: np.ndarray, above: np.ndarray) -> np.ndarray | None:
        """Return the best step within this room, and set what each violation costs."""
        excess = self.values[1:] + MARGIN * self._norms[1:]
        solution = self._known_curvature(reach).step(self.slopes, excess, below, above)
        if solution is None or not np.abs(solution[0]).max() > MARGIN / 4:
            return None
        step, self.multipliers = solution
        # Powell's rule: above the multipliers, and forgetting a large one only by halves.
        least = 1.5 * self.multipliers
        self._penalties = np.maximum(least, (self._penalties + least) / 2)
        slack = (
            _SLACK_PENALTY * self._norms[0] / np.where(self._norms[1:] > 0, self._norms[1:], np.inf)
        )
        self._prices = np.where(self._penalties > 0, self._penalties, slack)
        return step

    def replan(
        self, step: np.ndarray, values: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> np.ndarray | None:
        """Return the step corrected for the curve of the constraints, which its `values` show."""
        assert self._curvature is not None
        # A little beyond each broken constraint, so that the corrected point is feasible.
        seen = values[1:] + 0.2 * np.maximum(values[1:], 0) - self.slopes[1:] @ step
        solution = self._curvature.step(self.slopes, seen + MARGIN * self._norms[1:], below, above)
        if solution is None or np.abs(solution[0] - step).max() > 0.5 * np.abs(step).max():
            return None
        return solution[0]

    def merit(self, values: np.ndarray) -> np.ndarray:
        """Return the objective plus the cost of the violations, and infinity for NaN."""
        excess = np.maximum(values[..., 1:] + MARGIN * self._norms[1:], 0)
        return np.fmin(values[..., 0] + excess @ self._prices, np.inf)

    def promise(self, step: np.ndarray) -> float:
        """Return the gain in merit that the slopes promise for a step."""
        return float(self.merit(self.values) - self.merit(self.values + self.slopes @ step))


def _explains(scales: np.ndarray, step: np.ndarray, change: np.ndarray) -> bool:
    """Return whether a diagonal curvature accounts for the change in slope over a step."""
    moved = np.abs(step) > 1e-9
    ratios = change[moved] / (scales * step)[moved]
    return bool(moved.any() and ((ratios > 0.3) & (ratios < 3.3)).mean() > 0.4)
