"""What a paper prints beside its comparison: the spread, the best designs and the settings."""

from typing import Any

import pandas as pd

from meta_ext.core.points import rank
from meta_ext.display.table import Table, cell_text, digits_to_tell_apart
from meta_ext.study.analysis.stored_runs import Case, Results

_DESIGN_DIGITS = 7


def spread(summary: pd.DataFrame) -> Table:
    """Return the best, the mean, the worst and the deviation of each algorithm's results."""
    columns = ["problem", "algorithm", "best", "mean", "worst", "std"]
    note = "The runs' results, with their sample standard deviation."
    if (summary["feasible"] < 1).any():
        columns.append("feasible")
        note += " The mean and the deviation are over the share of the runs that was feasible."
    return Table(
        "statistics", "Best, mean, worst and deviation", summary[columns], note, whole=True
    )


def best_designs(results: Results) -> Table:
    """Return each algorithm's best design, with a part for each problem."""
    names, rows, parts = results.contenders, [], []
    for case in results.cases:
        own = _design_rows(case, results)
        rows += [[case.problem, *row] for row in own]
        parts.append(_design_part(case.problem, names, own))
    kind = "balanced design of its best front" if results.has_fronts else "best design"
    note = (
        f"Each algorithm's {kind}. A constraint is met if g is at most zero, or h within 1e-4 of "
        "it. These figures are rounded: a design on a constraint needs those of best_designs.csv."
    )
    frame = pd.DataFrame(rows, columns=["problem", "name", *names], dtype=object)
    return Table("best_designs", "Best designs", frame, note, parts=tuple(parts))


def _design_rows(case: Case, results: Results) -> list[list[Any]]:
    """Return a row for each variable, constraint and fact, with a cell for each algorithm."""
    variables = results.problems[case.problem]["variables"]
    labels = [f"{name} [{unit}]" if unit else name for name, unit in variables]
    # By a row's kind and name, as a variable may be called g1 too.
    columns: dict[str, dict[tuple[int, str], Any]] = {}
    for name, runs in case.samples.items():
        if len(runs := runs[runs["error"].isna()]):
            run = runs.iloc[int(rank(runs["f"].to_numpy(), runs["cv"].to_numpy())[0])]
            value = "hypervolume" if results.has_fronts else "objective"
            columns[name] = {
                **{(0, label): x for label, x in zip(labels, run["x"], strict=False)},
                **{(1, f"{k}{i}"): v for k in "gh" for i, v in enumerate(run[k], 1)},
                (2, value): case.yardstick.sign * float(run["f"]),
                (2, "feasible"): "yes" if run["feasible"] else "no",
                (2, "run"): int(run["run"]),
            }
    keys = sorted(dict.fromkeys(key for c in columns.values() for key in c), key=lambda key: key[0])
    return [[k[1], *(columns.get(n, {}).get(k) for n in results.contenders)] for k in keys]


def _design_part(problem: str, names: list[str], rows: list[list[Any]]) -> Table:
    texts = [[name, *(cell_text(value) for value in values)] for name, *values in rows]
    if rows:
        name, *values = rows[-3]
        digits = digits_to_tell_apart([v for v in values if v is not None], _DESIGN_DIGITS)
        texts[-3] = [name, *(cell_text(value, digits=min(digits, 10)) for value in values)]
    frame = pd.DataFrame(texts, columns=[problem, *names], dtype=object)
    return Table(problem, "Best designs", frame, bold=frozenset(), n_totals=3)


def settings(results: Results) -> Table:
    """Return each algorithm's population size and other settings, as its runs have noted them."""
    rows = []
    for algorithm, runs in results.finished.groupby("algorithm", sort=False):
        noted = [notes["settings"] for notes in runs["notes"] if "settings" in notes]
        stored = results.algorithms[algorithm].get("options")
        noted = noted or ([stored] if stored else [])
        found = {name: _range([own[name] for own in noted if name in own]) for name in _keys(noted)}
        size = found.pop("pop_size", None)
        others = ", ".join(f"{name}={value}" for name, value in found.items())
        rows.append((algorithm, size, others or ("its defaults" if noted else "not recorded")))
    note = "The settings at the start of a run. A range shows one that depends on the problem."
    frame = pd.DataFrame(rows, columns=["algorithm", "population", "settings"], dtype=object)
    return Table("settings", "Settings", frame, note)


def _keys(settings: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for own in settings for name in own if own[name] is not None))


def _range(values: list[Any]) -> Any:
    distinct = list(dict.fromkeys(values))
    if len(distinct) == 1:
        return distinct[0]
    if all(isinstance(value, int | float) for value in distinct):
        return f"{min(distinct)} to {max(distinct)}"
    return " or ".join(map(str, distinct))
