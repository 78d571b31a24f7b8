"""Shows what `solve` has found: in the terminal, as a page, and as files."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from meta_ext.database import to_json
from meta_ext.display import terminal
from meta_ext.display.files import write
from meta_ext.display.page import build_page, grid, picture
from meta_ext.display.table import Table
from meta_ext.display.table_formats import to_csv
from meta_ext.simulators.variables import DesignVariable
from meta_ext.solver.answer import figures
from meta_ext.solver.answer.solution import BINDING, Solution
from meta_ext.solver.store.ownership import RESULTS, is_result, set_aside

_DIGITS = 6
_MOST_CAUSES, _MOST_ROWS = 20, 200
_CUT = "The table has only"
#: A variable is on a bound if it is within this share of its range.
_ON_BOUND = 1e-6


def show(solution: Solution, verdict: str) -> None:
    """Print the design, its outputs, any failures, and the verdict last."""
    tables = [*_answer(solution), _failures(solution)]
    cuts = [table.note for table in tables if table.note.startswith(_CUT)]
    terminal.show([table for table in tables if len(table.frame)], [*cuts, verdict])


def _numbered(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its index as a column. `reset_index` warns of a wide one."""
    return pd.concat([table.index.to_frame(), table], axis=1)


def write_files(solution: Solution, verdict: str, folder: Path) -> None:
    """Write `evaluations.csv`, `best.json` and `report.html`; for a front, also `front.csv`."""
    for name in RESULTS:
        if not is_result(folder / name) and (solution.several or name != "front.csv"):
            set_aside(folder / name)
    write(folder / "evaluations.csv", to_csv(_numbered(solution.history)))
    # Strict JSON has no NaN and no infinity.
    outputs = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v
        for k, v in solution.outputs.items()
    }
    variables = solution.definition.space.values(solution.design)
    best = {"variables": variables, "outputs": outputs, "feasible": solution.feasible}
    write(folder / "best.json", to_json(best, indent=2) + "\n")
    sections: dict[str, list[Any]] = {}
    if solution.several:
        write(folder / "front.csv", to_csv(_numbered(solution.front)))
        if len(solution.front_rows):
            caption = (
                "The designs that no other beats in every objective. The star is the balanced one."
            )
            sections["Front"] = [picture(figures.front(solution), caption)]
    else:
        if is_result(folder / "front.csv"):
            (folder / "front.csv").unlink()
        caption = "The best feasible value so far. Marks along the top are failed evaluations."
        sections["Convergence"] = [picture(figures.convergence(solution), caption)]
    if solution.n_failed:
        sections["Failures"] = [grid(_failures(solution))]
    lead = [grid(table) for table in _answer(solution)]
    write(folder / "report.html", build_page("meta-ext solve", verdict, [], lead, sections))


def _answer(solution: Solution) -> list[Table]:
    if len(solution.front_rows):
        return [_ends(solution)]
    variables = [
        (v.name, _value(v, number), v.unit, _place(v, number))
        for v, number in zip(solution.definition.space.variables, solution.design, strict=True)
    ]
    frame = pd.DataFrame(variables[:_MOST_ROWS], columns=["variable", "value", "unit", "note"])
    return [Table("design", "Design", frame, _cut_note(len(variables))), _outputs(solution)]


def _cut_note(n_rows: int) -> str:
    if n_rows <= _MOST_ROWS:
        return ""
    return f"{_CUT} {_MOST_ROWS} of {n_rows:,} rows. The result and its files have all."


def _value(variable: DesignVariable, number: float) -> str:
    """Return a value with every digit: a rounded design is not the one that was evaluated."""
    if variable.integer:
        return str(variable.value(number))
    return repr(number).removesuffix(".0")


def _place(variable: DesignVariable, number: float) -> str:
    if variable.options or variable.low == variable.high:
        return ""
    scale = math.log if variable.log else float
    share = (scale(number) - scale(variable.low)) / (scale(variable.high) - scale(variable.low))
    if share < _ON_BOUND:
        return "on its lower bound"
    return "on its upper bound" if share > 1 - _ON_BOUND else ""


def _number(value: float) -> str:
    return f"{value:.{_DIGITS}g}"


def _outputs(solution: Solution) -> Table:
    definition, outputs, rows = solution.definition, solution.outputs, []
    for name, sign in definition.objectives:
        goal = "minimised" if sign > 0 else "maximised"
        rows.append((name, _number(outputs[name]), definition.unit_of(name), goal, "", ""))
    sides = solution.tightest()
    if len(rows) + len(sides) > _MOST_ROWS:
        sides.sort(key=solution.excess, reverse=True)
    note = _cut_note(len(rows) + len(sides))
    for side in sides[: _MOST_ROWS - len(rows)]:
        limit, value = side.limit, outputs[side.limit.name]
        # Adding zero turns -0.0 into 0.0.
        margin = side.sign * (side.bound - value) + 0.0
        state = _state(solution.excess(side))
        rows.append((limit.name, _number(value), limit.unit, str(limit), f"{margin:.3g}", state))
    frame = pd.DataFrame(rows, columns=["output", "value", "unit", "wanted", "margin", "note"])
    return Table("outputs", "Outputs", frame, note)


def _state(excess: float) -> str:
    if excess > 0:
        return "broken"
    return "binds" if excess > -BINDING else ""


def _ends(solution: Solution) -> Table:
    """Return the best design in each objective and the balanced one, side by side."""
    definition, rows = solution.definition, solution.front_rows
    ends = [solution.evaluations[row] for row in rows[solution.F[rows].argmin(axis=0)]]
    designs = [end.design for end in ends] + [solution.design]
    outputs = [end.outputs or {} for end in ends] + [solution.outputs]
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


def _failures(solution: Solution) -> Table:
    note = "The first is the number of an evaluation. Every error is whole in evaluations.csv."
    return Table("failures", "Failures", solution.failures().head(_MOST_CAUSES), note)
