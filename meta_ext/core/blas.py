"""Holds the linear algebra to one thread while the search works.

BLAS adds in another order with each number of threads, so a seed would give another run on a node
with other cores. The search's matrices are also too small to gain from several.
"""

import threading
from collections import Counter, defaultdict
from contextlib import ContextDecorator
from functools import cache
from typing import Any


@cache
def _libraries() -> list[Any]:
    # SciPy has a BLAS of its own, which is only found once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def _is_per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"


def _set_threads(library: Any, n: int) -> None:
    library.set_num_threads(n)
    # From 3.8 on, threadpoolctl would ignore all other threads until this one lets go.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


class _OneThread(ContextDecorator):
    """Where the limit is the whole process's, the last of several searches to leave lifts it.

    `threadpool_limits` does not count them, and takes longer than a cheap generation.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        #: By a thread, how often it is inside.
        self._depths: Counter[int] = Counter()
        #: By the thread that is to restore them, or None for the last, libraries with their counts.
        self._before: dict[int | None, list[tuple[Any, int]]] = defaultdict(list)

    def __enter__(self) -> None:
        thread = threading.get_ident()
        with self._lock:
            for library in () if self._depths[thread] else _libraries():
                if (n := library.get_num_threads() or 1) > 1:
                    self._before[thread if _is_per_thread(library) else None].append((library, n))
                    _set_threads(library, 1)
            self._depths[thread] += 1

    def __exit__(self, *_: object) -> None:
        thread = threading.get_ident()
        with self._lock:
            self._depths[thread] -= 1
            if not self._depths[thread]:
                del self._depths[thread]
                shared = [] if self._depths else self._before.pop(None, [])
                for library, n in self._before.pop(thread, []) + shared:
                    _set_threads(library, n)


#: A context and a decorator. Afterwards, the user's function has all its threads again.
one_blas_thread = _OneThread()
