"""Whether the user's own problems and algorithms still do what they did for the stored runs.

Whether an edit changes a function cannot be read from its code, so its behaviour is compared.
"""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import closing, suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from meta_ext.database import BEYOND_NOISE, LAST_DIGITS, SAME_NEAR_ZERO, SAME_VALUE
from meta_ext.display.text import one_line
from meta_ext.errors import StudyError
from meta_ext.loading.entry import Entry
from meta_ext.loading.problems import problem_entries
from meta_ext.study.records import OUTDATED, Outcome, Task
from meta_ext.study.running.run import values_here
from meta_ext.study.running.workers import Finished
from meta_ext.study.storage.study_file import Store

Runner = Callable[[Iterable[Task]], Finished]
Run = dict[str, Any]
#: A point that has other values is evaluated up to so often, which shows even rare noise.
_MOST_REPEATS = 40


class SameCode:
    """Is called with a role and an entry, and returns how a repeat differs, or nothing."""

    def __init__(
        self,
        store: Store,
        cells: Sequence[tuple[Entry, Entry]],
        redo: Collection[str],
        cap_for: Callable[[Entry], tuple[str, int]],
        run: Runner,
        n_runs: int,
    ) -> None:
        self._n_runs = n_runs
        self._store, self._redo, self._cap_for, self._run = store, redo, cap_for, run
        self._algorithms = {algorithm.label: algorithm for algorithm, _ in cells}
        self._problems = {problem.label: problem for _, problem in cells}

    def __call__(self, role: str, entry: Entry) -> str:
        """Return how the entry differs from the one that made the stored runs."""
        runs = [run for run in self._stored if run[role] == entry.label]
        if not runs:
            return ""
        return (
            self._of_problem(entry, runs) if role == "problem" else self._of_algorithm(entry, runs)
        )

    @cached_property
    def _stored(self) -> list[Run]:
        """The runs that have a result, the quickest first."""
        runs = [run for run in self._store.runs() if run["x"] and run["edition"] != OUTDATED]
        return sorted(runs, key=lambda run: run["seconds"])

    def _of_problem(self, problem: Entry, runs: list[Run]) -> str:
        """Evaluate the best and the worst stored point again, and then some first points."""
        ranked = sorted(runs, key=lambda run: (run["cv"] or 0, run["f"] or 0, run["run"]))
        anyone = next(iter(self._algorithms.values()))
        chosen = [ranked[0], ranked[-1]][: len(ranked)]
        for run in chosen:
            probes = _widest_probes(runs) if run is chosen[-1] else []
            rows = [row for row, _ in probes]
            task = Task(anyone, problem, run["run"], run["seed"], ("n_eval", 1), run["x"], rows)
            outcome = self._outcome(task)
            if outcome.error:
                return (
                    f"its stored points, such as {run['x']}, now fail ({one_line(outcome.error)})"
                )
            if outcome.notes["repeats"] is None:
                own = [each for each in runs if each["algorithm"] in self._algorithms]
                return self._by_runs(problem, own[:1])
            repeats = np.array(outcome.notes["repeats"])
            # An evaluation may fail by chance.
            if (worked := ~np.isnan(repeats).any(axis=1)).any() and run["f"] is not None:
                repeats = repeats[worked]
            old, new = _stored_values(run, repeats[0]), repeats[0]
            if len(old) != len(new):
                return _change_at(run["x"], old, new)
            if not _agree(old, new).all():
                within_noise = np.abs(old - new) < BEYOND_NOISE * np.ptp(repeats, axis=0)
                if not (_agree(old, new) | within_noise).all():
                    return _change_at(run["x"], old, new)
                _warn(problem, "its values have noise")
                return ""
        for (row, old), new in zip(probes, outcome.notes["probes"], strict=True):
            if not (np.isnan([*old, *new]).any() or _agree(old, new).all()):
                return _change_at(row, old, new)
        return ""

    def _of_algorithm(self, algorithm: Entry, runs: list[Run]) -> str:
        """Repeat its quickest stored run, and that on each problem on which it is to make more."""
        runs = [run for run in runs if run["problem"] not in self._redo]
        if not runs:
            return ""
        if not any(run["problem"] in self._problems for run in runs):
            label = runs[0]["problem"]
            with suppress(StudyError, ValueError):
                (self._problems[label],) = problem_entries(
                    self._store.entries("problem")[label]["typed"]
                )
        runs = [run for run in runs if run["problem"] in self._problems]
        made = {(run["problem"], run["run"]) for run in runs}
        quickest = {run["problem"]: run for run in reversed(runs)}
        growing = [
            run
            for problem, run in quickest.items()
            if any((problem, number) not in made for number in range(1, self._n_runs + 1))
        ]
        return self._by_runs(algorithm, growing or runs[:1])

    def _by_runs(self, entry: Entry, runs: list[Run]) -> str:
        if not runs:
            _warn(entry, "none of its stored runs can be repeated with what this call names")
        stored = {run["problem"]: run for run in runs}
        with closing(self._run(list(map(self._task_of, runs)))) as outcomes:
            for task, again in outcomes:
                if change := self._change_in(entry, stored[task.problem.label], task, again):
                    other = task.problem if entry is task.algorithm else task.algorithm
                    return (
                        f"{change}; or else {other.label!r} has changed" if other.is_own else change
                    )
        return ""

    def _task_of(self, run: Run) -> Task:
        algorithm, problem = self._algorithms[run["algorithm"]], self._problems[run["problem"]]
        return Task(algorithm, problem, run["run"], run["seed"], self._cap_for(problem))

    def _change_in(self, entry: Entry, run: Run, task: Task, again: Outcome) -> str:
        which = f"run {run['run']} of {run['algorithm']!r} on {run['problem']!r}"
        if again.error:
            return f"{which} now fails ({one_line(again.error)})"
        if _same_course(again, run["trace"], run["notes"]):
            return ""
        if (again.versions, again.edition) != (run["versions"], run["edition"]):
            _warn(entry, f"{which} ends otherwise now, and was made with other versions")
        elif not _same_course(self._outcome(task), again.trace, again.notes):
            _warn(entry, "a seed does not repeat its runs")
        else:
            key = "x" if run["f"] is None else "f"
            return (
                f"{which} ended with {run[key]}, and now takes another course, to {again.best[key]}"
            )
        return ""

    def _outcome(self, task: Task) -> Outcome:
        ((_, outcome),) = self._run([task])
        return outcome


def confirm(task: Task, outcome: Outcome) -> None:
    """Evaluate a run's best point in this process, and refuse a study of another problem."""
    run, repeats = outcome.best | {"notes": outcome.notes}, []
    # A problem may be unable to run here, as without the cluster's hardware.
    values = values_here(task, outcome.best["x"])
    with suppress(Exception), threadpool_limits(1), closing(values):
        for new in islice(values, _MOST_REPEATS):
            old = _stored_values(run, np.array(new))
            repeats.append(new)
            noise = BEYOND_NOISE * np.ptp(repeats, axis=0)
            gap = np.abs(np.mean(repeats, axis=0) - old)
            if not (gap > noise + LAST_DIGITS * np.abs(old) + SAME_VALUE).any():
                return
    if len(repeats) == _MOST_REPEATS:
        raise StudyError(
            f"The problem {task.problem.label!r} is another one on the workers than in this "
            f"process: {_change_at(run['x'], old, repeats[0])}. Build it from its arguments "
            "alone, and let no two runs share a file. same_model=True skips this check."
        )


def _widest_probes(runs: list[Run]) -> list[Any]:
    """Return the first points and their values, of the run in which they lie furthest apart."""
    kept = [run["notes"]["probes"] for run in runs if "probes" in run["notes"]]
    return max(kept, key=lambda probes: np.std([x for x, _ in probes], axis=0).sum(), default=[])


def _change_at(x: Any, old: Any, new: Any) -> str:
    return f"the values at {x} were {np.ravel(old).tolist()}, and are now {np.ravel(new).tolist()}"


def _stored_values(run: Run, new: np.ndarray) -> np.ndarray:
    """Return a run's objectives and constraints. Of a front, it takes the nearest point."""
    limits = [*(run["g"] or ()), *(run["h"] or ())]
    objectives = new[: max(len(new) - len(limits), 0)]
    if len(objectives) == 1:
        return np.array([run["f"], *limits], dtype=float)
    # Without a feasible point, no objective was stored.
    front = np.array(run["notes"].get("front", [objectives]))
    if front.shape[1] == len(objectives):
        front = front[np.abs(front - objectives).sum(axis=1).argsort()]
    return np.append(front[0], limits)


def _agree(old: Any, new: Any) -> np.ndarray:
    return np.isclose(old, new, SAME_VALUE, SAME_NEAR_ZERO, equal_nan=True)


def _same_course(outcome: Outcome, trace: Any, notes: dict[str, Any]) -> bool:
    """Return whether a run has had these improvements, or found this front."""
    new = np.append(outcome.trace, outcome.notes.get("front", []))
    old = np.append(trace, notes.get("front", []))
    return len(old) == len(new) and bool(_agree(old, new).all())


def _warn(entry: Entry, why: str) -> None:
    warnings.warn(
        f"It cannot be checked that {entry.label!r} is the one that made its stored runs: {why}. "
        "If it has changed, make them again with redo. same_model=True skips this check.",
        stacklevel=2,
    )
