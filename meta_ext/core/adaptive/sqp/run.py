"""A polish by sequential quadratic programming, with slopes from finite differences.

The method is Han's and Powell's; see Nocedal and Wright, "Numerical Optimization", 2006, chapter
18. Without constraints it is BFGS. On smooth problems it needs far fewer evaluations than any
population. On rough ones it fails early, and the populations carry on.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.sqp.finite_differences import FiniteDifferences, Stencil
from meta_ext.core.adaptive.sqp.line_search import LineSearch
from meta_ext.core.adaptive.sqp.local_model import MARGIN, MAX_DENSE_SIZE, LocalModel
from meta_ext.core.adaptive.stage import Found, Stage, Trial
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.points import LAST

#: With workers to spare, a step is tried at these multiples at once.
_MULTIPLES = (1.0, 0.3, 2.5, 0.08, 0.6, 7.0)
#: A step is at most this many times the reach, which follows the longest of the last steps.
_GROWTH, _FADING = 1.6, 0.8
_MAX_CORRECTIONS = _MAX_FAILURES = 2
#: The scales are measured if the budget has this many evaluations left for each variable.
_ROOM_FOR_SCALES = 30
#: A polish is given up when its recent gains are under this share of its distance from the lead.
_HOPELESS = 0.1
#: Once the curvature is learned, steps fall this many decades short only at kinks or jumps.
_KINK_STEPS, _KINK_DECADES = 8, 1.25
# No Enum: pymoo's search for hyperparameters would follow its attributes for ever.
_MEASURE_SLOPES, _MEASURE_SCALES, _TRY_LENGTHS, _TRY_CORRECTION = range(4)


def sqp_applies(state: SearchState) -> bool:
    """Return whether there are real variables without noise, and the budget for a step or two."""
    n_real = len(state.cube.real)
    fits = n_real <= MAX_DENSE_SIZE or not state.constrained
    return state.options.scouts and not state.options.noisy and fits and 0 < n_real < state.left / 2


class SQP(Stage):
    """Follows the real variables from a start to a local optimum under the constraints.

    :param reach: The length of the first step.
    """

    name = "polish"

    def __init__(self, state: SearchState, start: np.ndarray, reach: float) -> None:
        cube = state.cube
        self.u = cube.snap(np.clip(start, cube.floor, cube.ceiling))
        self.best = Found(self.u, LAST)
        self._real, self._reach = cube.real, reach
        self._floor, self._ceiling = cube.floor[cube.real], cube.ceiling[cube.real]
        self._slopes = FiniteDifferences(len(cube.real), state.coarse)
        self._n_values = state.first.values().shape[1]
        self._gains: list[float] = []
        #: For each step, the decades by which it fell short of its plan.
        self._shortfalls: list[float] = []
        self._n_failures = 0
        #: The share of the way to a bound that a step may go. Formulas often break down there.
        self._daring = 1.0
        self._measure(with_centre=True)

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the points that measure the slopes, or those that try a step."""
        if self._task in (_MEASURE_SLOPES, _MEASURE_SCALES):
            return self._stencil.rows(n_rows)
        if self._task == _TRY_LENGTHS:
            self._lengths = [self._length * multiple for multiple in _MULTIPLES[:n_rows]]
            steps = np.multiply.outer(self._lengths, self._step)
        else:
            steps = self._correction[None]
        self._batch = U = self.u[None].repeat(len(steps), axis=0)
        U[:, self._real] = np.clip(U[:, self._real] + steps, self._floor, self._ceiling)
        return U

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Plan the next step from the slopes, or judge the steps that were tried."""
        if (found := trial.best()).key < self.best.key:
            self.best = found
        values = trial.values()
        if values.shape[1] != self._n_values:
            # Without its constraints, a batch counts as failed.
            values = np.full((len(values), self._n_values), np.inf)
        if self._task in (_TRY_LENGTHS, _TRY_CORRECTION):
            self._judge(state, values)
        elif (measured := self._stencil.take(values)) is None:
            return
        elif self._task == _MEASURE_SLOPES:
            self._take_slopes(state, measured)
        else:
            self._model.take_scales(self._stencil.steps, measured[:, 0])
            self._plan_step()

    def _goes_on(self, state: SearchState) -> bool:
        """Return whether the first slopes are worth following."""
        return True

    def _room(self, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        real = self.u[self._real]
        return share * (real - self._floor), share * (self._ceiling - real)

    def _measure(self, with_centre: bool = False) -> None:
        self._task, steps = _MEASURE_SLOPES, self._slopes.steps(*self._room())
        self._stencil = Stencil(self.u, self._real, steps, with_centre)

    def _take_slopes(self, state: SearchState, values: np.ndarray) -> None:
        if self._stencil.with_centre:
            self._model, values = LocalModel(values[0]), values[1:]
            self.finished = not np.isfinite(self._model.values).all()
            if self.finished or self._slopes.too_fine(self._model.values, values, state.first):
                self._measure()
                return
        slopes = self._slopes.read(self._model.values, values, self._model.matter)
        self._model.take_slopes(np.where(np.isfinite(slopes), slopes, 0.0), self._reach)
        is_first = not (self._gains or self._n_failures)
        if is_first and not self._goes_on(state):
            self.finished = True
        elif is_first and state.left > _ROOM_FOR_SCALES * len(self._real):
            (below, above), reach = self._room(), min(max(self._reach, 0.05), 0.5)
            steps = np.where(below > above, -reach, reach)
            self._task, self._stencil = _MEASURE_SCALES, Stencil(self.u, self._real, steps)
        else:
            self._plan_step()

    def _plan_step(self) -> None:
        model = self._model
        step = model.plan(self._reach, *self._room(self._daring))
        if step is None:
            self.finished = True
            return
        self._step, size = step, float(np.abs(step).max())
        self._length = min(1.0, _GROWTH * self._reach / size)
        self._merit = float(model.merit(model.values))
        longest = 1.0 if model.multipliers.any() else max(1 / size, 1.0)
        self._line = LineSearch(self._merit, -model.promise(step), longest)
        self._task, self._n_corrections = _TRY_LENGTHS, 0
        self._winner = (self._merit, self.u, model.values)

    def _judge(self, state: SearchState, values: np.ndarray) -> None:
        merits = self._model.merit(values)
        index = int(merits.argmin())
        if merits[index] < self._winner[0]:
            self._winner = (float(merits[index]), self._batch[index], values[index])
        if self._task == _TRY_LENGTHS:
            self._line.note(self._lengths, merits.tolist())
        if self._model.constrained and self._length >= 1:
            if self._overshot(merits[index]):
                self._daring = 0.5
                self._plan_step()
                return
            if self._corrects(self._batch[index], values[index]):
                return
        gained = self._winner[0] < self._merit
        settled = self._model.multipliers.any() or self._n_corrections or len(values) > 2
        length = None if gained and settled else self._line.next_length()
        if length is not None and length * np.abs(self._step).max() > MARGIN:
            self._length, self._task = length, _TRY_LENGTHS
        elif gained:
            self._advance(state)
        else:
            self._fail()

    def _overshot(self, merit: float) -> bool:
        """Return whether the step went to a bound, and met a far worse value there."""
        if self._daring < 1 or self._task != _TRY_LENGTHS:
            return False
        step, (below, above) = self._step, self._room()
        lands = (np.maximum(-step - below, step - above) > -1e-9) & (np.abs(step) > 1e-8)
        return bool(lands.any() and merit > self._merit + 10 * self._model.promise(step))

    def _corrects(self, u: np.ndarray, values: np.ndarray) -> bool:
        """Plan a second-order correction, if the step broke constraints because they curve."""
        broken = np.isfinite(values).all() and (values[1:] > 0).any()
        if not broken or self._n_corrections == _MAX_CORRECTIONS:
            return False
        step = self._model.replan((u - self.u)[self._real], values, *self._room(self._daring))
        if step is not None:
            self._correction, self._task = step, _TRY_CORRECTION
            self._n_corrections += 1
        return step is not None

    def _advance(self, state: SearchState) -> None:
        merit, u, values = self._winner
        step, self.u = (u - self.u)[self._real], u
        self._model.move(step, values)
        self._reach = max(float(np.abs(step).max()), _FADING * self._reach)
        self._daring = min(self._daring + 0.1, 1.0)
        self._gains.append(self._merit - merit)
        self._shortfalls.append(float(np.log10(np.abs(self._step).max() / np.abs(step).max())))
        self.finished = self._has_little_to_gain(state, merit) or self._meets_kinks(state)
        self._measure()

    def _has_little_to_gain(self, state: SearchState, merit: float) -> bool:
        gains, n = self._gains, len(self._real)
        if gains[-1] <= 1e-14 * abs(merit) and (self._model.values[1:] <= 0).all():
            return True
        window = 3 + n // 2
        if len(gains) < window:
            return False
        is_nan, cv, lead = state.best.key
        behind = merit - lead if cv == 0 and not is_nan else 0.0
        # A polish that creeps makes way, if there is enough budget for a descent.
        creeps = len(gains) > 100 + 5 * n and state.left > 100 * n
        return creeps or sum(gains[-window:]) <= max(_HOPELESS * behind, 1e-13 * abs(merit))

    def _meets_kinks(self, state: SearchState) -> bool:
        """Return whether steps still fall far short of the plan, and a descent has time to help."""
        n = len(self._real)
        if len(self._shortfalls) < n + _KINK_STEPS or state.left < 100 * n:
            return False
        kinked = sum(self._shortfalls[-_KINK_STEPS:]) > _KINK_DECADES * _KINK_STEPS
        state.rough |= kinked and not state.constrained
        return kinked

    def _fail(self) -> None:
        self._n_failures += 1
        self.finished = self._n_failures > _MAX_FAILURES
        self._model.forget(curvature=self._slopes.two_sided)
        self._slopes.take_care()
        self._measure()
