"""Our runs beside the papers' published results, row by row."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.display.table import Table
from meta_ext.display.text import in_words
from meta_ext.problems.published_designs import (
    CLOSE_WITHIN,
    REACHED_WITHIN,
    PublishedDesign,
    published_designs,
)
from meta_ext.problems.suites import PAPER_RUNS, get_suite
from meta_ext.study.analysis import statistics
from meta_ext.study.analysis.stored_runs import Results

#: The names of the two tables: of the test functions, and of the engineering designs.
FUNCTIONS, DESIGNS = "reproduction", "designs"
_NOT_RUN, _UNFINISHED = "not run", "unfinished"
_ROWS_OF = {FUNCTIONS: "comparable rows", DESIGNS: "engineering results"}


def reproduction_tables(results: Results) -> list[Table]:
    """Return the table of the test functions and that of the designs, as far as they were run."""
    # Through a list, as `dict` would take a GroupBy for a mapping.
    finished = dict(list(results.finished.groupby("problem")))
    designs = [problem for problem in results.problems if problem in published_designs()]
    functions = [problem for problem in results.problems if problem not in designs]
    tables = []
    if functions:
        tables.append(_function_table(functions, finished))
    if designs:
        tables.append(_design_table(designs, finished))
    for table in tables:
        # A crash is no miss, and the runs that are left are no fair sample.
        table.frame.loc[table.frame["row"].isin(results.failed["problem"]), "verdict"] = _UNFINISHED
    return tables


def reproduction_verdict(tables: Iterable[Table]) -> str:
    """Return one sentence for each table, which counts its verdicts."""
    sentences = []
    for table in tables:
        count = Counter(table.frame["verdict"])
        reached, close, missed = count["reached"], count["close"], count["missed"]
        sentences.append(
            f"Of {reached + close + missed} {_ROWS_OF[table.name]}, "
            f"{reached} are reached, {close} close and {missed} missed."
        )
        if table.name == DESIGNS and table.frame["runs"].max() < PAPER_RUNS:
            sentences.append(f"The papers report the best of {PAPER_RUNS} runs; fewer reach less.")
    return " ".join(sentences)


def _function_table(problems: list[str], finished: dict[str, pd.DataFrame]) -> Table:
    suites = {name: get_suite(name) for name in {p.partition("/")[0] for p in problems}}
    rows = []
    for problem in problems:
        suite, label = problem.split("/")
        published, runs = suites[suite].published[label], finished.get(problem)
        f = np.empty(0) if runs is None else statistics.scored(runs)
        mean, deviation = statistics.mean_and_deviation(f)
        verdict = published.verdict(np.inf if mean is None else mean)
        rows.append(
            {
                "row": problem,
                "function": published.function,
                "n_var": suites[suite][label].n_var,
                "paper_mean": published.mean,
                "paper_std": published.std,
                "mean": mean,
                "std": deviation,
                **_effort(runs),
                "verdict": _NOT_RUN if runs is None else verdict,
                "note": published.note,
            }
        )
    note = (
        "A row is reached when our mean is at most the paper's plus the larger of 1e-8 and three "
        "of its deviations with half a unit of its last digit. It is close within 1e-4 of the "
        f"paper's mean. The papers made {PAPER_RUNS} runs. "
        + _sources(suite.source for suite in suites.values())
    )
    brief = ("row", "paper_mean", "paper_std", "mean", "std", "evals", "verdict")
    return Table(FUNCTIONS, "Published and measured", pd.DataFrame(rows, dtype=object), note, brief)


def _design_table(problems: list[str], finished: dict[str, pd.DataFrame]) -> Table:
    published = {problem: published_designs()[problem] for problem in problems}
    rows = [_design_row(name, design, finished.get(name)) for name, design in published.items()]
    note = (
        f"The papers report the best of {PAPER_RUNS} runs, so our best feasible run is judged; "
        "fewer runs reach less. Its target is the paper's value if the paper's design, evaluated "
        "as printed, is feasible and gives that value, and otherwise the best known value. The gap "
        f"is relative to the target. A row is reached within a gap of {REACHED_WITHIN:g}, or if "
        f"our best rounds to the paper's value, and close within {CLOSE_WITHIN:g}. "
        + _sources(design.source for design in published.values())
    )
    brief = (
        "row", "paper_best", "paper_design", "evaluated", "violation",
        "best_known", "best", "median", "target", "verdict",
    )  # fmt: skip
    return Table(DESIGNS, "Engineering designs", pd.DataFrame(rows, dtype=object), note, brief)


def _design_row(name: str, design: PublishedDesign, runs: pd.DataFrame | None) -> dict[str, Any]:
    problem = design.problem()
    measured: dict[str, Any] = {"best": None, "median": None, "gap": None}
    verdict = _NOT_RUN
    if runs is not None:
        f = np.sort(statistics.scored(runs))
        for column, value in (("best", f[0]), ("median", statistics.middle(f))):
            measured[column] = float(value) if value < np.inf else statistics.INFEASIBLE
        measured["gap"] = design.gap(float(f[0])) if f[0] < np.inf else None
        verdict = design.verdict(f[0])
    finding = in_words(design.faults or ["is feasible and gives the printed value"])
    return {
        "row": name,
        "n_var": problem.n_var,
        "paper_best": design.value,
        "paper_design": _standing(design),
        "evaluated": design.evaluated,
        "violation": max(design.violations.values(), default=0.0),
        "best_known": problem.best_known,
        **measured,
        "target": "best known" if design.faults else "paper",
        **_effort(runs),
        "verdict": verdict,
        "note": f"The paper's design {finding}. {design.note}".strip(),
    }


def _standing(design: PublishedDesign) -> str:
    if design.violations:
        return "infeasible"
    return "other value" if design.faults else "as printed"


def _effort(runs: pd.DataFrame | None) -> dict[str, int | None]:
    if runs is None:
        return {"runs": 0, "evals": None}
    return {"runs": len(runs), "evals": round(runs["n_eval"].mean())}


def _sources(sources: Iterable[str]) -> str:
    return f"Sources: {'; '.join(sorted(set(sources)))}."
