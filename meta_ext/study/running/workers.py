"""Makes a study's runs in local processes or on a Dask cluster, and yields each as it ends."""

import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from itertools import islice
from typing import Any

import loky
from threadpoolctl import threadpool_limits

from meta_ext.errors import SetupError
from meta_ext.study.records import Outcome, Task
from meta_ext.study.running.run import execute
from meta_ext.workers import Worker, has_died, lost, threads_of

Finished = Generator[tuple[Task, Outcome], None, None]

_ONE_RUN_AT_A_TIME = threading.Lock()
#: In seconds: how often a cluster is asked whether it has new workers.
_POLL_INTERVAL = 5


def run_locally(tasks: Iterable[Task], jobs: int | None) -> Finished:
    """Yield the outcomes from `jobs` fresh processes, by default one per core."""
    waiting = iter(tasks)
    running: dict[Future[Outcome], tuple[Task, Worker]] = {}

    def start(task: Task, worker: Worker) -> None:
        try:
            running[worker.submit(execute, task)] = (task, worker)
        except loky.BrokenProcessPool:
            worker.stop()
            start(task, Worker())

    try:
        for task in islice(waiting, jobs or loky.cpu_count()):
            start(task, Worker())
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, worker = running.pop(future)
                following = next(waiting, None)
                if following is not None:
                    start(following, worker)
                else:
                    worker.stop()
                yield task, _outcome_of(future)
    finally:
        for _, worker in running.values():
            worker.stop()


def _outcome_of(future: Any) -> Outcome:
    try:
        return future.result()
    except CancelledError:
        raise lost("its work was cancelled") from None
    except SetupError as error:
        raise error from None
    except Exception as error:
        headline = "The worker died during this run" if has_died(error) else "The run was lost"
        return Outcome(error=f"{headline} ({type(error).__name__})\n{error}")


def run_on_cluster(tasks: Iterable[Task], client: Any) -> Finished:
    """Yield the outcomes from a Dask cluster, which moves the runs of a lost worker to another.

    Dask blames every run that a dying worker holds. So a run that it gives up among others is
    tried once more, alone, before it counts as failed.
    """
    executor, waiting = client.get_executor(pure=False), iter(tasks)
    running, suspects = dict[Future[Outcome], Task](), list[Task]()

    def ask(question: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return question(*arguments)
        except Exception as error:
            raise lost(error) from error

    while True:
        for task in islice(waiting, max(ask(threads_of, client) - len(running), 0)):
            running[ask(executor.submit, _execute_alone, task)] = task
        if not running:
            break
        done = wait(running, timeout=_POLL_INTERVAL, return_when=FIRST_COMPLETED).done
        # What has finished is kept, even if the rest was cancelled.
        for future in sorted(done, key=Future.cancelled):
            task = running.pop(future)
            if not future.cancelled() and has_died(future.exception()):
                suspects.append(task)
            else:
                yield task, _outcome_of(future)
    for task in suspects:
        yield task, _outcome_of(ask(executor.submit, _execute_alone, task))


def _execute_alone(task: Task) -> Outcome:
    # A worker's threads share the global generators that a run reseeds.
    with _ONE_RUN_AT_A_TIME, threadpool_limits(1):
        return execute(task)
