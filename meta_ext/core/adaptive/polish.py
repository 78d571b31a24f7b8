"""A polish by sequential quadratic programming, with slopes from finite differences.

Ranking alone closes in slowly on a corner of the constraints, and hardly at all along an
equality. Where the host reports each constraint's value, linear models find both in a few steps.
On a problem that is not smooth the polish fails early, and the descents carry on.
"""

from enum import Enum, auto

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.quadratic import solve_quadratic
from meta_ext.core.adaptive.stage import Stage, Trial

_DIFFERENCE = 2.0**-26
#: Steps aim this far inside each constraint, so that rounding leaves the point feasible.
_MARGIN = 2e-13
_FIRST_STEP = 0.1
_LONGEST_STEP = 0.3
_SHORTER_STEPS = np.array([0.5, 0.2, 0.05, 0.01, 1e-3])
#: Where the linear models cannot all be met, the share of each violation that a step removes.
_AMBITIONS = (1.0, 0.5, 0.1, 0.01, 0.0)


class _Task(Enum):
    MEASURE_SLOPES = auto()
    TRY_STEP = auto()
    TRY_SHORTER = auto()


class Polish(Stage):
    """Follows the real variables from a start to a local optimum under the constraints.

    A row of *values* is the objective followed by the constraints.
    """

    name = "polish"

    def __init__(self, cube: Cube, start: np.ndarray) -> None:
        super().__init__(cube)
        self._u = np.clip(start, cube.floor, cube.ceiling)
        self._real = np.flatnonzero(~cube.integer)
        self._task = _Task.MEASURE_SLOPES
        self._steps_left = 40 + 4 * len(self._real)
        self._values = np.empty(0)
        self._penalties = self._multipliers = np.zeros(1)
        self._hessian: np.ndarray | None = None
        self._n_failures = 0

    def propose(self, rng: np.random.Generator) -> np.ndarray:
        """Return the points that measure the slopes, or those that try a step."""
        if self._task is _Task.MEASURE_SLOPES:
            outward = (self._u + _DIFFERENCE > self.cube.ceiling)[self._real]
            self._differences = np.where(outward, -_DIFFERENCE, _DIFFERENCE)
            self._offsets = np.diag(self._differences)
            if not len(self._values):
                self._offsets = np.vstack([self._offsets, np.zeros(len(self._real))])
        U = np.tile(self._u, (len(self._offsets), 1))
        U[:, self._real] += self._offsets
        self._batch = np.clip(U, self.cube.floor, self.cube.ceiling)
        return self._batch

    def absorb(self, trial: Trial) -> None:
        """Plan the next step from the slopes, or judge the steps that were tried."""
        if trial.constraints is None or len(self._values) not in (
            0,
            1 + trial.constraints.shape[1],
        ):
            self.finished = True
            return
        values = np.column_stack([trial.f, trial.constraints])
        try:
            if self._task is _Task.MEASURE_SLOPES:
                self._take_slopes(values)
            else:
                self._judge(values)
        except np.linalg.LinAlgError:
            self.finished = True

    def _take_slopes(self, values: np.ndarray) -> None:
        if not len(self._values):
            values, self._values = values[:-1], values[-1]
        slopes = ((values - self._values) / self._differences[:, None]).T
        norms = np.linalg.norm(slopes, axis=1)
        if not np.isfinite(norms).all():
            self.finished = True
            return
        if self._hessian is not None:
            change = np.append(1, self._multipliers) @ (slopes - self._slopes)
            self._hessian = _update_hessian(self._hessian, self._last_step, change)
        self._slopes: np.ndarray = slopes
        self._norms = norms
        self._plan_step()

    def _plan_step(self) -> None:
        if self._hessian is None:
            self._hessian = np.eye(len(self._real)) * (self._norms[0] or 1.0) / _FIRST_STEP
        solution = self._solve(self._values[1:])
        self._steps_left -= 1
        if solution is None or self._steps_left < 0:
            self.finished = True
            return
        step, self._multipliers = solution
        length = np.abs(step).max()
        if not length > _MARGIN / 4:
            self.finished = True
            return
        # Powell's rule: above the multipliers, and forgetting a large one only by halves.
        self._penalties = np.maximum(
            1.5 * self._multipliers, (self._penalties + 1.5 * self._multipliers) / 2
        )
        self._offsets = step[None] * min(1, _LONGEST_STEP / length)
        self._task = _Task.TRY_STEP

    def _solve(self, constraints: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the step that is best in the models, and the constraints' multipliers."""
        assert self._hessian is not None
        scale = np.trace(self._hessian) / len(self._real)
        steerable = self._norms[1:] > 0
        excess = (constraints + _MARGIN * self._norms[1:])[steerable]
        axes = np.eye(len(self._real))
        A = np.vstack([self._slopes[1:][steerable], axes, -axes])
        room = [(self.cube.ceiling - self._u)[self._real], (self._u - self.cube.floor)[self._real]]
        for ambition in _AMBITIONS:
            b = np.concatenate([-excess + (1 - ambition) * np.maximum(excess, 0), *room])
            solution = solve_quadratic(self._hessian / scale, self._slopes[0] / scale, A, b)
            if solution is not None:
                multipliers = np.zeros(len(constraints))
                multipliers[steerable] = scale * solution[1][: len(excess)]
                return solution[0], multipliers
        return None

    def _merit(self, values: np.ndarray) -> np.ndarray:
        excess = np.maximum(values[..., 1:] + _MARGIN * self._norms[1:], 0)
        return np.fmin(values[..., 0] + excess @ self._penalties, np.inf)

    def _judge(self, values: np.ndarray) -> None:
        merits, before = self._merit(values), self._merit(self._values)
        index = int(merits.argmin())
        if merits[index] < before:
            self._last_step = (self._batch[index] - self._u)[self._real]
            self._u, self._values = self._batch[index], values[index]
            self._task = _Task.MEASURE_SLOPES
            negligible = before - merits[index] <= 1e-13 * abs(before)
            self.finished = bool(negligible and (self._values[1:] <= 0).all())
        elif self._task is _Task.TRY_STEP:
            step = self._offsets[0]
            self._offsets, self._task = _SHORTER_STEPS[:, None] * step, _Task.TRY_SHORTER
            if np.isfinite(values).all():
                # A curved constraint can spoil a good step, so also try one corrected for that.
                corrected = self._solve(values[0, 1:] - self._slopes[1:] @ step)
                if corrected is not None and np.abs(corrected[0]).max() <= 2 * _LONGEST_STEP:
                    self._offsets = np.vstack([corrected[0], self._offsets])
        else:
            self._n_failures += 1
            self._hessian, self.finished = None, self._n_failures > 1
            if not self.finished:
                self._plan_step()


def _update_hessian(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return the BFGS update, with Powell's damping to keep it positive definite."""
    predicted = hessian @ step
    expected, measured = step @ predicted, step @ change
    if measured < 0.2 * expected:
        share = 0.8 * expected / (expected - measured)
        change = share * change + (1 - share) * predicted
    updated = (
        hessian
        + np.outer(change, change) / (step @ change)
        - np.outer(predicted, predicted) / expected
    )
    return updated if np.isfinite(updated).all() else hessian
