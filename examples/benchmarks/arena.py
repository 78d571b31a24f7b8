"""Scores solvers on outside benchmarks: the share of a ladder of targets that their runs reach.

    python examples/benchmarks/arena.py short AdaptiveSFA scipy:SLSQP --instances 1 2 3 --each

An instance also fixes the seeds. It needs the extra "benchmarks".
"""

import argparse
import math
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cache
from multiprocessing import Pool

import numpy as np
from arena_solvers import OUTSIDERS, solver_for
from arena_suites import SUITES
from pymoo.core.problem import Problem
from threadpoolctl import threadpool_limits

from meta_ext.hosts.pymoo.individuals import EQUALITY_BAND
from meta_ext.study.running.budgeted_problem import BudgetSpent


class Referee(Problem):
    """Shows a solver a bout's problem, counts its rounds, and keeps the best true value."""

    def __init__(self, bout, seed):
        inner = bout.problem
        sizes = {name: getattr(inner, name) for name in ("n_var", "n_ieq_constr", "n_eq_constr")}
        super().__init__(**sizes, xl=inner.xl, xu=inner.xu)
        self.bout, self.evaluations = bout, bout.budget * bout.workers
        self.integrality = getattr(inner, "integrality", np.zeros(self.n_var, dtype=bool))
        self.rounds_left, self.lowest, self.choice = bout.budget, math.inf, None
        self._rng = np.random.default_rng([seed, 1])

    def __deepcopy__(self, memo):
        return self

    def true_values(self, X):
        """Return F, G and H of the nearest legal points, and F again where they are feasible."""
        X = np.clip(np.where(self.integrality, np.rint(X), X), self.xl, self.xu)
        F, G, H = self.bout.problem.evaluate(X, return_values_of=["F", "G", "H"])
        feasible = (self.bout.slack >= G).all(axis=1) & (np.abs(H) <= EQUALITY_BAND).all(axis=1)
        return F, G, H, np.where(feasible, np.fmin(F[:, 0], np.inf), np.inf)

    def _evaluate(self, X, out, *args, **kwargs):
        n_counted = self.rounds_left * self.bout.workers
        if n_counted <= 0:
            raise BudgetSpent
        self.rounds_left -= math.ceil(len(X) / self.bout.workers)
        F, G, H, counted = self.true_values(X)
        self.lowest = min(self.lowest, counted[:n_counted].min())
        out["F"], out["G"] = self.bout.blur(F, G, self._rng) if self.bout.blur else (F, G)
        out["H"] = H


@cache
def bouts_of(suite, instance, size):
    """Return a suite's bouts, perhaps in another number of variables."""
    if size:
        return SUITES[suite](instance, size)
    return SUITES[suite](instance)


def play(suite, solver, instance, size, budget, index):
    """Return the score, the error and the processor's seconds of one run."""
    bout, seed = bouts_of(suite, instance, size)[index], 100 * instance + index + 1
    bout = replace(bout, budget=budget or bout.budget)
    referee, start = Referee(bout, seed), time.process_time()
    with threadpool_limits(1), warnings.catch_warnings(), suppress(BudgetSpent):
        warnings.simplefilter("ignore")
        referee.choice = solver_for(solver)(referee, seed)
    value = referee.lowest
    if bout.noisy and referee.choice is None:
        value = math.inf
    elif bout.noisy:
        _, _, _, counted = referee.true_values(np.array([referee.choice]))
        value = counted[0]
    return bout.score(value), bout.error(value), time.process_time() - start


def main():
    """Print each solver's score, how many of its runs reach the hardest target, and its time."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("suite", choices=SUITES)
    add("solvers", nargs="+", help=f"names as for `meta-ext compare`, or {', '.join(OUTSIDERS)}")
    add("--instances", type=int, nargs="+", default=[1, 2, 3])
    add("--n-var", type=int, help="another size, for the suites of test functions")
    add("--budget", type=int, help="other evaluations per run; with workers, rounds")
    add("--per-variable", type=int, help="or so many for each variable and one more")
    add("--each", action="store_true", help="also print each problem's median error")
    given = parser.parse_args()
    for solver in given.solvers:
        try:
            solver_for(solver)
        except ValueError as error:
            parser.error(str(error))
    bouts = bouts_of(given.suite, given.instances[0], given.n_var)
    names = [bout.name for bout in bouts]
    budgets = [given.budget or (given.per_variable or 0) * (b.problem.n_var + 1) for b in bouts]
    with Pool() as pool:
        for solver in given.solvers:
            runs = [
                (given.suite, solver, instance, given.n_var, budgets[index], index)
                for instance in given.instances
                for index in range(len(names))
            ]
            results = np.reshape(pool.starmap(play, runs, 1), (-1, len(names), 3))
            scores, errors, seconds = results.T
            solved = f"{(scores == 1).sum()} of {scores.size} runs solved in {seconds.sum():.0f} s"
            print(f"{given.suite:15} {solver:34} {scores.mean():.3f}  {solved}", flush=True)
            if given.each:
                medians = zip(names, np.median(errors, axis=1), strict=True)
                print("   ", *(f"{name}:{error:.0e}" for name, error in medians), flush=True)


if __name__ == "__main__":
    main()
