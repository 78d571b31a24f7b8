"""Evaluates on the user's executor, cluster or `map`, whose workers are not ours to end.

A program ends itself at the timeout. A function that outlasts it is only given up.
"""

import math
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from meta_ext.errors import StudyError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.programs.program import timed_out
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluators.base import InProcess, evaluate
from meta_ext.solver.evaluators.futures import Job, OnFutures
from meta_ext.solver.evaluators.pickling import PickledProblem
from meta_ext.solver.records import Evaluation, Failure
from meta_ext.workers import lost

#: Compiled code may keep a worker from looking at its clock. It is given up after so many timeouts
#: and so many seconds more, since a pool calls a job running a while before it begins.
_LAST_TIMEOUTS, _LAST_SECONDS = 3, 30
#: A cluster is asked for its workers after so many seconds.
_POLL = 1


class _Borrowed(OnFutures):
    def __init__(self, timeout: float | None, patience: float | None, executor: Any) -> None:
        super().__init__(timeout, patience)
        self._executor = executor

    def _hand_over(self, job: Job, function: Callable[..., Evaluation], *args: Any) -> None:
        try:
            self._jobs[self._executor.submit(function, *args)] = job
        except Exception as error:
            raise lost(error) from error

    def _release(self, future: Future[Evaluation], sound: bool) -> None:
        if future.cancelled():
            raise lost("its work was cancelled")
        if future.done() and isinstance(error := future.exception(), BrokenExecutor):
            raise lost(error)

    def close(self) -> None:
        """Withdraw the designs that have not begun."""
        for future in self._jobs:
            future.cancel()
        self._jobs = {}


class OnThreads(_Borrowed):
    """Threads share the function as it is, so it need not be fit for pickling."""

    def __init__(
        self, definition: Definition, timeout: float | None, executor: ThreadPoolExecutor
    ) -> None:
        super().__init__(timeout, None if definition.model.is_external else timeout, executor)
        self._definition, self._n_threads = definition, executor._max_workers
        self._given_up: list[Future[Evaluation]] = []

    def submit(self, design: Design, folder: Path | None) -> None:
        """Hand the design over."""
        job = Job(design, folder)
        self._hand_over(job, self._evaluate, job)

    def _evaluate(self, job: Job) -> Evaluation:
        job.begin()
        return evaluate(self._definition, job.design, job.folder, self._timeout)

    def _release(self, future: Future[Evaluation], sound: bool) -> None:
        super()._release(future, sound)
        self._given_up = [each for each in (*self._given_up, future) if not each.done()]

    def _review(self) -> None:
        """If hung evaluations hold all the threads, give each waiting design one of its own."""
        if sum(not future.done() for future in self._given_up) >= self._n_threads:
            for future in [future for future in self._jobs if future.cancel()]:
                job = self._jobs.pop(future)
                self._jobs[_in_thread(partial(self._evaluate, job))] = job


class OnExecutor(_Borrowed):
    """Only a worker knows when an evaluation begins, so it watches the timeout itself."""

    def __init__(
        self, definition: Definition, timeout: float | None, executor: Any, noisy: bool
    ) -> None:
        super().__init__(timeout, timeout and _LAST_TIMEOUTS * timeout + _LAST_SECONDS, executor)
        self._problem, self._noisy = PickledProblem(definition), noisy
        #: Of a Dask cluster: its client, and when it last had a worker.
        self._client, self._staffed_at = getattr(executor, "_client", None), math.inf
        self._asked_at = -math.inf

    def submit(self, design: Design, folder: Path | None) -> None:
        """Hand the design over."""
        job = Job(design, folder)
        self._hand_over(
            job, _evaluate_sent, self._problem, self._noisy, self._timeout, (design, folder)
        )

    def _review(self) -> None:
        for future, job in self._jobs.items():
            if job.began == math.inf and future.running():
                job.begin()
        if self._client is not None and (now := time.monotonic()) > self._asked_at + _POLL:
            self._asked_at = now
            try:
                has_workers = bool(self._client.nthreads())
            except Exception as error:
                raise lost(error) from error
            # A cluster in a batch queue may take any time to get its first worker.
            if has_workers:
                self._staffed_at = now
            elif now > min(self._staffed_at + (self._timeout or math.inf), self.deadline):
                raise StudyError("The cluster has no worker, and timeout or max_time has passed.")
            else:
                warnings.warn("The cluster has no worker, so solve waits for one.", stacklevel=1)


class Mapped(InProcess):
    """Evaluates in rounds, through a function that works as `map` does."""

    def __init__(
        self, definition: Definition, timeout: float | None, mapper: Any, noisy: bool
    ) -> None:
        super().__init__(definition)
        self._mapper, self._task = mapper, _Task(definition, timeout, noisy)

    def _evaluate(self, waiting: list[tuple[Design, Path | None]]) -> None:
        for (_, folder), evaluation in zip(waiting, self._mapper(self._task, waiting), strict=True):
            self._ready.append((evaluation, folder))


class _Task:
    """Evaluates a design, and packs the problem only if it is sent to another process."""

    def __init__(self, definition: Definition, timeout: float | None, noisy: bool) -> None:
        self._definition, self._timeout, self._noisy = definition, timeout, noisy

    def __call__(self, job: tuple[Design, Path | None]) -> Evaluation:
        return evaluate_in_time(self._definition, self._timeout, *job)

    @cached_property
    def _problem(self) -> PickledProblem:
        return PickledProblem(self._definition)

    def __reduce__(self) -> Any:
        return partial, (_evaluate_sent, self._problem, self._noisy, self._timeout)


def _evaluate_sent(
    problem: PickledProblem, noisy: bool, timeout: float | None, job: tuple[Design, Path | None]
) -> Evaluation:
    evaluation = problem.evaluated(lambda copy: evaluate_in_time(copy, timeout, *job), noisy)
    if evaluation.kind is Failure.TIMEOUT:
        # The thread that was left behind still works on this copy.
        problem.discard_copy()
    return evaluation


def evaluate_in_time(
    definition: Definition, timeout: float | None, design: Design, folder: Path | None
) -> Evaluation:
    """Evaluate; but leave a function that hangs behind in a thread, which frees the worker."""
    if timeout is None or definition.model.is_external:
        return evaluate(definition, design, folder, timeout)
    future = _in_thread(partial(evaluate, definition, design, folder))
    if wait([future], timeout).done:
        return future.result()
    return Evaluation(design, None, timed_out(timeout), timeout, Failure.TIMEOUT)


def _in_thread(call: Callable[[], Evaluation]) -> Future[Evaluation]:
    """Make a call in a thread that does not keep its process from ending."""
    future: Future[Evaluation] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future
