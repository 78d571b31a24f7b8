"""Compare the published algorithms with pymoo's GA, DE and PSO on the eight designs."""

import argparse

from meta_ext.study import compare

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--evals", type=int, default=5000)
parser.add_argument("--runs", type=int, default=7)
args = parser.parse_args()

algorithms = ["SFA", "SFO", "DFA", "GA", "DE", "PSO"]
compare(algorithms, "engineering", runs=args.runs, evals=args.evals, seed=1, verbose=True)
