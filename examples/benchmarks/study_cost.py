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

from meta_ext.study import compare
from meta_ext.study.algorithms import algorithm_entries
from meta_ext.study.comparison import DEFAULT_ALGORITHMS
from meta_ext.study.problems import problem_entries
from meta_ext.study.run import run_seed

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


def bare_loop(runs, evals):
    """Make the same runs with no study around them."""
    pairs = product(algorithm_entries(ALGORITHMS), problem_entries(PROBLEMS))
    with threadpool_limits(1):
        for (algorithm, problem), number in product(pairs, range(1, runs + 1)):
            minimize(
                problem.build(), algorithm.build(), ("n_eval", evals), seed=run_seed(0, number)
            )


def main():
    """Print the two ratios, and the time and memory of the report."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=25_000)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--stored-runs", type=int, default=139, help="per pair, of 72 pairs")
    args = parser.parse_args()
    sizes = {"runs": args.runs, "evals": args.evals}
    with TemporaryDirectory() as scratch:
        bare, _ = timed(bare_loop, **sizes)
        one, two = (
            timed(compare, ALGORITHMS, PROBLEMS, **sizes, jobs=jobs, out=Path(scratch, str(jobs)))[
                0
            ]
            for jobs in (1, 2)
        )
        print(f"bare loop {bare:.1f} s; a study with one worker takes {one / bare:.2f} times that")
        print(f"two workers are {one / two:.2f} times as fast as one")
        large = Path(scratch, "large")
        n_runs = len(compare(DEFAULT_ALGORITHMS, runs=args.stored_runs, evals=100, out=large))
        seconds, peak = timed(subprocess.check_output, [sys.executable, "-c", REPORT, large])
        print(f"report on {n_runs} runs: {seconds:.1f} s, {int(peak) / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
