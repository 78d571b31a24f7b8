"""Evaluates in processes of our own, so that a crash or a timeout costs only its own design."""

import multiprocessing
import time
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from pathlib import Path

from meta_ext.processes import end_families
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluators.base import evaluate
from meta_ext.solver.evaluators.futures import Job, OnFutures
from meta_ext.solver.evaluators.pickling import PickledProblem
from meta_ext.solver.records import Evaluation
from meta_ext.workers import Worker

#: In a worker process, the problem that it evaluates.
_installed: list[PickledProblem] = []


class Processes(OnFutures):
    """A program ends itself at the timeout, and so can tell what it printed last."""

    survives_crashes = True

    def __init__(
        self, definition: Definition, timeout: float | None, several: bool, noisy: bool
    ) -> None:
        super().__init__(timeout, None if definition.model.is_external else timeout)
        self._problem = PickledProblem(definition)
        self._several, self._noisy = several, noisy
        self._has_started_one = False
        self._idle: list[Worker] = []
        self._busy: dict[Future[Evaluation], Worker] = {}

    def submit(self, design: Design, folder: Path | None) -> None:
        """Give the design to an idle process, or to a new one."""
        while self._idle:
            worker = self._idle.pop()
            with suppress(BrokenExecutor):
                self._hand_over(Job(design, folder, began=time.monotonic()), worker)
                return
            worker.stop()
        worker, job = Worker(self._several), Job(design, folder)
        # Asking for the default would fix it, and the user may yet want to choose.
        method = multiprocessing.get_start_method(allow_none=True)
        # The only worker draws what the caller would, so that a seed repeats a run.
        own_noise = self._noisy and (self._several or self._has_started_one)
        installed = worker.submit(_install, self._problem, method, own_noise)
        installed.add_done_callback(job.begin)
        self._has_started_one = True
        self._hand_over(job, worker)

    def _hand_over(self, job: Job, worker: Worker) -> None:
        future = worker.submit(_evaluate_installed, job.design, job.folder, self._timeout)
        self._jobs[future], self._busy[future] = job, worker

    def _release(self, future: Future[Evaluation], sound: bool) -> None:
        worker = self._busy.pop(future)
        if sound:
            self._idle.append(worker)
        else:
            end_families(worker.families)
            worker.stop()

    def close(self) -> None:
        """End all processes; those that are busy, with all that they have started."""
        busy, idle = list(self._busy.values()), self._idle
        self._idle, self._busy, self._jobs = [], {}, {}
        end_families([family for worker in busy for family in worker.families])
        for worker in idle + busy:
            worker.stop()


def _install(problem: PickledProblem, start_method: str | None, own_noise: bool) -> None:
    # A pool of the user's own must start its processes as it would have in the caller's.
    multiprocessing.set_start_method(start_method, force=True)
    _installed.append(problem)
    problem.load(own_noise, as_script=True)


def _evaluate_installed(design: Design, folder: Path | None, timeout: float | None) -> Evaluation:
    (problem,) = _installed
    return problem.evaluated(lambda definition: evaluate(definition, design, folder, timeout))
