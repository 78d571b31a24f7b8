"""Scores `suggest` in batches of four through a CSV file, against searches that keep their state.

    python examples/benchmarks/batches.py dear_limits suggest AdaptiveSFA TPE --instances 1 2

The suite is one of `arena.py`, or "fronts". It needs the extra "benchmarks".
"""

import argparse
import warnings
from contextlib import suppress
from functools import partial
from itertools import product
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from arena import Referee, bouts_of
from arena_fronts import SHORT, FrontReferee
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from meta_ext import AdaptiveSFA, suggest
from meta_ext.study.running.budgeted_problem import BudgetSpent

BATCH, FRONT_BUDGET = 4, 60


def variables_of(problem):
    """Return each variable's bounds, and whether it is whole."""
    whole = getattr(problem, "integrality", np.zeros(problem.n_var, dtype=bool))
    ends = zip(problem.xl.tolist(), problem.xu.tolist(), whole.tolist(), strict=True)
    return {f"x{k}": each for k, each in enumerate(ends)}


def by_suggest(problem, evals, seed):
    """Ask for each batch anew, with a CSV file as the only state."""
    variables = {
        name: range(int(low), int(high) + 1) if whole else (low, high)
        for name, (low, high, whole) in variables_of(problem).items()
    }
    objectives = [f"f{k}" for k in range(problem.n_obj)]
    limits = {f"g{k}": (None, 0) for k in range(problem.n_ieq_constr)}
    with TemporaryDirectory() as folder:
        file = Path(folder, "runs.csv")
        ask = partial(suggest, variables, minimize=objectives, limits=limits, known=file)
        for done in range(0, evals, BATCH):
            rows = ask(n=min(BATCH, evals - done), evals=evals, seed=seed)
            values = np.hstack(problem.evaluate(rows.to_numpy(float), return_values_of=["F", "G"]))
            failed = ~np.isfinite(values).all(axis=1)
            rows[[*objectives, *limits]] = np.where(failed[:, None], np.nan, values)
            rows["error"] = np.where(failed, "failed", "")
            rows.to_csv(file, mode="a", header=not done, index=False)


def by_pymoo(problem, evals, seed):
    """Run the same search unbroken."""
    minimize(problem, AdaptiveSFA(workers=BATCH, expensive=True), ("n_eval", evals), seed=seed)


def by_tpe(problem, evals, seed):
    """Run Optuna's TPE, which is told each constraint and the pending trials."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.n_obj)
    for done in range(0, evals, BATCH):
        trials = [study.ask() for _ in range(min(BATCH, evals - done))]
        X = [
            [
                (trial.suggest_int if whole else trial.suggest_float)(name, low, high)
                for name, (low, high, whole) in variables_of(problem).items()
            ]
            for trial in trials
        ]
        F, G = problem.evaluate(np.array(X, dtype=float), return_values_of=["F", "G"])
        for trial, f, g in zip(trials, F, G, strict=True):
            if not np.isfinite([*f, *g]).all():
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            for k, value in enumerate(g):
                trial.set_constraint(f"g{k}", value)
            study.tell(trial, f.tolist())


SOLVERS = {"suggest": by_suggest, "AdaptiveSFA": by_pymoo, "TPE": by_tpe}


def play(suite, solver, instance, index):
    """Return the score of one run."""
    seed = 100 * instance + index + 1
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if suite == "fronts":
            referee = FrontReferee(SHORT[index], instance)
            SOLVERS[solver](referee, FRONT_BUDGET, seed)
            return referee.score(np.vstack(referee.seen)[:FRONT_BUDGET])
        bout = bouts_of(suite, instance, None)[index]
        referee = Referee(bout, seed)
        with suppress(BudgetSpent):
            SOLVERS[solver](referee, bout.budget, seed)
        return bout.score(referee.lowest)


def main():
    """Print each solver's mean score, and its score on each problem."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite")
    parser.add_argument("solvers", nargs="+", choices=SOLVERS)
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    given = parser.parse_args()
    n = len(SHORT if given.suite == "fronts" else bouts_of(given.suite, 1, None))
    with Pool() as pool:
        for solver in given.solvers:
            runs = product([given.suite], [solver], given.instances, range(n))
            scores = np.reshape(pool.starmap(play, runs, 1), (-1, n))
            print(f"{solver:12} {scores.mean():.3f} ", *scores.mean(axis=0).round(2), flush=True)


if __name__ == "__main__":
    main()
