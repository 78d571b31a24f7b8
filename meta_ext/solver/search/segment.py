"""The part of a run that one search makes: which designs it wants, and what it has been told.

The search is decided by the order of the results alone. So a stopped run goes on by taking its
logged results in their order, and pays only for what comes after them.
"""

import math
from collections.abc import Sequence

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.variables import Design
from meta_ext.solver.search.host import DirectHost
from meta_ext.solver.search.known import Confirmation
from meta_ext.solver.search.scoreboard import Scoreboard, still_counts
from meta_ext.solver.store.evaluation_log import Allowance, Evaluation


class Segment(Scoreboard):
    """A search that begins after the evaluations `earlier`.

    :param places: How many designs may be out at once; with None, all of the core's batch.
    :param known: Evaluations from elsewhere. They feed the search, and are not among the run's.
    """

    def __init__(
        self,
        definition: Definition,
        host: DirectHost,
        places: int | None,
        earlier: Sequence[Evaluation],
        known: Sequence[Evaluation],
    ) -> None:
        super().__init__(definition, earlier)
        self.host, self._places, self._n_earlier = host, places, len(earlier)
        #: The designs that wait for a result, and those of them that are yet to be submitted.
        self.out: list[Design] = []
        self._fresh: list[Design] = []
        if rows := [row for row, counts in enumerate(self.counts) if counts]:
            host.bring([earlier[row].design for row in rows], [self.scores[row] for row in rows])
        own = {evaluation.design for evaluation in earlier}
        if claims := {each.design: self.score(each) for each in known if each.design not in own}:
            is_discrete = math.isfinite(definition.space.size)
            host.confirmation = Confirmation(
                claims, self.scores, host.budget, host.repeats, self.judge.violation_of, is_discrete
            )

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
            if evaluation.design not in self.out or not still_counts(evaluation, self.definition):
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

    def tell(self) -> None:
        """Pass the last evaluation on to the search, which may take a while over it."""
        design = self.evaluations[-1].design
        self.out.remove(design)
        self.host.tell(design, self.scores[-1])

    def _has_room(self) -> bool:
        if self._places is None:
            return not (self.out and self.host.batch_is_out)
        return len(self.out) < self._places
