"""What ten times the variables, members or budget cost in pymoo, and a run in 1,000 variables."""

import argparse
import time
import tracemalloc

from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.problems import get_problem


def run(algorithm, evals, n_var=30, **options):
    """Return the seconds and the result of a run on the shifted sphere."""
    problem, start = get_problem("sphere", n_var=n_var, shift=1), time.perf_counter()
    result = minimize(problem, algorithm(**options), ("n_eval", evals), seed=1)
    return time.perf_counter() - start, result.F[0]


def seconds(*args, **kwargs):
    """Return the shortest time of three runs."""
    return min(run(*args, **kwargs)[0] for _ in range(3))


def peak_memory(*args, **kwargs):
    """Return the most memory that a run held at once."""
    tracemalloc.start()
    run(*args, **kwargs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    """Print ratios of the larger case to the smaller."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=3000)
    parser.add_argument("algorithms", nargs="*", default=["SFA", "SFO", "DFA", "AdaptiveSFA"])
    given = parser.parse_args()
    n, chosen = given.evals, {name: ALGORITHMS[name] for name in given.algorithms}
    print("x10 in       variables  members  budget  memory by budget  memory by variables")
    for name, make in chosen.items():
        ratios = [
            seconds(make, n, 2000) / seconds(make, n, 200),
            # Ten times the members for as many generations.
            seconds(make, 10 * n, pop_size=500) / seconds(make, n, pop_size=50),
            seconds(make, 10 * n) / seconds(make, n),
            peak_memory(make, 10 * n) / peak_memory(make, n),
            peak_memory(make, n, 2000) / peak_memory(make, n, 200),
        ]
        print(f"{name:12}", *(f"{ratio:9.1f}" for ratio in ratios))
    print(f"\nThe shifted sphere in 1,000 variables, {20 * n} evaluations: error, time against DE")
    results = {name: run(make, 20 * n, 1000) for name, make in {"DE": DE, **chosen}.items()}
    for name, (taken, error) in results.items():
        print(f"{name:12} {error:9.2g} {taken / results['DE'][0]:6.2f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
