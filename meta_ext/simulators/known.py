"""Reads designs that were evaluated elsewhere from a table, by a problem's names."""

import math
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from itertools import repeat
from numbers import Real
from typing import Any

import numpy as np

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.rules.base import INSET
from meta_ext.simulators.tables import Row, Sheet
from meta_ext.simulators.variables import Design, DesignSpace, DesignVariable, shortened

MAX_ROWS = 100_000
_IF_DROPPED = "If you have dropped that option, remove its rows, or give the folder of their run"
_IF_FAILED = "Give one; or for a run that has failed, leave it blank and fill a column 'error'."
#: A row that its rounding has put beyond a rule is moved by at most these shares of each
#: range and of each value.
_MOST_OF_A_RANGE, _MOST_OF_A_VALUE = 1e-3, 5e-3
#: That is tried only for rows that pass no rule by more than this rough share.
_NEAR_A_RULE = 0.02
#: A smaller share of a range is no move.
_SAME = 1e-12
#: A design with such outputs as it has, and its text under `error`.
Known = tuple[Design, dict[str, Any], str]


def sheet_of(frame: Any, name: str) -> Sheet:
    """Return the table of a DataFrame. Its rows go by their index, which is a column if named."""
    labels = frame.index
    if None not in labels.names and not set(labels.names) & set(frame.columns):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = (Row(*pair) for pair in zip(labels, cells, strict=True))
    return Sheet(name, frame.columns, (r for r in rows if any(c is not None for c in r.cells)))


def read_known(sheet: Sheet, definition: Definition, is_a_log: bool = False) -> list[Known]:
    """Return the rows, within the bounds or not; or raise a ValueError.

    :param is_a_log: Nobody has typed it, so a value that a variable cannot take is no slip. It
        comes from other options or steps, and counts as out of bounds.
    """
    if len(sheet.rows) > MAX_ROWS:
        raise ValueError(f"{sheet.name} has {len(sheet.rows):,} rows: it may have {MAX_ROWS:,}.")
    variables = definition.space.variables
    _take_units(sheet, definition)
    inputs = variable_columns(sheet, definition.space)
    outputs, errors = _output_columns(sheet, definition), sheet.column("error")
    _refuse_shared_columns(sheet, outputs | dict(zip(definition.space.names, inputs, strict=True)))
    errors = None if errors in (*inputs, *outputs.values()) else errors
    numeric = [column for column, v in zip(inputs, variables, strict=True) if _is_numeric(v)]
    sheet.find_decimal_mark([*numeric, *outputs.values()])
    number = _number_or_outside if is_a_log else _number
    known: list[Known] = []
    for row in sheet.rows:
        design = tuple(number(sheet, row, c, v) for c, v in zip(inputs, variables, strict=True))
        design = _as_a_program_gets_it(design, definition.space)
        if values := _outputs_in(sheet, row, outputs):
            design = design if is_a_log else _before_rounding(design, definition)
            values = definition.refreshed(design, values)
        known.append((design, values, "" if errors is None else sheet.text(row, errors)))
    return known


def _outputs_in(sheet: Sheet, row: Row, columns: dict[str, int]) -> dict[str, Any]:
    values: dict[str, float] = {}
    for name, column in columns.items():
        if column < len(row.cells) and isinstance(cell := row.cells[column], list | np.ndarray):
            values |= {f"{name}[{index}]": float(x) for index, x in enumerate(cell)}
            continue
        try:
            values[name] = sheet.number(row, column)
        except ValueError as error:
            raise ValueError(f"{error} {_IF_FAILED}") from None
    # An array may be shorter in this row than in others.
    return {name: value for name, value in values.items() if not math.isnan(value)}


def variable_columns(sheet: Sheet, space: DesignSpace) -> list[int]:
    """Return where each variable stands, or raise a ValueError."""
    return [sheet.needed(_title(sheet, v.name, "variable"), v.unit) for v in space.variables]


def _take_units(sheet: Sheet, definition: Definition) -> None:
    """Take the first row for one of units, if it has no number and none of the options."""
    columns = []
    for variable in definition.space.variables:
        column = sheet.column(_title(sheet, variable.name, "variable"))
        if column is not None and _is_numeric(variable):
            columns.append(column)
        # In a row of units, a choice has a blank or a dash, even if that is one of its options.
        elif column is not None and sheet.rows and sheet.text(sheet.rows[0], column).strip("-"):
            with suppress(ValueError):
                _option(sheet, sheet.rows[0], column, variable)
                return
    sheet.take_units([*columns, *_output_columns(sheet, definition).values()])


def _as_a_program_gets_it(design: Design, space: DesignSpace) -> Design:
    if space.longest is None or not space.holds(design):
        return design
    return tuple(map(shortened, design, space.variables, repeat(space.longest)))


def _before_rounding(design: Design, definition: Definition) -> Design:
    """Return a design that keeps the rules, if this one may have been rounded from it."""
    space, rules = definition.space, definition.rules
    if rules is None or space.step.all() or not space.holds(design) or rules.allow(design):
        return design
    if rules.excess(space.rows(design)).max(initial=0.0) > _NEAR_A_RULE:
        return design
    if (moved := rules.nearest(design)) is None:
        return design
    exponents = [Decimal(repr(number)).normalize().as_tuple().exponent for number in design]
    errors = np.minimum(
        10.0 ** np.array(exponents, dtype=float) / 2, _MOST_OF_A_VALUE * np.abs(design)
    )
    x, widths = space.rows(design)[0], space.box.upper - space.box.lower
    steps = space.rows(moved)[0] - x
    has_moved = np.abs(steps) > _SAME * widths
    if space.step[has_moved].any():
        return design
    shares = (space.rows(design + errors)[0] - x)[has_moved] / widths[has_moved]
    # A move ends a little inside the edge, and shares out what one variable has lost among several.
    allowed = np.linalg.norm(shares.clip(2 * INSET, _MOST_OF_A_RANGE))
    return moved if np.linalg.norm(steps[has_moved] / widths[has_moved]) <= allowed else design


def _title(sheet: Sheet, name: str, kind: str) -> str:
    """Return a column's title. Our own table marks a name that another column has too."""
    return f"{name} ({kind})" if f"{name} ({kind})" in sheet.header else name


def _refuse_shared_columns(sheet: Sheet, columns: dict[str, int]) -> None:
    """Refuse names such as H and h, if only one of them has a column."""
    owners: dict[int, str] = {}
    for name, column in columns.items():
        if (other := owners.setdefault(column, name)) != name:
            lacking = other if sheet.header[column] == name else name
            raise ValueError(
                f"{sheet.name} has no column {lacking!r}: {sheet.header[column]!r} cannot stand "
                f"for both {other!r} and {name!r}."
            )


def _output_columns(sheet: Sheet, definition: Definition) -> dict[str, int]:
    """Return where each number stands that an objective or a limit needs."""
    free = definition.model.known_outputs(definition.space.middle())
    columns: dict[str, int] = {}
    if sum(map(bool, sheet.header)) == len(definition.space.names):
        return columns  # it has only designs
    for name in (name for name in definition.wanted if name not in free):
        element = re.compile(rf"{re.escape(name)}(\[\d+\])(?: *[\[(].*[\])])?", re.IGNORECASE)
        found: dict[str, int] = {}
        titles = [
            (name + m[1], c)
            for c, title in enumerate(sheet.header)
            if (m := element.fullmatch(title))
        ]
        n_titles = Counter(key for key, _ in titles)
        for key, column in titles:
            # A search of the header for each element would take the square of its length.
            found[key] = column if n_titles[key] == 1 else sheet.needed(key, "")
            sheet.check_unit(found[key], key, definition.unit_of(name))
        title = _title(sheet, name, "output")
        if not found or title in sheet.header:
            found[name] = sheet.needed(title, definition.unit_of(name))
        columns |= found
    return columns


def _is_numeric(variable: DesignVariable) -> bool:
    return all(isinstance(each, Real) and not isinstance(each, bool) for each in variable.options)


def _number(sheet: Sheet, row: Row, column: int, variable: DesignVariable) -> float:
    """Return a design's number for a cell."""
    if not _is_numeric(variable):
        return _option(sheet, row, column, variable)
    if not math.isfinite(value := sheet.number(row, column)):
        raise sheet.refusal(row, column, "a variable needs a value")
    if variable.options:
        matches = [math.isclose(value, option) for option in variable.options]
        if True not in matches:
            raise sheet.refusal(row, column, f"it must be {variable}. {_IF_DROPPED}")
        return float(matches.index(True))
    if variable.integer and value % 1:
        raise sheet.refusal(row, column, "it must be a whole number")
    return value


def _number_or_outside(sheet: Sheet, row: Row, column: int, variable: DesignVariable) -> float:
    try:
        return _number(sheet, row, column, variable)
    except ValueError:
        return variable.low - max(1, abs(variable.low))


def _option(sheet: Sheet, row: Row, column: int, variable: DesignVariable) -> float:
    cell = row.cells[column] if column < len(row.cells) else ""
    text = sheet.text(row, column) or ("" if cell is None else str(cell).strip())
    texts = ["" if option is None else str(option).strip() for option in variable.options]
    for matches in (
        [option is cell for option in variable.options],
        [each == text for each in texts],
        [each.casefold() == text.casefold() for each in texts],
    ):
        if matches.count(True) == 1:
            return float(matches.index(True))
    raise sheet.refusal(row, column, f"it must be {variable}. {_IF_DROPPED}")
