"""Chooses the next stage of the adaptive search, and gives more of the budget to what works."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.descent import Descent
from meta_ext.core.adaptive.frame import MAX_FULL_SIZE, new_frame, selection_weights
from meta_ext.core.adaptive.lattice import LatticeWalk, step_integers
from meta_ext.core.adaptive.moves import MoveShares
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.polish import Polish
from meta_ext.core.adaptive.stage import Found, Stage, Trial
from meta_ext.core.adaptive.sweep import Sweep
from meta_ext.core.progress import Progress

#: What can follow a finished stage, and the proportions in which they get evaluations. Names, not
#: an Enum: pymoo's search for hyperparameters would follow an Enum's attributes for ever.
TACTICS = {
    "walk": 0.3,  # walk the whole numbers around the best point
    "hop": 0.3,  # change a few integers of the best point, and polish the real variables
    "polish": 0.3,  # polish from a random point
    "sweep": 0.1,  # send scouts along the lines through the best point
    "wide": 1.0,  # descend from near the middle, with a larger population than before
    "near": 0.05,  # descend from the best point, with a short step
    "narrow": 0.4,  # descend from a random point, with a small population and a short step
    "resume": 0.8,  # go on with a descent that leads, but was paused because it crept
}
_WALK_WEIGHT_WITHOUT_REALS = 6.0
#: The tactic that last moved the best point by more than a nudge gets this many times more.
_WINNER_BOOST = 3
_NUDGE = 1e-3
_POLISH_AT_GENERATIONS = (10, 40, 160)
#: The rest of the run, from this share on, goes into the best point's last digits.
_CLOSING_SHARE = 0.92


class Planner:
    """Runs one stage after another. A polish may interrupt a descent, so they form a stack."""

    def __init__(
        self, cube: Cube, options: AdaptiveOptions, shares: MoveShares, first: np.ndarray, most: int
    ) -> None:
        """Begin with a descent from the ranked rows `first`; no batch grows beyond `most`."""
        self.cube, self.options, self.shares = cube, options, shares
        self._size, self._most = len(first), most
        self._wide_size = 2 * self._size
        self._spent = dict.fromkeys(TACTICS, 0)
        self._tactic = "narrow"
        self._winner: str | None = None
        self._best_before: np.ndarray | None = None
        self._paused: Descent | None = None
        self._walk = LatticeWalk(cube)
        self._can_polish = self._scouts_moved = self._closing = False
        weights = selection_weights(self._size)
        # A user's sampling may be a tight cluster, which the first steps should not throw away.
        sigma = min(options.sigma, max(1.5 * float(np.sqrt(first.var(axis=0).mean())), _NUDGE))
        self._stack: list[Stage] = [self._descent(weights @ first[: len(weights)], sigma)]

    @property
    def stage(self) -> Stage:
        """The stage that is running."""
        return self._stack[-1]

    def propose(self, best: Callable[[], Found], progress: Progress, rng: Generator) -> np.ndarray:
        """Return the next rows of the cube. `best` gives the run's best point."""
        was_closing, self._closing = self._closing, progress.share > _CLOSING_SHARE
        if self._closing and not was_closing:
            self._close_in(best())
        while True:
            if not self._stack:
                self._stack.append(self._next_stage(best(), progress, rng))
            U = self.stage.propose(rng)
            if len(U):
                return U
            self._stack.pop()

    def absorb(self, trial: Trial) -> None:
        """Give the results to the running stage."""
        stage = self.stage
        stage.absorb(trial)
        self._spent[self._tactic] += len(trial.U)
        if trial.constraints is not None and self.options.scouts:
            self._can_polish = 0 < self.cube.n_real <= MAX_FULL_SIZE
        if stage.finished:
            self._stack.pop()
        if isinstance(stage, Descent):
            pauses = stage.patience.creeping and not (stage.finished or self._closing)
            if pauses:
                self._stack.pop()
                self._paused = stage if stage.best.key <= trial.rival else self._paused
            due = stage.finished or pauses or stage.patience.n_generations in _POLISH_AT_GENERATIONS
            if due and self._can_polish:
                self._stack.append(Polish(self.cube, stage.best.u))

    def _descent(self, start: np.ndarray, sigma: float, size: int | None = None) -> Descent:
        frame = new_frame(self.cube.unfold(start), sigma, size or self._size, self.options.frame)
        return Descent(self.cube, frame, self.shares)

    def _close_in(self, best: Found) -> None:
        """Turn to the best point: with the descent that found it, or with a new one."""
        if self._best_before is None or self.cube.integer.all():
            return
        for stage in (*self._stack, self._paused):
            if isinstance(stage, Descent) and stage.best.key <= best.key:
                stage.frame.resize(self._size)
                self._stack, self._paused = [stage], None
                return
        self._stack = [self._descent(best.u, 3 * _NUDGE)]

    def _next_stage(self, best: Found, progress: Progress, rng: Generator) -> Stage:
        before, self._best_before = self._best_before, best.u
        if before is not None and np.abs(best.u - before).max() > _NUDGE:
            self._winner = self._tactic
            if self._tactic == "sweep":
                self._scouts_moved = True
                return Sweep(self.cube, best, rng)
        if self._scouts_moved:
            # Scouts find the basin but not its bottom.
            self._scouts_moved = False
            return self._descent(best.u, _NUDGE)
        self._tactic = min(self._tactics(best), key=lambda t: self._spent[t] / self._weight(t))
        # Even a stage with nothing to propose must let the others come first in time.
        self._spent[self._tactic] += self._size
        return self._begin(self._tactic, best, progress, rng)

    def _tactics(self, best: Found) -> list[str]:
        scouts, integers = self.options.scouts, bool(self.cube.integer.any())
        unfit = {
            "walk": not (scouts and integers) or self._can_polish,
            "hop": not (self._can_polish and integers),
            "polish": not self._can_polish,
            "sweep": not scouts,
            "resume": self._paused is None or best.key < self._paused.best.key,
        }
        return [tactic for tactic in TACTICS if not unfit.get(tactic)]

    def _weight(self, tactic: str) -> float:
        only_integers = tactic == "walk" and self.cube.integer.all()
        weight = _WALK_WEIGHT_WITHOUT_REALS if only_integers else TACTICS[tactic]
        return weight * (_WINNER_BOOST if tactic == self._winner else 1)

    def _begin(self, tactic: str, best: Found, progress: Progress, rng: Generator) -> Stage:
        cube, anywhere = self.cube, rng.random(self.cube.n_var)
        match tactic:
            case "walk":
                return self._walk.resume(best)
            case "hop":
                return Polish(
                    cube, step_integers(cube, best.u[None], int(rng.integers(1, 4)), rng)[0]
                )
            case "polish":
                return Polish(cube, np.where(cube.integer, best.u, anywhere))
            case "sweep":
                return Sweep(cube, best, rng)
            case "near":
                return self._descent(best.u, _log_uniform(0.003, 0.1, rng))
            case "narrow":
                return self._descent(anywhere, _log_uniform(0.02, 0.15, rng))
            case "resume" if self._paused is not None:
                paused, self._paused = self._paused, None
                return paused
        self._wide_size = min(2 * self._wide_size, 64 * self._size, self._most)
        # No larger than can converge in the evaluations that are left.
        affordable = progress.evaluations_left / (15 * cube.n_var + 30)
        size = int(max(min(self._wide_size, affordable), self._size))
        return self._descent(0.3 + 0.4 * anywhere, self.options.sigma, size)


def _log_uniform(low: float, high: float, rng: Generator) -> float:
    return low * (high / low) ** rng.random()
