"""What SQP knows around its point: values, gradients, curvature, and what a violation costs.

A row of *values* is the objective followed by the constraints. The penalties of the l1 merit
function follow Powell, "A Fast Algorithm for Nonlinearly Constrained Optimization Calculations",
1978, but stay above the multipliers, and a constraint without a multiplier has a small one too.
"""

import numpy as np

from meta_ext.core.adaptive.sqp.bfgs import DampedBFGS, LimitedBFGS

#: Above this many real variables the curvature has limited memory, and no constraints.
MAX_DENSE_SIZE = 300
#: Steps aim this far inside each constraint, so that rounding leaves the point feasible.
MARGIN = 2e-13
_LEAST_STEP = MARGIN / 4
#: The first curvature is this many times lower than the first step suggests. BFGS soon learns that
#: it is too low, and only slowly that it is too high.
_UNDERSTATEMENT, _UNDERSTATEMENT_IF_CONSTRAINED = 200, 10
#: A penalty is at least this many times its multiplier.
_PENALTY_FACTOR = 1.5
#: What a constraint without a multiplier costs, against the objective's own slope.
_SLACK_PENALTY = 0.05
#: Scales are used if they differ by more than the first factor, and none is next to zero.
_UNEVEN, _NEXT_TO_ZERO = 30, 1e-9
#: They stay if they predict the change of more than this share of the slopes, within these factors.
_EXPLAINED_SHARE, _LEAST_RATIO, _MOST_RATIO = 0.4, 0.3, 3.3
_LEAST_MOVE = 1e-9
#: A correction removes this share more than each violation, so that its point is feasible.
_OVERCORRECTION = 0.2
#: One that changes the step by more than this share of its length is not trusted.
_LARGEST_CORRECTION = 0.5


class LocalModel:
    """Linear in the constraints, and quadratic in the objective."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.constrained = len(values) > 1
        #: One row for each value, once they have been measured; and the length of each row.
        self.gradients = np.empty((len(values), 0))
        self._norms = np.zeros(len(values))
        self.multipliers = np.zeros(len(values) - 1)
        #: Powell's penalties, and the same with the small ones for slack constraints.
        self._penalties = self._prices = np.zeros(len(values) - 1)
        self._curvature: DampedBFGS | LimitedBFGS | None = None
        self._scales: np.ndarray | None = None
        self._last_step: np.ndarray | None = None

    @property
    def steering(self) -> np.ndarray:
        """For each value, whether it steers the next step."""
        return np.append(True, (self.multipliers > 0) | (self.values[1:] > 0))

    def move(self, step: np.ndarray, values: np.ndarray) -> None:
        """Go to the point at this step."""
        self._last_step, self.values = step, values

    def forget(self, curvature: bool) -> None:
        """Drop the last step, and perhaps all that steps have taught."""
        self._last_step = None
        if curvature:
            self._curvature = None

    def take_gradients(self, gradients: np.ndarray, reach: float) -> None:
        """Take one gradient for each value, and learn from how the Lagrangian's has changed."""
        before, self.gradients = self.gradients, gradients
        self._norms = np.sqrt(np.add.reduce(gradients * gradients, axis=1))
        step = self._last_step
        if step is None:
            return
        change = np.append(1, self.multipliers) @ (gradients - before)
        scales, self._scales = self._scales, None
        if scales is not None and not _explains(scales, step, change):
            self._curvature = None
        self._curvature = self._curvature or self._first_curvature(reach)
        self._curvature.learn(step, change)

    def take_scales(self, steps: np.ndarray, objective: np.ndarray) -> None:
        """Read each variable's curvature from one long step, which ripples do not disturb."""
        bends = np.abs(2 * (objective - self.values[0] - self.gradients[0] * steps) / steps**2)
        least, most = bends.min(), bends.max()
        if np.isfinite(bends).all() and most > _UNEVEN * least > _NEXT_TO_ZERO * most:
            self._scales = bends

    def _first_curvature(self, reach: float) -> DampedBFGS | LimitedBFGS:
        n = self.gradients.shape[1]
        understatement = _UNDERSTATEMENT_IF_CONSTRAINED if self.constrained else _UNDERSTATEMENT
        level = (self._norms[0] or 1.0) / (reach * np.sqrt(n) * understatement)
        diagonal = np.full(n, level) if self._scales is None else self._scales
        return DampedBFGS(diagonal) if n <= MAX_DENSE_SIZE else LimitedBFGS(diagonal)

    def plan(self, reach: float, below: np.ndarray, above: np.ndarray) -> np.ndarray | None:
        """Solve the QP within this room, set what each violation costs, and return the step."""
        self._curvature = self._curvature or self._first_curvature(reach)
        norms = self._norms[1:]
        excess = self.values[1:] + MARGIN * norms
        solution = self._curvature.step(self.gradients, excess, below, above)
        if solution is None or not np.abs(solution[0]).max() > _LEAST_STEP:
            return None
        step, self.multipliers = solution
        # Powell's rule forgets a large penalty only by halves.
        least = _PENALTY_FACTOR * self.multipliers
        self._penalties = np.maximum(least, (self._penalties + least) / 2)
        slack = _SLACK_PENALTY * self._norms[0] / np.where(norms > 0, norms, np.inf)
        self._prices = np.where(self._penalties > 0, self._penalties, slack)
        return step

    def corrected(
        self, step: np.ndarray, values: np.ndarray, below: np.ndarray, above: np.ndarray
    ) -> np.ndarray | None:
        """Return the step corrected for the curve of the constraints, which its `values` show."""
        assert self._curvature is not None
        seen = values[1:] + _OVERCORRECTION * np.maximum(values[1:], 0) - self.gradients[1:] @ step
        excess = seen + MARGIN * self._norms[1:]
        solution = self._curvature.step(self.gradients, excess, below, above)
        if solution is None:
            return None
        corrected, _ = solution
        too_far = np.abs(corrected - step).max() > _LARGEST_CORRECTION * np.abs(step).max()
        return None if too_far else corrected

    def merit(self, values: np.ndarray) -> np.ndarray:
        """Return the objective plus the cost of the violations, and infinity for NaN."""
        excess = np.maximum(values[..., 1:] + MARGIN * self._norms[1:], 0)
        return np.fmin(values[..., 0] + excess @ self._prices, np.inf)

    def promise(self, step: np.ndarray) -> float:
        """Return the gain in merit that the gradients promise for a step."""
        return float(self.merit(self.values) - self.merit(self.values + self.gradients @ step))


def _explains(scales: np.ndarray, step: np.ndarray, change: np.ndarray) -> bool:
    """Return whether a diagonal curvature accounts for the change in gradient over a step."""
    moved = np.abs(step) > _LEAST_MOVE
    ratios = change[moved] / (scales * step)[moved]
    explained = (ratios > _LEAST_RATIO) & (ratios < _MOST_RATIO)
    return bool(moved.any() and explained.mean() > _EXPLAINED_SHARE)
