"""The tables of `solve`: the design and what holds it back, other good designs, and failures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from meta_ext.core.fronts import spread_out
from meta_ext.display.table import Table
from meta_ext.display.text import in_words
from meta_ext.simulators.goals import Side
from meta_ext.simulators.outputs import flat
from meta_ext.simulators.variables import Design, DesignSpace, DesignVariable
from meta_ext.solver.report.solution import BINDING, NEARLY_BINDING, Solution

_DIGITS = 6
_MOST_CAUSES, _MOST_ROWS = 20, 200
_BAR_LENGTH, _MOST_OF_A_FRONT = 11, 30
#: Another design differs from all better ones by this share of some variable's range.
_DIFFERENT, _MOST_OTHERS, _MOST_COLUMNS = 0.05, 5, 12


def answer(
    solution: Solution,
    rules: Mapping[str, float],
    std: Mapping[str, float] | None = None,
    drawn: bool = False,
) -> list[Table]:
    """Return the design and its outputs; for a front, those of its balanced design."""
    objectives = [
        (
            name,
            _number(solution.outputs[name]),
            solution.definition.unit_of(name),
            "minimised" if sign > 0 else "maximised",
        )
        for name, sign in solution.definition.objectives
    ]
    space, sides = solution.definition.space, solution.sides
    design = design_table(space, solution.design, drawn)
    if std:
        errors = [
            "none" if np.isnan(std[name]) else f"{std[name]:.2g}"
            for name in design.frame["variable"]
        ]
        design.frame.insert(4, "standard error", errors)
    return [design, outputs_table(objectives, sides, solution.outputs, rules)]


def design_table(space: DesignSpace, design: Design, drawn: bool = False) -> Table:
    """Return each variable with its place within its bounds, which is `drawn` or typed."""
    rows, places = list[Any](), {}
    for v, x in zip(space.variables[:_MOST_ROWS], design, strict=False):
        bounds, bar = _bounds(v), ""
        if not (v.unordered or v.low == v.high):
            places[len(rows), 3] = v.share(x)
            bar = "" if drawn else _bar(v.share(x))
        rows.append((v.name, _value(v, x), v.unit, bar + bounds, _place(v, x)))
    frame = pd.DataFrame(rows, columns=["variable", "value", "unit", "within its bounds", "note"])
    return Table(
        "design", "Design", frame, _cut_note(len(design)), places=places if drawn else None
    )


def outputs_table(
    objectives: Sequence[tuple[str, ...]],
    sides: list[Side],
    outputs: Mapping[str, Any],
    rules: Mapping[str, float],
) -> Table:
    """Return the objectives' rows, the margin to each limit, and whether each rule binds."""
    rows = [(*row, "", "", "") for row in objectives]

    def excess(side: Side) -> float:
        return side.excess(outputs[side.limit.name])

    counts = [
        f"of the {side.n_elements:,} elements of {side.limit.name.partition('[')[0]}"
        for side in sides
        if side.n_elements > 1
    ]
    folded = f"The table has only the tightest {in_words(counts, _MOST_COLUMNS)}." if counts else ""
    if cut := _cut_note(len(rows) + len(sides)):
        sides = sorted(sides, key=excess, reverse=True)[: _MOST_ROWS - len(rows)]
    for side in sides:
        limit, value = side.limit, outputs[side.limit.name]
        # Adding zero turns -0.0 into 0.0.
        margin = side.sign * (side.bound - value) + 0.0
        share = f"{round(100 * margin / abs(side.bound), 2) + 0.0:.4g}" if side.bound else ""
        rows.append(
            (
                limit.name,
                _number(value),
                limit.unit,
                str(limit),
                f"{margin:.3g}",
                share,
                _state(excess(side)),
            )
        )
    rows += [
        ("rule", "", "", rule, "", "", _state(min(-margin, 0))) for rule, margin in rules.items()
    ]
    columns = ["output", "value", "unit", "wanted", "margin", "in per cent", "note"]
    return Table(
        "outputs", "Outputs", pd.DataFrame(rows, columns=columns), f"{folded} {cut}".strip()
    )


def _cut_note(n_rows: int) -> str:
    if n_rows <= _MOST_ROWS:
        return ""
    return f"The table has only {_MOST_ROWS} of {n_rows:,} rows. The result and its files have all."


def _value(variable: DesignVariable, number: float) -> str:
    """Return a value with every digit: a rounded design is not the one that was evaluated."""
    if variable.integer:
        return str(variable.value(number))
    return repr(float(number)).removesuffix(".0")


def _bounds(variable: DesignVariable) -> str:
    if variable.low == variable.high:
        return "fixed"
    if variable.unordered:
        return f"one of {len(variable.options):,}"
    low, high = (_number(variable.value(end)) for end in (variable.low, variable.high))
    return f"{low} to {high}"


def _bar(share: float) -> str:
    place = round(share * (_BAR_LENGTH - 1))
    return f"[{'.' * place}|{'.' * (_BAR_LENGTH - 1 - place)}] "


def _place(variable: DesignVariable, number: float) -> str:
    if variable.unordered or variable.low == variable.high:
        return ""
    bound = variable.bound_at(number)
    return bound and f"on its {bound} bound"


def _number(value: float) -> str:
    return f"{value:.{_DIGITS}g}"


def _state(excess: float) -> str:
    if excess > 0:
        return "broken"
    if excess > -BINDING:
        return "binds"
    return "nearly binds" if excess > -NEARLY_BINDING else ""


def other_designs(solution: Solution) -> Table:
    """Return the next best feasible designs, of which each differs clearly from all better ones."""
    space, (name, _) = solution.definition.space, solution.definition.objectives[0]
    rows = np.flatnonzero((solution.cv == 0) & (not solution.several))
    rows = rows[solution.F[rows, 0].argsort(kind="stable")]
    X = space.rows([solution.evaluations[row].design for row in rows])
    steps = np.where(space.box.unordered, 0.0, _DIFFERENT * (space.box.upper - space.box.lower))
    last, lines = space.rows(solution.design), list[list[str]]()
    while len(lines) < _MOST_OTHERS and (differs := (np.abs(X - last) > steps).any(axis=1)).any():
        rows, X = rows[differs], X[differs]
        last, evaluation = X[0], solution.evaluations[rows[0]]
        pairs = zip(space.variables[:_MOST_COLUMNS], evaluation.design, strict=False)
        values = [str(v.value(x)) if v.integer else _number(x) for v, x in pairs]
        lines.append([str(rows[0] + 1), _number((evaluation.outputs or {})[name]), *values])
    frame = pd.DataFrame(lines, columns=["evaluation", name, *space.names[:_MOST_COLUMNS]])
    note = (
        f"Each differs from all better ones by over {_DIFFERENT:.0%} of some variable's range. "
        "They are rounded here; evaluations.csv has every digit."
    )
    luck = ", by single evaluations that may be lucky" if solution.noisy else ""
    return Table("others", f"Next best designs that differ{luck}", frame, note, has_labels=True)


def failures(solution: Solution) -> Table:
    """Return the commonest causes of failure."""
    note = "The first is the number of an evaluation. Every error is whole in evaluations.csv."
    return Table("failures", "Failures", solution.failures().head(_MOST_CAUSES), note)


def front(solution: Solution) -> Table:
    """Return designs from all along the front, each with the limits and bounds that hold it."""
    definition, rows = solution.definition, solution.front_rows
    rows = rows[spread_out(solution.F[rows], _MOST_OF_A_FRONT)]
    names, variables = [name for name, _ in definition.objectives], definition.space.variables
    lines = []
    for row in rows[solution.F[rows, 0].argsort()]:
        design, outputs = (
            solution.evaluations[row].design,
            flat(solution.evaluations[row].outputs or {}),
        )
        pairs = list(zip(variables, design, strict=True))
        held = [
            s.limit.name
            for s in solution.judge.sides_of(outputs)
            if s.excess(outputs[s.limit.name]) > -BINDING
        ]
        held += [v.name for v, x in pairs if _place(v, x)]
        values = [str(v.value(x)) if v.integer else _number(x) for v, x in pairs[:_MOST_COLUMNS]]
        objectives = [_number(outputs[name]) for name in names]
        lines.append([str(row + 1), *objectives, *values, in_words(held) if held else ""])
    columns = ["evaluation", *names, *definition.space.names[:_MOST_COLUMNS], "on a limit or bound"]
    note = f"{len(rows):,} of {len(solution.front_rows):,} designs, rounded. front.csv has all."
    return Table("front", "The front", pd.DataFrame(lines, columns=columns), note, has_labels=True)


def ends(solution: Solution) -> Table:
    """Return the best design in each objective and the balanced one, side by side."""
    definition, rows = solution.definition, solution.front_rows
    best = [solution.evaluations[row] for row in rows[solution.F[rows].argmin(axis=0)]]
    designs = [end.design for end in best] + [solution.design]
    outputs = [end.outputs or {} for end in best] + [solution.outputs]
    lines = []
    for j, variable in enumerate(definition.space.variables[:_MOST_ROWS]):
        cells = [_value(variable, design[j]) for design in designs]
        lines.append([variable.name, variable.unit, *cells])
    names = [name for name, _ in definition.objectives]
    names += [side.limit.name for side in solution.sides[:_MOST_ROWS]]
    for name in dict.fromkeys(names):
        cells = [_number(values[name]) if name in values else "" for values in outputs]
        lines.append([name, definition.unit_of(name), *cells])
    heads = [
        f"{'lowest' if sign > 0 else 'highest'} {name}" for name, sign in definition.objectives
    ]
    frame = pd.DataFrame(lines, columns=["name", "unit", *heads, "balanced"])
    note = "The balanced design gives up the least share of the range in its worst objective."
    return Table("ends", "Ends of the front", frame, note)
