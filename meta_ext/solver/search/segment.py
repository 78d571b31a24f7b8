"""The part of a run that one search makes: which designs it wants, and what it has been told.

The search is decided by the order of the results alone. So a stopped run goes on by taking its
logged results in their order, and pays only for what comes after them.
"""

import math
import secrets
from collections.abc import Sequence

import numpy as np

from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Allowance, Evaluation, SegmentRecord
from meta_ext.solver.search.host import DirectHost
from meta_ext.solver.search.known import Confirmation
from meta_ext.solver.search.scoreboard import Scoreboard
from meta_ext.solver.settings import Settings


class Segment(Scoreboard):
    """A search that spends what the evaluations `earlier` have left of the budget."""

    def __init__(
        self, settings: Settings, record: SegmentRecord, earlier: Sequence[Evaluation]
    ) -> None:
        super().__init__(definition := settings.definition, earlier)
        _, evals, workers = record.allowances[0]
        rng = np.random.default_rng([record.seed, len(earlier), record.plan.attempt])
        core, budget = settings.new_core(workers, rng), evals - len(earlier)
        self.host = host = DirectHost(
            core, definition.space, budget, workers, settings.noisy, definition.rules
        )
        self._n_earlier = len(earlier)
        #: How many designs may be out at once; with None, all of the core's batch.
        self._places = (
            None if definition.model.vectorized and not settings.needs_workers else workers
        )
        #: The designs that wait for a result, and those of them that are yet to be submitted.
        self.out: list[Design] = []
        self._fresh: list[Design] = []
        if rows := [row for row, counts in enumerate(self.counts) if counts]:
            host.bring([earlier[row].design for row in rows], [self.scores[row] for row in rows])
        own = {evaluation.design for evaluation in earlier}
        if claims := {
            each.design: self.score(each) for each in settings.known if each.design not in own
        }:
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
            if evaluation.design not in self.out or evaluation.why_unfit(self.definition):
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


def resume(
    settings: Settings, last: SegmentRecord | None, logged: Sequence[Evaluation], n_attempts: int
) -> tuple[Segment, SegmentRecord]:
    """Return the last call's search where it stopped; or else a new one, from all that is known."""
    seed, plan = settings.seed, settings.plan._replace(attempt=n_attempts)
    if seed is None:
        seed = secrets.randbits(32) if last is None else last.seed
    now = Allowance(len(logged), settings.evals, settings.workers or 1)
    is_the_same = last is not None and (last.plan, last.seed) == (plan, seed)
    if last and is_the_same and now.since < now.evals:
        allowances = [each for each in last.allowances if each.since < now.since]
        if allowances:
            allowances += [now] if allowances[-1][1:] != now[1:] else []
            record, since = SegmentRecord(plan, seed, allowances), allowances[0].since
            segment = Segment(settings, record, logged[:since])
            if segment.replay(logged[since:], allowances[1:]):
                return segment, record
    record = SegmentRecord(plan, seed, [now])
    return Segment(settings, record, logged), record
