"""Where the designs of `solve` are evaluated: here, in local processes, or by an executor."""

import math
import pickle
import time
import traceback
from abc import ABC, abstractmethod
from collections import deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from meta_ext.errors import StudyError, refusing
from meta_ext.simulators.definition import Definition, EvaluationFailed
from meta_ext.simulators.program import timed_out
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluation_log import Evaluation
from meta_ext.workers import Worker, has_died

#: A finished evaluation, and the folder in which it was made.
Finished = tuple[Evaluation, Path | None]
#: In a worker process, the problem that it evaluates.
_installed: list[Definition] = []
#: A process's start is noted from another thread, so the deadlines are read again this often.
_LONGEST_WAIT = 1


def evaluate(
    definition: Definition, design: Design, folder: Path | None, timeout: float | None = None
) -> Evaluation:
    """Return a design's outputs, or its error."""
    start = time.perf_counter()
    try:
        outputs = definition.checked(definition.model(design, folder, timeout))
    except (Exception, SystemExit) as error:
        return Evaluation(design, None, _describe(error), time.perf_counter() - start)
    return Evaluation(design, outputs, None, time.perf_counter() - start)


def _describe(error: BaseException) -> str:
    if isinstance(error, EvaluationFailed):
        return str(error)
    return f"{type(error).__name__}: {error}\n{traceback.format_exc()}"


class Evaluator(ABC):
    """Takes designs, and gives their evaluations back as they end."""

    @abstractmethod
    def submit(self, design: Design, folder: Path | None) -> None:
        """Start to evaluate a design."""

    @abstractmethod
    def finished(self) -> Finished:
        """Wait for the next evaluation to end."""

    def close(self) -> None:  # noqa: B027
        """End whatever is still running."""


class Here(Evaluator):
    """Evaluates in this process; a vectorized function, all waiting designs at once."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._waiting: deque[Design] = deque()
        self._ready: deque[Evaluation] = deque()

    def submit(self, design: Design, folder: Path | None) -> None:
        """Queue a design."""
        self._waiting.append(design)

    def finished(self) -> Finished:
        """Evaluate the oldest design."""
        if not self._ready and len(self._waiting) > 1:
            self._evaluate_together(list(self._waiting))
            self._waiting.clear()
        if self._ready:
            return self._ready.popleft(), None
        return evaluate(self._definition, self._waiting.popleft(), None), None

    def _evaluate_together(self, designs: list[Design]) -> None:
        start, definition = time.perf_counter(), self._definition
        try:
            results = definition.model.many(designs)
        except Exception:
            # One by one, to find the designs at fault.
            self._ready.extend(evaluate(definition, design, None) for design in designs)
            return
        seconds = (time.perf_counter() - start) / len(designs)
        for design, result in zip(designs, results, strict=True):
            try:
                self._ready.append(Evaluation(design, definition.checked(result), None, seconds))
            except EvaluationFailed as error:
                self._ready.append(Evaluation(design, None, str(error), seconds))


@dataclass
class _Job:
    design: Design
    folder: Path | None
    worker: Worker | None = None
    #: When the evaluation began. The start of a process is not part of it.
    began: float = math.inf

    def begin(self, _: Any = None) -> None:
        self.began = time.monotonic()

    def failed(self, error: str) -> Finished:
        seconds = max(time.monotonic() - self.began, 0)
        return Evaluation(self.design, None, error, seconds), self.folder


class _Elsewhere(Evaluator):
    """Waits for futures, and gives up on those that outlast `_patience`."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout = timeout
        self._patience = timeout or math.inf
        self._jobs: dict[Future[Evaluation], _Job] = {}

    def finished(self) -> Finished:
        """Return the next result, crash or timeout."""
        while True:
            oldest = min(self._jobs, key=lambda future: self._jobs[future].began)
            left = self._jobs[oldest].began + self._patience - time.monotonic()
            seconds = min(max(left, 0), self._patience, _LONGEST_WAIT)
            done = wait(self._jobs, seconds, FIRST_COMPLETED).done
            if left <= 0 and oldest not in done:
                job = self._jobs.pop(oldest)
                self._release(oldest, job, sound=False)
                return job.failed(timed_out(self._timeout))
            if done:
                return self._collect(next(future for future in self._jobs if future in done))

    def _collect(self, future: Future[Evaluation]) -> Finished:
        job, error = self._jobs.pop(future), future.exception()
        self._release(future, job, sound=error is None)
        if error is None:
            return future.result(), job.folder
        return job.failed(f"The process crashed\n{error}" if has_died(error) else repr(error))

    @abstractmethod
    def _release(self, future: Future[Evaluation], job: _Job, sound: bool) -> None:
        """Free the place of a job that has ended, soundly or not."""


class Processes(_Elsewhere):
    """Evaluates in local processes, so that a crash or a timeout costs only its own design."""

    def __init__(self, definition: Definition, timeout: float | None, one_thread: bool) -> None:
        super().__init__(timeout)
        self._payload = _pickled(definition)
        self._one_thread = one_thread
        self._idle: list[Worker] = []

    def submit(self, design: Design, folder: Path | None) -> None:
        """Give the design to an idle process, or to a new one."""
        while self._idle:
            worker = self._idle.pop()
            job = _Job(design, folder, worker, began=time.monotonic())
            with suppress(BrokenExecutor):
                self._jobs[worker.submit(_evaluate_installed, design, folder)] = job
                return
            worker.stop()
        worker = Worker(self._one_thread)
        job = _Job(design, folder, worker)
        worker.submit(_install, self._payload).add_done_callback(job.begin)
        self._jobs[worker.submit(_evaluate_installed, design, folder)] = job

    def _release(self, future: Future[Evaluation], job: _Job, sound: bool) -> None:
        assert job.worker is not None
        if sound:
            self._idle.append(job.worker)
        else:
            job.worker.stop()

    def close(self) -> None:
        """End all processes, with their children."""
        busy = [job.worker for job in self._jobs.values() if job.worker is not None]
        for worker in self._idle + busy:
            worker.stop()
        self._idle, self._jobs = [], {}


def _pickled(definition: Definition) -> bytes:
    with refusing("The problem cannot be sent to a worker"):
        return cloudpickle.dumps(definition)


def _install(payload: bytes) -> None:
    _installed.append(pickle.loads(payload))


def _evaluate_installed(design: Design, folder: Path | None) -> Evaluation:
    if not _installed:
        raise RuntimeError("The problem could not be loaded in a worker process")
    return evaluate(_installed[0], design, folder)


class OnExecutor(_Elsewhere):
    """Evaluates on the user's executor or a cluster, whose processes are not ours to end.

    A program ends itself at the timeout. A function that outlasts it is only given up.
    """

    def __init__(self, definition: Definition, timeout: float | None, executor: Any) -> None:
        super().__init__(timeout)
        self._executor = executor
        # Threads share the function as it is, so it need not be fit for pickling.
        if isinstance(executor, ThreadPoolExecutor):
            self._evaluate = partial(evaluate, definition)
        else:
            self._evaluate = partial(_evaluate_sent, _pickled(definition))
        if definition.model.needs_folder:
            self._patience = math.inf

    def submit(self, design: Design, folder: Path | None) -> None:
        """Hand the design over."""
        future = self._executor.submit(self._evaluate, design, folder, self._timeout)
        self._jobs[future] = _Job(design, folder, began=time.monotonic())

    def _release(self, future: Future[Evaluation], job: _Job, sound: bool) -> None:
        if future.done() and isinstance(future.exception(), BrokenExecutor):
            raise StudyError(
                "A crash has broken the executor that was given as workers. Give a number "
                "instead: those processes are replaced when they crash."
            )
        future.cancel()

    def close(self) -> None:
        """Withdraw the designs that have not begun."""
        for future in self._jobs:
            future.cancel()


def _evaluate_sent(
    payload: bytes, design: Design, folder: Path | None, timeout: float | None
) -> Evaluation:
    return evaluate(pickle.loads(payload), design, folder, timeout)
