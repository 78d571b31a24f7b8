"""Summaries of each algorithm's runs on each problem. A figure that cannot be had is None."""

import math
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.study.analysis.stored_runs import Results, Yardstick

INFEASIBLE, FAILED = "infeasible", "failed"
_COLUMNS = ["runs", "feasible", "best", "median", "mean", "std", "worst", "gap", "success", "note"]


def gap(f: Any, best_known: float) -> Any:
    """Return a design's excess over the best known value: relative, or absolute if that is 0."""
    return Yardstick(best_known, abs(best_known) or 1.0, 0.0).gap(f)


def scored(runs: pd.DataFrame) -> np.ndarray:
    """Return the runs' values, with infinity for those that found nothing feasible."""
    return np.where(runs["feasible"], runs["f"], np.inf)


def middle(values: np.ndarray) -> Any:
    """Return the median along the first axis of sorted values, which may be huge or infinite."""
    low, high = values[(len(values) - 1) // 2], values[len(values) // 2]
    with np.errstate(invalid="ignore"):
        return low / 2 + high / 2


def mean_and_deviation(f: np.ndarray) -> tuple[float | None, float | None]:
    """Return the mean and the sample deviation, as far as they exist."""
    if not len(f):
        return None, None
    if len(f) == 1 or not np.isfinite(f).all():
        mean = float(f[0]) if (f == f[0]).all() else None
        return mean, None
    # Scaled, because the squares of results such as 1e-200 underflow.
    scale = 2.0 ** (math.frexp(np.abs(f).max())[1] - 1)
    return float((f / scale).mean() * scale), float((f / scale).std(ddof=1) * scale)


def summarise(results: Results) -> pd.DataFrame:
    """Return one row per problem and algorithm."""
    rows = [
        {"problem": case.problem, "algorithm": algorithm, **_summary(runs, case.yardstick)}
        for case in results.cases
        for algorithm, runs in case.samples.items()
    ]
    return pd.DataFrame(rows, columns=["problem", "algorithm", *_COLUMNS, "error"], dtype=object)


def _summary(runs: pd.DataFrame, yardstick: Yardstick) -> dict[str, Any]:
    values, n = np.sort(scored(runs)), len(runs)
    f = values[: int(runs["feasible"].sum())]
    mean, deviation = mean_and_deviation(f)
    # The infeasible runs rank last, so the median exists while they are under half.
    median = float(middle(values)) if len(f) > n // 2 else None
    error = median_gap = success = None
    if yardstick.best_known is not None:
        success = float((yardstick.gap(f) <= yardstick.tolerance).sum() / n)
        if median is not None:
            error, median_gap = median - yardstick.best_known, yardstick.gap(median)
    n_failed, sign = int(runs["error"].notna().sum()), yardstick.sign

    def word_at(place: int) -> str:
        return FAILED if place >= n - n_failed else INFEASIBLE

    return {
        "runs": n,
        "feasible": len(f) / n,
        "best": sign * float(f[0]) if len(f) else word_at(0),
        "median": word_at(n // 2) if median is None else sign * median,
        "mean": None if mean is None else sign * mean,
        "std": deviation,
        "worst": sign * float(f[-1]) if len(f) == n else word_at(n - 1),
        "error": error,
        "gap": median_gap,
        "success": success,
        "note": _note(runs, len(f), n_failed),
    }


def _note(runs: pd.DataFrame, n_feasible: int, n_failed: int) -> str:
    causes = [notes["cause"] for notes in runs.get("notes", ()) if "cause" in notes]
    if causes and not n_feasible:
        return causes[0]
    counts = {INFEASIBLE: len(runs) - n_feasible - n_failed, FAILED: n_failed}
    left_out = " and ".join(f"{n} {word}" for word, n in counts.items() if n)
    return f"mean and std leave out {left_out} of {len(runs)} runs" if left_out else ""
