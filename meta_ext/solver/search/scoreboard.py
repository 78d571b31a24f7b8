"""A run's evaluations with their scores, and which is the best."""

from array import array
from collections.abc import Collection, Sequence

from meta_ext.core.points import LAST, Score, rank_key
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import Judge
from meta_ext.solver.records import Evaluation


class Scoreboard:
    """Begins with the stored evaluations, judged by today's bounds, rules, objectives and limits.

    :param excluded: The places of those that break rules which the definition lacks.
    """

    def __init__(
        self, definition: Definition, stored: Sequence[Evaluation], excluded: Collection[int] = ()
    ) -> None:
        self.definition = definition
        self.reset(stored, excluded)

    def reset(self, stored: Sequence[Evaluation], excluded: Collection[int] = ()) -> None:
        """Begin again with these evaluations."""
        self.judge = Judge(self.definition.objectives, self.definition.limits)
        self.evaluations: list[Evaluation] = []
        #: One that has failed, or no longer counts, has the score NaN.
        self.scores: list[Score] = []
        self.counts: list[bool] = []
        #: The index of the best evaluation. With several objectives, the first decides here.
        self.best: int | None = None
        self._best_key = LAST
        self.n_failed = 0
        excluded = set(excluded)
        for row, evaluation in enumerate(stored):
            counts = row not in excluded and not evaluation.why_unfit(self.definition)
            self._add(evaluation, self.score(evaluation, counts), counts)

    @property
    def is_feasible(self) -> bool:
        """Whether the best evaluation keeps every limit."""
        return self.best is not None and self.scores[self.best].cv == 0

    def score(self, evaluation: Evaluation, counts: bool = True) -> Score:
        """Return an evaluation's score. The first with outputs sets the scales for all."""
        outputs = evaluation.outputs if counts else None
        self.judge.calibrate(outputs)
        score, rules = self.judge(outputs), self.definition.rules
        if outputs is not None and (match := self.definition.match):
            score = score._replace(residuals=match.residuals(outputs))
        if outputs is None or rules is None:
            return score
        constraints = array(
            "d", [*(score.constraints or ()), *rules.constraints(evaluation.design)]
        )
        return score._replace(constraints=constraints or None)

    def note(self, evaluation: Evaluation) -> None:
        """Take a new evaluation."""
        self._add(evaluation, self.score(evaluation), True)

    def _add(self, evaluation: Evaluation, score: Score, counts: bool) -> None:
        key = rank_key(score.f[0] if isinstance(score.f, list) else score.f, score.cv)
        if key < self._best_key:
            self.best, self._best_key = len(self.evaluations), key
        self.evaluations.append(evaluation)
        self.scores.append(score)
        self.counts.append(counts)
        self.n_failed += evaluation.error is not None
