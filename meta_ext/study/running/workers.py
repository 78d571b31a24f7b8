"""Makes runs in local processes or on a Dask cluster, and yields each as it ends."""

import os
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from meta_ext.study.errors import StudyError
from meta_ext.study.records import Outcome, Task
from meta_ext.study.running.run import execute

Finished = Generator[tuple[Task, Outcome], None, None]

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_ONE_RUN_AT_A_TIME = threading.Lock()


def run_locally(tasks: Sequence[Task], jobs: int | None) -> Finished:
    """Yield the outcomes from `jobs` fresh processes, by default one per core."""
    waiting = list(reversed(tasks))
    running: dict[Future[Outcome], tuple[Task, Any]] = {}
    lifeline, our_end = Pipe(duplex=False)

    def start_next(worker: Any = None) -> None:
        # A pool of one each: a worker that dies breaks its whole pool, and so only its own run.
        worker = worker or loky.ProcessPoolExecutor(
            1, initializer=_follow_parent, initargs=(lifeline,), env=_ONE_THREAD
        )
        try:
            future = worker.submit(execute, waiting[-1])
        except loky.BrokenProcessPool:
            start_next()
        else:
            running[future] = (waiting.pop(), worker)

    try:
        for _ in range(min(jobs or loky.cpu_count(), len(tasks))):
            start_next()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                if waiting:
                    start_next(worker)
                else:
                    worker.shutdown(wait=True, kill_workers=True)
                yield task, _outcome_of(future)
    finally:
        for _, worker in running.values():
            worker.shutdown(wait=True, kill_workers=True)
        our_end.close()
        lifeline.close()


def _follow_parent(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent is killed."""

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _outcome_of(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        died = type(error).__name__ in ("TerminatedWorkerError", "KilledWorker")
        headline = "The worker died during this run" if died else "The run was lost"
        return Outcome(error=f"{headline} ({type(error).__name__})\n{error}")


def connect(address: str) -> Any:
    """Return a client of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise StudyError(
            'A scheduler needs the extra "dask". In your clone of meta_ext, run: '
            'pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(
            f"scheduler={address!r} does not answer ({error}): give the address of a running "
            "Dask scheduler, as tcp://HOST:PORT."
        ) from error


def run_on_cluster(tasks: Sequence[Task], client: Any) -> Finished:
    """Yield the outcomes from a Dask cluster, which moves the runs of a lost worker to another."""
    from distributed import as_completed

    futures = dict(zip(client.map(_execute_alone, tasks, pure=False), tasks, strict=True))
    for future in as_completed(futures, loop=client.loop):
        yield futures.pop(future), _outcome_of(future)


def _execute_alone(task: Task) -> Outcome:
    # A worker's threads share the global generators that a run reseeds.
    with _ONE_RUN_AT_A_TIME, threadpool_limits(1):
        return execute(task)
