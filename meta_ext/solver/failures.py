"""When failures in a row are no longer taken for the fault of their designs."""

from collections.abc import Sequence
from itertools import takewhile

from meta_ext.simulators.definition import HARD_START, Definition
from meta_ext.solver.records import Evaluation, Failure

#: After so many, a design that has worked is tried. Each such trial doubles the number, or a model
#: that fails on much of its box would be tried all the time.
_OUTAGE = 5
#: At the start, a first call gives up after other numbers of these. A model that returns NaN does
#: run, and one whose output looks misspelt will never give it.
_BY_KIND: dict[Failure | None, int] = {Failure.NAN: 50, Failure.MISNAMED: 1}


class Streak:
    """Counts the failures since the model last worked.

    :param n_attempts: How many calls have found no design that works. Each doubles the patience.
    """

    def __init__(
        self, definition: Definition, logged: Sequence[Evaluation], n_attempts: int
    ) -> None:
        self._definition, self._patience, self._enough = definition, 2**n_attempts, _OUTAGE
        self.length = len([*takewhile(lambda each: each.is_blank(definition), reversed(logged))])
        #: The model is known to have worked after this many evaluations.
        self._worked_at = len(logged) - self.length

    def note(self, evaluation: Evaluation, n_before_it_began: int) -> None:
        """Take an evaluation. A slow success says nothing of those that ended while it ran."""
        if evaluation.is_blank(self._definition):
            self.length += 1
        else:
            self.length, self._worked_at = 0, max(self._worked_at, n_before_it_began)

    @property
    def may_be_an_outage(self) -> bool:
        """Whether it is time to try a design that has worked."""
        return self.length >= self._enough

    def is_a_hard_start(self, evaluations: Sequence[Evaluation]) -> bool:
        """Return whether to give up, given that no design has worked."""
        failures = evaluations[len(evaluations) - self.length :]
        enough = max((_BY_KIND.get(e.kind, HARD_START) for e in failures), default=1)
        return self.length >= self._patience * enough

    def rows(self, evaluations: Sequence[Evaluation]) -> list[int]:
        """Return the places of the failures since the model last worked."""
        since = range(self._worked_at, len(evaluations))
        return [row for row in since if evaluations[row].is_blank(self._definition)]

    def end(self, n_evaluations: int) -> None:
        """Take note that a design has been tried, after so many evaluations."""
        self.length, self._worked_at, self._enough = 0, n_evaluations, 2 * self._enough
