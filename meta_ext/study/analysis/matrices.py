"""The two tables of problems by algorithms: the one to glance at, and the one for a paper."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.display.table import Table, digits_to_tell_apart, is_missing
from meta_ext.study.analysis.ranking import Ranking, outcomes, places
from meta_ext.study.analysis.statistics import INFEASIBLE
from meta_ext.study.analysis.stored_runs import Results, Yardstick

#: Follows a result that no test tells from the best.
AS_GOOD = "≈"
_SIGNS = {"win": "+", "tie": "=", "loss": "−"}


def _cells(summary: pd.DataFrame) -> dict[tuple[str, str], dict[str, Any]]:
    return {(row["problem"], row["algorithm"]): row for row in summary.to_dict("records")}


def _error(value: float, yardstick: Yardstick) -> float:
    """Return the excess over the best known value, and zero where that is only rounding."""
    if yardstick.best_known is None:
        return value
    return 0.0 if abs(yardstick.gap(value)) <= yardstick.floor else value - yardstick.best_known


def _what_is_shown(results: Results) -> str:
    if results.has_fronts:
        return "shortfall in hypervolume, as a share of the best run's,"
    unknown = [case.problem for case in results.cases if case.yardstick.best_known is None]
    if len(unknown) == len(results.cases):
        return "value"
    error = "error (the value less the best known one)"
    return f"{error}, or value where none is known," if unknown else error


def _frame(rows: list[list[str]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["problem", *names], dtype=object)


def glance(results: Results, summary: pd.DataFrame, tests: pd.DataFrame, ranking: Ranking) -> Table:
    """Return the medians, with the best in bold and a mark on those that are as good."""
    names, cells, verdicts = list(ranking.table["algorithm"]), _cells(summary), outcomes(tests)
    rows, bold = list[list[str]](), set[tuple[int, int]]()
    for case in results.cases:
        ranks = ranking.by_problem[case.problem]
        best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
        medians = {name: cells[case.problem, name]["median"] for name in ranks}
        errors = {k: _error(v, case.yardstick) for k, v in medians.items() if v != INFEASIBLE}
        # One value for each rank: results that are tied need not look different.
        digits = digits_to_tell_apart(list({ranks[k]: v for k, v in errors.items()}.values()), 2)
        row = [case.problem]
        for name in names:
            text = f"{errors[name]:.{digits}g}" if name in errors else medians.get(name, "n/a")
            if name in best and name in errors:
                bold.add((len(rows), len(row)))
            elif name in errors and all(verdicts[case.problem, b, name] != "win" for b in best):
                text += f" {AS_GOOD}"
            row.append(text)
        rows.append(row)
    if len(ranking.shared) > 1:
        rows.append(["mean rank", *(f"{rank:.2f}" for rank in ranking.table["mean_rank"])])
    note = (
        f"The median {_what_is_shown(results)} of each algorithm; lower is better. The best is in "
        f"bold, and {AS_GOOD} marks those that no test tells from it."
    )
    return Table("matrix", "Results at a glance", _frame(rows, names), note, bold=frozenset(bold))


def for_paper(results: Results, summary: pd.DataFrame, tests: pd.DataFrame) -> Table:
    """Return mean ± deviation, with each algorithm's test against the reference, and totals."""
    names, cells, verdicts = results.contenders, _cells(summary), outcomes(tests)
    reference, counts = str(results.reference), {name: Counter[str]() for name in names}
    rows, bold = list[list[str]](), set[tuple[int, int]]()
    for case in results.cases:
        own = {name: cells[case.problem, name] for name in case.samples}
        means = {name: cell["mean"] for name, cell in own.items() if not is_missing(cell["mean"])}
        shares = np.array([1 - own[name]["feasible"] for name in means])
        order: Any = places(np.array(list(means.values())), shares, case.yardstick) if means else []
        ranks = dict(zip(means, order, strict=True))
        errors = {name: _error(mean, case.yardstick) for name, mean in means.items()}
        digits = min(
            digits_to_tell_apart(list({ranks[k]: v for k, v in errors.items()}.values()), 3), 8
        )
        row = [case.problem]
        for name in names:
            text = INFEASIBLE if name in own else "n/a"
            if name in means:
                text = f"{errors[name]:.{digits - 1}e}"
                if not is_missing(deviation := own[name]["std"]):
                    tiny = (
                        errors[name] == 0
                        and deviation <= case.yardstick.floor * case.yardstick.scale
                    )
                    text += f" ± {0.0 if tiny else deviation:.1e}"
                if own[name]["feasible"] < 1:
                    text += f" ({own[name]['feasible']:.0%})"
                if ranks[name] == min(order):
                    bold.add((len(rows), len(row)))
            if outcome := verdicts.get((case.problem, name, reference)):
                counts[name][outcome] += 1
                text += f" {_SIGNS[outcome]}"
            row.append(text)
        rows.append(row)
    totals = [" / ".join(str(counts[name][outcome]) for outcome in _SIGNS) for name in names]
    totals = [
        "reference" if name == reference else t for name, t in zip(names, totals, strict=True)
    ]
    rows.append([" / ".join(_SIGNS.values()), *totals])
    note = (
        f"Mean ± standard deviation of the {_what_is_shown(results)} with the best mean in bold. "
        f"An algorithm is significantly better (+) or worse (−) than {reference}, or neither (=)."
    )
    if (summary["feasible"] < 1).any():
        note += " Where some runs were infeasible, the others' share stands in brackets."
    return Table("paper", "Table for a paper", _frame(rows, names), note, bold=frozenset(bold))
