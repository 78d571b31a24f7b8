"""The numbers that the commands take, and their limits. All lie far above real use."""

from typing import Any

import loky

from meta_ext.core.options import POSITIVE, SEED, Number
from meta_ext.errors import refusing

MAX_VARIABLES = Number(1, 100_000, whole=True)
MAX_PLANNED_RUNS = 1_000_000
MAX_WORKERS = 1_024
_RULES = {
    "runs": Number(1, 100_000, whole=True),
    "evals": Number(1, 1e9, whole=True),
    "evals_per_var": Number(1, 1e7, whole=True),
    "generations": Number(1, 100_000, whole=True),
    "n_var": MAX_VARIABLES,
    "seed": SEED,
    "tolerance": POSITIVE,
    "timeout": POSITIVE,
    "max_time": POSITIVE,
    "retries": Number(0, 100, whole=True),
}


def checked(**given: Any) -> dict[str, Any]:
    """Return the arguments that are not None, or raise a StudyError for one beyond its limits."""
    with refusing():
        return {
            name: _RULES[name].check(name, value) if name in _RULES else value
            for name, value in given.items()
            if value is not None
        }


def worker_count(name: str, value: Any) -> int:
    """Return a number of workers; -1 stands for one per core."""
    if isinstance(value, int) and value == -1:
        return loky.cpu_count()
    with refusing():
        return Number(1, MAX_WORKERS, whole=True).check(name, value)
