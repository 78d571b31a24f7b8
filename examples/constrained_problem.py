"""Your own constrained problem: the can that holds a litre with the least sheet metal."""

import argparse

import numpy as np
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from meta_ext import AdaptiveSFA


class Can(Problem):
    """Radius and height in centimetres."""

    def __init__(self):
        super().__init__(n_var=2, n_ieq_constr=1, n_eq_constr=1, xl=[1, 1], xu=[20, 40])

    def _evaluate(self, X, out, *args, **kwargs):
        radius, height = X.T
        out["F"] = 2 * np.pi * radius * (radius + height)
        out["G"] = radius - 4.5  # met where at most zero: it must fit a hand
        out["H"] = np.pi * radius**2 * height / 1000 - 1  # met where zero: one litre


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=2000)
    result = minimize(Can(), AdaptiveSFA(), ("n_eval", parser.parse_args().evals), seed=1)
    if result.X is None:
        print("Nothing feasible was found.")
    else:
        print(f"radius {result.X[0]:.2f} cm, height {result.X[1]:.2f} cm, {result.F[0]:.1f} cm2")
