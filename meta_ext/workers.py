"""Places where calls are made: local processes, or a Dask cluster."""

import os
import signal
import sys
import threading
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any

import loky

from meta_ext.errors import StudyError, refusing
from meta_ext.problems.extras import require
from meta_ext.processes import Family, end_families, kill_group, new_mark

#: What loky and Dask raise when a process dies. By name, since Dask is optional and slow to import.
_DEATHS = ("TerminatedWorkerError", "KilledWorker", "BrokenProcessPool")
#: In seconds.
_CONNECT_TIMEOUT = 10
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Worker:
    """One local process. It and its children end with `stop`, or when this process is killed.

    It is a pool of one, because a process that dies breaks its whole pool.
    """

    def __init__(self, one_thread: bool = True) -> None:
        self._lifeline, self._our_end = Pipe(duplex=False)
        self._mark = new_mark()
        self._pool = loky.ProcessPoolExecutor(
            1,
            initializer=_follow_parent,
            initargs=(self._lifeline, self._mark),
            env=self._mark | (_ONE_THREAD if one_thread else {}),
        )
        self._pids: list[int] = []

    def submit(self, function: Any, *args: Any) -> Any:
        """Return the future of a call, or raise `loky.BrokenProcessPool` after a death."""
        future = self._pool.submit(function, *args)
        self._pids = self._pids or list(self._pool._processes)
        return future

    @property
    def families(self) -> list[Family]:
        """What `end_families` needs to end a call that is under way, gently and in full."""
        return [(pid, self._mark) for pid in self._pids]

    def stop(self) -> None:
        """End the process at once, with its group."""
        self._pool.shutdown(wait=True, kill_workers=True)
        for pid in self._pids:
            kill_group(pid)
        self._our_end.close()
        self._lifeline.close()


def _follow_parent(lifeline: Any, mark: dict[str, str]) -> None:
    """Leave Ctrl-C to the parent, and end this worker and its children if the parent is killed."""

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        end_families([(os.getpid(), mark)])
        kill_group(os.getpid())
        os._exit(1)

    # loky would replace a process that has grown by 300 MB, as with a mesh, and lose its problem.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    if hasattr(os, "setsid"):
        os.setsid()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def has_died(error: BaseException | None) -> bool:
    """Return whether a future's error says that its process has died."""
    return type(error).__name__ in _DEATHS


def lost(cause: Any) -> StudyError:
    """Return the error for an executor that takes no more work."""
    if isinstance(cause, BrokenExecutor):
        return StudyError(
            "A crash has broken the executor that was given as workers. Give a number "
            "instead: those processes are replaced when they crash."
        )
    return StudyError(f"The executor or the Dask scheduler was lost: {cause}.")


def connect(address: str) -> Any:
    """Return a client of the Dask scheduler at `address`."""
    with refusing():
        distributed = require("distributed", "dask", "A scheduler")
    try:
        return distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(
            f"scheduler={address!r} does not answer ({error}): give the address of a running "
            "Dask scheduler, as tcp://HOST:PORT."
        ) from error


def threads_of(client: Any) -> int:
    """Return how many calls a cluster can make at once, and one if it has no worker yet."""
    return max(sum(client.nthreads().values()), 1)
