"""Which algorithm beats which: on each problem, and over all of them."""

import math
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from meta_ext.study.analysis.overall import Overall, overall_tests
from meta_ext.study.analysis.significance import ALPHA, are_too_few, holm, mann_whitney
from meta_ext.study.analysis.statistics import mean_and_deviation, middle, scored
from meta_ext.study.analysis.stored_runs import TIED_GAP, Case, Results, Yardstick

TOO_FEW = "too few runs"
ALL_EQUAL = "all runs are equal"
#: A test's outcome as the rival sees it.
MIRRORED = {"win": "loss", "tie": "tie", "loss": "win"}
_PAIR_COLUMNS = ["problem", "algorithm", "rival", "outcome", "p", "p_holm", "effect"]
_RANK_COLUMNS = ["algorithm", "mean_rank", "wins", "ties", "losses", "rank_sum_ratio"]
#: Whatever the gap, values that agree to this share of their size differ by rounding alone.
_ROUNDING = 1e-13


class Ranking(NamedTuple):
    """The algorithms, best first, and the ranks behind that order."""

    table: pd.DataFrame
    #: By problem, the rank of each algorithm's median.
    by_problem: dict[str, dict[str, float]]
    #: One row for each problem that all algorithms have run, and one column for each of them.
    shared: np.ndarray
    #: The tests over those problems.
    overall: Overall

    @property
    def order(self) -> list[str]:
        """The algorithms, best first."""
        return self.table["algorithm"].tolist()

    @property
    def leaders(self) -> list[str]:
        """The first, and all that it does not beat significantly."""
        order = self.order if len(self.shared) else []
        return [name for name in order if (order[0], name) not in self.overall.wins]

    @property
    def undecided(self) -> list[str]:
        """The leaders that the first cannot be told from for lack of runs."""
        leaders = self.leaders
        return [name for name in leaders if frozenset((leaders[0], name)) in self.overall.too_few]


def _levelled(values: np.ndarray, floor: float, share: float) -> np.ndarray:
    """Return each value as the lowest of its group, in which all differ by rounding alone."""
    distinct, places = np.unique(values, return_inverse=True)
    levels, level, top = [], -math.inf, -math.inf
    for value in distinct.tolist():
        if not value <= top:
            level, top = value, value + max(floor, share * abs(value))
        levels.append(level)
    return np.array(levels)[places]


def places(f: np.ndarray, cv: np.ndarray, yardstick: Yardstick) -> np.ndarray:
    """Rank results: feasible by value, then infeasible by violation, then NaN. Rounding ties."""
    is_nan = np.isnan(f) | np.isnan(cv)
    f, cv = np.where(is_nan, 0, f), np.where(is_nan, 0, cv)
    if yardstick.best_known is None:
        f = _levelled(f, 0.0, yardstick.floor)
    else:
        f = np.where(np.abs(yardstick.gap(f)) <= yardstick.floor, yardstick.best_known, f)
        f = _levelled(f, yardstick.floor * yardstick.scale, _ROUNDING)
    keys = np.column_stack([is_nan, _levelled(cv, 0.0, TIED_GAP), f])
    return stats.rankdata(np.unique(keys, axis=0, return_inverse=True)[1].ravel())


def pairwise_tests(results: Results) -> pd.DataFrame:
    """Test each pair of algorithms on each problem; a problem's pairs are one family."""
    rows = [row for case in results.cases for row in _tests_on(case)]
    return pd.DataFrame(rows, columns=[*_PAIR_COLUMNS, "p_t_test", "note"], dtype=object)


def _places_on(case: Case) -> np.ndarray:
    return places(case.runs["f"].to_numpy(), case.runs["cv"].to_numpy(), case.yardstick)


def _tests_on(case: Case) -> list[dict[str, Any]]:
    runs, ranks = case.runs, _places_on(case)
    values = scored(runs)
    own = {name: (runs["algorithm"] == name).to_numpy() for name in case.samples}
    pairs, tests = list(combinations(own, 2)), list[dict[str, Any]]()
    for algorithm, rival in pairs:
        a, b = ranks[own[algorithm]], ranks[own[rival]]
        p, effect = mann_whitney(a, b)
        note = ""
        if np.ptp(np.append(a, b)) == 0:
            note = ALL_EQUAL
        elif are_too_few(len(a), len(b), len(pairs)):
            note = TOO_FEW
        tests.append(
            {
                "problem": case.problem,
                "algorithm": algorithm,
                "rival": rival,
                "p": p,
                "effect": effect,
                "note": note,
                "p_t_test": _welch_t_test(values[own[algorithm]], values[own[rival]]),
            }
        )
    return _corrected(tests)


def _corrected(tests: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Give each test of one family its corrected p-value and its outcome."""
    for test, p_holm in zip(tests, holm(np.array([test["p"] for test in tests])), strict=True):
        side = "win" if test["effect"] > 0.5 else "loss"
        test.update(p_holm=float(p_holm), outcome=side if p_holm < ALPHA else "tie")
    return tests


def against(reference: str, tests: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Return the tests against one algorithm, with each problem's as a family of their own."""
    own, rows = tests[(tests["algorithm"] == reference) | (tests["rival"] == reference)], []
    for case in results.cases:
        family = own[own["problem"] == case.problem].to_dict("records")
        for test in family:
            n, m = (len(case.samples[test[side]]) for side in ("algorithm", "rival"))
            if test["note"] == TOO_FEW and not are_too_few(n, m, len(family)):
                test["note"] = ""
        rows += _corrected(family)
    return pd.DataFrame(rows, columns=tests.columns, dtype=object)


def _welch_t_test(a: np.ndarray, b: np.ndarray) -> float | str:
    """Return the p-value of Welch's (1947) test, or the reason why there is none."""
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


def outcomes(tests: pd.DataFrame) -> dict[tuple[str, str, str], str]:
    """Return "win", "tie" or "loss" by problem, algorithm and rival, from either side."""
    rows = tests[["problem", "algorithm", "rival", "outcome"]].to_numpy().tolist()
    found = {}
    for problem, algorithm, rival, outcome in rows:
        found[problem, algorithm, rival] = outcome
        found[problem, rival, algorithm] = MIRRORED[outcome]
    return found


def rank_algorithms(results: Results, tests: pd.DataFrame) -> Ranking:
    """Rank by the medians, over the problems on which every algorithm has a result."""
    names = results.contenders
    by_problem = {case.problem: _ranks_of_medians(case) for case in results.cases}
    cases = [case for case in results.cases if len(case.samples) == len(names)]
    shared = np.array([[by_problem[case.problem][name] for name in names] for case in cases])
    by_mean = np.array([_ranks_of_means(case, names) for case in cases])
    verdicts, rows = outcomes(tests), list[Any]()
    for index, name in enumerate(names):
        own = [outcome for (_, algorithm, _), outcome in verdicts.items() if algorithm == name]
        mean_rank = float(shared[:, index].mean()) if cases else None
        ratio = float(len(names) + 1 - by_mean[:, index].mean()) / len(names) if cases else None
        wins, ties, losses = own.count("win"), own.count("tie"), own.count("loss")
        rows.append((name, mean_rank, wins, ties, losses, ratio))
    rows.sort(key=lambda row: row[1] or 0)
    overall = overall_tests(_whole_runs(cases, names) if cases else {})
    return Ranking(
        pd.DataFrame(rows, columns=_RANK_COLUMNS, dtype=object), by_problem, shared, overall
    )


def _ranks_of_medians(case: Case) -> dict[str, float]:
    medians = []
    for runs in case.samples.values():
        f, cv = runs["f"].to_numpy(), runs["cv"].to_numpy()
        cv = np.where(np.isnan(f), np.nan, cv)
        order = np.lexsort((f, cv))
        medians.append((middle(f[order]), middle(cv[order])))
    f, cv = np.array(medians).T
    return dict(zip(case.samples, places(f, cv, case.yardstick).tolist(), strict=True))


def _ranks_of_means(case: Case, names: list[str]) -> np.ndarray:
    """Rank by the share of infeasible runs, and only then by the mean of the others."""
    keys = []
    for name in names:
        runs = case.samples[name]
        mean, _ = mean_and_deviation(runs["f"][runs["feasible"]].to_numpy())
        keys.append((math.inf if mean is None else mean, 1 - runs["feasible"].mean()))
    means, infeasible = np.array(keys).T
    return places(means, infeasible, case.yardstick)


def _whole_runs(cases: list[Case], names: list[str]) -> dict[str, np.ndarray]:
    """Return each algorithm's ranks by problem and run, for the numbers that it has on them all."""
    ranks = pd.concat(
        case.runs[["algorithm", "problem", "run"]].assign(rank=_places_on(case)) for case in cases
    )
    table = ranks.pivot(index=["algorithm", "problem"], columns="run", values="rank")
    return {name: table.loc[name].dropna(axis=1).to_numpy() for name in names}
