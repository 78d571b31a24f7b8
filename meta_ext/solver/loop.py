"""The loop of `solve`: keeps the workers busy, and takes each evaluation as it ends.

The search is decided by the order of the results alone. So a stopped run goes on by taking its
logged results in their order, and pays only for what comes after them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path

from meta_ext.core.points import LAST, Score, rank_key
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluation_log import Evaluation
from meta_ext.solver.evaluators import Evaluator, Finished
from meta_ext.solver.host import DirectHost
from meta_ext.solver.rounding import AS_GOOD_SHARE, DIGITS, rounded_design

#: One evaluation in this many may go into finding a design with few digits.
_EVALUATIONS_PER_ROUNDING = 40


class Segment:
    """The part of a run that one search makes, after the evaluations `earlier`.

    :param places: How many designs may be out at once; with None, all of the core's batch.
    :param may_round: Whether the last evaluations may go into a design with few digits.
    """

    def __init__(
        self,
        definition: Definition,
        host: DirectHost,
        places: int | None,
        earlier: Sequence[Evaluation],
        may_round: bool,
    ) -> None:
        self.host, self._space, self._places = host, definition.space, places
        self._judge = Judge(definition.objectives, definition.limits)
        self.evaluations: list[Evaluation] = []
        self._scores: list[Score] = []
        #: The index of the best evaluation. With several objectives, the first decides here.
        self.best: int | None = None
        self._best_key = LAST
        self.n_failed = 0
        #: The designs that wait for a result, and those of them that are yet to be submitted.
        self._out: list[Design] = []
        self._fresh: list[Design] = []
        for evaluation in earlier:
            self._note(evaluation)
        if earlier:
            host.bring([evaluation.design for evaluation in earlier], self._scores)
        #: The numbers of digits that are still to be tried.
        self._digits: list[int] = []
        if may_round and definition.limits and not self._space.integer.all():
            self._digits = list(DIGITS[: host.budget // _EVALUATIONS_PER_ROUNDING])
        self._rounded: set[Design] = set()

    @property
    def is_feasible(self) -> bool:
        """Whether the best evaluation keeps every limit."""
        return self.best is not None and self._scores[self.best].cv == 0

    def replay(self, logged: Sequence[Evaluation]) -> bool:
        """Take logged evaluations as if they ended now, and return whether all were asked for."""
        for evaluation in logged:
            self._fill()
            if evaluation.design not in self._out:
                return False
            self._tell(evaluation.design, self._note(evaluation))
        self._fresh = list(self._out)
        return True

    def run(self, evaluator: Evaluator, work: Path | None) -> Iterator[Finished]:
        """Yield each new evaluation, until the budget or the space is used up."""
        numbers = count(1)
        while True:
            self._fill()
            for design in self._fresh:
                evaluator.submit(design, None if work is None else work / str(next(numbers)))
            self._fresh.clear()
            if not self._out:
                return
            evaluation, folder = evaluator.finished()
            # First to the log: the search may take a while over it.
            score = self._note(evaluation)
            yield evaluation, folder
            self._tell(evaluation.design, score)

    def _has_room(self) -> bool:
        if self._places is None:
            return not (self._out and self.host.batch_is_out)
        return len(self._out) < self._places

    def _fill(self) -> None:
        while self._has_room():
            design = self._insert_rounding() or self.host.ask()
            if design is None:
                return
            self._out.append(design)
            self._fresh.append(design)

    def _insert_rounding(self) -> Design | None:
        """Spend an evaluation on a rounded best design and return that, if it is time for one."""
        host = self.host
        if not self._digits or host.budget - host.n_asked > len(self._digits) or self.best is None:
            return None
        best = self._scores[self.best]
        if best.cv != 0 or not best.constraints or not math.isfinite(best.f):
            return None
        designs = [evaluation.design for evaluation in self.evaluations]
        design = rounded_design(self._space, designs, self._scores, self.best, self._digits.pop(0))
        self._rounded.add(design)
        return design if host.insert(design) else None

    def _tell(self, design: Design, score: Score) -> None:
        self._out.remove(design)
        self.host.tell(design, score)
        if design in self._rounded and score.cv == 0:
            _, _, best = self._best_key
            if score.f <= best + AS_GOOD_SHARE * abs(best):
                self._digits.clear()

    def _note(self, evaluation: Evaluation) -> Score:
        score = self._judge(evaluation.outputs)
        key = rank_key(score.f[0] if isinstance(score.f, list) else score.f, score.cv)
        if key < self._best_key:
            self.best, self._best_key = len(self.evaluations), key
        self.evaluations.append(evaluation)
        self._scores.append(score)
        if evaluation.error is not None:
            self.n_failed += 1
        return score
