"""Stop a run halfway, save it, and resume it to the same result."""

import argparse
import pickle
from pathlib import Path
from tempfile import TemporaryDirectory

from pymoo.optimize import minimize

from meta_ext import DFA
from meta_ext.problems import get_problem

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--evals", type=int, default=5000)
evals = parser.parse_args().evals
problem = get_problem("spring")

algorithm = DFA().setup(problem, termination=("n_eval", evals), seed=1)
while algorithm.evaluator.n_eval < evals / 2:
    algorithm.next()

with TemporaryDirectory() as folder:
    file = Path(folder) / "run.pickle"
    file.write_bytes(pickle.dumps(algorithm))
    resumed = pickle.loads(file.read_bytes()).run()

unbroken = minimize(problem, DFA(), ("n_eval", evals), seed=1)
print(f"resumed {resumed.F}, unbroken {unbroken.F}, equal: {resumed.F == unbroken.F}")
