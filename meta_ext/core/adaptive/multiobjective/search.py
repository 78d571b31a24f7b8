"""The core for several objectives: subproblems and infill share the budget by what they add."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.multiobjective.infill import Infill
from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.adaptive.multiobjective.scalarization import Scalarization
from meta_ext.core.adaptive.multiobjective.subproblems import SUBPROBLEMS, Subproblem
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.paper_moves import Move, MoveShares
from meta_ext.core.adaptive.stage import Stage, whole_rounds
from meta_ext.core.adaptive.state import SearchState, Start
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.adaptive.upgrade import upgrade_search
from meta_ext.core.archive import Archive
from meta_ext.core.base import Core, Results
from meta_ext.core.box import Box
from meta_ext.core.options import MAX_OBJECTIVES, MAX_POP_SIZE
from meta_ext.core.points import Points, rank_key
from meta_ext.core.progress import Progress

#: A batch of infill has the first many rows, and one more for every so many evaluations, up to the
#: most.
_FIRST_BATCH, _EVALUATIONS_PER_ROW, _LARGEST_BATCH = 20, 50, 100
#: What the newest batch counts in the rate at which infill adds hypervolume.
_INFILL_SMOOTHING = 0.3
#: No subproblem gets more than this share of the run, and but for its early turns none begins
#: before this many evaluations per variable.
_MOST_SHARE, _FIRST_TURN = 0.4, 30
#: Its share grows once it adds this many times as much as infill.
_LEAD = 2
#: Its small batches are dear beside a cheap function, so its share falls after so many evaluations.
_THRIFT_FROM = 2_500
#: Its turn is cut short when it adds less than this share of what infill does.
_IDLE = 0.3
#: That rate is a mean over so many evaluations, and so many more for each variable.
_MEMORY, _MEMORY_PER_VARIABLE = 20, 5
#: A run without a known end is planned as one of this many evaluations.
_LONGEST_PLAN = 1e6
#: The most progress that a stage is told of, so that none thinks that the run is closing.
_MOST_PROGRESS = 0.5
#: A host that watches the front must see it move, so a subproblem's generations are so much longer.
_IMPATIENT_FACTOR = 10


@dataclass
class _Record:
    """What a subproblem has used, and what its last turn added for each evaluation."""

    spent: int = 0
    n_turns: int = 0
    rate: float = 0.0


@dataclass
class _Turn:
    """The subproblem that is running."""

    subproblem: Subproblem
    record: _Record
    scalarization: Scalarization
    state: SearchState
    stage: Stage
    #: The evaluations of the whole run.
    total: float
    spent: int = 0
    gained: float = 0.0
    #: What it has lately added for each evaluation.
    rate: float = 0.0


class FrontSearch(Core):
    """`best` and `members` are the front, and each point's `f` is a row of objectives."""

    options_class = AdaptiveOptions
    options: AdaptiveOptions
    reads_constraints = True
    max_objectives = MAX_OBJECTIVES
    handles_noise = True
    uses_workers = True

    def __init__(
        self,
        box: Box,
        options: Any,
        rng: np.random.Generator,
        n_obj: int,
        moves: tuple[Move, ...],
        size: int,
    ) -> None:
        self._size = size
        super().__init__(box, options, rng)
        self.archive = Archive(box.n_var, n_obj)
        self.best = self.members = self.archive.points
        self._cube = Cube(box)
        self._shares = MoveShares(moves if options.moves else (), options.frame)
        self._infill, self._infill_rate = Infill(self._cube), 0.0
        self._records = [_Record() for _ in SUBPROBLEMS]
        self._turn: _Turn | None = None
        #: The first batch in which every objective had a number.
        self._first: Trial | None = None
        self._spent = self._n_this_generation = 0
        self._next_subproblem_at = 0
        self._progress = Progress(0.0)
        #: How much each objective varies in that batch.
        self._usual = np.ones(n_obj)
        #: The front as it was before the open batch. There is none before `_first`.
        self._front: NormalizedFront
        #: The open batch, whose first rows are the subproblem's.
        self._U = np.empty((0, self._cube.n_var))
        self._n_subproblem_rows = 0

    @classmethod
    def population_for(cls, options: AdaptiveOptions, n_var: int) -> int:
        """Return the size of the first batch."""
        return options.pop_size or _FIRST_BATCH

    def ask(self, progress: Progress) -> np.ndarray:
        """Return the next batch: a whole number of rounds."""
        self._progress = progress
        with np.errstate(all="ignore"):
            return self.box.clip(self._propose(progress))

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
        self._spent += len(points)
        with np.errstate(all="ignore"):
            self.archive.add(points)
        self.best = self.members = self.archive.points

    def spare(self) -> np.ndarray:
        """Return one more point of infill."""
        if self._first is None:
            return self.box.sample(1, self.rng)[0]
        with np.errstate(all="ignore"):
            U = self._infill.propose(self._front, 1, self.rng, remember=False)
            return self.box.clip(self._cube.to_box(U))[0]

    def rescore(self, violations_of: Any) -> None:
        """Do nothing: the front is always judged by the strict rule."""

    def exchange(self, leaving: Sequence[Any], arriving: Points) -> None:
        """Take the points with these tags off the front, unless none is left, and add the new."""
        staying = self.best[~self.best.tagged(leaving)]
        if len(staying) < len(self.best) and len(staying) + len(arriving):
            self._rebuild_archive(staying)
        self.offer(arriving)

    def revalue(self, known: Points) -> None:
        """Take note that the objectives have changed, and that only these values hold."""
        self._rebuild_archive(known)
        self._turn = None

    def _upgrade(self, version: int) -> None:
        upgrade_search(vars(self), version)

    def _rebuild_archive(self, points: Points) -> None:
        self.archive = Archive(self.box.n_var, points.f.shape[1])
        with np.errstate(all="ignore"):
            self.archive.add(points)
        self.best = self.members = self.archive.points

    def _propose(self, progress: Progress) -> np.ndarray:
        workers = self.options.workers
        if self._first is None:
            starts, self._starts = self._starts, self._starts[:0]
            n = whole_rounds(max(self.pop_size, len(starts)), workers)
            return np.vstack([starts, self.box.sample(n - len(starts), self.rng)])
        self._front = NormalizedFront(self.archive, self._cube, self._usual)
        U = self._subproblem_rows()
        self._n_subproblem_rows = len(U)
        grown = self.pop_size + self._spent // _EVALUATIONS_PER_ROW
        n_rows = len(U) or min(grown, max(self.pop_size, _LARGEST_BATCH))
        n_infill = whole_rounds(n_rows, workers) - len(U)
        if n_infill:
            U = np.vstack([U, self._infill.propose(self._front, n_infill, self.rng)])
        self.phase = self._turn.stage.name if self._turn else "infill"
        self._U = U
        return self._cube.to_box(U)

    def _subproblem_rows(self) -> np.ndarray:
        """Return the next rows of the running subproblem, or of one that is due; or none."""
        while turn := self._turn or self._begin_turn():
            share = min(self._progress.share, _MOST_PROGRESS)
            turn.state.progress = self._progress._replace(share=share)
            n_rows = whole_rounds(max(turn.stage.size, 1), self.options.workers)
            U = turn.stage.propose(turn.state, n_rows, self.rng)
            if len(U):
                return U
            self._end_turn(turn)
        return np.empty((0, self._cube.n_var))

    def _begin_turn(self) -> _Turn | None:
        front = self._front
        if self._spent < self._next_subproblem_at and front.feasible:
            return None
        for subproblem, record in zip(SUBPROBLEMS, self._records, strict=True):
            is_early = record.n_turns < subproblem.n_early(front.F.shape[1])
            if not (is_early or self._is_due(subproblem, record)):
                continue
            scalarization = subproblem.scalarization(front, record.n_turns, self.rng)
            state = self._state_for(scalarization)
            stage = subproblem.begin(state, is_early, self.rng)
            record.n_turns += 1
            # Even a stage with nothing to propose must let the others come first in time.
            record.spent += self.pop_size
            if stage is not None:
                total = min(state.total, _LONGEST_PLAN)
                self._turn = _Turn(subproblem, record, scalarization, state, stage, total)
                return self._turn
        return None

    def _is_due(self, subproblem: Subproblem, record: _Record) -> bool:
        """Return whether it has had less than its share, which grows if it outdoes infill."""
        n_var = self._cube.n_var
        if not self._front.feasible:
            return record.spent < _MOST_SHARE * self._spent
        lead = max(record.rate / (_LEAD * self._infill_rate + 1e-300), 1)
        thrift = min(math.sqrt(_THRIFT_FROM / self._spent), 1)
        share = min(subproblem.share * lead, _MOST_SHARE) * thrift
        waits = self._spent < _FIRST_TURN * n_var
        return not waits and record.spent + subproblem.deposit * n_var < share * self._spent

    def _state_for(self, scalarization: Scalarization) -> SearchState:
        """Return what a single-objective stage needs to know to minimise the scalarization."""
        assert self._first is not None
        front, row = scalarization.front, scalarization.row
        best = Found(front.U[row], rank_key(scalarization(front.F[[row]])[0], front.cv[row]))
        return SearchState(
            cube=self._cube,
            options=self.options,
            shares=self._shares,
            size=self._size,
            most=MAX_POP_SIZE,
            first=self._first._replace(f=scalarization(front.scale(self._first.f))),
            start=Start(best.u, np.full(self._cube.n_var, self.options.sigma), given=True),
            best=best,
            progress=self._progress,
            spent=self._spent,
        )

    def _end_turn(self, turn: _Turn) -> None:
        turn.record.rate = turn.gained / max(turn.spent, 1)
        self._turn, self._next_subproblem_at = None, self._spent + turn.spent // 2

    def _absorb(self, results: Results) -> None:
        points = results.points
        self.offer(points)
        if self._first is None:
            self._settle(results)
            return
        trial = Trial.padded(self._U, self._cube.from_box(points.X), results)
        F = self._front.scale(trial.f)
        gains = np.where(trial.cv == 0, self._front.gains(F), 0.0)
        n = self._n_subproblem_rows
        if n < len(F):
            self._infill.absorb(F[n:], gains[n:])
            self._infill_rate += (gains[n:].mean() - self._infill_rate) * _INFILL_SMOOTHING
        if self._turn is not None:
            self._absorb_subproblem(self._turn, trial.part(slice(n)), float(gains[:n].max()))
        self._n_this_generation += len(F)
        enough = self.pop_size * (
            _IMPATIENT_FACTOR if self._progress.impatient and self._turn else 1
        )
        self.mid_generation = self._n_this_generation < enough
        if not self.mid_generation:
            self._n_this_generation = 0

    def _absorb_subproblem(self, turn: _Turn, trial: Trial, gain: float) -> None:
        """Give the stage its results, and end its turn if it adds far less than infill."""
        n, memory = len(trial.U), _MEMORY + _MEMORY_PER_VARIABLE * self._cube.n_var
        trial = trial._replace(f=turn.scalarization(turn.scalarization.front.scale(trial.f)))
        turn.state.best = min(turn.state.best, trial.best(), key=lambda found: found.key)
        turn.stage.absorb(turn.state, trial)
        turn.spent, turn.gained = turn.spent + n, turn.gained + gain
        turn.record.spent += n
        turn.rate += (gain / n - turn.rate) * min(n / min(memory, turn.spent), 1)
        proven = turn.spent > max(memory, turn.subproblem.patience * turn.total)
        idle = proven and turn.rate < _IDLE * self._infill_rate
        if turn.stage.finished or turn.spent >= turn.subproblem.most * turn.total or idle:
            self._end_turn(turn)

    def _settle(self, results: Results) -> None:
        points = results.points
        known = points.f[np.isfinite(points.f).all(axis=1)]
        if len(known) and self._cube.n_var:
            self._first = Trial(
                self._cube.from_box(points.X), points.f, points.cv, results.constraints
            )
            usual = np.median(np.abs(known - np.median(known, axis=0)), axis=0)
            self._usual = np.where(usual > 0, usual, np.abs(known).max(axis=0) + 1e-300)
            self._front = NormalizedFront(self.archive, self._cube, self._usual)
