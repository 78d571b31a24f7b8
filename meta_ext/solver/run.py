"""One run of `solve`: it hands out designs, takes their evaluations, and knows why it has ended."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from meta_ext.errors import SetupError
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.places import LateStep, compare_places
from meta_ext.simulators.variables import Design
from meta_ext.solver.failures import Streak
from meta_ext.solver.records import Evaluation, Failure, Stop
from meta_ext.solver.search.contenders import contenders
from meta_ext.solver.search.segment import resume
from meta_ext.solver.settings import Settings
from meta_ext.solver.store.design_folders import DesignFolders
from meta_ext.solver.store.evaluation_log import EvaluationLog


class Run:
    """Owns the evaluations and the search, and keeps the log and the folders in step with them.

    :param logged: The evaluations of earlier calls.
    :param survives_crashes: Whether a design that has crashed its process may be tried again.
    """

    def __init__(
        self,
        settings: Settings,
        logged: Sequence[Evaluation] = (),
        log: EvaluationLog | None = None,
        folders: DesignFolders | None = None,
        survives_crashes: bool = False,
    ) -> None:
        self.settings, self.definition = settings, settings.definition
        self.log, self.folders, self._survives_crashes = log, folders, survives_crashes
        last, n_attempts = (log.last_segment, log.n_attempts) if log else (None, 0)
        self.segment, self.record = resume(settings, last, logged, n_attempts)
        self.streak = Streak(self.definition, logged, n_attempts)
        self.stop: Stop | None = None
        #: What the message says of that.
        self.why_stopped = ""
        #: How many evaluations this call has stored, and how many failures it has given back.
        self.n_added = self.n_given_back = 0
        self._places = log.places if log else {}
        #: For each design that is out, how many evaluations had ended when it was handed out.
        self._out: list[tuple[Design, int]] = []
        #: Whether the evaluations have changed behind the search's back.
        self._is_stale = False
        #: The rows that were tried again as no other design was left, and those of them still out.
        self._retried: set[int] = set()
        self._retrying: dict[Design, int] = {}
        if log and len(logged) < settings.evals:
            log.begin_segment(self.record)

    @property
    def evaluations(self) -> list[Evaluation]:
        """All that count towards the budget."""
        return self.segment.evaluations

    def ask(self) -> list[Design]:
        """Return a design for each free worker; or none, while the model may be at fault."""
        if self._is_stale:
            if self._out:
                return []
            self._take_up_the_search()
        self.segment.fill()
        if self.streak.length and (self.is_hopeless or self.needs_a_probe):
            return []
        designs = self.segment.take_fresh()
        if not (designs or self.segment.out) and self.segment.host.is_used_up:
            designs = self._failed_designs((self.settings.workers or 1) - len(self._out))
        self._out += [(design, len(self.evaluations)) for design in designs]
        return designs

    def tell(
        self, evaluation: Evaluation, folder: Path | None = None, is_last: bool = False
    ) -> None:
        """Take the evaluation of a design that is out. If it `is_last`, the search is not told."""
        if evaluation.kind is Failure.SETUP:
            raise SetupError(evaluation.error)
        if evaluation.ends_run:
            return self.end(Stop.STOP_ITERATION, evaluation.error or "")
        handed_out = next((each for each in self._out if each[0] == evaluation.design), None)
        if handed_out is None:
            return None
        self._out.remove(handed_out)
        evaluation = self._with_all_places(evaluation)
        if (row := self._retrying.pop(evaluation.design, None)) is None:
            # First to the log: the search may take a while over it.
            self._add(evaluation, folder)
            self.streak.note(evaluation, handed_out[1])
            if not (self._is_stale or is_last):
                self.segment.tell()
        elif not evaluation.is_blank(self.definition):
            self._replace({row: evaluation})
            self._keep(folder, row)
        return None

    def end(self, stop: Stop, why: str = "") -> None:
        """Take note that no further design is to be evaluated."""
        self.stop, self.why_stopped = stop, why

    @property
    def is_hopeless(self) -> bool:
        """Whether so many designs have failed, and none has worked, that the run gives up."""
        return self.segment.best is None and self.streak.is_a_hard_start(self.evaluations)

    @property
    def needs_a_probe(self) -> bool:
        """Whether the last failures may be those of an outage, which `probe` would show."""
        # Where no design is left, even a short one could hide the best.
        is_last = self.streak.length and self.segment.host.is_used_up and not self.segment.out
        return bool(self.streak.may_be_an_outage or is_last) and self.probe() is not None

    def probe(self) -> Design | None:
        """Return a design that has worked: the best, if that has, and else the first."""
        segment = self.segment
        rows = [] if segment.best is None else [segment.best, *range(len(segment.scores))]
        worked = (row for row in rows if np.isfinite(segment.scores[row].f).all())
        return next((self.evaluations[row].design for row in worked), None)

    def tell_probe(self, tries: Sequence[Evaluation]) -> None:
        """Take the tries of that design. If any has failed, the streak is given back."""
        if tries[-1].ends_run:
            return self.tell(tries[-1])
        if tries[0].is_blank(self.definition):
            self._give_back(self.streak.rows(self.evaluations))
        self.streak.end(len(self.evaluations))
        if tries[-1].is_blank(self.definition):
            advice = " The same call goes on once that is mended." if self.log else ""
            why = f"Stopped, as a design that worked before now fails too: {tries[-1].cause}."
            self.end(Stop.OUTAGE, why + advice)
        return None

    def _add(self, evaluation: Evaluation, folder: Path | None) -> None:
        self.segment.note(evaluation)
        self.n_added += 1
        row = len(self.evaluations) - 1
        if self.log:
            is_best = self.segment.best == row
            self.log.add(
                evaluation, self.definition.space.values(evaluation.design) if is_best else None
            )
        self._keep(folder, row)

    def _keep(self, folder: Path | None, row: int) -> None:
        if self.folders and folder:
            if self.evaluations[row].error is not None:
                self.folders.keep_failed(folder, row + 1)
            else:
                self.folders.keep(folder, self.evaluations[row].design)
                self.folders.show(*contenders(self.segment, self.settings.noisy))

    def _replace(self, by_row: dict[int, Evaluation]) -> None:
        self.segment.reset([by_row.get(row, each) for row, each in enumerate(self.evaluations)])
        self.n_added += 1
        if self.log:
            self.log.replace(by_row)
        if self.folders:
            self.folders.forget_failed(row + 1 for row in by_row)

    def _give_back(self, rows: list[int]) -> None:
        if not rows:
            return
        if self.log:
            self.log.remove(rows)
        if self.folders:
            self.folders.forget_failed(row + 1 for row in rows)
        gone = set(rows)
        self.segment.reset([each for row, each in enumerate(self.evaluations) if row not in gone])
        self.n_given_back += len(rows)
        self._is_stale = True

    def _take_up_the_search(self) -> None:
        """Go on from the evaluations as the next call would."""
        attempt, self._is_stale = self.record.plan.attempt, False
        self.segment, self.record = resume(self.settings, self.record, self.evaluations, attempt)
        if self.log:
            self.log.begin_segment(self.record)

    def _failed_designs(self, n: int) -> list[Design]:
        """Return up to `n` designs to try once more. One that works takes its failure's place."""
        rows = (
            row
            for row, each in enumerate(self.evaluations)
            if each.error is not None
            and row not in self._retried
            and self.segment.counts[row]
            and (self._survives_crashes or each.kind is not Failure.CRASH)
        )
        chosen = {
            self.evaluations[row].design: row for row in islice(rows, n if self.probe() else 0)
        }
        self._retried.update(chosen.values())
        self._retrying |= chosen
        return list(chosen)

    def _with_all_places(self, evaluation: Evaluation) -> Evaluation:
        """Fail an evaluation that lacks a corner; or all earlier ones, if it is they that do."""
        if not evaluation.places or evaluation.places == self._places:
            return evaluation
        try:
            compare_places(evaluation.places, self._places)
        except EvaluationFailed as failure:
            return evaluation.as_failed(str(failure))
        except LateStep:
            why = "A step gave no value for an output that it gives for other designs"
            earlier = enumerate(self.evaluations)
            self._replace({row: each.as_failed(why) for row, each in earlier if each.outputs})
            self._is_stale = True
        self._places = evaluation.places
        if self.log:
            self.log.note_places(self._places)
        return evaluation
