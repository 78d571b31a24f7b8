"""Put your own algorithm into `compare` and `bias`.

From the command line: meta-ext bias -a examples/own_algorithm.py:Hillclimber
"""

import argparse

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population

from meta_ext.study import bias, compare


class Hillclimber(Algorithm):
    """Tries twenty points around the best one, at steps of many sizes."""

    def _initialize_infill(self):
        xl, xu = self.problem.bounds()
        return Population.new(X=self.random_state.uniform(xl, xu, (20, len(xl))))

    def _infill(self):
        xl, xu = self.problem.bounds()
        sizes = 10 ** self.random_state.uniform(-4, -0.5, (20, 1))
        steps = sizes * (xu - xl) * self.random_state.standard_normal((20, len(xl)))
        return Population.new(X=np.clip(self.opt[0].X + steps, xl, xu))

    def _advance(self, infills=None, **kwargs):
        self.pop = Population.merge(self.opt, infills)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evals", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=5)
    sizes = vars(parser.parse_args())
    contenders = {"mine": Hillclimber(), "SFA": "SFA"}
    compare(contenders, ["spring", "welded_beam"], **sizes, seed=1, verbose=True)
    print(bias(contenders, n_var=5, **sizes, seed=1))
