"""One run of one algorithm on one problem."""

import random
import sys
import time
import traceback
import warnings
from collections.abc import Generator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm

from meta_ext._version import __version__
from meta_ext.errors import SetupError
from meta_ext.study.records import MET_FAILURES, Outcome, Task
from meta_ext.study.running.budgeted_problem import (
    OUTPUTS,
    BudgetedProblem,
    BudgetSpent,
    instance_of,
)
from meta_ext.study.running.rivals import Attempt, adapter_for
from meta_ext.study.running.rivals.pymoo import needs_array

#: A run keeps this many different warnings, each cut to this many characters.
_MAX_WARNINGS = 5
_LONGEST_WARNING = 200
#: A stored point is evaluated so often, which shows any noise.
_N_REPEATS = 3
#: So many first points are kept to check a user's problem by. They lie all over the box, where
#: the best ones of all runs may lie in one place.
_N_PROBES, _MOST_PROBED_NUMBERS = 16, 100_000
#: A restart may fail on up to this share of the budget, and the run still counts.
_SMALL_REST = 0.1


def run_seed(study_seed: int, number: int) -> int:
    """Return a run's seed. It is never 0, which pymoo's CMA-ES takes to mean the clock."""
    return int(np.random.SeedSequence([study_seed, number]).generate_state(1)[0]) % (2**31 - 1) + 1


def execute(task: Task) -> Outcome:
    """Make the run in this process, and reseed its global generators. Raises only SetupError."""
    start = time.perf_counter()
    heard: list[str] = []
    # What is worth noting even if the run fails.
    known: dict[str, Any] = {}

    def hear(message: Warning | str, category: type[Warning], *_: Any) -> None:
        words = " ".join(str(message).split())
        warning = f"{category.__name__}: {words}"[:_LONGEST_WARNING]
        if len(heard) < _MAX_WARNINGS and warning not in heard:
            heard.append(warning)

    try:
        if task.modules is not None:
            task.modules.restore()
        with warnings.catch_warnings():
            warnings.showwarning = hear  # type: ignore[assignment]
            if task.x is not None:
                return Outcome(notes=_repeats_of(task, task.x))
            attempt = _spend_budget(task, known)
    except SetupError:
        raise
    except (Exception, SystemExit) as error:
        headline = f"{type(error).__name__}: {error}"
        error_text = f"{headline}\n{traceback.format_exc()}"
        return Outcome(error=error_text, versions=_versions(), notes=known)
    budgeted, seconds = attempt.budgeted, time.perf_counter() - start
    notes = {"setup": "; ".join(attempt.setup), "warnings": list(heard), **budgeted.notes()}
    notes |= {"settings": attempt.settings}
    notes |= {"unused": attempt.unused} if attempt.unused else {}
    edition = "+".join([str(task.algorithm.facts.get("edition", 1)), *attempt.novelties])
    return Outcome(
        best=budgeted.best,
        trace=budgeted.trace,
        n_eval=budgeted.n_eval,
        seconds=seconds,
        versions=_versions(),
        edition=edition,
        notes=notes,
    )


def budgeted_for(
    algorithm: Any, problem: Any, budget: float, best_known: float | None = None
) -> BudgetedProblem:
    """Return the problem in the form that this algorithm can search."""
    named = isinstance(algorithm, Algorithm) and not needs_array(algorithm)
    return BudgetedProblem(problem, budget, named, best_known)


def _seed_globally(seed: int) -> None:
    """Serve the problems and algorithms that draw from the global generators."""
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)


def _problem_of(task: Task) -> Any:
    problem = task.problem.build()
    return problem.for_run(task.number) if hasattr(problem, "for_run") else problem


def _repeats_of(task: Task, x: list[Any]) -> dict[str, Any]:
    """Return a stored point's `repeats`, or None if it cannot be rebuilt, and the `probes`."""
    _seed_globally(task.seed)
    budgeted = BudgetedProblem(_problem_of(task), np.inf)
    try:
        X = budgeted.rows_of(x)
    except (ValueError, TypeError, KeyError):
        # Options that are objects were stored as text.
        return {"repeats": None}
    return {
        "repeats": [_values_at(budgeted, X) for _ in range(_N_REPEATS)],
        "probes": [_values_at(budgeted, np.array([row])) for row in task.probes],
    }


def values_here(task: Task, x: list[Any]) -> Generator[list[float], None, None]:
    """Yield a point's values again and again, and leave the caller's generators as they were."""
    states = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        _seed_globally(task.seed)
        budgeted = BudgetedProblem(_problem_of(task), np.inf)
        while True:
            yield _values_at(budgeted, budgeted.rows_of(x))
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])


def _values_at(budgeted: BudgetedProblem, X: np.ndarray) -> list[float]:
    return np.hstack(budgeted.evaluate(X, return_values_of=list(OUTPUTS)))[0].tolist()


def _spend_budget(task: Task, known: dict[str, Any]) -> Attempt:
    _seed_globally(task.seed)
    kind, cap = task.cap
    algorithm, problem, seed = task.algorithm.build(), _problem_of(task), task.seed
    known |= instance_of(problem)
    budget = cap if kind == "n_eval" else np.inf
    budgeted = budgeted_for(algorithm, problem, budget, task.problem.facts.get("best_known"))
    by_name = task.algorithm.typed is not None and not task.algorithm.is_own
    if task.problem.is_own and task.number == 1:
        budgeted.n_probes = min(_N_PROBES, _MOST_PROBED_NUMBERS // budgeted.n_var)
    first = Attempt(budgeted, seed, task.cap, by_name)
    if problem.replace_nan_values_by is not None:
        first.novelties.append("nan")
    _run(algorithm, first)
    if kind == "n_eval":
        first.unused = _restart(task, budgeted, by_name)
    if budgeted.n_failed:
        first.setup.append(first.failures)
        first.novelties += [MET_FAILURES] if first.failures_are_novel else []
    return first


def _restart(task: Task, budgeted: BudgetedProblem, by_name: bool) -> int:
    """Start an algorithm afresh until it has had the whole budget, and return any unused rest."""
    (kind, cap), seed, longest = task.cap, task.seed, budgeted.n_eval
    while (left := cap - budgeted.n_eval) > 0:
        seed, before = run_seed(seed, budgeted.n_eval), budgeted.n_eval
        try:
            _run(task.algorithm.build(), Attempt(budgeted, seed, (kind, left), by_name))
        except Exception:
            # An algorithm need not be written for less than one of its generations.
            is_too_little = left < longest and budgeted.n_eval == before
            if budgeted.is_evaluating or not (is_too_little or left <= _SMALL_REST * cap):
                raise
            break
        longest = max(longest, budgeted.n_eval - before)
    return cap - budgeted.n_eval


def _run(algorithm: Any, attempt: Attempt) -> None:
    before = attempt.budgeted.n_eval
    try:
        with suppress(BudgetSpent):
            adapter_for(algorithm)(algorithm, attempt)
    finally:
        # A rival may have swallowed it, or wrapped it in an error of its own.
        if attempt.budgeted.setup_error is not None:
            raise attempt.budgeted.setup_error
    if attempt.budgeted.n_eval == before:
        raise RuntimeError("the algorithm stopped without evaluating a point")


def _versions() -> dict[str, str]:
    optional = [name for name in ("ioh", "minionpy") if name in sys.modules]
    packages = ("pymoo", "nevergrad", "numpy", "scipy", *optional)
    own = {"python": python_version(), "meta-ext": __version__}
    return own | {name: _version(name) for name in packages}


@cache
def _version(package: str) -> str:
    return version(package)
