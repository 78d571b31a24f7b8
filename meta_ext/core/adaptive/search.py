"""The core of the adaptive variants: translates between the box and the scheduler's cube."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from meta_ext.core.adaptive.bayes.near_miss import NearMissTactic
from meta_ext.core.adaptive.bayes.tactic import BayesianTactic
from meta_ext.core.adaptive.cmaes import restarts
from meta_ext.core.adaptive.cmaes.distribution import selection_weights
from meta_ext.core.adaptive.coordinate_search import CoordinateSearchTactic
from meta_ext.core.adaptive.discrete.best_first import BestFirstTactic
from meta_ext.core.adaptive.discrete.iterated_local_search import IteratedLocalSearch
from meta_ext.core.adaptive.history import keys_of
from meta_ext.core.adaptive.lead import lead_on_evidence
from meta_ext.core.adaptive.lshade import LSHADETactic
from meta_ext.core.adaptive.multiobjective.search import FrontSearch
from meta_ext.core.adaptive.noise.cmaes import NoisyCMAESTactic
from meta_ext.core.adaptive.noise.resampling import ResamplingTactic
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.paper_moves import Move, MoveShares
from meta_ext.core.adaptive.portfolio import PortfolioCore
from meta_ext.core.adaptive.scheduler import Scheduler
from meta_ext.core.adaptive.sqp.starts import SQPFromCandidate, SQPFromStart, SQPMultistart
from meta_ext.core.adaptive.stage import Tactic, whole_rounds
from meta_ext.core.adaptive.state import NUDGE, SearchState, Start
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.base import MAX_ENTRIES, Core, Results
from meta_ext.core.blas import one_blas_thread
from meta_ext.core.box import Box
from meta_ext.core.known_rules import Excess
from meta_ext.core.options import MAX_POP_SIZE, Number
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
#: Two values of one point that differ by less than this share agree.
_SAME_VALUE = 1e-9


class AdaptiveSearch(PortfolioCore):
    """Stages that take turns as the scheduler decides. A variant names its moves."""

    paper_moves: ClassVar[tuple[Move, ...]]
    #: Of equal claims, the earlier tactic comes first.
    tactics: ClassVar[tuple[type[Tactic], ...]] = (
        NearMissTactic,
        SQPFromStart,
        SQPFromCandidate,
        CoordinateSearchTactic,
        SQPMultistart,
        IteratedLocalSearch,
        BestFirstTactic,
        ResamplingTactic,
        BayesianTactic,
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

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._gained = False
        self._has_design = self._doubts_best = False
        self._reach: np.ndarray | float = math.nan
        self._last_design_at = 0
        self._last_change_at = -math.inf
        self._designs = np.empty((0, self.box.n_var))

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

    def expect_design(self, x: np.ndarray | None = None, reach: np.ndarray | None = None) -> None:
        """Search around the best design first, and wider later."""
        self._has_design = True
        if x is not None:
            self._starts = np.vstack([self._starts, x])
        if reach is not None:
            self._reach = (reach / self.box.width)[self.box.free]

    def expect_rules(self, excess: Excess) -> None:
        """Let the models' proposals keep the rules."""
        self._cube.keep_to(excess)

    def expect_residuals(self, n: int) -> None:
        """Let the models fit them."""
        self.history.n_residuals = n

    def doubt_best(self) -> None:
        """Ask for the best point again, before the search builds on it."""
        self._doubts_best = True

    def bring(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take the user's points, and turn to one that is the best so far."""
        before = self._best_key
        super().offer(points)
        self._overhear(points, constraints, were_out=False)
        self._turn_to(points, before)

    def exchange(self, leaving: Sequence[Any], arriving: Points) -> None:
        """Take the user's points as `bring` does. The stages do not search with the members."""
        before = self._best_key
        super().exchange(leaving, arriving)
        self._overhear(arriving, None, were_out=False)
        self._turn_to(arriving, before)

    def revalue(self, known: Points) -> None:
        """Plan anew from the best point; or, if the objective keeps changing, go on with CMA-ES."""
        super().revalue(known)
        self.history.clear()
        self._record(known, None)
        scheduler = self.scheduler
        if scheduler is None:
            return
        best, spent = self._best_found(), scheduler.state.spent
        scheduler.update(best=best, sqp_candidate=None, paused=None)
        if spent - self._last_change_at >= _STEADY_GENERATIONS * self.pop_size:
            scheduler.update(start=Start(best.u, self._design_reach(self.best.X), given=True))
            self.scheduler = Scheduler(scheduler.state, [tactic() for tactic in self.tactics])
        else:
            scheduler.forget_values()
        self._last_change_at = spent

    def rescore(self, violations_of: Callable[[np.ndarray], np.ndarray]) -> None:
        """Also judge the history, by the strict rule, as its points have no tags to read."""
        super().rescore(violations_of)
        self.history.tighten()

    def _upgrade(self, version: int) -> None:
        super()._upgrade(version)
        if version < 4:
            had_design = vars(self).get("_has_design", False)
            self._drop_stages(n_obj=1)
            # The search starts anew, with its best point as the user's design.
            self._has_design = had_design or self.generation > 0

    def _turn_to(self, points: Points, before: RankKey) -> None:
        """Start anew from the user's points, if they have beaten the best that there was."""
        if self.scheduler is None:
            self._has_design = True
            return
        state = self.scheduler.state
        # Inside a portfolio better points come all the time, and must not end every run of CMA-ES.
        if self._best_key < before and state.spent >= 2 * self._last_design_at:
            self._has_design, self._last_design_at = True, state.spent
            best = self._best_found()
            start = Start(best.u, self._design_reach(points.X), given=True)
            self.scheduler.update(best=best, start=start, n_starts=state.n_starts + 1)

    def offer(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that belong to no open batch. The running population learns from them."""
        super().offer(points)
        self._overhear(points, constraints, were_out=True)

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
            return self._made_new(self.box.sample(n, self.rng), designs)
        steps = self._design_reach(designs) * self.rng.standard_normal((n, self._cube.n_var))
        return self._made_new(self._cube.to_box(self._cube.from_box(designs[0]) + steps), designs)

    def _first_batch(self, progress: Progress) -> np.ndarray:
        self._note_progress(progress)
        self._designs = np.vstack([self._waiting.X, self._starts])
        if self._has_a_first_design and not self._doubts_best:
            super()._settle(Results(self._waiting[:0], np.empty(0, int), None, None))
            self._schedule(self.history.all(), spent=0)
            self.generation = 1
            return self._propose(progress)
        if self._modelled_until:
            X = self._first_design(self._starts)
        else:
            n = max(self.pop_size - len(self._waiting), self.pop_size // 2, len(self._starts))
            n = whole_rounds(n, self.options.workers) - len(self._starts)
            X = self._sample(n, self._designs)
        self._starts = np.vstack([self._starts, X])
        return self._sent_sample(self._starts)

    def _settle(self, results: Results) -> None:
        self._receive(results)
        super()._settle(results)
        self._start_scheduler(results)

    def _start_scheduler(self, results: Results) -> None:
        cube, points = self._cube, results.points
        constraints = self._record(points, results.constraints).constraints
        blind = not np.isfinite(self.members.f).any() and self.generation < _MAX_BLIND_GENERATIONS
        if not cube.n_var or not len(points) or (blind and not self._modelled_until):
            return
        self._schedule(
            Trial(cube.from_box(points.X), points.f, points.cv, constraints), len(points)
        )

    def _schedule(self, first: Trial, spent: int) -> None:
        state = SearchState(
            cube=self._cube,
            options=self.options,
            history=self.history,
            shares=MoveShares(self.paper_moves if self.options.moves else (), self.options.frame),
            size=self.pop_size,
            most=min(MAX_POP_SIZE, MAX_ENTRIES // self.box.n_var),
            first=first,
            start=self._start(),
            best=self._best_found(),
            progress=self._progress,
            spent=spent,
            modelled_until=self._modelled_until or 0.0,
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
        self._note_progress(progress)
        if self._doubts_best:
            return np.vstack([self.best.X, self._sample(self.options.workers - 1, self.best.X)])
        if self.scheduler is None:
            if not len(self.history):
                # A checkpoint of an earlier release has no history.
                self._record(self.best, None)
            found = self.best.X[np.isfinite(self.best.f)]
            n = whole_rounds(self.pop_size, self.options.workers)
            return self._sent_sample(self._sample(n, found))
        self.scheduler.update(progress=progress)
        self.scheduler.update(modelled_until=lead_on_evidence(self.scheduler.state))
        if self._best_key != self.scheduler.state.best.key:
            self.scheduler.update(best=self._best_found())
        return self._scheduled_batch(self.scheduler)

    def _absorb(self, results: Results) -> None:
        self._receive(results)
        if self._doubts_best:
            self._check_repeat(results)
            return
        scheduler, points = self.scheduler, results.points
        if scheduler is None or scheduler.state.models_lead:
            self.members = Points.join([self.members, points]).top(self.pop_size)
        elif scheduler.population.has_rows and len(points) >= self.pop_size // 2:
            self.members = points
        if scheduler is None:
            self._start_scheduler(results)
            return
        if results.record is not None:
            scheduler.update(best=self._best_found())
            self._gained = True
        assert self._batch is not None
        n_asked, before = len(self._batch.out), scheduler.state.answer
        trial = self._close_batch(results)
        scheduler.absorb(trial)
        answer = scheduler.state.answer
        if answer is not None and answer is not before:
            same = (trial.U[results.rows] == answer.u).all(axis=1)
            self.repeats = points[same & ~np.isnan(points.f + points.cv)]
        self._count(n_asked)

    def _check_repeat(self, results: Results) -> None:
        """Go on if the repeated point has given its value, and else start anew from the repeat."""
        self._doubts_best, self.mid_generation = False, True
        points = results.points
        U = self._cube.snap(self._cube.from_box(points.X[:1]))
        before = self.history.take(self.history.find(keys_of(U)))
        agrees = len(before.f) and np.allclose(
            [before.f[0], before.cv[0]], [points.f[0], points.cv[0]], rtol=_SAME_VALUE, atol=0
        )
        if agrees and self.scheduler is not None:
            self._overhear(points, results.constraints, were_out=False)
            return
        self.history.clear()
        self.members = Points.join([self.members, points]).top(self.pop_size)
        self._start_scheduler(results)

    @one_blas_thread
    def spare(self) -> np.ndarray:
        """Return one more point. Before the models have any result, it goes into their design."""
        if self.scheduler is not None:
            return super().spare()
        return self._sampled_spare(
            self._spread_spare() if self._modelled_until else super().spare()
        )

    def _spare(self) -> np.ndarray:
        if self.scheduler is None:
            return self._sample(1, self.best.X[np.isfinite(self.best.f)])[0]
        return self._scheduled_spare(self.scheduler)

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
