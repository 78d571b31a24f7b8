"""Ends a process with all that it has started, also what has left its group or lost its parent."""

import os
import secrets
import signal
import time
from collections.abc import Sequence
from contextlib import suppress

import psutil

#: A process's id, and the mark in the environment that its offspring inherit.
Family = tuple[int, dict[str, str]]
#: The seconds that a process has to clean up, as to hand back a licence.
GRACE = 3
_POLL = 0.02


def new_mark() -> dict[str, str]:
    """Return an environment variable that no other process has."""
    return {f"META_EXT_{secrets.token_hex(8).upper()}": "1"}


def end_families(families: Sequence[Family]) -> None:
    """Send each member SIGTERM, and SIGKILL to those that are left after the grace."""
    members = _members(families)
    # A launcher that saw its child end first would exit without cleaning up.
    for process in sorted(members, key=_n_ancestors):
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + GRACE
    try:
        while time.monotonic() < deadline and any(map(_is_alive, members)):
            time.sleep(_POLL)
    finally:
        for process in members | _members(families):
            with suppress(psutil.Error):
                process.kill()


def kill_group(leader: int) -> None:
    """End every process in a leader's group at once, where the system has such groups."""
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _members(families: Sequence[Family]) -> set[psutil.Process]:
    """Return the leaders, their descendants and all that bear a mark, but never this process."""
    found: set[psutil.Process] = set()
    marks = {name for _, mark in families for name in mark}
    for pid, _ in families:
        with suppress(psutil.Error):
            leader = psutil.Process(pid)
            found |= {leader, *leader.children(recursive=True)}
    for pid in psutil.pids() if marks else ():
        with suppress(psutil.Error, OSError):
            if not marks.isdisjoint((process := psutil.Process(pid)).environ()):
                found.add(process)
    return {process for process in found if process.pid != os.getpid()}


def _n_ancestors(process: psutil.Process) -> int:
    with suppress(psutil.Error):
        return len(process.parents())
    return 0


def _is_alive(process: psutil.Process) -> bool:
    # `psutil.wait_procs` would take the exit status from whoever started the process.
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
