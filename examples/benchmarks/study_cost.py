"""What a study costs beside its runs: its own work, two workers, and a large report."""

import argparse
import subprocess
import sys
import time
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.problems import problem_entries
from meta_ext.study import compare, report
from meta_ext.study.commands.compare import DEFAULT_ALGORITHMS
from meta_ext.study.records import Task
from meta_ext.study.running.run import execute

ALGORITHMS = ["SFA", "DFA", "AdaptiveSFA", "DE"]
PROBLEMS = ["welded_beam", "rastrigin(shift=1)"]
REPORT = """
import sys, psutil, threading, time
peak = 0
def watch():
    global peak
    while True:
        peak = max(peak, psutil.Process().memory_info().rss)
        time.sleep(0.02)
threading.Thread(target=watch, daemon=True).start()
from meta_ext.study import report
report(sys.argv[1])
print(peak)
"""


def timed(work, *args, **kwargs):
    """Return the seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = work(*args, **kwargs)
    return time.perf_counter() - start, result


def cost_of_counting(runs, evals):
    """Return a study's runs against plain `minimize`, in turns, so that both meet the same load."""
    bare = counted = 0
    algorithms, problems = algorithm_entries(ALGORITHMS), problem_entries(PROBLEMS)
    cap = ("n_eval", evals)
    with threadpool_limits(1):
        for algorithm, problem, seed in product(algorithms, problems, range(1, runs + 1)):
            bare += timed(minimize, problem.build(), algorithm.build(), cap, seed=seed)[0]
            counted += timed(execute, Task(algorithm, problem, seed, seed, cap))[0]
    return counted / bare


def study(folder, jobs, runs, evals):
    """Return the seconds of a whole study, and of the runs inside it."""
    whole, _ = timed(compare, ALGORITHMS, PROBLEMS, runs=runs, evals=evals, jobs=jobs, out=folder)
    return whole, report(folder, write=False).results.runs["seconds"].sum()


def main():
    """Print the ratios, and the time and memory of the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=25_000)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--stored-runs", type=int, default=51, help="per pair, of 261 pairs")
    args = parser.parse_args()
    counting = cost_of_counting(max(args.runs // 3, 1), args.evals)
    with TemporaryDirectory() as scratch:
        one, in_runs = study(Path(scratch, "one"), 1, args.runs, args.evals)
        two, in_parallel_runs = study(Path(scratch, "two"), 2, args.runs, args.evals)
        print(f"counting adds {counting - 1:.1%} to a run")
        print(f"workers, store and report add {one / in_runs - 1:.1%} to {in_runs:.0f} s of runs")
        print(f"two workers are {one / two:.2f} times as fast as one")
        # Where cores are shared, the runs themselves slow down, which is not the study's doing.
        print(f"  they are in runs for {in_parallel_runs / two / 2:.0%} of the time")
        print(f"  the same runs take {in_parallel_runs / in_runs:.2f} times as long side by side")
        large = Path(scratch, "large")
        sizes = {"runs": args.stored_runs, "evals": 100}
        n_runs = len(compare(DEFAULT_ALGORITHMS, "cec2017", **sizes, out=large))
        seconds, peak = timed(subprocess.check_output, [sys.executable, "-c", REPORT, large])
        page = (large / "report.html").stat().st_size / 1e6
        print(f"report on {n_runs} runs: {seconds:.1f} s, {int(peak) / 1e6:.0f} MB")
        print(f"  its page has {page:.1f} MB")


if __name__ == "__main__":
    main()
