"""What an evaluation costs in each host, as a ratio to that host's own DE in the same run.

The objectives are cheap, so this is the algorithms' own work and the hosts' bookkeeping.
"""

import argparse
import time
from functools import partial

import nevergrad as ng
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem
from threadpoolctl import threadpool_limits

from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.problems import get_problem


class DoNothing(Algorithm):
    """Has 100 random points evaluated per generation, the plain pymoo way, and learns nothing."""

    def _infill(self):
        return Population.new(X=self.random_state.random((100, self.problem.n_var)))

    _initialize_infill = _infill

    def _set_optimum(self):
        self.opt = self.pop[:1]


def in_pymoo(problem, evals, make):
    """Run a whole `minimize` call and return its evaluations."""
    return minimize(problem, make(), ("n_eval", evals), seed=1).algorithm.evaluator.n_eval


def in_nevergrad(parametrize, evals, name):
    """Run an ask and tell loop and return its evaluations."""
    parametrization = parametrize()
    parametrization.random_state.seed(1)
    optimizer = ng.optimizers.registry[name](parametrization, budget=evals)
    for _ in range(evals):
        candidate = optimizer.ask()
        value = candidate.value
        x = np.array(list(value.values())) if isinstance(value, dict) else value
        optimizer.tell(candidate, float(((x - 0.3) ** 2).sum()))
    return evals


def compare(title, runs, repeats):
    """Print the best time per evaluation of each run, and its ratio to the first."""
    costs = dict.fromkeys(runs, np.inf)
    for _ in range(repeats):  # in turns, so that a busy moment does not fall on one alone
        for name, run in runs.items():
            start = time.perf_counter()
            n_eval = run()
            costs[name] = min(costs[name], (time.perf_counter() - start) / n_eval * 1e6)
    peer = next(iter(costs.values()))
    print(f"\n{title}")
    for name, cost in costs.items():
        print(f"  {name:12} {cost:7.1f} µs  {cost / peer:5.2f}")


def mixed_parameters():
    """Return real, logarithmic, integer and categorical parameters."""
    return ng.p.Dict(
        real=ng.p.Scalar(lower=-1, upper=1),
        rate=ng.p.Log(lower=1e-4, upper=1),
        count=ng.p.Scalar(lower=0, upper=9).set_integer_casting(),
        kind=ng.p.Choice([0, 1, 2]),
    )


def main():
    """Run the comparisons."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=25_000)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    problems = {
        "pymoo, its sphere in 30 variables": pymoo_problem("sphere", n_var=30),
        "pymoo, welded beam with 7 constraints": get_problem("welded_beam"),
    }
    makers = {"DE": DE, "do nothing": DoNothing, **ALGORITHMS}
    for title, problem in problems.items():
        runs = {name: partial(in_pymoo, problem, args.evals, make) for name, make in makers.items()}
        compare(title, runs, args.repeats)
    for name in ("zdt1", "dtlz2"):
        makers = {"NSGA2": NSGA2, "AdaptiveSFA": ALGORITHMS["AdaptiveSFA"]}
        runs = {k: partial(in_pymoo, pymoo_problem(name), args.evals, m) for k, m in makers.items()}
        compare(f"pymoo, {name} with several objectives", runs, args.repeats)
    spaces = {
        "nevergrad, 30 bounded variables": partial(ng.p.Array, shape=(30,), lower=-5, upper=5),
        "nevergrad, 30 unbounded variables": partial(ng.p.Array, shape=(30,)),
        "nevergrad, a mixed Dict": mixed_parameters,
    }
    for title, space in spaces.items():
        names = ["TwoPointsDE", *ALGORITHMS]
        runs = {name: partial(in_nevergrad, space, args.evals // 25, name) for name in names}
        compare(title, runs, args.repeats)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
