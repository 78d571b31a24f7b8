"""Summaries and significance tests. A figure that cannot be had is None, with a reason."""

import math
import warnings
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from meta_ext.study.analysis.stored_runs import Results

ALPHA = 0.05
#: A run succeeds when its gap is at most this.
SUCCESS_GAP = 1e-4
#: Runs this close to the best known value are tied, so that rounding wins no test.
TIED_GAP = 1e-8
INFEASIBLE = "infeasible"
TOO_FEW = "too few runs"
ALL_EQUAL = "all runs are equal"
_PAIR_COLUMNS = [
    "problem",
    "algorithm",
    "rival",
    "outcome",
    "p",
    "p_holm",
    "effect",
    "p_t_test",
    "note",
]


def gap(f: Any, best_known: float) -> Any:
    """Return the excess over the best known value: relative, or absolute if that value is 0."""
    return (f - best_known) / (abs(best_known) or 1.0)


def scored(runs: pd.DataFrame) -> np.ndarray:
    """Return the runs' values, with infinity for those that found nothing feasible."""
    return np.where(runs["feasible"], runs["f"], np.inf)


def _level(f: np.ndarray, best_known: float | None) -> np.ndarray:
    """Return the values, with those that have reached the best known one set equal to it."""
    if best_known is None:
        return f
    return np.where(np.abs(gap(f, best_known)) <= TIED_GAP, best_known, f)


def pooled_ranks(runs: pd.DataFrame, best_known: float | None) -> np.ndarray:
    """Rank one problem's runs: feasible by value, then infeasible by violation, then NaN."""
    f, cv = _level(runs["f"].to_numpy(), best_known), runs["cv"].to_numpy()
    is_nan = np.isnan(f) | np.isnan(cv)
    keys = np.column_stack([is_nan, np.where(is_nan, 0, cv), np.where(is_nan, 0, f)])
    return stats.rankdata(np.unique(keys, axis=0, return_inverse=True)[1].ravel())


def mean_and_deviation(f: np.ndarray) -> tuple[float | None, float | None]:
    """Return the mean and the sample deviation, as far as they exist."""
    if len(f) < 2 or not np.isfinite(f).all():
        return (float(f[0]) if len(f) and (f == f[0]).all() else None), None
    # Scaled, because the squares of results such as 1e-200 underflow.
    scale = 2.0 ** (math.frexp(np.abs(f).max())[1] - 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # about nearly equal values
        return float(stats.tmean(f / scale) * scale), float(stats.tstd(f / scale) * scale)


def summarise(results: Results) -> pd.DataFrame:
    """Return one row per problem and algorithm."""
    rows = [
        {"problem": problem, "algorithm": algorithm, **_summary(runs, best_known)}
        for problem, best_known, all_runs in results.by_problem()
        for algorithm, runs in all_runs.groupby("algorithm", sort=False)
    ]
    columns = [
        "runs",
        "feasible",
        "best",
        "median",
        "mean",
        "std",
        "worst",
        "gap",
        "success",
        "note",
    ]
    return pd.DataFrame(rows, columns=["problem", "algorithm", *columns], dtype=object)


def _summary(runs: pd.DataFrame, best_known: float | None) -> dict[str, Any]:
    f, n = np.sort(runs["f"][runs["feasible"]].to_numpy()), len(runs)
    mean, deviation = mean_and_deviation(f)
    # The infeasible runs rank last, so the median exists while they are under half.
    median = float(f[(n - 1) // 2]) / 2 + float(f[n // 2]) / 2 if len(f) > n // 2 else None
    known = best_known is not None
    return {
        "runs": n,
        "feasible": len(f) / n,
        "best": float(f[0]) if len(f) else INFEASIBLE,
        "median": INFEASIBLE if median is None else median,
        "mean": mean,
        "std": deviation,
        "worst": float(f[-1]) if len(f) == n else INFEASIBLE,
        "gap": None if best_known is None or median is None else gap(median, best_known),
        "success": float((gap(f, best_known or 0) <= SUCCESS_GAP).sum() / n) if known else None,
        "note": f"mean and std leave out {n - len(f)} infeasible of {n} runs" if len(f) < n else "",
    }


def holm(p_values: np.ndarray) -> np.ndarray:
    """Return Holm's adjusted p-values. SciPy has no such function."""
    order = np.argsort(p_values)
    adjusted = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)[np.argsort(order)]


def pairwise_tests(results: Results) -> pd.DataFrame:
    """Test each pair of algorithms on each problem; a problem's pairs are one family."""
    rows = []
    for problem, best_known, runs in results.by_problem():
        ranks, values = pooled_ranks(runs, best_known), scored(runs)
        places = {
            name: (runs["algorithm"] == name).to_numpy() for name in runs["algorithm"].unique()
        }
        pairs = list(combinations(places, 2))
        tests: list[dict[str, Any]] = [
            _rank_test(ranks[places[a]], ranks[places[b]], len(pairs))
            | {"problem": problem, "algorithm": a, "rival": b}
            for a, b in pairs
        ]
        for test, p_holm in zip(tests, holm(np.array([test["p"] for test in tests])), strict=True):
            side = "win" if test["effect"] > 0.5 else "loss"
            p_t_test = _t_test(values[places[test["algorithm"]]], values[places[test["rival"]]])
            outcome = side if p_holm < ALPHA else "tie"
            rows.append(test | {"p_holm": float(p_holm), "outcome": outcome, "p_t_test": p_t_test})
    return pd.DataFrame(rows, columns=_PAIR_COLUMNS, dtype=object)


def _rank_test(a: np.ndarray, b: np.ndarray, n_tests: int) -> dict[str, Any]:
    if np.ptp(np.concatenate([a, b])) == 0:
        return {"p": 1.0, "effect": 0.5, "note": ALL_EQUAL}
    test = stats.mannwhitneyu(a, b, alternative="two-sided")
    # Even samples that do not overlap at all would not be significant.
    hopeless = math.comb(len(a) + len(b), len(a)) <= 2 * n_tests / ALPHA
    return {
        # With ties SciPy approximates, and for tiny samples promises more than they can give.
        "p": max(float(test.pvalue), 2 / math.comb(len(a) + len(b), len(a))),
        "effect": 1 - float(test.statistic) / (len(a) * len(b)),
        "note": TOO_FEW if hopeless else "",
    }


def _t_test(a: np.ndarray, b: np.ndarray) -> float | str:
    if not np.isfinite(np.concatenate([a, b])).all():
        return "infeasible or infinite runs"
    if min(len(a), len(b)) < 2:
        return TOO_FEW
    scale = max(np.abs(a).max(), np.abs(b).max()) or 1.0
    a, b = a / scale, b / scale
    if not (np.ptp(a) or np.ptp(b)):
        return ALL_EQUAL if a[0] == b[0] else "no variation"
    test = stats.ttest_ind_from_stats(
        a.mean(), a.std(ddof=1), len(a), b.mean(), b.std(ddof=1), len(b), equal_var=False
    )
    return float(test.pvalue)


def rank_algorithms(results: Results, tests: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the algorithms, best first, and a sentence on Friedman's test.

    Only the problems on which every algorithm has a result are ranked.
    """
    names = list(results.finished["algorithm"].unique())
    by_median, by_mean = [], []
    for _, best_known, runs in results.by_problem():
        if runs["algorithm"].nunique() == len(names):
            level = _level(runs["f"].to_numpy(), best_known)
            groups = runs.assign(f=level, rank=pooled_ranks(runs, best_known)).groupby("algorithm")
            by_median.append(stats.rankdata(groups["rank"].median()[names]))
            by_mean.append(_ranks_of_means([groups.get_group(name) for name in names]))
    rows = []
    for index, name in enumerate(names):
        own, rivals = (
            tests["outcome"][tests[side] == name].tolist() for side in ("algorithm", "rival")
        )
        mean_rank, rank_of_mean = (
            float(np.mean([ranks[index] for ranks in table])) if table else None
            for table in (by_median, by_mean)
        )
        rows.append(
            {
                "algorithm": name,
                "mean_rank": mean_rank,
                "wins": own.count("win") + rivals.count("loss"),
                "ties": own.count("tie") + rivals.count("tie"),
                "losses": own.count("loss") + rivals.count("win"),
                "rank_sum_ratio": rank_of_mean and (len(names) + 1 - rank_of_mean) / len(names),
            }
        )
    rows.sort(key=lambda row: row["mean_rank"] or 0)
    columns = ["algorithm", "mean_rank", "wins", "ties", "losses", "rank_sum_ratio"]
    return pd.DataFrame(rows, columns=columns, dtype=object), _friedman(np.array(by_median))


def _ranks_of_means(samples: list[pd.DataFrame]) -> np.ndarray:
    """Rank by the share of infeasible runs, and only then by the mean of the others."""
    keys = []
    for runs in samples:
        mean, _ = mean_and_deviation(runs["f"][runs["feasible"]].to_numpy())
        keys.append((1 - runs["feasible"].mean(), math.inf if mean is None else mean))
    return stats.rankdata([sorted(keys).index(key) for key in keys])


def _friedman(ranks: np.ndarray) -> str:
    if len(ranks) < 2 or ranks.shape[1] < 3:
        return "Friedman's test needs three algorithms with results on two problems."
    if np.ptp(ranks) == 0:
        return "The algorithms are equal on every problem, so there is nothing for Friedman's test."
    p = stats.friedmanchisquare(*ranks.T).pvalue
    differ = "differ" if p < ALPHA else "do not differ"
    return f"Over {len(ranks)} problems the ranks {differ} significantly (Friedman, p = {p:.2g})."
