"""What the cores for one objective and for several share: the way from scheduler to host."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from meta_ext.core.adaptive.batch import Batch, new_points
from meta_ext.core.adaptive.bayes.design import n_first_points, spread_out
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History, Penalty, keys_of
from meta_ext.core.adaptive.lead import planned_lead
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.scheduler import Scheduler
from meta_ext.core.adaptive.stage import whole_rounds
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.base import Core, Results
from meta_ext.core.blas import one_blas_thread
from meta_ext.core.box import Box
from meta_ext.core.options import MAX_OBJECTIVES
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress

#: The rows of the history: for the surrogate of CMA-ES, for its regression under noise, and for a
#: space of whole numbers, in which points come again long after.
_CAPACITY, _CAPACITY_IF_NOISY, _CAPACITY_IF_WHOLE = 4_000, 20_000, 100_000
#: After this many batches in a row that were known in full, new points are put in.
_MOST_FREE_BATCHES = 10
#: The attributes in which checkpoints of versions 1 and 2 hold their stages.
_FORMER_STAGES = ("_cube", "planner", "_turn", "_records", "_spread", "_view", "_shares", "_first")


class PortfolioCore(Core):
    """Keeps the history, and hands out those of the scheduler's points that it does not know."""

    options_class = AdaptiveOptions
    options: AdaptiveOptions
    edition = 4
    reads_constraints = True
    max_objectives = MAX_OBJECTIVES
    handles_noise = True
    uses_workers = True
    uses_models = True

    def __init__(self, box: Box, options: Any, rng: np.random.Generator, n_obj: int = 1) -> None:
        super().__init__(box, options, rng)
        self._n_obj = n_obj
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Set all that the stages work with, which the checkpoints of earlier releases lack."""
        #: None while the search only samples: at the start, and where every variable is fixed.
        self.scheduler: Scheduler | None = None
        self._progress = Progress(0.0)
        self._n_this_generation = 0
        #: Up to how many evaluations the models lead. The first ask decides it.
        self._modelled_until: float | None = None
        #: The open batch, if it is the scheduler's.
        self._batch: Batch | None = None
        #: The rows of the open batch that are out, as the history holds them.
        self._out: np.ndarray | None = None

    def _drop_stages(self, n_obj: int) -> None:
        """Keep of an earlier release's checkpoint only the points, the history and the counts."""
        if old := vars(self).get("history"):
            vars(old).update(n_obj=n_obj, penalty=Penalty(), pending=old.pending[:0])
        else:
            vars(self).pop("history", None)
        for name in _FORMER_STAGES:
            vars(self).pop(name, None)
        self._n_obj, self.mid_generation = n_obj, False
        self._start_afresh()

    @cached_property
    def _cube(self) -> Cube:
        return Cube(self.box)

    @cached_property
    def history(self) -> History:
        """All that the search has been told."""
        capacity = _CAPACITY if len(self._cube.real) else _CAPACITY_IF_WHOLE
        capacity = _CAPACITY_IF_NOISY if self.options.noisy else capacity
        return History(self._cube.n_var, self._n_obj, capacity)

    @one_blas_thread
    def ask(self, progress: Progress) -> np.ndarray:
        """Return the next batch, which does not depend on the number of cores."""
        return super().ask(progress)

    @one_blas_thread
    def tell(
        self, points: Points, rows: np.ndarray | None = None, constraints: np.ndarray | None = None
    ) -> None:
        """Close the last batch with these results; `rows` says which, if some are missing."""
        super().tell(points, rows, constraints)

    def reconfigure(self, options: AdaptiveOptions) -> None:
        """Go on with another number of workers."""
        super().reconfigure(options)
        if self.scheduler is not None:
            self.scheduler.update(options=options)

    def succeed(self, other: Core) -> None:
        """Take note of the points that the other core has handed out."""
        assert isinstance(other, PortfolioCore)
        self._out = other._out
        if other._modelled_until is not None:
            self._note_progress(other._progress)
        self.history.send(other.history.pending)

    def wait_for(self, X: np.ndarray) -> None:
        """Let the models allow for them."""
        self.history.send(self._cube.canonical(self._cube.from_box(X)))

    def _note_progress(self, progress: Progress) -> None:
        before, self._progress = self._progress.evaluations_total, progress
        total = progress.evaluations_total
        if self._modelled_until is None:
            self._modelled_until = planned_lead(self._cube, self.options, total, self.history)
        elif self.scheduler and total > before:
            state = self.scheduler.state
            self.scheduler.go_on(raised_at=before / total if total < math.inf else 0.0)
            if state.spent <= state.modelled_until:
                # With a larger budget, the run may no longer be a short one.
                until = planned_lead(self._cube, self.options, total, self.history)
                self.scheduler.update(modelled_until=max(until, state.spent))

    @property
    def _has_a_first_design(self) -> bool:
        """Whether what the user has brought can take the place of the models' first batch."""
        is_enough = len(self.history) >= n_first_points(self._cube)
        return bool(self._modelled_until) and is_enough and not len(self._starts)

    def _first_design(self, starts: np.ndarray) -> np.ndarray:
        """Return the points that go with the starts into the models' first batch."""
        cube, n_starts = self._cube, len(starts)
        # A fit draws its own first points, around the best of these.
        n = 1 if self.history.n_residuals else n_first_points(cube) - len(self.history)
        n = max(n, n_starts, 1)
        # A batch keeps its results back until all are in.
        is_late = self._progress.asynchronous
        n = max(n_starts, 1) if is_late else whole_rounds(n, self.options.workers)
        taken = np.vstack([self.history.all().U, self.history.pending, cube.from_box(starts)])
        return self._made_new(cube.to_box(spread_out(n - n_starts, taken, cube, self.rng)), starts)

    def _spread_spare(self) -> np.ndarray:
        """Return one more point of that design."""
        taken = np.vstack([self.history.all().U, self.history.pending])
        return self._cube.to_box(spread_out(1, taken, self._cube, self.rng))[0]

    def _record(self, points: Points, constraints: np.ndarray | None) -> Trial:
        """Put evaluated points into the history, and return them in the cube."""
        U = self._cube.snap(self._cube.from_box(points.X))
        trial = Trial(U, points.f, points.cv, constraints)
        own = self.history.without_residuals(constraints)
        return trial._replace(constraints=own, numbers=self.history.add(trial))

    @one_blas_thread
    def _overhear(self, points: Points, constraints: np.ndarray | None, were_out: bool) -> None:
        """Take points that belong to no open batch: spare ones that `were_out`, or the user's."""
        trial = self._record(points, constraints)
        if were_out:
            self.history.receive(trial.U)
        if self.scheduler is not None:
            self.scheduler.overhear(trial)

    def _made_new(self, X: np.ndarray, taken: np.ndarray) -> np.ndarray:
        """Return points of the box, with others for those known, pending, `taken` or twice."""
        cube = self._cube
        if self.options.noisy or not (len(X) and len(cube.whole)):
            return X
        U = np.vstack([self.history.pending, cube.from_box(np.vstack([taken, X]))])
        batch = Batch(U, cube, self.history, recall=True)
        stale = np.setdiff1d(np.arange(len(X)), batch.out - (len(U) - len(X)))
        if len(stale):
            known = batch.canonical
            new = new_points(len(stale), known, known, cube, self.history, self.rng)
            X[stale[: len(new)]] = cube.to_box(new)
            # Where the space is used up, the repeats come last, as the budget may cut the batch.
            repeats = stale[len(new) :]
            X = np.vstack([np.delete(X, repeats, axis=0), X[repeats]])
        return X

    def _sent_sample(self, X: np.ndarray) -> np.ndarray:
        """Open a batch that is not the scheduler's, and return it."""
        self._out = self._cube.canonical(self._cube.from_box(X))
        self.history.send(self._out)
        return X

    def _receive(self, results: Results) -> None:
        """Take note that the open batch is over. Busy workers may yet bring its other rows."""
        if self._out is not None:
            is_late = self._progress.asynchronous
            self.history.receive(self._out[results.rows] if is_late else self._out)
        self._out = None

    def _sampled_spare(self, x: np.ndarray) -> np.ndarray:
        """Return this point of the box or a new one beside it, and take note that it is out."""
        X = self._made_new(self.box.clip(x[None]), np.empty((0, len(x))))
        self.history.send(self._cube.canonical(self._cube.from_box(X)))
        return X[0]

    def _scheduled_batch(self, scheduler: Scheduler) -> np.ndarray:
        """Open the next batch, and return its points in the box."""
        cube, history = self._cube, self.history
        recall = not self.options.noisy and len(history) < cube.n_points
        best = scheduler.state.best.u if self._n_obj == 1 else None
        for n_free in range(_MOST_FREE_BATCHES + 1):
            batch = Batch(scheduler.propose(self.rng), cube, history, recall, best)
            scheduler.note_recalled(len(batch.U) - len(batch.out))
            if len(batch.out) or n_free == _MOST_FREE_BATCHES:
                break
            scheduler.absorb(batch.completed(None))
        if recall and len(history.pending):
            batch.avoid_pending(cube, history, self.rng)
        if len(batch.out) < len(batch.U):
            self._fill_round(batch)
        self._batch, self.phase = batch, scheduler.phase
        self._out = batch.canonical[batch.out]
        history.send(self._out)
        return cube.to_box(batch.U[batch.out])

    def _fill_round(self, batch: Batch) -> None:
        """Put new points in the places that known ones have left free in the last round."""
        workers = 1 if self._progress.asynchronous else self.options.workers
        n = whole_rounds(max(len(batch.out), 1), workers) - len(batch.out)
        if n:
            known = batch.canonical
            new = new_points(n, known, known, self._cube, self.history, self.rng)
            # Where the space is used up, a batch must still be full.
            batch.extend(
                np.vstack([new, np.resize(known, (n - len(new), known.shape[1]))]), self._cube
            )

    def _scheduled_spare(self, scheduler: Scheduler) -> np.ndarray:
        """Return one more point in the box, and take note that it is out."""
        cube, history = self._cube, self.history
        U = scheduler.spare(self.rng)[None]
        canonical = cube.canonical(U)
        (key,) = keys_of(canonical)
        is_known = history.find([key])[0] >= 0 or key in keys_of(history.pending)
        if is_known and not self.options.noisy and len(history) < cube.n_points:
            new = new_points(1, canonical, canonical, cube, history, self.rng)
            if len(new):
                U = canonical = new
        history.send(canonical)
        return cube.to_box(U)[0]

    def _close_batch(self, results: Results) -> Trial:
        """Return the open batch as it was evaluated, with NaN for rows that never came back."""
        batch, cube, points = self._batch, self._cube, results.points
        assert batch is not None
        self._batch = None
        *_, constraints, numbers = self._record(points, results.constraints)
        results = results._replace(constraints=constraints)
        asked, seen = batch.U[batch.out], None
        # A repair may have moved some.
        moved = cube.to_box(asked[results.rows]) != points.X
        if moved.any():
            seen = np.where(moved[:, self.box.free], cube.from_box(points.X), asked[results.rows])
        trial = Trial.padded(asked, seen, results, numbers)
        return batch.completed(self.history.penalty.removed(trial))
