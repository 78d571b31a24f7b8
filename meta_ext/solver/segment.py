"""The part of a run that one search makes: which designs it wants, and what it has been told.

The search is decided by the order of the results alone. So a stopped run goes on by taking its
logged results in their order, and pays only for what comes after them.
"""

import math
from collections.abc import Collection, Sequence
from itertools import takewhile
from typing import Any

from meta_ext.core.points import LAST, Score, rank_key
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge
from meta_ext.simulators.outputs import fault_in
from meta_ext.simulators.variables import Design
from meta_ext.solver.host import DirectHost
from meta_ext.solver.store.evaluation_log import Allowance, Evaluation


def still_counts(evaluation: Evaluation, definition: Definition) -> bool:
    """Return whether a stored evaluation fits today's bounds, rules, objectives and limits."""
    if not definition.admits(evaluation.design):
        return False
    outputs = evaluation.outputs
    return outputs is None or not fault_in(outputs, definition.objectives, definition.limits)


def is_blank(evaluation: Evaluation, definition: Definition) -> bool:
    """Return whether an evaluation has failed, or has the infinite objective that may hide that."""
    outputs = evaluation.outputs
    return outputs is None or any(
        outputs.get(name) == sign * math.inf for name, sign in definition.objectives
    )


def last_streak(evaluations: Sequence[Evaluation], definition: Definition) -> int:
    """Return how many of the last evaluations are blank."""
    return len(list(takewhile(lambda each: is_blank(each, definition), reversed(evaluations))))


class Segment:
    """A search that begins after the evaluations `earlier`.

    :param places: How many designs may be out at once; with None, all of the core's batch.
    """

    def __init__(
        self,
        definition: Definition,
        host: DirectHost,
        places: int | None,
        earlier: Sequence[Evaluation],
    ) -> None:
        self.host, self._definition, self._places = host, definition, places
        self.judge = Judge(definition.objectives, definition.limits)
        self._n_earlier = len(earlier)
        self.evaluations: list[Evaluation] = []
        #: One that has failed, or no longer counts, has the score NaN.
        self.scores: list[Score] = []
        #: The index of the best evaluation. With several objectives, the first decides here.
        self.best: int | None = None
        self._best_key = LAST
        self.n_failed = 0
        #: The designs that wait for a result, and those of them that are yet to be submitted.
        self.out: list[Design] = []
        self._fresh: list[Design] = []
        counting = [still_counts(evaluation, definition) for evaluation in earlier]
        for evaluation, counts in zip(earlier, counting, strict=True):
            self._note(evaluation, self._score(evaluation.outputs if counts else None))
        #: How many of the earlier evaluations no longer count.
        self.n_outdated = counting.count(False)
        if rows := [row for row, counts in enumerate(counting) if counts]:
            host.bring([earlier[row].design for row in rows], [self.scores[row] for row in rows])

    @property
    def is_feasible(self) -> bool:
        """Whether the best evaluation keeps every limit."""
        return self.best is not None and self.scores[self.best].cv == 0

    def allow(self, allowance: Allowance) -> None:
        """Go on with another budget, or another number of workers."""
        self.host.allow(allowance.evals - self._n_earlier, allowance.workers)
        self._places = self._places and allowance.workers

    def replay(self, logged: Sequence[Evaluation], allowances: Sequence[Allowance]) -> bool:
        """Take logged evaluations as if they ended now, and return whether all were asked for."""
        changes = {allowance.since: allowance for allowance in allowances}
        for evaluation in logged:
            if len(self.evaluations) in changes:
                self.allow(changes[len(self.evaluations)])
            self.fill()
            if evaluation.design not in self.out or not still_counts(evaluation, self._definition):
                return False
            self.note(evaluation)
            self.tell()
        if len(self.evaluations) in changes:
            self.allow(changes[len(self.evaluations)])
        self._fresh = list(self.out)
        return True

    def fill(self) -> None:
        """Ask for a design for each free place."""
        while self._has_room() and (design := self.host.ask()) is not None:
            self.out.append(design)
            self._fresh.append(design)

    def take_fresh(self) -> list[Design]:
        """Return the designs that are to be submitted."""
        fresh, self._fresh = self._fresh, []
        return fresh

    def note(self, evaluation: Evaluation) -> None:
        """Take the evaluation of a design that is out."""
        self._note(evaluation, self._score(evaluation.outputs))

    def tell(self) -> None:
        """Pass the last evaluation on to the search, which may take a while over it."""
        design = self.evaluations[-1].design
        self.out.remove(design)
        self.host.tell(design, self.scores[-1])

    def forget(self, indices: Collection[int]) -> None:
        """Take evaluations off the record. The search cannot go on after that."""
        pairs = enumerate(zip(self.evaluations, self.scores, strict=True))
        kept = [pair for index, pair in pairs if index not in indices]
        self.evaluations, self.scores, self.n_failed = [], [], 0
        self.best, self._best_key = None, LAST
        for evaluation, score in kept:
            self._note(evaluation, score)

    def _has_room(self) -> bool:
        if self._places is None:
            return not (self.out and self.host.batch_is_out)
        return len(self.out) < self._places

    def _score(self, outputs: dict[str, Any] | None) -> Score:
        self.judge.calibrate(outputs)
        return self.judge(outputs)

    def _note(self, evaluation: Evaluation, score: Score) -> None:
        key = rank_key(score.f[0] if isinstance(score.f, list) else score.f, score.cv)
        if key < self._best_key:
            self.best, self._best_key = len(self.evaluations), key
        self.evaluations.append(evaluation)
        self.scores.append(score)
        if evaluation.error is not None:
            self.n_failed += 1
