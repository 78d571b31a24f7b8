"""Checks what the report of `solve` says of more budget against what twice the budget then gives.

    python examples/benchmarks/promises.py dear_limits dear_narrow --instances 1 2

It needs the extra "benchmarks".
"""

import argparse
import re
from collections import defaultdict
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from arena import bouts_of
from threadpoolctl import threadpool_limits

from meta_ext import solve


def promise_and_gain(suite, instance, index, share):
    """Return the report's words without their figures, and whether going on gained 0.5 %."""
    bout = bouts_of(suite, instance, None)[index]
    evals = round(share * bout.budget)
    with TemporaryDirectory() as out, threadpool_limits(1):
        first = solve(bout.problem, evals=evals, seed=instance, out=out)
        page = Path(out, "report.html").read_text("utf-8")
        second = solve(bout.problem, evals=2 * evals, out=out)
    words = re.sub(r"<.*?>|-?\d[\d.,e+-]*", "", re.search('class="answer">(.*)</p>', page)[1])
    is_lower = first.fun - second.fun > 0.005 * abs(first.fun)
    return words, second.success and (is_lower or not first.success)


def main():
    """Print how often each kind of sentence was followed by a gain."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+")
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--shares", type=float, nargs="+", default=[0.5, 1], help="of the budget")
    given, gains = parser.parse_args(), defaultdict(list)
    runs = [
        (suite, instance, index, share)
        for suite in given.suites
        for instance in given.instances
        for index in range(len(bouts_of(suite, instance, None)))
        for share in given.shares
    ]
    with Pool() as pool:
        for words, has_gained in pool.starmap(promise_and_gain, runs, 1):
            gains[words].append(has_gained)
    for words, outcomes in sorted(gains.items()):
        print(f"{np.sum(outcomes):3} of {len(outcomes):3} gained: {words}")


if __name__ == "__main__":
    main()
