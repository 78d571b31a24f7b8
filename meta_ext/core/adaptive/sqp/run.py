"""One run of sequential quadratic programming (SQP), with gradients from finite differences.

The method is Han's and Powell's, with a line search on the l1 merit function and second-order
corrections; see Nocedal and Wright, "Numerical Optimization", 2006, chapter 18. Without
constraints it is BFGS. On smooth problems it needs far fewer evaluations than any population. On
rough ones it fails early, and the populations carry on.

Departures from the book: the first try of a step is cut to a *reach* that follows the last steps;
steps keep away from a bound at which the function has blown up; and a run ends by how little it
gains, not by the optimality conditions. A point that fails is tried again a little way off.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.lead import lead_on_evidence
from meta_ext.core.adaptive.sqp.finite_differences import FiniteDifferences, Stencil
from meta_ext.core.adaptive.sqp.line_search import LineSearch
from meta_ext.core.adaptive.sqp.local_model import MARGIN, MAX_DENSE_SIZE, LocalModel
from meta_ext.core.adaptive.stage import Stage
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import LAST

#: With workers to spare, a step is tried at these multiples at once.
_MULTIPLES = (1.0, 0.3, 2.5, 0.08, 0.6, 7.0)
#: A step is at most this many times the reach, which follows the longest of the last steps.
_GROWTH, _FADING = 1.6, 0.8
_MAX_CORRECTIONS = _MAX_FAILURES = 2
#: Where evaluations fail at random, a step is tried again so often, shorter by this share.
_MAX_RETRIES, _RETRY_SHORTENING = 3, 1e-6
#: The scales are measured if the budget has this many evaluations left for each variable.
_ROOM_FOR_SCALES = 30
#: The steps that measure them are as long as the reach, within these limits.
_SHORTEST_SCALE_STEP, _LONGEST_SCALE_STEP = 0.05, 0.5
#: A step has overshot if it ends on a bound, and loses this many times the gain that it promised.
_OVERSHOOT = 10
#: A coordinate ends on a bound if it comes this near to it, by a move of at least the second.
_ON_BOUND, _LEAST_MOVE = 1e-9, 1e-8
#: Steps then go only this share of the way to a bound, and this much more after each success.
_CAUTIOUS_DARING, _DARING_GAIN = 0.5, 0.1
#: The recent gains are those of this many steps, and of one more for every two variables.
_WINDOW = 3
#: A run is given up when its recent gains are under this share of its distance from the lead.
_HOPELESS = 0.1
#: Gains under these shares of the merit are rounding: that of one step, and the recent ones.
_FLAT_STEP, _FLAT_WINDOW = 1e-14, 1e-13
#: A run creeps if it has taken this many steps, and this many more for each variable.
_CREEPING_STEPS, _CREEPING_STEPS_PER_VARIABLE = 100, 5
#: The evaluations per variable that CMA-ES needs to do better where SQP creeps or meets kinks.
_ROOM_FOR_CMAES = 100
#: Once the curvature is learned, steps fall this many decades short only at kinks or jumps.
_KINK_STEPS, _KINK_DECADES = 8, 1.25


def sqp_applies(state: SearchState) -> bool:
    """Return whether there are real variables without noise, and the budget for a step or two."""
    n_real = len(state.cube.real)
    fits = n_real <= MAX_DENSE_SIZE or not state.constrained
    return state.options.scouts and not state.options.noisy and fits and 0 < n_real < state.left / 2


@dataclass
class PlannedStep:
    """The solution of one QP, and how its tries have gone."""

    direction: np.ndarray
    line: LineSearch
    #: The merit where it begins.
    merit: float
    #: The try with the lowest merit so far.
    best_merit: float
    best_u: np.ndarray
    best_values: np.ndarray
    #: The multiple of `direction` to try next, and all those in the open batch.
    length: float
    lengths: list[float] = field(default_factory=list)
    #: A step to try next in place of any multiple.
    correction: np.ndarray | None = None
    n_corrections: int = 0
    n_retries: int = 0


class SQP(Stage):
    """Follows the real variables from a start to a local optimum under the constraints.

    It measures on a `Stencil`, then tries a `PlannedStep`, and so on in turns.

    :param reach: The length of the first step.
    """

    name = "SQP"

    def __init__(self, state: SearchState, start: np.ndarray, reach: float) -> None:
        cube = state.cube
        self.u = cube.snap(np.clip(start, cube.floor, cube.ceiling))
        self.best = Found(self.u, LAST)
        self._real, self._reach = cube.real, reach
        self._floor, self._ceiling = cube.floor[cube.real], cube.ceiling[cube.real]
        self._differences = FiniteDifferences(len(cube.real), state.coarse)
        self._n_values = state.first.values().shape[1]
        # The first stencil brings the values at `u`.
        self._model = LocalModel(np.full(self._n_values, np.nan))
        self._gains: list[float] = []
        #: For each step, the decades by which it fell short of its plan.
        self._shortfalls: list[float] = []
        self._n_failures = 0
        #: The share of the way to a bound that a step may go. Formulas often break down there.
        self._daring = 1.0
        self._task: Stencil | PlannedStep = self._gradient_stencil(with_centre=True)
        #: Whether the stencil has the long steps that measure each variable's curvature.
        self._measures_scales = False
        #: The points at which a step is being tried.
        self._batch = self.u[None]
        self._met_kinks = self._fails_at_random = False

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the points of the stencil, or those that try the step."""
        task = self._task
        if isinstance(task, Stencil):
            return task.hand_out(n_rows)
        if task.correction is None:
            task.lengths = [task.length * multiple for multiple in _MULTIPLES[:n_rows]]
            steps = np.multiply.outer(task.lengths, task.direction)
        else:
            steps = task.correction[None]
        steps = steps * (1 - _RETRY_SHORTENING * task.n_retries)
        self._batch = U = self.u[None].repeat(len(steps), axis=0)
        U[:, self._real] = np.clip(U[:, self._real] + steps, self._floor, self._ceiling)
        return U

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Plan the next step from the gradients, or judge the tries of the last."""
        if (found := trial.best()).key < self.best.key:
            self.best = found
        task, values = self._task, trial.values()
        if values.shape[1] != self._n_values:
            # Without its constraints, a batch counts as failed.
            values = np.full((len(values), self._n_values), np.inf)
        if isinstance(task, PlannedStep):
            self._judge(state, task, values)
            return
        measured = task.take(values)
        self._fails_at_random |= task.met_random_failure
        if measured is None:
            return
        if self._measures_scales:
            self._measures_scales = False
            self._model.take_scales(task.steps, measured[:, 0])
            self._plan_step()
        elif task.with_centre:
            self._take_first_values(state, task, measured[0], measured[1:])
        else:
            self._take_gradients(state, task, measured)

    def conclusion(self, state: SearchState) -> Findings:
        """Report jitter to the models; and as rough, kinks that no constraint makes."""
        return Findings(
            coarse=(self._differences.met_jitter and self._gives_way(state)) or None,
            stalled_at=state.stalled_at or (state.spent if self._has_stalled() else None),
            rough=(self._met_kinks and not state.constrained) or None,
        )

    def _has_stalled(self) -> bool:
        return self._differences.met_jitter or not np.isfinite(self._model.values).all()

    def _gives_way(self, state: SearchState) -> bool:
        """Return whether the models would take over from a run that stalls."""
        stalled = state.changed({"stalled_at": state.stalled_at or state.spent})
        return state.front is None and state.spent < lead_on_evidence(stalled)

    def _review_first_gradients(self, state: SearchState) -> None:
        """Set `finished` if the first gradients are not worth following."""

    def _room(self, share: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Return this share of the way to the lower bounds, and to the upper ones."""
        real = self.u[self._real]
        return share * (real - self._floor), share * (self._ceiling - real)

    def _gradient_stencil(self, with_centre: bool = False) -> Stencil:
        return Stencil(self.u, self._real, self._differences.plan(*self._room()), with_centre)

    def _take_first_values(
        self, state: SearchState, stencil: Stencil, centre: np.ndarray, values: np.ndarray
    ) -> None:
        self._model = LocalModel(centre)
        if not np.isfinite(centre).all():
            self.finished = True
        elif self._differences.too_fine(centre, values, state.first):
            self._differences.coarsen(centre, values, state.first)
            self._task = self._gradient_stencil()
            # The models average over jitter, for far fewer evaluations than long steps take.
            self.finished = self._differences.met_jitter and self._gives_way(state)
        else:
            self._take_gradients(state, stencil, values)

    def _take_gradients(self, state: SearchState, stencil: Stencil, values: np.ndarray) -> None:
        model = self._model
        gradients = self._differences.take(model.values, stencil.steps, values, model.steering)
        model.take_gradients(np.where(np.isfinite(gradients), gradients, 0.0), self._reach)
        if self._differences.met_jitter and self._gives_way(state):
            self.finished = True
            return
        if self._gains or self._n_failures:
            self._plan_step()
            return
        self._review_first_gradients(state)
        if self.finished:
            return
        if state.left > _ROOM_FOR_SCALES * len(self._real):
            below, above = self._room()
            length = min(max(self._reach, _SHORTEST_SCALE_STEP), _LONGEST_SCALE_STEP)
            self._task = Stencil(self.u, self._real, np.where(below > above, -length, length))
            self._measures_scales = True
        else:
            self._plan_step()

    def _plan_step(self) -> None:
        model = self._model
        direction = model.plan(self._reach, *self._room(self._daring))
        if direction is None:
            self.finished = True
            return
        size, merit = float(np.abs(direction).max()), float(model.merit(model.values))
        # A step that ends on a constraint must not be stretched beyond it.
        longest = 1.0 if model.multipliers.any() else max(1 / size, 1.0)
        self._task = PlannedStep(
            direction=direction,
            line=LineSearch(merit, -model.promise(direction), longest),
            merit=merit,
            best_merit=merit,
            best_u=self.u,
            best_values=model.values,
            length=min(1.0, _GROWTH * self._reach / size),
        )

    def _judge(self, state: SearchState, step: PlannedStep, values: np.ndarray) -> None:
        """Take the values of a step's tries, and try it otherwise, take it or give it up."""
        merits = self._model.merit(values)
        if self._fails_at_random and merits.min() == np.inf and step.n_retries < _MAX_RETRIES:
            step.n_retries += 1
            return
        index = int(merits.argmin())
        merit, u = float(merits[index]), self._batch[index]
        if merit < step.best_merit:
            step.best_merit, step.best_u, step.best_values = merit, u, values[index]
        was_corrected, step.correction = step.correction is not None, None
        if not was_corrected:
            step.line.note(step.lengths, merits.tolist())
        if self._model.constrained and step.length >= 1:
            if not was_corrected and self._overshot(step, merit):
                self._daring = _CAUTIOUS_DARING
                self._plan_step()
                return
            step.correction = self._second_order_correction(step, u, values[index])
            if step.correction is not None:
                step.n_corrections += 1
                return
        gained = step.best_merit < step.merit
        settled = self._model.multipliers.any() or step.n_corrections or len(values) > 2
        length = None if gained and settled else step.line.next_length()
        if length is not None and length * np.abs(step.direction).max() > MARGIN:
            step.length = length
        elif gained:
            self._advance(state, step)
        else:
            self._fail()

    def _overshot(self, step: PlannedStep, merit: float) -> bool:
        """Return whether the step went to a bound, and met a far worse value there."""
        if self._daring < 1:
            return False
        d = step.direction
        below, above = self._room()
        lands = (np.maximum(-d - below, d - above) > -_ON_BOUND) & (np.abs(d) > _LEAST_MOVE)
        return bool(lands.any() and merit > step.merit + _OVERSHOOT * self._model.promise(d))

    def _second_order_correction(
        self, step: PlannedStep, u: np.ndarray, values: np.ndarray
    ) -> np.ndarray | None:
        """Return a second-order correction, if the try at `u` broke constraints that curve."""
        broken = np.isfinite(values).all() and (values[1:] > 0).any()
        if not broken or step.n_corrections == _MAX_CORRECTIONS:
            return None
        return self._model.corrected((u - self.u)[self._real], values, *self._room(self._daring))

    def _advance(self, state: SearchState, step: PlannedStep) -> None:
        move, self.u = (step.best_u - self.u)[self._real], step.best_u
        size = np.abs(move).max()
        self._model.move(move, step.best_values)
        self._reach = max(float(size), _FADING * self._reach)
        self._daring = min(self._daring + _DARING_GAIN, 1.0)
        self._gains.append(step.merit - step.best_merit)
        self._shortfalls.append(float(np.log10(np.abs(step.direction).max() / size)))
        if self._has_little_to_gain(state, step.best_merit):
            self.finished = True
        elif self._meets_kinks(state):
            self.finished = self._met_kinks = True
        self._task = self._gradient_stencil()

    def _has_little_to_gain(self, state: SearchState, merit: float) -> bool:
        gains, n = self._gains, len(self._real)
        if gains[-1] <= _FLAT_STEP * abs(merit) and (self._model.values[1:] <= 0).all():
            return True
        window = _WINDOW + n // 2
        if len(gains) < window:
            return False
        creeps = len(gains) > _CREEPING_STEPS + _CREEPING_STEPS_PER_VARIABLE * n
        if creeps and state.left > _ROOM_FOR_CMAES * n:
            return True
        is_nan, cv, lead = state.best.key
        behind = merit - lead if cv == 0 and not is_nan else 0.0
        return sum(gains[-window:]) <= max(_HOPELESS * behind, _FLAT_WINDOW * abs(merit))

    def _meets_kinks(self, state: SearchState) -> bool:
        """Return whether steps still fall far short of the plan, and CMA-ES has time to help."""
        n = len(self._real)
        if len(self._shortfalls) < n + _KINK_STEPS or state.left < _ROOM_FOR_CMAES * n:
            return False
        return sum(self._shortfalls[-_KINK_STEPS:]) > _KINK_DECADES * _KINK_STEPS

    def _fail(self) -> None:
        self._n_failures += 1
        self.finished = self._n_failures > _MAX_FAILURES
        self._model.forget(curvature=self._differences.two_sided)
        self._differences.refine()
        self._task = self._gradient_stencil()
