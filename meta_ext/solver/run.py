"""The loop of `solve`: keeps the workers busy, logs each evaluation, and knows when to stop."""

import math
import time
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from meta_ext.display.text import one_line
from meta_ext.errors import SetupError
from meta_ext.simulators.outputs import IS_NAN, EvaluationFailed, Misnamed
from meta_ext.simulators.places import compare_places
from meta_ext.simulators.variables import Design
from meta_ext.solver.agreement import MOST_DOUBTS, FixedDraws
from meta_ext.solver.evaluators.retries import Bench
from meta_ext.solver.progress import Watcher
from meta_ext.solver.report.contenders import contenders
from meta_ext.solver.resume.take_over import resume
from meta_ext.solver.search.scoreboard import cause_of, count_earlier_alike, is_blank, last_streak
from meta_ext.solver.search.segment import Segment
from meta_ext.solver.settings import Call
from meta_ext.solver.store.design_folders import DesignFolders
from meta_ext.solver.store.evaluation_log import Evaluation, EvaluationLog, SegmentRecord

#: After so many failures in a row the fault may not be in the designs. At the end fewer will do.
_LONG_STREAK, _LONG_LAST_STREAK = 10, 5
#: So many will do for a new cause. Each earlier failure with that cause adds one. After a false
#: alarm, a call waits for long streaks only.
_SHORT_STREAK = 4
#: A model that returns NaN does run, so a first design that works is sought this many times longer.
_PATIENCE_WITH_NAN = 5
#: A design that has worked must fail so often before that counts as an outage, and further
#: times for what the streak lacks of a long one.
_PROBES = 3
#: A call goes on after so many shorter ones. Further ones are taken for a model that often fails.
_MOST_OUTAGES = 3


class Loop:
    """Makes the evaluations of the watcher's segment, which an outage may replace.

    :param record: How that segment has begun.
    :param n_attempts: How many calls have found no design that works. Each doubles the patience.
    """

    def __init__(
        self,
        call: Call,
        record: SegmentRecord,
        bench: Bench,
        watcher: Watcher,
        log: EvaluationLog | None,
        folders: DesignFolders | None,
        n_attempts: int,
    ) -> None:
        self._call, self._beginning, self._bench, self._watcher = call, record, bench, watcher
        segment = watcher.segment
        self._log, self._folders = log, folders
        watcher.doubts = [] if log is None else log.doubts
        self._agreements = (FixedDraws(),)
        self._places = {} if log is None else log.places
        self._patience = 2**n_attempts
        self._long_streak, self._n_outages, self._n_given_back = _LONG_STREAK, 0, 0
        self._streak = last_streak(segment.evaluations, call.definition)
        self._has_rare_cause, self._heeds_short_streaks = False, True
        self._deadline, self._n_stored = math.inf, len(segment.evaluations)
        #: By a running design, how many evaluations had ended when it was submitted.
        self._submitted_at: dict[Design, int] = {}
        #: The model is known to have worked after this many evaluations.
        self._worked_at = len(segment.evaluations) - self._streak

    @property
    def _segment(self) -> Segment:
        return self._watcher.segment

    def run(self, deadline: float, raised: Sequence[BaseException]) -> None:
        """Evaluate until the budget, the space or the time is used up, or something says stop.

        :param raised: What signals have raised, which the user's function may have swallowed.
        """
        bench, watcher, self._deadline = self._bench, self._watcher, deadline
        while not watcher.stopped:
            segment = self._segment
            is_late = time.monotonic() > deadline and bool(segment.evaluations)
            if not is_late:
                segment.fill()
            is_doubtful = self._streak > 0 and self._is_doubtful(is_late)
            # What is running goes on meanwhile: good evaluations often take longer than failures.
            if not (is_late or is_doubtful):
                for design in segment.take_fresh():
                    self._submitted_at[design] = len(segment.evaluations)
                    bench.submit(design)
            if bench.n_running:
                finished = bench.finished()
                if raised:
                    raise raised[0]
                self._take(*finished)
            elif not (is_doubtful and self._model_still_works()):
                if is_late and not watcher.stopped and len(segment.evaluations) < self._call.evals:
                    watcher.remarks.append(f"The time of {self._call.max_time:g} s is used up.")
                break
        self._segment.host.finish()

    def fail_next(self, error: str) -> None:
        """Log the next design as failed, without an evaluation."""
        self._segment.fill()
        for design in self._segment.take_fresh():
            self._take(Evaluation(design, None, error, 0.0), None)

    def salvage(self) -> None:
        """Log the results that had come in when the run was stopped."""
        for evaluation, folder in self._bench.evaluator.already_finished():
            # Whatever has stopped the run may have caused a failure too.
            if evaluation.error is None and evaluation.design in self._submitted_at:
                self._record(evaluation, folder)

    def _take(self, evaluation: Evaluation, folder: Path | None) -> None:
        if evaluation.kind is SetupError:
            raise SetupError(evaluation.error)
        if evaluation.ends_run:
            self._watcher.stopped = evaluation.error or ""
            return
        try:
            compare_places(evaluation.places or {}, self._places)
        except EvaluationFailed as failure:
            evaluation = evaluation._replace(outputs=None, error=str(failure))
        if evaluation.error is None and evaluation.places and evaluation.places != self._places:
            self._places = evaluation.places
            if self._log is not None:
                self._log.note_places(self._places)
        # First to the log: the search may take a while over it.
        self._record(evaluation, folder)
        self.warn_of(
            [*evaluation.doubts, *(each.doubt_after(evaluation) for each in self._agreements)]
        )
        self._segment.tell()
        self._watcher.note_evaluation()

    def warn_of(self, doubts: Iterable[str]) -> None:
        """Warn of each new doubt at once, so that the user can stop the run."""
        known = self._watcher.doubts
        for doubt in filter(None, doubts):
            if doubt not in known and len(known) < MOST_DOUBTS:
                known.append(doubt)
                if self._log is not None:
                    self._log.note_doubts(known)
                warnings.warn(doubt, stacklevel=2)

    def _record(self, evaluation: Evaluation, folder: Path | None) -> None:
        segment, design, definition = self._segment, evaluation.design, self._call.definition
        segment.note(evaluation)
        number, submitted_at = len(segment.evaluations), self._submitted_at.get(design, 0)
        if segment.out.count(design) == 1:
            self._submitted_at.pop(design, None)
        if self._log is not None:
            is_best = segment.best == number - 1
            self._log.add(evaluation, definition.space.values(design) if is_best else None)
        if is_blank(evaluation, definition):
            self._streak += 1
            if self._heeds_short_streaks and _SHORT_STREAK <= self._streak < _LONG_STREAK:
                n_alike = count_earlier_alike(
                    segment.evaluations, self._streak, definition, up_to=_LONG_STREAK
                )
                self._has_rare_cause |= self._streak >= _SHORT_STREAK + n_alike
        else:
            self._streak, self._worked_at = 0, max(self._worked_at, submitted_at)
            self._has_rare_cause = False
        if self._folders is None or folder is None:
            return
        if evaluation.error is None:
            self._folders.keep(folder, design)
            self._folders.show(*contenders(segment, self._call.noisy))
        else:
            self._folders.keep_failed(folder, number)

    def _is_doubtful(self, is_late: bool) -> bool:
        """Return whether so many evaluations have failed in a row that the run must pause."""
        segment = self._segment
        if segment.best is None:
            return self._streak >= self._patience * self._first_streak()
        enough = self._long_streak if segment.out and not is_late else _LONG_LAST_STREAK
        return (self._has_rare_cause or self._streak >= enough) and self._witness() is not None

    def _first_streak(self) -> int:
        """Return after how many failures a first call gives up on finding a design that works."""
        failures = self._segment.evaluations[-self._streak :]
        if all(each.kind is Misnamed for each in failures):
            return 1
        ran = IS_NAN in (failures[-1].error or "").partition("\n")[0]
        return _LONG_STREAK * (_PATIENCE_WITH_NAN if ran else 1)

    def _witness(self) -> Design | None:
        """Return a design that has worked: the best, if that has, and else the first."""
        segment = self._segment
        rows = [] if segment.best is None else [segment.best, *range(len(segment.scores))]
        worked = (row for row in rows if np.isfinite(segment.scores[row].f).all())
        return next((segment.evaluations[row].design for row in worked), None)

    def _model_still_works(self) -> bool:
        """Return whether a design that worked still does. If it fails, give the failures back."""
        definition = self._call.definition
        if (witness := self._witness()) is None:
            return False
        n_lacking = max(_LONG_STREAK - self._streak, 0) if self._has_rare_cause else 0
        causes: set[str] = set()
        for n_failed in range(_PROBES + n_lacking):
            if n_failed >= _PROBES and time.monotonic() > self._deadline:
                break
            probe = self._bench.repeat(witness)
            if probe.ends_run:
                self._watcher.stopped = probe.error or ""
                return False
            if not is_blank(probe, definition):
                if n_failed and self._n_outages < _MOST_OUTAGES:
                    self._go_on_after_outage(causes)
                elif n_lacking:
                    self._heeds_short_streaks = False
                if not n_lacking:
                    # A model that fails on much of its box would otherwise be probed all the time.
                    self._long_streak *= 2
                self._streak, self._has_rare_cause = 0, False
                self._worked_at = len(self._segment.evaluations)
                return True
            causes.add(cause_of(probe))
        n_given_back = self._give_back(causes)
        cause = one_line(probe.error or "its objective is infinite").rstrip(".")
        self._watcher.stopped = (
            f"Stopped, as a design that worked before now fails too: {cause}."
            + (f" The last {n_given_back:,} failures are not counted." if n_given_back else "")
            + (" The same call goes on once that is mended." if self._log else "")
        )
        return False

    def _go_on_after_outage(self, causes: set[str]) -> None:
        """Give the failures back, and take up the search as the next call would."""
        self._n_outages += 1
        self._n_given_back += self._give_back(causes)
        which = "an outage" if self._n_outages == 1 else f"{self._n_outages} outages"
        if self._n_given_back:
            self._watcher.of_outages = (
                f"The {self._n_given_back:,} designs that failed in {which} are not counted."
            )
        last, evaluations = self._beginning, self._segment.evaluations
        self._watcher.segment, self._beginning = resume(
            self._call, last, evaluations, last.plan.attempt
        )
        self._submitted_at.clear()
        if self._log is not None:
            self._log.begin_segment(self._beginning)

    def _give_back(self, causes: set[str]) -> int:
        """Take the failures since the model last worked off the record, and return their number.

        :param causes: Those of the outage. An earlier call's failures go only if they have one.
        """
        segment, definition = self._segment, self._call.definition
        since = range(self._worked_at, len(segment.evaluations))
        failures = [
            index
            for index in since
            if is_blank(each := segment.evaluations[index], definition)
            and (index >= self._n_stored or cause_of(each) in causes)
        ]
        self._n_stored -= sum(index < self._n_stored for index in failures)
        if self._log is not None:
            self._log.remove(failures)
        if self._folders is not None:
            self._folders.forget_failed(index + 1 for index in failures)
        segment.forget(set(failures))
        return len(failures)
