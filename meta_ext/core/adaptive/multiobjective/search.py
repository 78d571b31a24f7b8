"""The core for several objectives: keeps the front, which subproblems and infill work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meta_ext.core.adaptive.bayes.tactic import BayesianTactic
from meta_ext.core.adaptive.multiobjective.infill import InfillTactic
from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.adaptive.multiobjective.subproblems import SUBPROBLEMS
from meta_ext.core.adaptive.multiobjective.turns import SubproblemTactic
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.paper_moves import Move, MoveShares
from meta_ext.core.adaptive.portfolio import PortfolioCore
from meta_ext.core.adaptive.scheduler import Scheduler
from meta_ext.core.adaptive.stage import whole_rounds
from meta_ext.core.adaptive.state import SearchState, Start
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.archive import Archive
from meta_ext.core.base import Results
from meta_ext.core.blas import one_blas_thread
from meta_ext.core.box import Box
from meta_ext.core.options import MAX_POP_SIZE
from meta_ext.core.points import LAST, Points
from meta_ext.core.progress import Progress

_FIRST_BATCH = 20
#: A host that watches the front must see it move, so a subproblem's generations are so much longer.
_IMPATIENT_FACTOR = 10


class FrontSearch(PortfolioCore):
    """`best` and `members` are the front, and each point's `f` is a row of objectives.

    :param size: The usual population of CMA-ES.
    """

    def __init__(
        self,
        box: Box,
        options: Any,
        rng: np.random.Generator,
        n_obj: int,
        moves: tuple[Move, ...],
        size: int,
    ) -> None:
        super().__init__(box, options, rng, n_obj)
        self._size, self._moves = size, moves if options.moves else ()
        self.archive = Archive(box.n_var, n_obj)
        self.best = self.members = self.archive.points
        #: How much each objective varies in the first batch.
        self._usual = np.ones(n_obj)

    @classmethod
    def population_for(cls, options: AdaptiveOptions, n_var: int) -> int:
        """Return the size of the first batch."""
        return options.pop_size or _FIRST_BATCH

    @one_blas_thread
    def ask(self, progress: Progress) -> np.ndarray:
        """Return the next batch: a whole number of rounds."""
        self._note_progress(progress)
        with np.errstate(all="ignore"):
            return self.box.clip(self._propose(progress))

    @one_blas_thread
    def tell(
        self, points: Points, rows: np.ndarray | None = None, constraints: np.ndarray | None = None
    ) -> None:
        """Close the last batch with these results; `rows` says which, if some are missing."""
        rows = np.arange(len(points)) if rows is None else rows
        with np.errstate(all="ignore"):
            self._absorb(Results(points, rows, None, constraints))
        if not self.mid_generation:
            self.generation += 1

    def offer(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that belong to no open batch."""
        self._add(points)
        self._overhear(points, constraints, were_out=True)

    def bring(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that the user has evaluated."""
        self._add(points)
        self._overhear(points, constraints, were_out=False)

    @one_blas_thread
    def spare(self) -> np.ndarray:
        """Return one more point of infill."""
        if self.scheduler is None:
            return self._sampled_spare(
                self._spread_spare() if self._modelled_until else self.box.sample(1, self.rng)[0]
            )
        with np.errstate(all="ignore"):
            return self.box.clip(self._scheduled_spare(self.scheduler))

    def rescore(self, violations_of: Any) -> None:
        """Do nothing: the front is always judged by the strict rule."""

    def exchange(self, leaving: Sequence[Any], arriving: Points) -> None:
        """Take the points with these tags off the front, unless none is left, and add the new."""
        staying = self.best[~self.best.tagged(leaving)]
        if len(staying) < len(self.best) and len(staying) + len(arriving):
            self._rebuild_archive(staying)
        self.bring(arriving)

    def revalue(self, known: Points) -> None:
        """Take note that the objectives have changed, and that only these values hold."""
        self._rebuild_archive(known)
        self.history.clear()
        self._record(known, None)
        if self.scheduler is not None:
            self.scheduler.forget_values()

    def _upgrade(self, version: int) -> None:
        if version < 3:
            self._moves = vars(self)["_shares"].moves
        if version < 4:
            self._drop_stages(n_obj=len(self._usual))

    def _add(self, points: Points) -> None:
        with np.errstate(all="ignore"):
            self.archive.add(points)
        self.best = self.members = self.archive.points

    def _rebuild_archive(self, points: Points) -> None:
        self.archive = Archive(self.box.n_var, points.f.shape[1])
        self._add(points)

    def _front(self) -> NormalizedFront:
        return NormalizedFront(self.archive, self._cube, self._usual)

    def _propose(self, progress: Progress) -> np.ndarray:
        if self.scheduler is None and self._has_a_first_design:
            self._schedule(self.history.all(), spent=0)
        if self.scheduler is None:
            starts, self._starts = self._starts, self._starts[:0]
            if self._modelled_until:
                return self._sent_sample(np.vstack([starts, self._first_design(starts)]))
            n = whole_rounds(max(self.pop_size, len(starts)), self.options.workers)
            sample = self.box.sample(n - len(starts), self.rng)
            return self._sent_sample(np.vstack([starts, self._made_new(sample, starts)]))
        self.scheduler.update(progress=progress, front=self._front())
        return self._scheduled_batch(self.scheduler)

    def _absorb(self, results: Results) -> None:
        self._receive(results)
        self._add(results.points)
        if self.scheduler is None:
            self._settle(results)
            return
        assert self._batch is not None
        self._n_this_generation += len(self._batch.out)
        self.scheduler.absorb(self._close_batch(results))
        if self.scheduler.state.models_lead and len(self.history) <= _FIRST_BATCH:
            self._note_usual(self.history.all().f)
        is_slow = self._progress.impatient and self.scheduler.local.stage is not None
        enough = self.pop_size * (_IMPATIENT_FACTOR if is_slow else 1)
        self.mid_generation = self._n_this_generation < enough
        if not self.mid_generation:
            self._n_this_generation = 0

    def _note_usual(self, F: np.ndarray) -> bool:
        """Take note of how much each objective varies, and return whether these rows show it."""
        if len(known := F[np.isfinite(F).all(axis=1)]):
            usual = np.median(np.abs(known - np.median(known, axis=0)), axis=0)
            self._usual = np.where(usual > 0, usual, np.abs(known).max(axis=0) + 1e-300)
        return len(known) > 0

    def _settle(self, results: Results) -> None:
        first = self._record(results.points, results.constraints)
        self._schedule(self.history.all() if self._modelled_until else first, len(first.U))

    def _schedule(self, first: Trial, spent: int) -> None:
        """Start the scheduler, once there is a point of which every objective is a number."""
        cube = self._cube
        if not (cube.n_var and self._note_usual(first.f)):
            return
        # Each subproblem puts its own start and best point in the place of these.
        middle = np.full(cube.n_var, 0.5)
        state = SearchState(
            cube=cube,
            options=self.options,
            history=self.history,
            shares=MoveShares(self._moves, self.options.frame),
            size=self._size,
            most=MAX_POP_SIZE,
            first=first,
            start=Start(middle, np.full(cube.n_var, self.options.sigma), given=False),
            best=Found(middle, LAST),
            progress=self._progress,
            spent=spent if self._modelled_until else self.history.n_told,
            front=self._front(),
            modelled_until=self._modelled_until or 0.0,
        )
        tactics = [
            *map(SubproblemTactic, SUBPROBLEMS),
            BayesianTactic(),
            InfillTactic(self.pop_size),
        ]
        self.scheduler = Scheduler(state, tactics)
