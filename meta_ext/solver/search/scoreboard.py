"""A run's evaluations with their scores, and which is the best."""

import math
import re
from collections.abc import Collection, Sequence
from itertools import islice, takewhile

from meta_ext.core.points import LAST, Score, rank_key
from meta_ext.display.text import one_line
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge
from meta_ext.simulators.outputs import fault_in
from meta_ext.solver.store.evaluation_log import Evaluation

_PARTICULARS = re.compile(
    r"(?<![^\s'\"(=])(?:\w:\\|/)[^\s'\"]+|(?<![\w'])(?<!status )[-+]?\d[\d.e+-]*"
)


def still_counts(evaluation: Evaluation, definition: Definition) -> bool:
    """Return whether a stored evaluation fits today's bounds, rules, objectives and limits."""
    return not why_unfit(evaluation, definition)


def why_unfit(evaluation: Evaluation, definition: Definition) -> str:
    """Return in a few words why an evaluation no longer counts; or "" if it does."""
    design, outputs, *_ = evaluation
    if not definition.admits(design):
        return (
            "beyond a rule" if definition.space.holds(design) else "outside the bounds or options"
        )
    is_lacking = outputs is not None and fault_in(outputs, definition.objectives, definition.limits)
    return "without all outputs" if is_lacking else ""


def is_blank(evaluation: Evaluation, definition: Definition) -> bool:
    """Return whether an evaluation has failed, or has the infinite objective that may hide that."""
    outputs = evaluation.outputs
    return outputs is None or any(
        outputs.get(name) == sign * math.inf for name, sign in definition.objectives
    )


def cause_of(evaluation: Evaluation) -> str:
    """Return a text that is the same for errors that differ only in their numbers and paths."""
    return _PARTICULARS.sub("#", one_line(evaluation.error or ""))


def count_earlier_alike(
    evaluations: Sequence[Evaluation], streak: int, definition: Definition, up_to: int
) -> int:
    """Return how many before the last `streak` have failed as the last one has, up to a limit."""
    cause, earlier = cause_of(evaluations[-1]), islice(reversed(evaluations), streak, None)
    alike = (each for each in earlier if is_blank(each, definition) and cause_of(each) == cause)
    return len(list(islice(alike, up_to)))


def last_streak(evaluations: Sequence[Evaluation], definition: Definition) -> int:
    """Return how many of the last evaluations are blank."""
    return len(list(takewhile(lambda each: is_blank(each, definition), reversed(evaluations))))


class Scoreboard:
    """Begins with the stored evaluations, judged by today's bounds, rules, objectives and limits.

    :param excluded: The places of those that break rules which the definition lacks.
    """

    def __init__(
        self, definition: Definition, stored: Sequence[Evaluation], excluded: Collection[int] = ()
    ) -> None:
        self.definition, self.judge = definition, Judge(definition.objectives, definition.limits)
        self._clear()
        excluded = set(excluded)
        for row, evaluation in enumerate(stored):
            counts = row not in excluded and still_counts(evaluation, definition)
            self._add(evaluation, self.score(evaluation, counts), counts)

    def _clear(self) -> None:
        self.evaluations: list[Evaluation] = []
        #: One that has failed, or no longer counts, has the score NaN.
        self.scores: list[Score] = []
        self.counts: list[bool] = []
        #: The index of the best evaluation. With several objectives, the first decides here.
        self.best: int | None = None
        self._best_key = LAST
        self.n_failed = 0

    @property
    def is_feasible(self) -> bool:
        """Whether the best evaluation keeps every limit."""
        return self.best is not None and self.scores[self.best].cv == 0

    def score(self, evaluation: Evaluation, counts: bool = True) -> Score:
        """Return an evaluation's score. The first with outputs sets the scales for all."""
        outputs = evaluation.outputs if counts else None
        self.judge.calibrate(outputs)
        score, rules = self.judge(outputs), self.definition.rules
        if outputs is None or rules is None:
            return score
        constraints = [*(score.constraints or ()), *rules.constraints(evaluation.design)]
        return score._replace(constraints=constraints or None)

    def note(self, evaluation: Evaluation) -> None:
        """Take a new evaluation."""
        self._add(evaluation, self.score(evaluation), True)

    def forget(self, indices: Collection[int]) -> None:
        """Take evaluations off the record. A search cannot go on after that."""
        rows = list(zip(self.evaluations, self.scores, self.counts, strict=True))
        self._clear()
        for index, row in enumerate(rows):
            if index not in indices:
                self._add(*row)

    def _add(self, evaluation: Evaluation, score: Score, counts: bool) -> None:
        key = rank_key(score.f[0] if isinstance(score.f, list) else score.f, score.cv)
        if key < self._best_key:
            self.best, self._best_key = len(self.evaluations), key
        self.evaluations.append(evaluation)
        self.scores.append(score)
        self.counts.append(counts)
        self.n_failed += evaluation.error is not None
