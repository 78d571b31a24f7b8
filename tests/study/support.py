"""Studies with chosen results, and commands in the background."""

import logging
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

from meta_ext.loading.entry import Entry
from meta_ext.study import report
from meta_ext.study.records import Outcome, Task
from meta_ext.study.storage.study_file import open_store


def made_up(folder, values, best_known=None, command="compare", relative=False):
    """Store `values[problem][algorithm]`, each a list of f or (f, cv), and return the report."""
    with open_store(folder, create=True) as store:
        for problem_label, samples in values.items():
            facts = {"variables": [["x", ""]], "best_known": best_known, "relative": relative}
            problem = Entry(problem_label, dict, {}, problem_label, facts)
            for label, sample in samples.items():
                algorithm = Entry(label, dict, {}, label)
                store.extend(
                    {"command": command, "evals": 9, "seed": 0}, [(algorithm, problem)], len(sample)
                )
                for number, value in enumerate(sample, 1):
                    f, cv = value if isinstance(value, tuple) else (value, 0.0)
                    best = {"x": [0.0], "f": float(f), "cv": cv, "g": [cv], "h": []}
                    store.add(
                        Task(algorithm, problem, number, 1, ("n_eval", 9)),
                        Outcome(best, [(1, float(f), cv)], 9),
                    )
    return report(folder, write=False)


def launch(*args, module="meta_ext", **kwargs):
    command = [sys.executable, "-m", module, *map(str, args)]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # A background job ignores Ctrl-C, and so would its children. They reset a handled signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(command, **streams | kwargs)
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def local_cluster(n_workers=1, threads_per_worker=1):
    """A real Dask cluster, which gives a call up after two deaths and not four."""
    import dask
    from distributed import LocalCluster

    quiet = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.CRITICAL,
    }
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=n_workers, threads_per_worker=threads_per_worker, **quiet
        ) as cluster,
    ):
        yield cluster


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def query(folder, sql, file="study.sqlite"):
    if not (folder / file).exists():
        return []
    with closing(sqlite3.connect(folder / file, timeout=60)) as connection, connection:
        return connection.execute(sql).fetchall()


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
