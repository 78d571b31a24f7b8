"""Lets a batch system's SIGTERM, and the SIGHUP of a lost terminal, stop a run as Ctrl-C does."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


@contextmanager
def as_interrupts() -> Iterator[list[BaseException]]:
    """Raise `KeyboardInterrupt` at these signals, unless the caller handles or ignores them.

    It yields the list of what the handlers have raised, the caller's and that of Ctrl-C too.
    """
    owner, raised = os.getpid(), list[BaseException]()
    before = {number: signal.getsignal(number) for number in _numbers()}
    before = {n: old for n, old in before.items() if callable(old) or old == signal.SIG_DFL}

    def handle(number: int, frame: FrameType | None) -> None:
        try:
            if callable(old := before[number]):
                old(number, frame)
            elif os.getpid() == owner:
                raise KeyboardInterrupt(signal.Signals(number).name)
            else:
                # A forked child of the user's function, which must end as it would have.
                signal.signal(number, signal.SIG_DFL)
                os.kill(os.getpid(), number)
        except (KeyboardInterrupt, SystemExit) as stop:
            raised.append(stop)
            raise

    for number in before:
        signal.signal(number, handle)
    try:
        yield raised
    finally:
        for number, old in before.items():
            if signal.getsignal(number) is handle:
                signal.signal(number, old)


@contextmanager
def postponed() -> Iterator[None]:
    """Keep these signals back while results are saved. An error takes their place."""
    heard: list[int] = []
    before = {n: signal.getsignal(n) for n in _numbers() if signal.getsignal(n) is not None}
    for number in before:
        signal.signal(number, lambda number, _: heard.append(number))
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    for number in heard[:1]:
        signal.raise_signal(number)


def _numbers() -> list[int]:
    """Return those of the signals that the system has. Only the main thread may handle any."""
    if threading.current_thread() is not threading.main_thread():
        return []
    return [signal.Signals[name] for name in _NAMES if name in signal.Signals.__members__]
