"""The two tables of problems by algorithms: the one to glance at, and the one for a paper."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.display.table import Table, digits_to_tell_apart, is_missing
from meta_ext.study.analysis.caveats import failure_sentence
from meta_ext.study.analysis.ranking import TOO_FEW, Ranking, against, outcomes, places
from meta_ext.study.analysis.significance import ALPHA
from meta_ext.study.analysis.statistics import FAILED, INFEASIBLE
from meta_ext.study.analysis.stored_runs import Results, Yardstick

#: Follows a result that no test tells from the best.
AS_GOOD = "≈"
_SIGNS = {"win": "+", "tie": "=", "loss": "−"}
#: Significant digits. A table takes more than its fewest where that tells results apart.
_FEWEST_DIGITS_AT_A_GLANCE = 2
_FEWEST_DIGITS_FOR_A_PAPER = 3
_MOST_DIGITS_FOR_A_PAPER = 8


def _cells(summary: pd.DataFrame) -> dict[tuple[str, str], dict[str, Any]]:
    return {(row["problem"], row["algorithm"]): row for row in summary.to_dict("records")}


def _error(value: float, yardstick: Yardstick) -> float:
    """Return the excess over the best known value, and zero where that is only rounding."""
    if yardstick.best_known is None:
        return value
    return 0.0 if abs(yardstick.gap(value)) <= yardstick.floor else value - yardstick.best_known


def _what_is_shown(results: Results) -> str:
    if results.has_fronts:
        return "hypervolume"
    unknown = [case.problem for case in results.cases if case.yardstick.best_known is None]
    if len(unknown) == len(results.cases):
        return "value"
    error = "error (the value less the best known one)"
    return f"{error}, or value where none is known," if unknown else error


def _frame(rows: list[list[str]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["problem", *names], dtype=object)


def _failed_runs(results: Results, names: list[str]) -> list[list[str]]:
    """Return a row that counts each algorithm's failed runs; or no row, if there are none."""
    failed, made = Counter(results.failed["algorithm"]), Counter(results.runs["algorithm"])
    counts = [f"{failed[name]} of {made[name]}" for name in names]
    return [["failed runs", *counts]] if failed else []


def _lack_of_runs(tests: pd.DataFrame) -> str:
    """Return a sentence for a note, if some tests could not have been significant."""
    n = int((tests["note"] == TOO_FEW).sum())
    return (
        f" In {n:,} of {len(tests):,} tests the runs are too few to show a difference." if n else ""
    )


def _digits(errors: dict[str, float], ranks: dict[str, float], fewest: int) -> int:
    """Return the digits that tell the ranks apart. Tied results need not look different."""
    by_rank = {ranks[name]: error for name, error in errors.items()}
    return digits_to_tell_apart(list(by_rank.values()), fewest)


def _mean_and_deviation(cell: dict[str, Any], yardstick: Yardstick, digits: int) -> str:
    """Return a summary's mean error ± deviation, with its share of feasible runs if not all."""
    error, deviation = _error(cell["mean"], yardstick), cell["std"]
    text = f"{error:.{digits - 1}e}"
    if not is_missing(deviation):
        is_rounding = error == 0 and deviation <= yardstick.floor * yardstick.scale
        text += f" ± {0.0 if is_rounding else deviation:.1e}"
    if cell["feasible"] < 1:
        text += f" ({cell['feasible']:.0%})"
    return text


def glance(results: Results, summary: pd.DataFrame, tests: pd.DataFrame, ranking: Ranking) -> Table:
    """Return the medians, with the best in bold and a mark on those that are as good."""
    names, cells, verdicts = list(ranking.table["algorithm"]), _cells(summary), outcomes(tests)
    rows, bold = list[list[str]](), set[tuple[int, int]]()
    for case in results.cases:
        ranks = ranking.by_problem[case.problem]
        best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
        medians = {name: cells[case.problem, name]["median"] for name in ranks}
        errors = {
            k: _error(v, case.yardstick) for k, v in medians.items() if not isinstance(v, str)
        }
        digits = _digits(errors, ranks, _FEWEST_DIGITS_AT_A_GLANCE)
        row = [case.problem]
        for name in names:
            text = f"{errors[name]:.{digits}g}" if name in errors else medians.get(name, "n/a")
            if name in best and name in errors:
                bold.add((len(rows), len(row)))
            elif name in errors and all(verdicts[case.problem, b, name] != "win" for b in best):
                text += f" {AS_GOOD}"
            row.append(text)
        rows.append(row)
    rows += _failed_runs(results, names)
    if len(ranking.shared) > 1:
        rows.append(["mean rank", *(f"{rank:.2f}" for rank in ranking.table["mean_rank"])])
    note = (
        f"The median {_what_is_shown(results)} of each algorithm; "
        f"{'higher' if results.has_fronts else 'lower'} is better. The best is in "
        f"bold, and {AS_GOOD} marks those that no test on that problem tells from it."
        f"{_lack_of_runs(tests)}"
    )
    table = Table("matrix", "Results at a glance", _frame(rows, names), note)
    return replace(table, bold=frozenset(bold), n_totals=len(rows) - len(results.cases))


def for_paper(results: Results, summary: pd.DataFrame, tests: pd.DataFrame) -> Table:
    """Return mean ± deviation, with each algorithm's test against the reference, and totals."""
    tests = against(str(results.reference), tests, results)
    names, cells, verdicts = results.contenders, _cells(summary), outcomes(tests)
    reference, counts = str(results.reference), {name: Counter[str]() for name in names}
    rows, bold = list[list[str]](), set[tuple[int, int]]()
    for case in results.cases:
        own = {name: cells[case.problem, name] for name in case.samples}
        means = {name: cell["mean"] for name, cell in own.items() if not is_missing(cell["mean"])}
        shares = np.array([1 - own[name]["feasible"] for name in means])
        values = case.yardstick.sign * np.array(list(means.values()))
        order: Any = places(values, shares, case.yardstick) if means else []
        ranks = dict(zip(means, order, strict=True))
        errors = {name: _error(mean, case.yardstick) for name, mean in means.items()}
        digits = _digits(errors, ranks, _FEWEST_DIGITS_FOR_A_PAPER)
        digits = min(digits, _MOST_DIGITS_FOR_A_PAPER)
        row = [case.problem]
        for name in names:
            text = "n/a"
            if name in own:
                text = FAILED if own[name]["best"] == FAILED else INFEASIBLE
            if name in means:
                text = _mean_and_deviation(own[name], case.yardstick, digits)
                if ranks[name] == min(order):
                    bold.add((len(rows), len(row)))
            outcome = verdicts.get((case.problem, name, reference))
            if outcome:
                counts[name][outcome] += 1
                text += f" {_SIGNS[outcome]}"
            row.append(text)
        rows.append(row)
    totals = [" / ".join(_SIGNS.values())]
    for name in names:
        tally = " / ".join(str(counts[name][outcome]) for outcome in _SIGNS)
        totals.append("reference" if name == reference else tally)
    rows += [*_failed_runs(results, names), totals]
    note = (
        f"Mean ± standard deviation of the {_what_is_shown(results)} with the best mean in bold. "
        f"An algorithm is significantly better (+) or worse (−) than {reference}, or neither (=), "
        f"by a two-sided Wilcoxon rank-sum test at the level {ALPHA}, with Holm's correction over "
        f"each problem's tests against {reference}."
        f"{_lack_of_runs(tests)}"
    )
    if (summary["feasible"] < 1).any():
        note += " Where some runs were infeasible or failed, the others' share stands in brackets."
        note += " For the best mean, that share counts first."
    if len(results.failed):
        note += f" {failure_sentence(results)}"
    table = Table("paper", "Table for a paper", _frame(rows, names), note)
    return replace(table, bold=frozenset(bold), n_totals=len(rows) - len(results.cases))
