"""Studies with chosen results, single runs, and a problem that waits."""

from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.entry import Entry
from meta_ext.study import report
from meta_ext.study.records import Outcome, Task
from meta_ext.study.running.run import execute
from meta_ext.study.storage.study_file import open_store
from tests.helpers import query


def made_up(folder, values, best_known=None, command="compare", relative=False, evals=9):
    """Store `values[problem][algorithm]`, each a list of f, (f, cv) or None for a failed run."""
    folder.mkdir(exist_ok=True)
    with open_store(folder, create=True) as store:
        for problem_label, samples in values.items():
            facts = {"variables": [["x", ""]], "best_known": best_known, "relative": relative}
            problem = Entry(problem_label, dict, {}, problem_label, facts)
            for label, sample in samples.items():
                algorithm = Entry(label, dict, {}, label)
                store.extend(
                    {"command": command, "evals": evals, "seed": 0},
                    [(algorithm, problem)],
                    len(sample),
                )
                for number, value in enumerate(sample, 1):
                    store.add(Task(algorithm, problem, number, 1, ("n_eval", 9)), _outcome(value))
    return report(folder, write=False)


def _outcome(value):
    if value is None:
        return Outcome(error="ValueError: a bug")
    f, cv = value if isinstance(value, tuple) else (value, 0.0)
    best = {"x": [0.0], "f": float(f), "cv": cv, "g": [cv], "h": []}
    return Outcome(best, [(1, float(f), cv)], 9)


def stored(folder):
    """Return the runs, without their timings."""
    return query(
        folder,
        "SELECT algorithm, problem, run, seed, f, cv, n_eval, error, x, trace "
        "FROM runs ORDER BY 1, 2, 3",
    )


#: A user's file. Its problem waits in the third run of a process while a file `hold` exists.
HELD_PROBLEM = """
import os, time
from pathlib import Path
from pymoo.core.problem import Problem

HERE = Path(__file__).parent
STARTED = []

class Held(Problem):
    def __init__(self):
        super().__init__(n_var=2, xl=-1, xu=1)

    def _evaluate(self, X, out, *args, **kwargs):
        if self not in STARTED:
            STARTED.append(self)
        while len(STARTED) == 3 and (HERE / "hold").exists():
            (HERE / f"waiting-{os.getpid()}").touch()
            time.sleep(0.02)
        out["F"] = (X**2).sum(axis=1)
"""


def outcome_of(algorithm, problem, evals=333, seed=1):
    (entry,) = algorithm_entries(algorithm)
    return execute(Task(entry, Entry("p", lambda: problem, {}), 1, seed, ("n_eval", evals)))


def run(algorithm, problem, evals=333, seed=1):
    outcome = outcome_of(algorithm, problem, evals, seed)
    assert outcome.error is None
    return outcome


LOW, MIDDLE, HIGH = [1, 2, 3, 4, 5], [6, 7, 8, 9, 10], [11, 12, 13, 14, 15]
