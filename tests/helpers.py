"""Problems, loops and processes that several test modules use.

Every process that unpickles one of these problems imports this module. So nevergrad, which takes
seconds to import, is imported only where it is used.
"""

import logging
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from meta_ext.core.box import Box
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from meta_ext.hosts.pymoo import ALGORITHMS

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
# The adaptive variants share one search, so a slow test of a host's plumbing needs only one.
EACH_SEARCH = pytest.mark.parametrize(
    "name", [name for name in ALGORITHMS if name not in ("AdaptiveSFO", "AdaptiveDFA")]
)


def bowl(X):
    return ((X - 1.5) ** 2).sum(axis=-1)


def always_violated(X):
    return 1 + (X[:, 0] - 2) ** 2


def always_zero(X):
    return np.zeros(len(X))


def always_infinite(X):
    return np.full(len(X), np.inf)


def mixed_sign(X):
    return bowl(X) - 20


def nan_on_half(X):
    return np.where(X[:, 0] > 0, np.nan, bowl(X))


AWKWARD = [always_zero, always_infinite, mixed_sign, nan_on_half]


class Recorded(Problem):
    """Remembers every batch that it evaluates."""

    def __init__(self, f=bowl, g=None, h=None, n_var=3, xl=-5.0, xu=5.0, **kwargs):
        counts = {"n_ieq_constr": int(g is not None), "n_eq_constr": int(h is not None)}
        super().__init__(n_var=n_var, xl=xl, xu=xu, **counts, **kwargs)
        self.functions = {"F": f, "G": g, "H": h}
        self.batches = []

    @property
    def seen(self):
        return np.concatenate(self.batches)

    def _evaluate(self, X, out, *args, **kwargs):
        self.batches.append(X.copy())
        out.update({key: f(X) for key, f in self.functions.items() if f})


def new_core(core_class, n_var=2, lower=-5.0, upper=5.0, seed=0, **options):
    box = Box(np.broadcast_to(lower, n_var), np.broadcast_to(upper, n_var))
    return core_class(box, core_class.options_class(**options), np.random.default_rng(seed))


def step(core, progress=0.0, f=bowl):
    """Ask and tell once, and return the batch."""
    X = core.ask(progress if isinstance(progress, Progress) else Progress(progress))
    core.tell(Points.of(X, f(X)))
    return X


def for_most_seeds(holds, n=5):
    """Return whether `holds(seed)` for most of `n` seeds, and stop once that is decided.

    A bound that one run in twenty misses is missed by most of five once in 860 times.
    """
    votes = []
    while max(votes.count(True), votes.count(False)) <= n // 2:
        votes.append(bool(holds(len(votes) + 1)))
    return votes[-1]


def reaches(problem, search, evals, target, seed=7):
    """Return whether a feasible value at most `target` is found within the budget."""
    search.setup(problem, termination=("n_eval", evals), seed=seed)
    while search.has_next():
        search.next()
        if search.opt[0].feas and search.opt[0].f <= target:
            return True
    return False


def configured(name, **options):
    from meta_ext.hosts import nevergrad as families

    return getattr(families, f"Configured{name}")(**options)


def bounded(n_var=3):
    import nevergrad as ng

    return ng.p.Array(shape=(n_var,), lower=-5, upper=5)


def optimizer(name, parametrization=None, budget=200, num_workers=1, seed=1, **options):
    import nevergrad as ng

    family = configured(name, **options) if options else ng.optimizers.registry[name]
    made = family(bounded() if parametrization is None else parametrization, budget, num_workers)
    made.parametrization.random_state.seed(seed)
    return made


def need_program(*names):
    """Return the first of these programs that is installed. CI has all; elsewhere, skip."""
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        assert not os.environ.get("META_EXT_REQUIRE_PROGRAMS"), f"{names[0]} is required here"
        pytest.skip(f"{names[0]} is not on the PATH")
    return found


def python(*args, cwd=ROOT, **kwargs):
    """Run a new interpreter to its end."""
    command = [sys.executable, *map(str, args)]
    return subprocess.run(
        command, cwd=cwd, capture_output=True, encoding="utf-8", timeout=240, check=False, **kwargs
    )


def launch(*args, module="meta_ext", **kwargs):
    command = [sys.executable, "-m", module, *map(str, args)]
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, **streams | kwargs)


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


class Mixed(ElementwiseProblem):
    def __init__(self):
        self.seen = []
        choice = Choice(options=["a", None, (1, 2)])
        super().__init__(
            vars={
                "r": Real(bounds=(0, 2)),
                "i": Integer(bounds=(-2, 3)),
                "b": Binary(),
                "c": choice,
            }
        )

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(x)
        out["F"] = (x["r"] - 1) ** 2 + abs(x["i"] - 3) + (not x["b"]) + (x["c"] is not None)
