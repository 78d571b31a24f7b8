"""The 24 BBOB functions: the share of the 51 targets, 1e2 to 1e-8, that a run reaches.

Algorithms are named as for `meta-ext compare`. Instances 11 to 40 in 10 variables were used for
tuning, so the default instances, and every other size, are held out.
"""

import argparse

import nevergrad as ng
import numpy as np
import pandas as pd
from pymoo.core.problem import Problem

from meta_ext.study import compare

try:
    import ioh
except ImportError:
    raise SystemExit('This needs ioh. In your clone, run: pip install ".[benchmarks]"') from None


def unbounded(name):
    """Return this optimizer without the box, where nevergrad's CMA and PSO do far better."""

    class Unbounded(ng.optimizers.base.Optimizer):
        def __new__(cls, parametrization, budget):
            array = ng.p.Array(shape=(parametrization.dimension,))
            array.random_state = parametrization.random_state
            return ng.optimizers.registry[name](array, budget=budget)

    return Unbounded


TARGETS = np.logspace(2, -8, 51)
KINDS = {"separable": 5, "moderate": 9, "ill-conditioned": 14, "multimodal": 19, "deceptive": 24}
VARIANTS = ["AdaptiveSFA", "AdaptiveSFO", "AdaptiveDFA"]
IN_NEVERGRAD = [*VARIANTS, "CMA", "TwoPointsDE", "PSO"]
LINE_UPS = {
    "pymoo": [*VARIANTS, "GA", "DE", "PSO", "CMAES"],
    "variants": [*VARIANTS, "CMAES"],
    "nevergrad": [f"ng:{name}" for name in IN_NEVERGRAD],
    "unbounded": {name: unbounded(name) for name in IN_NEVERGRAD},
    "ablation": [
        "frame alone=AdaptiveSFA(moves=False, scouts=False)",
        *(f"{v[-3:]} moves alone={v}(frame=False, scouts=False)" for v in VARIANTS),
        *(f"frame and {v[-3:]} moves={v}(scouts=False)" for v in VARIANTS),
        "frame and scouts=AdaptiveSFA(moves=False)",
    ],
}


class Bbob(Problem):
    """One instance of one function, with its optimal value taken off."""

    def __init__(self, function, instance, n_var):
        super().__init__(n_var=n_var, xl=-5, xu=5)
        self.key = (function, instance, n_var)
        self.function = None  # built in the worker, as it cannot be pickled

    def _evaluate(self, X, out, *args, **kwargs):
        if self.function is None:
            self.function = ioh.get_problem(*self.key)
        out["F"] = np.array(self.function(X.tolist())) - self.function.optimum.y


def main():
    """Print the scores, overall and by kind of function."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("line_up", nargs="?", choices=LINE_UPS, default="pymoo")
    parser.add_argument("-a", "--algorithm", action="append", help="in place of the line-up")
    parser.add_argument("--n-var", type=int, default=10)
    parser.add_argument("--evals", type=int, help="2,000 per variable by default")
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    args = parser.parse_args()
    algorithms, evals = args.algorithm or LINE_UPS[args.line_up], args.evals or 2000 * args.n_var
    rows = []
    for instance in args.instances:
        problems = {str(n): Bbob(n, instance, args.n_var) for n in range(1, 25)}
        for run in compare(algorithms, problems, runs=1, evals=evals, seed=instance).itertuples():
            if isinstance(run.error, str):
                raise SystemExit(run.error)
            kind = next(kind for kind, last in KINDS.items() if int(run.problem) <= last)
            rows.append((run.algorithm, kind, (run.f <= TARGETS).mean()))
    runs = pd.DataFrame(rows, columns=["algorithm", "kind", "score"])
    table = runs.pivot_table("score", "algorithm", "kind", sort=False)
    table.insert(0, "all", runs.groupby("algorithm")["score"].mean())
    print(f"{args.n_var} variables, {evals} evaluations, instances {args.instances}")
    print(table.round(3).to_string(index_names=False))


if __name__ == "__main__":
    main()
