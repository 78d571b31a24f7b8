"""The core of the adaptive variants: translates between the box and the scheduler's cube."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from meta_ext.core.adaptive.cmaes import restarts
from meta_ext.core.adaptive.cmaes.distribution import selection_weights
from meta_ext.core.adaptive.coordinate_search import CoordinateSearchTactic
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.discrete.best_first import BestFirstTactic
from meta_ext.core.adaptive.discrete.iterated_local_search import IteratedLocalSearch
from meta_ext.core.adaptive.lshade import LSHADETactic
from meta_ext.core.adaptive.multiobjective.search import FrontSearch
from meta_ext.core.adaptive.noise.cmaes import NoisyCMAESTactic
from meta_ext.core.adaptive.noise.resampling import ResamplingTactic
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.paper_moves import Move, MoveShares
from meta_ext.core.adaptive.scheduler import Scheduler
from meta_ext.core.adaptive.sqp.starts import SQPFromCandidate, SQPFromStart, SQPMultistart
from meta_ext.core.adaptive.stage import Tactic, whole_rounds
from meta_ext.core.adaptive.state import NUDGE, SearchState, Start
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.adaptive.upgrade import upgrade_search
from meta_ext.core.base import MAX_ENTRIES, Core, Results
from meta_ext.core.box import Box
from meta_ext.core.options import MAX_OBJECTIVES, MAX_POP_SIZE, Number
from meta_ext.core.points import Points, RankKey
from meta_ext.core.progress import Progress

_LEAST_POP_SIZE = 6
#: CMA-ES has nothing to learn from NaN or infinity, so sampling looks so long for a first number.
_MAX_BLIND_GENERATIONS = 10
#: The first step size is at most this many times the spread of the first batch.
_SAMPLE_REACH = 1.5
#: The first step from a user's design, where nothing says how long it should be.
_NEAR_REACH = 0.02
#: The least first step that designs close together lead to, and the most that a user's step does.
_LEAST_REACH, _MOST_REACH = 1e-6, 0.5
#: The evaluations in a generation of pymoo's own GA and DE.
_USUAL_GENERATION = 100
#: An objective that changes more often than this leaves no time for a new plan to pay.
_STEADY_GENERATIONS = 20


class AdaptiveSearch(Core):
    """Stages that take turns as the scheduler decides. A variant names its moves."""

    options_class = AdaptiveOptions
    options: AdaptiveOptions
    edition = 2
    reads_constraints = True
    max_objectives = MAX_OBJECTIVES
    handles_noise = True
    uses_workers = True
    paper_moves: ClassVar[tuple[Move, ...]]
    #: Of equal claims, the earlier tactic comes first.
    tactics: ClassVar[tuple[type[Tactic], ...]] = (
        SQPFromStart,
        SQPFromCandidate,
        CoordinateSearchTactic,
        SQPMultistart,
        IteratedLocalSearch,
        BestFirstTactic,
        ResamplingTactic,
        NoisyCMAESTactic,
        restarts.FromStart,
        restarts.Closing,
        restarts.Resume,
        restarts.OtherOption,
        restarts.LargeRestart,
        restarts.SmallRestart,
        restarts.LocalRestart,
        LSHADETactic,
    )
    # These have their first values here, as the checkpoints of earlier releases may lack them.
    #: None while the search only samples: at the start, and where every variable is fixed.
    scheduler: Scheduler | None = None
    _n_this_generation = 0
    _gained = False
    _progress = Progress(0.0)
    _has_design = False
    _reach: np.ndarray | float = math.nan
    _last_design_at = 0
    _last_change_at = -math.inf
    _designs = np.empty((0, 0))
    #: The open batch, in the cube and in the box.
    _U = _X = np.empty((0, 0))

    @classmethod
    def build(cls, box: Box, options: Any, rng: np.random.Generator, n_obj: int = 1) -> Core:
        """Return this search for one objective, and the search for a front for several."""
        if Number(1, cls.max_objectives, whole=True).check("n_obj", n_obj) == 1:
            return cls(box, options, rng)
        return FrontSearch(
            box, options, rng, n_obj, cls.paper_moves, cls.population_for(options, box.n_var)
        )

    @classmethod
    def population_for(cls, options: AdaptiveOptions, n_var: int) -> int:
        """Return the given size, or CMA-ES's usual one for this many variables."""
        return options.pop_size or max(_LEAST_POP_SIZE, 4 + int(3 * math.log(n_var)))

    @cached_property
    def _cube(self) -> Cube:
        return Cube(self.box)

    def expect_design(self, x: np.ndarray | None = None, reach: np.ndarray | None = None) -> None:
        """Search around the best design first, and wider later."""
        self._has_design = True
        if x is not None:
            self._starts = np.vstack([self._starts, x])
        if reach is not None:
            self._reach = (reach / self.box.width)[self.box.free]

    def bring(self, points: Points) -> None:
        """Take the user's points, and turn to one that is the best so far."""
        before = self._best_key
        self.offer(points)
        self._turn_to(points, before)

    def exchange(self, leaving: Sequence[Any], arriving: Points) -> None:
        """Take the user's points as `bring` does. The stages do not search with the members."""
        before = self._best_key
        super().exchange(leaving, arriving)
        self._turn_to(arriving, before)

    def revalue(self, known: Points) -> None:
        """Plan anew from the best point; or, if the objective keeps changing, go on with CMA-ES."""
        super().revalue(known)
        if self.scheduler is None:
            return
        state = self.scheduler.state
        state.best, state.sqp_candidate, state.paused = self._best_found(), None, None
        if state.spent - self._last_change_at >= _STEADY_GENERATIONS * self.pop_size:
            state.start = Start(state.best.u, self._design_reach(self.best.X), given=True)
            self.scheduler = Scheduler(state, [tactic() for tactic in self.tactics])
        else:
            self.scheduler.forget_values()
        self._last_change_at = state.spent

    def reconfigure(self, options: AdaptiveOptions) -> None:
        """Go on with another number of workers."""
        super().reconfigure(options)
        if self.scheduler is not None:
            self.scheduler.state.options = options

    def _upgrade(self, version: int) -> None:
        super()._upgrade(version)
        upgrade_search(vars(self), version)

    def _turn_to(self, points: Points, before: RankKey) -> None:
        """Start anew from the user's points, if they have beaten the best that there was."""
        if self.scheduler is None:
            self._has_design = True
            return
        state = self.scheduler.state
        # Inside a portfolio better points come all the time, and must not end every run of CMA-ES.
        if self._best_key < before and state.spent >= 2 * self._last_design_at:
            self._has_design, self._last_design_at = True, state.spent
            state.best = self._best_found()
            state.start = Start(state.best.u, self._design_reach(points.X), given=True)
            state.n_starts += 1

    def offer(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that belong to no open batch. The running population learns from them."""
        super().offer(points)
        if self.scheduler is not None:
            self.scheduler.state.spent += len(points)
            U = self._cube.from_box(points.X)
            self.scheduler.overhear(Trial(U, points.f, points.cv, constraints))

    def _design_reach(self, designs: np.ndarray) -> np.ndarray:
        """Return the user's steps; or else short ones, no longer than the designs lie apart."""
        usual = min(_NEAR_REACH, self.options.sigma)
        spread = _spread(self._cube.from_box(designs)) if len(designs) > 1 else 0.0
        if spread:
            usual = min(max(spread, _LEAST_REACH), usual)
        reach = np.broadcast_to(self._reach, self._cube.n_var)
        return np.where(reach > 0, np.minimum(reach, _MOST_REACH), usual)

    def _sample(self, n: int, designs: np.ndarray) -> np.ndarray:
        """Return `n` points around the first design, or all over the box if there is none."""
        if not (self._has_design and len(designs) and self._cube.n_var):
            return self.box.sample(n, self.rng)
        steps = self._design_reach(designs) * self.rng.standard_normal((n, self._cube.n_var))
        return self._cube.to_box(self._cube.from_box(designs[0]) + steps)

    def _first_batch(self, progress: Progress) -> np.ndarray:
        self._progress = progress
        n = max(self.pop_size - len(self._waiting), self.pop_size // 2, len(self._starts))
        n = whole_rounds(n, self.options.workers) - len(self._starts)
        self._designs = np.vstack([self._waiting.X, self._starts])
        self._starts = np.vstack([self._starts, self._sample(n, self._designs)])
        return self._starts

    def _settle(self, results: Results) -> None:
        super()._settle(results)
        self._start_scheduler(results)

    def _start_scheduler(self, results: Results) -> None:
        blind = not np.isfinite(self.members.f).any() and self.generation < _MAX_BLIND_GENERATIONS
        cube, points = self._cube, results.points
        if not cube.n_var or blind or not len(points):
            return
        state = SearchState(
            cube=cube,
            options=self.options,
            shares=MoveShares(self.paper_moves if self.options.moves else (), self.options.frame),
            size=self.pop_size,
            most=min(MAX_POP_SIZE, MAX_ENTRIES // self.box.n_var),
            first=Trial(cube.from_box(points.X), points.f, points.cv, results.constraints),
            start=self._start(),
            best=self._best_found(),
            progress=self._progress,
            spent=len(points),
        )
        self.scheduler = Scheduler(state, [tactic() for tactic in self.tactics])

    def _start(self) -> Start:
        if self._has_design:
            return Start(self._best_found().u, self._design_reach(self._designs), given=True)
        U = self._cube.from_box(self.members.top(self.pop_size).X)
        weights = selection_weights(self.pop_size)
        # A user's sampling may be a tight cluster, which the first steps should not throw away.
        sigma = min(self.options.sigma, max(_SAMPLE_REACH * _spread(U), NUDGE))
        return Start(weights @ U[: len(weights)], np.full(self._cube.n_var, sigma), given=False)

    def _best_found(self) -> Found:
        return Found(self._cube.from_box(self.best.X[0]), self._best_key)

    def _propose(self, progress: Progress) -> np.ndarray:
        self._progress = progress
        if self.scheduler is None:
            found = self.best.X[np.isfinite(self.best.f)]
            return self._sample(whole_rounds(self.pop_size, self.options.workers), found)
        state = self.scheduler.state
        state.progress = progress
        if self._best_key != state.best.key:
            state.best = self._best_found()
        self._U = self.scheduler.propose(self.rng)
        self._X = self._cube.to_box(self._U)
        assert self.scheduler.stage is not None
        self.phase = self.scheduler.stage.name
        return self._X

    def _absorb(self, results: Results) -> None:
        if self.scheduler is None:
            self.members = Points.join([self.members, results.points]).top(self.pop_size)
            self._start_scheduler(results)
            return
        if results.record is not None:
            self.scheduler.state.best, self._gained = self._best_found(), True
        if self.scheduler.population.has_rows and len(results.points) >= self.pop_size // 2:
            self.members = results.points
        state, trial = self.scheduler.state, self._trial(results)
        answer = state.answer
        self.scheduler.absorb(trial)
        if state.answer is not None and state.answer is not answer:
            same = (trial.U[results.rows] == state.answer.u).all(axis=1)
            self.repeats = results.points[same & ~np.isnan(results.points.f + results.points.cv)]
        self._count(len(self._U))

    def _spare(self) -> np.ndarray:
        if self.scheduler is None:
            return self._sample(1, self.best.X[np.isfinite(self.best.f)])[0]
        return self._cube.to_box(self.scheduler.spare(self.rng)[None])[0]

    def _trial(self, results: Results) -> Trial:
        """Return the open batch as it was evaluated, with NaN for rows that never came back."""
        moved = self._X[results.rows] != results.points.X
        if not moved.any():
            return Trial.padded(self._U, None, results)
        seen = self._cube.from_box(results.points.X)
        seen = np.where(moved[:, self.box.free], seen, self._U[results.rows])
        return Trial.padded(self._U, seen, results)

    def _count(self, n_rows: int) -> None:
        """Add small batches up to a generation, or they would eat a cap on generations."""
        self._n_this_generation += n_rows
        # SQP finds a local optimum at once, and the populations need long to beat it. A host
        # that stops after some barren generations must allow as many points as for its own GA.
        barren = self._progress.impatient and not self._gained
        enough = max(self.pop_size, _USUAL_GENERATION if barren else 0)
        self.mid_generation = self._n_this_generation < enough
        if not self.mid_generation:
            self._n_this_generation, self._gained = 0, False


def _spread(U: np.ndarray) -> float:
    """Return the root of the mean variance of the columns."""
    return float(np.sqrt(U.var(axis=0).mean()))
