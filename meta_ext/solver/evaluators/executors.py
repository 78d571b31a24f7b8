"""Evaluates on the user's executor, cluster or `map`, whose workers are not ours to end.

A program ends itself at the timeout. A function that outlasts it is only given up.
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, wait
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from meta_ext.errors import StudyError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.programs.program import timed_out
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluators.base import Here, evaluate
from meta_ext.solver.evaluators.futures import Elsewhere, Job
from meta_ext.solver.evaluators.pickling import Copies, Parcel
from meta_ext.solver.store.evaluation_log import Evaluation

#: Compiled code may keep a worker from looking at its clock. It is given up after so many timeouts
#: and so many seconds more, since a pool calls a job running a while before it begins.
_LAST_TIMEOUTS, _LAST_SECONDS = 3, 30


class _Borrowed(Elsewhere):
    def __init__(self, timeout: float | None, patience: float | None, executor: Any) -> None:
        super().__init__(timeout, patience)
        self._executor = executor

    def _hand_over(self, job: Job, function: Callable[..., Evaluation], *args: Any) -> None:
        try:
            self._jobs[self._executor.submit(function, *args)] = job
        except Exception as error:
            raise _lost(error) from error

    def _release(self, future: Future[Evaluation], sound: bool) -> None:
        if future.cancelled():
            raise _lost("its work was cancelled")
        if future.done() and isinstance(error := future.exception(), BrokenExecutor):
            raise _lost(error)

    def close(self) -> None:
        """Withdraw the designs that have not begun."""
        for future in self._jobs:
            future.cancel()
        self._jobs = {}


def _lost(cause: Any) -> StudyError:
    if isinstance(cause, BrokenExecutor):
        return StudyError(
            "A crash has broken the executor that was given as workers. Give a number "
            "instead: those processes are replaced when they crash."
        )
    return StudyError(f"The executor or the Dask scheduler was lost: {cause}.")


class OnThreads(_Borrowed):
    """Threads share the function as it is, so it need not be fit for pickling."""

    def __init__(
        self, definition: Definition, timeout: float | None, executor: ThreadPoolExecutor
    ) -> None:
        super().__init__(timeout, None if definition.model.needs_folder else timeout, executor)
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
        self, definition: Definition, timeout: float | None, executor: Any, copies: Copies
    ) -> None:
        super().__init__(timeout, timeout and _LAST_TIMEOUTS * timeout + _LAST_SECONDS, executor)
        self._parcel = Parcel(definition, copies)

    def submit(self, design: Design, folder: Path | None) -> None:
        """Hand the design over."""
        job = Job(design, folder)
        self._hand_over(job, _evaluate_sent, self._parcel, self._timeout, (design, folder))

    def _review(self) -> None:
        for future, job in self._jobs.items():
            if job.began == math.inf and future.running():
                job.begin()


class Mapped(Here):
    """Evaluates in rounds, through a function that works as `map` does."""

    def __init__(
        self, definition: Definition, timeout: float | None, mapper: Any, copies: Copies
    ) -> None:
        super().__init__(definition)
        self._mapper, self._task = mapper, _Task(definition, timeout, copies)

    def _evaluate(self, waiting: list[tuple[Design, Path | None]]) -> None:
        for (_, folder), evaluation in zip(waiting, self._mapper(self._task, waiting), strict=True):
            self._ready.append((evaluation, folder))


class _Task:
    """Evaluates a design, and packs the problem only if it is sent to another process."""

    def __init__(self, definition: Definition, timeout: float | None, copies: Copies) -> None:
        self._definition, self._timeout, self._copies = definition, timeout, copies

    def __call__(self, job: tuple[Design, Path | None]) -> Evaluation:
        return _evaluate_in_time(self._definition, self._timeout, job)

    @cached_property
    def _parcel(self) -> Parcel:
        return Parcel(self._definition, self._copies)

    def __reduce__(self) -> Any:
        return partial, (_evaluate_sent, self._parcel, self._timeout)


def _evaluate_sent(
    parcel: Parcel, timeout: float | None, job: tuple[Design, Path | None]
) -> Evaluation:
    evaluation = parcel.watched(lambda definition: _evaluate_in_time(definition, timeout, job))
    if timeout and evaluation.error == timed_out(timeout):
        # The thread that was left behind still works on this copy.
        parcel.discard_copy()
    return evaluation


def _evaluate_in_time(
    definition: Definition, timeout: float | None, job: tuple[Design, Path | None]
) -> Evaluation:
    """Evaluate; but leave a function that hangs behind in a thread, which frees the worker."""
    design, folder = job
    if timeout is None or definition.model.needs_folder:
        return evaluate(definition, design, folder, timeout)
    future = _in_thread(partial(evaluate, definition, design, folder))
    if wait([future], timeout).done:
        return future.result()
    return Evaluation(design, None, timed_out(timeout), timeout)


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
