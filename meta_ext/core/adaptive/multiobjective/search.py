"""The core for several objectives: errands and the spread share the budget by what they add."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.multiobjective.infill import Infill
from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.adaptive.multiobjective.subproblems import SUBPROBLEMS, Scalarization, Subproblem
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.paper_moves import Move, MoveShares
from meta_ext.core.adaptive.stage import Found, Stage, Trial
from meta_ext.core.adaptive.state import SearchState, Start
from meta_ext.core.archive import Archive
from meta_ext.core.base import Core, Results
from meta_ext.core.box import Box
from meta_ext.core.options import MAX_OBJECTIVES, MAX_POP_SIZE
from meta_ext.core.points import Points, rank_key
from meta_ext.core.progress import Progress

_LARGEST_BATCH = 100
#: No errand gets more than this share of the run, and but for its early turns none begins before
#: this many evaluations per variable.
_MOST_SHARE, _FIRST_TURN = 0.4, 30
#: An errand is cut short when it adds less than this share of what the spread does.
_IDLE = 0.3


@dataclass
class _Record:
    """What an errand, or the spread, has used and has lately added for each evaluation."""

    spent: int = 0
    n_turns: int = 0
    rate: float = 0.0


@dataclass
class _Turn:
    """The errand that is running."""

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

    @classmethod
    def population_for(cls, options: AdaptiveOptions, n_var: int) -> int:
        """Return the size of the first batch."""
        return options.pop_size or 20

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
        self.generation += not self.mid_generation

    def offer(self, points: Points, constraints: np.ndarray | None = None) -> None:
        """Take points that belong to no open batch."""
        self._spent += len(points)
        with np.errstate(all="ignore"):
            self.archive.add(points)
        self.best = self.members = self.archive.points

    def spare(self) -> np.ndarray:
        """Return one more point of the spread."""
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

    def _rebuild_archive(self, points: Points) -> None:
        self.archive = Archive(self.box.n_var, points.f.shape[1])
        with np.errstate(all="ignore"):
            self.archive.add(points)
        self.best = self.members = self.archive.points

    def _propose(self, progress: Progress) -> np.ndarray:
        workers = self.options.workers
        if self._first is None:
            starts, self._starts = self._starts, self._starts[:0]
            n = max(self.pop_size, len(starts))
            return np.vstack([starts, self.box.sample(n + -n % workers - len(starts), self.rng)])
        self._front = NormalizedFront(self.archive, self._cube, self._usual)
        U = self._subproblem_rows()
        self._n_subproblem_rows = len(U)
        n = (
            0
            if len(U)
            else min(self.pop_size + self._spent // 50, max(self.pop_size, _LARGEST_BATCH))
        )
        if n := n + -(n + len(U)) % workers:
            U = np.vstack([U, self._infill.propose(self._front, n, self.rng)])
        self.phase = self._turn.stage.name if self._turn else "spread"
        self._U = U
        return self._cube.to_box(U)

    def _subproblem_rows(self) -> np.ndarray:
        """Return the next rows of the running errand, or of one that is due; or none."""
        while turn := self._turn or self._begin_turn():
            workers, size = self.options.workers, turn.stage.size
            # No stage is to think that the run is closing.
            turn.state.progress = self._progress._replace(share=min(self._progress.share, 0.5))
            U = turn.stage.propose(turn.state, size + -size % workers or workers, self.rng)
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
            state = self._situation(scalarization)
            stage = subproblem.begin(state, is_early, self.rng)
            record.n_turns += 1
            # Even a stage with nothing to propose must let the others come first in time.
            record.spent += self.pop_size
            if stage is not None:
                self._turn = _Turn(
                    subproblem, record, scalarization, state, stage, min(state.total, 1e6)
                )
                return self._turn
        return None

    def _is_due(self, subproblem: Subproblem, record: _Record) -> bool:
        """Return whether it has had less than its share, which grows if it outdoes the spread."""
        n_var = self._cube.n_var
        if not self._front.feasible:
            return record.spent < _MOST_SHARE * self._spent
        lead = max(record.rate / (2 * self._infill_rate + 1e-300), 1)
        # The errands' small batches are dear beside a cheap function, as a long run has.
        share = min(subproblem.share * lead, _MOST_SHARE) * min(math.sqrt(2_500 / self._spent), 1)
        waits = self._spent < _FIRST_TURN * n_var
        return not waits and record.spent + subproblem.deposit * n_var < share * self._spent

    def _situation(self, scalarization: Scalarization) -> SearchState:
        """Return what a single-objective stage needs to know, with the aim as its objective."""
        assert self._first is not None
        front, n_var = scalarization.front, self._cube.n_var
        first = self._first._replace(f=scalarization(front.scale(self._first.f)))
        best = Found(
            front.U[scalarization.row],
            rank_key(scalarization(front.F[[scalarization.row]])[0], front.cv[scalarization.row]),
        )
        start = Start(best.u, np.full(n_var, self.options.sigma), True)
        return SearchState(
            *(self._cube, self.options, self._shares, self._size, MAX_POP_SIZE, first),
            *(start, best, self._progress, self._spent),
        )

    def _end_turn(self, turn: _Turn) -> None:
        turn.record.rate = turn.gained / max(turn.spent, 1)
        self._turn, self._next_subproblem_at = None, self._spent + turn.spent // 2

    def _absorb(self, results: Results) -> None:
        points = results.points
        if self._first is None:
            self.offer(points)
            self._settle(results)
            return
        self.offer(points)
        trial = Trial.padded(self._U, self._cube.from_box(points.X), results)
        F = self._front.scale(trial.f)
        gains, n = self._front.gains(F) * (trial.cv == 0), self._n_subproblem_rows
        if n < len(F):
            self._infill.absorb(F[n:], gains[n:])
            self._infill_rate += (gains[n:].mean() - self._infill_rate) * 0.3
        if self._turn is not None:
            self._absorb_subproblem(self._turn, trial.part(slice(n)), float(gains[:n].max()))
        # A host that watches the front must see it move, so an errand's generations are longer.
        self._n_this_generation += len(F)
        enough = self.pop_size * (10 if self._progress.impatient and self._turn else 1)
        self.mid_generation = self._n_this_generation < enough
        self._n_this_generation *= self.mid_generation

    def _absorb_subproblem(self, turn: _Turn, trial: Trial, gain: float) -> None:
        """Give the stage its results, and end its turn if it adds far less than the spread."""
        n, memory = len(trial.U), 20 + 5 * self._cube.n_var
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
