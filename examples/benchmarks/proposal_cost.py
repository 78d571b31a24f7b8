"""What the models take to choose one point, as the evaluations, variables and outputs grow."""

import argparse
import time

import numpy as np
from pymoo.core.problem import Problem
from threadpoolctl import threadpool_limits

from meta_ext import AdaptiveSFA

#: Evaluations so far, variables, and outputs. The others are compared with the first.
SIZES = [(500, 20, 20), (50, 5, 5), (500, 20, 1000), (1500, 50, 20)]


class Ripples(Problem):
    """A sphere under wavy constraints, of which each depends on all variables."""

    def __init__(self, n_var, n_outputs):
        super().__init__(n_var=n_var, n_ieq_constr=n_outputs - 1, xl=0.0, xu=1.0)
        self._normals = np.random.default_rng(1).normal(0, n_var**-0.5, (n_var, n_outputs - 1))

    def _evaluate(self, X, out, *args, **kwargs):
        # With all its digits, SQP would take over from the models.
        out["F"] = (X**2).sum(axis=1).round(4)
        out["G"] = np.sin(2 * (X - 0.5) @ self._normals) - 0.5


def seconds_of_proposals(n_known, n_var, n_outputs, n_proposals):
    """Return the processor's time for each proposal, in a run that begins with random points."""
    known = np.random.default_rng(2).random((n_known, n_var))
    algorithm = AdaptiveSFA(sampling=known, expensive=True)
    budget = ("n_eval", 30 * (n_var + 1))
    algorithm.setup(Ripples(n_var, n_outputs), termination=budget, seed=1)
    algorithm.next()
    seconds = []
    for _ in range(n_proposals):
        start = time.process_time()
        candidates = algorithm.ask()
        seconds.append(time.process_time() - start)
        algorithm.tell(algorithm.evaluator.eval(algorithm.problem, candidates))
    return np.array(seconds)


def main():
    """Print the mean and the longest time of a proposal at each size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--proposals", type=int, default=20)
    n_proposals = parser.parse_args().proposals
    times = [seconds_of_proposals(*size, n_proposals) for size in SIZES]
    print("evaluations  variables  outputs  mean  longest  mean, against the first row")
    for (n_known, n_var, n_outputs), seconds in zip(SIZES, times, strict=True):
        print(
            f"{n_known:11} {n_var:10} {n_outputs:8} {seconds.mean():5.2f} s {seconds.max():5.2f} s"
            f" {seconds.mean() / times[0].mean():5.2f}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
