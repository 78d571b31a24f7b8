"""Waits for evaluations that are made elsewhere, and gives up on those that take too long."""

import math
import time
from abc import abstractmethod
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meta_ext.simulators.programs.program import timed_out
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluators.base import Evaluator, Finished
from meta_ext.solver.records import Evaluation, Failure
from meta_ext.workers import has_died

CRASHED = "The process crashed"
#: An evaluation's start is noted from another thread, so the deadlines are read again this often.
_LONGEST_WAIT = 1


@dataclass
class Job:
    """A design that has been handed over."""

    design: Design
    folder: Path | None
    #: When the evaluation began. A wait in a queue, or for a process to start, is not part of it.
    began: float = math.inf

    def begin(self, _: Any = None) -> None:
        """Take note that the evaluation begins now."""
        self.began = time.monotonic()

    def failed(self, error: str, kind: Failure) -> Finished:
        """Return the evaluation as one that has failed now."""
        seconds = max(time.monotonic() - self.began, 0)
        return Evaluation(self.design, None, error, seconds, kind), self.folder


class OnFutures(Evaluator):
    """Gives a job up `patience` seconds after it has begun."""

    def __init__(self, timeout: float | None, patience: float | None) -> None:
        self._timeout, self._patience = timeout, patience or math.inf
        self._jobs: dict[Future[Evaluation], Job] = {}

    def finished(self) -> Finished:
        """Return the next result, crash or timeout."""
        while True:
            self._review()
            oldest = min(self._jobs, key=lambda future: self._jobs[future].began)
            left = self._jobs[oldest].began + self._patience - time.monotonic()
            wait(self._jobs, min(max(left, 0), self._patience, _LONGEST_WAIT), FIRST_COMPLETED)
            if left <= 0 and not oldest.done():
                timeout = self._jobs.pop(oldest).failed(timed_out(self._timeout), Failure.TIMEOUT)
                self._release(oldest, sound=False)
                return timeout
            if done := next((future for future in self._jobs if future.done()), None):
                return self._collect(done)

    def already_finished(self) -> list[Finished]:
        """Return the results that are in."""
        done = [each for each in self._jobs if each.done() and not each.cancelled()]
        return [self._collect(future) for future in done if future.exception() is None]

    def _collect(self, future: Future[Evaluation]) -> Finished:
        job = self._jobs.pop(future)
        self._release(future, sound=not future.cancelled() and future.exception() is None)
        if (error := future.exception()) is None:
            return future.result(), job.folder
        if has_died(error):
            return job.failed(f"{CRASHED}\n{error}", Failure.CRASH)
        return job.failed(repr(error), Failure.ERROR)

    def _review(self) -> None:
        """Look after the jobs that have not begun."""

    @abstractmethod
    def _release(self, future: Future[Evaluation], sound: bool) -> None:
        """Free the place of a job that has ended, soundly or not."""
