"""Holds the linear algebra to one thread while the search works.

BLAS adds in another order with each number of threads, so a seed would give another run on a node
with other cores. The search's matrices are also too small to gain from several.
"""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    # SciPy has a BLAS of its own, which is only found once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


class _OneThread(ContextDecorator):
    """The limit is the whole process's, so the last of several searches to leave lifts it.

    `threadpool_limits` does not count them, and takes longer than a cheap generation.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_inside = 0
        self._before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_inside:
                counts = ((library, library.get_num_threads()) for library in _libraries())
                self._before = [(library, n) for library, n in counts if n and n > 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._n_inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if not self._n_inside:
                for library, n in self._before:
                    library.set_num_threads(n)


#: A context and a decorator. Afterwards, the user's function has all its threads again.
one_blas_thread = _OneThread()
