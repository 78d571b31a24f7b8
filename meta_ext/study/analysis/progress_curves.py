"""The course of the runs: best values against evaluations, and the share of targets reached."""

import numpy as np

from meta_ext.study.analysis.stored_runs import Results
from meta_ext.study.records import TARGETS_PER_DECADE

#: COCO's targets for the gap: five a decade, from 100 down to 1e-8.
TARGETS = np.logspace(2, -8, 10 * TARGETS_PER_DECADE + 1)
_N_CHECKPOINTS = 60


def best_so_far(trace: np.ndarray, checkpoints: np.ndarray) -> np.ndarray:
    """Return a run's best feasible value at each checkpoint, and infinity before the first."""
    n_eval, f, cv = trace.T
    feasible = np.where((cv == 0) & ~np.isnan(f), f, np.inf)
    values = np.append(np.inf, feasible)
    return values[n_eval.searchsorted(checkpoints, side="right")]


def targets_reached(results: Results) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return evaluations per variable, and each algorithm's share of targets reached by then.

    It is the mean over the problems that have a best known value and that all have run.
    """
    cases = [
        (case, len(results.problems[case.problem]["variables"]))
        for case in results.cases
        if case.yardstick.best_known is not None and len(case.samples) == len(results.contenders)
    ]
    if not cases or results.has_fronts:
        return np.empty(0), {}
    last = max(max(case.runs["n_eval"].max(), 2) / n_var for case, n_var in cases)
    per_variable = np.geomspace(min(1.0, last / 2), last, _N_CHECKPOINTS)
    shares = {name: np.zeros(_N_CHECKPOINTS) for name in results.contenders}
    for case, n_var in cases:
        for name, runs in case.samples.items():
            checkpoints = per_variable * n_var + 1e-6  # lest rounding lose the last evaluation
            values = [best_so_far(trace, checkpoints) for trace in runs["trace"]]
            missed = TARGETS[::-1].searchsorted(case.yardstick.gap(np.array(values)))
            shares[name] += (1 - missed.mean(axis=0) / len(TARGETS)) / len(cases)
    return per_variable, shares
