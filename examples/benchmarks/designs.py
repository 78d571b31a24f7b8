"""How reliably the adaptive variants solve the engineering designs and pymoo's G problems."""

import argparse

from meta_ext.problems import get_suite
from meta_ext.study import compare
from meta_ext.study.analysis.statistics import gap, scored
from meta_ext.study.entries.problems import problem_entries

SETS = {
    "designs": [*get_suite("engineering"), "pressure_vessel_discrete"],
    "continuous": [name for name, p in get_suite("engineering").items() if p.has_constraints()],
    # No feasible point of g20 is known, and hardly any algorithm finds one of g22.
    "g": [f"g{n}" for n in range(1, 25) if n not in (20, 22)],
}


def main():
    """Print, per problem and algorithm, the runs within each gap and the median."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", nargs="?", choices=SETS, default="designs")
    parser.add_argument("-a", "--algorithm", action="append")
    parser.add_argument("--evals", type=int, default=25_000)
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--out", help="a folder to keep the study in")
    args = parser.parse_args()
    algorithms = args.algorithm or ["AdaptiveSFA", "AdaptiveSFO", "AdaptiveDFA"]
    runs = compare(algorithms, SETS[args.set], runs=args.runs, evals=args.evals, out=args.out)
    best_known = {e.label: e.facts["best_known"] for e in problem_entries(SETS[args.set])}
    runs = runs.assign(f=scored(runs))
    runs["gap"] = [gap(run.f, best_known[run.problem]) for run in runs.itertuples()]
    counts = {f"{limit:g}": runs["gap"] <= limit for limit in (1e-4, 1e-6, 1e-8)}
    runs = runs.assign(**counts)
    figures = dict.fromkeys(["feasible", *counts], "sum") | {"gap": "median", "f": "median"}
    print(runs.groupby(["problem", "algorithm"], sort=False).agg(figures).to_string())
    print(runs.groupby("algorithm", sort=False)[["feasible", *counts]].sum().to_string())


if __name__ == "__main__":
    main()
