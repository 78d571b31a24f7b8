"""What `solve` costs beside the function: its own work, its log, and idle workers."""

import argparse
import time
import tracemalloc
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from overhead import compare, in_pymoo
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.problems.functional import FunctionalProblem
from scipy.optimize import differential_evolution
from study_cost import timed
from threadpoolctl import threadpool_limits

from meta_ext import solve

BOUNDS = [(-5, 5)] * 10


def rugged(x):
    """Return Rastrigin's function, moved from the origin."""
    return float(((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1))).sum())


def slow(x):
    """Wait for 0.1 to 1 s, and return a value with the times at which the call began and ended."""
    began = time.time()
    time.sleep(np.random.default_rng().uniform(0.1, 1))
    return {"value": rugged(x), "began": began, "ended": time.time()}


def in_scipy(evals):
    """Run SciPy's differential evolution and return its evaluations."""
    generations = max(evals // 150 - 1, 1)
    return differential_evolution(
        rugged, BOUNDS, maxiter=generations, tol=0, polish=False, rng=1
    ).nfev


def in_solve(evals, **more):
    """Run `solve` and return its evaluations."""
    return solve(rugged, BOUNDS, evals=evals, seed=1, **more).nfev


def bytes_per_number(n):
    """Return the peak of memory in 40 evaluations of a limited array of `n` numbers, for each."""
    field = np.linspace(0.5, 1, n)

    def model(x):
        return {"mass": x.sum(), "stress": field / (x[0] * x[1] + x[2])}

    call = {"minimize": "mass", "limits": {"stress": (None, 1)}, "evals": 40, "seed": 1}
    with TemporaryDirectory() as out:
        tracemalloc.start()
        solve(model, [(0.1, 2)] * 3, out=out, **call)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak / n / 40


def main():
    """Print the costs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=25_000)
    evals = parser.parse_args().evals
    problem = FunctionalProblem(len(BOUNDS), rugged, xl=-5, xu=5)
    runs = {"pymoo's DE": partial(in_pymoo, problem, evals, DE)}
    runs |= {"SciPy's DE": partial(in_scipy, evals), "solve": partial(in_solve, evals)}
    compare("a cheap function in 10 variables", runs, 2)
    for n in (evals, 4 * evals):
        with TemporaryDirectory() as out:
            bare, logged, again = (timed(in_solve, n, out=to)[0] for to in (None, out, out))
        print(f"{n} evaluations: the log adds {(logged - bare) / n * 1e3:.2f} ms to each,", end=" ")
        print(f"and reopening with the report takes {again:.1f} s")
    each = bytes_per_number(4 * evals)
    print(
        f"an output of {4 * evals} numbers takes {each:.0f} bytes each, {each / 8:.1f} of numpy's"
    )
    history = solve(slow, BOUNDS, minimize="value", evals=max(evals // 100, 16), workers=8).history
    span = history["ended"].max() - history["began"].nsmallest(8).max()
    busy = (history["ended"] - history["began"].clip(lower=history["ended"].max() - span)).clip(0)
    print(
        f"eight workers, once they have started, are busy {busy.sum() / span / 8:.0%} of the time"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
