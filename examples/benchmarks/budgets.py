"""Draws the score against the budget, for clean, jittery and noisy problems and for fronts.

    python examples/benchmarks/budgets.py AdaptiveSFA "AdaptiveSFA(expensive=True)" --out curves.png

A budget is in evaluations for each variable and one more. It needs the extra "benchmarks".
"""

import argparse
from itertools import product
from multiprocessing import Pool

import arena
import arena_fronts
import numpy as np
from matplotlib.figure import Figure

SUITES = {"clean": "dear_limits", "jitter": "dear_meshed", "noise": "noisy_limits", "fronts": None}


def score(kind, solver, per_variable, instance, index):
    """Return the score of one run."""
    if suite := SUITES[kind]:
        n_var = arena.bouts_of(suite, instance, None)[index].problem.n_var
        return arena.play(suite, solver, instance, None, per_variable * (n_var + 1), index)[0]
    name = arena_fronts.SHORT[index]
    n_var = arena_fronts.FrontReferee(name, instance).n_var
    return arena_fronts.play(solver, per_variable * (n_var + 1), instance, name)[0]


def main():
    """Print each curve with the standard errors of its points, and draw them all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="+")
    parser.add_argument("--budgets", type=int, nargs="+", default=[10, 30, 100, 300, 1000])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--out", default="curves.png")
    given, figure = parser.parse_args(), Figure(figsize=(10, 2.8), layout="constrained")
    with Pool() as pool:
        for axes, (kind, suite) in zip(figure.subplots(1, 4), SUITES.items(), strict=True):
            n = len(arena.bouts_of(suite, 1, None) if suite else arena_fronts.SHORT)
            for solver in given.solvers:
                runs = product([kind], [solver], given.budgets, given.instances, range(n))
                scores = np.reshape(pool.starmap(score, runs, 1), (len(given.budgets), -1))
                means, errors = scores.mean(axis=1), scores.std(axis=1) / np.sqrt(scores.shape[1])
                print(
                    f"{kind:7}{solver:28}", *map("{:.2f}±{:.2f}".format, means, errors), flush=True
                )
                axes.errorbar(given.budgets, means, errors, marker="o", label=solver)
            axes.set(title=kind, xscale="log", xlabel="evaluations a variable", ylim=(0.5, 1.02))
    figure.axes[0].legend(loc="lower left", fontsize=8)
    figure.savefig(given.out)


if __name__ == "__main__":
    main()
