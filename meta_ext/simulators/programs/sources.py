"""The entries of `[outputs]`: where an output stands in a file, or how it is worked out."""

import math
import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.names import describe_unknown, nearest
from meta_ext.core.options import Number
from meta_ext.simulators.expressions import CONSTANTS, Expression, ExpressionFailed
from meta_ext.simulators.outputs import EvaluationFailed, missing
from meta_ext.simulators.programs.printed import position_of, read_outputs
from meta_ext.simulators.programs.printed_values import read_number, read_value
from meta_ext.simulators.programs.toml_text import refuse_escapes
from meta_ext.simulators.tables import read_sheet
from meta_ext.simulators.variables import check_keys

_KEYS = ("file", "pattern", "after", "column")
#: What would be part of a number, if it stood right before a match or right after it.
_BEFORE_NUMBER, _AFTER_NUMBER = (
    re.compile(r"(?:[\d.]|(?<![\w-])-|\d[eEdD][+-]?)\Z"),
    re.compile(r"[.,]?\d|\.?[eEdD][+-]?\d"),
)
#: A line that begins so is a row, even if it is spoilt.
_BEGINS_ROW = re.compile(
    r"\s*(?:[+-]?\.?\d|\*{3,}(?!\**\s*(?:[A-Za-z]|$))|[+-]?(?:nan|inf(?:inity)?)\b)", re.IGNORECASE
)
#: A prefix such as the k of 4.7k, which would change the number.
_PREFIX = re.compile(r"(?:[kKMGTmunpfµμ]|(?i:meg))\b")
#: Whatever a program may print in the place of a number.
_ANY_VALUE = r"(\s*[+-]?(?:\.?\d[\w.+-]*|(?i:nan|inf)\w*|\*{3,}))"
_BRACKETS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|(\((?:(?!\?)|\?P<))|(\()|(\))", re.DOTALL)
_MOST_QUOTED = 80


class Text(NamedTuple):
    """What an evaluation has written to a file."""

    name: str
    text: str
    #: The same with its tabs, which may part the cells of a table.
    tabbed: str
    #: Whether its start is missing, as the file is too long.
    is_cut: bool = False

    def line_at(self, position: int) -> str:
        """Return the file's name and the line of a place in it."""
        return f"{self.name}, line {self.text.count(chr(10), 0, position) + 1}"


class Reading(NamedTuple):
    """An output's value, and where it came from."""

    value: Any
    origin: str


class Source(ABC):
    """A place in a file; with None, in the program's usual output."""

    def __init__(self, name: str, file: str | None) -> None:
        self.name, self.file = name, file

    @abstractmethod
    def read(self, text: Text) -> Reading:
        """Return the output, or raise `EvaluationFailed`."""

    def _failure(self, why: str) -> EvaluationFailed:
        return EvaluationFailed(f"The output {self.name!r} {why}")


class ByName(Source):
    """`name = number`, or a key of JSON."""

    def read(self, text: Text) -> Reading:
        """Return the last value of the name."""
        outputs = read_outputs(text.text, [self.name])
        if self.name not in outputs:
            raise EvaluationFailed(f"{missing(self.name, outputs)} in {text.name}")
        return Reading(outputs[self.name], text.line_at(position_of(text.text, self.name)))


class _ByPattern(Source):
    def __init__(self, name: str, file: str | None, pattern: re.Pattern[str]) -> None:
        super().__init__(name, file)
        self._pattern, self._loose = pattern, _for_any_value(pattern)

    def read(self, text: Text) -> Reading:
        (found,) = deque(self._pattern.finditer(text.text), maxlen=1) or [None]
        if found is None or found[self._pattern.groups] is None:
            raise self._failure(
                f"is missing: nothing in {text.name} matches {self._pattern.pattern}"
            )
        start, end = found.span(self._pattern.groups)
        matched, where = text.text[start:end], text.line_at(start)
        before = matched[:1] != " " and _BEFORE_NUMBER.search(text.text[max(start - 3, 0) : start])
        has_prefix = end == found.end() and _PREFIX.match(text.text, end)
        after = matched[-1:] != " " and (has_prefix or _AFTER_NUMBER.match(text.text, end))
        if before or after:
            raise self._failure(f"would be {matched!r}, which is only part of a number in {where}")
        if (value := read_value(matched.strip())) is None:
            raise self._failure(
                f"is {matched[:_MOST_QUOTED]!r} in {where}, which is not one number"
            )
        if self._loose and (later := self._loose.search(text.text, found.end())):
            raise self._failure(
                f"is {later[1].strip()[:_MOST_QUOTED]!r} in {text.line_at(later.start(1))}, "
                "which the pattern does not match"
            )
        return Reading(value, where)


def _for_any_value(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    """Return a pattern whose group also takes a spoilt value, so that no earlier one passes."""
    text, start, depth = pattern.pattern, None, 0
    for token in _BRACKETS.finditer(text):
        start = token.start() if token[1] else start
        if start is not None:
            depth += bool(token[1] or token[2]) - bool(token[3])
            if not depth:
                # Without a word before the group, any number in the file would match.
                if not re.search(r"(?<!\\)[A-Za-z]", text[:start]):
                    return None
                with suppress(re.error):
                    return re.compile(text[:start] + _ANY_VALUE + text[token.end() :], re.MULTILINE)
                return None
    return None


class _ByRows(Source):
    def __init__(self, name: str, file: str | None, after: str | None, column: int | None) -> None:
        super().__init__(name, file)
        self._after, self._column = after, column

    def read(self, text: Text) -> Reading:
        lines = text.text.split("\n")
        *earlier, first = self._first_rows(lines, text)
        if not (rows := _rows_from(first, lines)):
            seen = repr(lines[first].strip()[:_MOST_QUOTED]) if first < len(lines) else "nothing"
            raise self._failure(
                f"has no row of numbers in {text.name}, line {first + 1}, but {seen}"
            )
        end = rows[-1] + 1
        if end + 1 < len(lines) and _BEGINS_ROW.match(lines[end]) and _is_row(lines[end + 1]):
            raise self._failure(f"has text among its rows in {text.name}, line {end + 1}")
        blocks = list(filter(None, (_rows_from(start, lines) for start in earlier)))
        while blocks and _counts_on(blocks[-1], rows[0], lines):
            rows = blocks.pop() + rows
        values = [self._value_in(_cells(lines[n]), f"{text.name}, line {n + 1}") for n in rows]
        which = f", the last of {len(blocks) + 1:,} such tables" if blocks else ""
        return Reading(values, _lines(text.name, rows[0] + 1, end) + which)

    def _first_rows(self, lines: list[str], text: Text) -> list[int]:
        """Return the first line below each heading that is not blank."""
        if self._after is None:
            if text.is_cut:
                raise self._failure(f"stands in {text.name}, which is too long to be read whole")
            return [next((n for n, line in enumerate(lines) if _is_row(line)), len(lines))]
        headings = [n for n, line in enumerate(lines) if self._after in line]
        if not headings:
            close = nearest(
                self._after, {line.strip()[: len(self._after)] for line in lines[-5000:]}
            )
            hint = f"; the closest is {close[0]!r}" if close else ""
            raise self._failure(f"is missing: no line of {text.name} has {self._after!r}{hint}")
        return [
            next((n for n in range(heading + 1, len(lines)) if lines[n].strip()), len(lines))
            for heading in headings
        ]

    def _value_in(self, cells: list[str], where: str) -> float:
        if self._column is None and len(cells) > 1:
            raise self._failure(f"has {len(cells)} columns in {where}: say which with column")
        column = self._column or 1
        numbers = [read_number(cell) for cell in cells[:column]]
        if len(numbers) < column or None in numbers:
            row = " ".join(cells)[:_MOST_QUOTED]
            raise self._failure(f"needs {column} numbers in {where}, which has {row!r}")
        return numbers[-1] or 0.0


def _rows_from(first: int, lines: list[str]) -> list[int]:
    """Return the lines of the table that begins here."""
    end = first
    while end < len(lines) and _BEGINS_ROW.match(lines[end]):
        if end > first and _is_prose(_cells(lines[end]), _cells(lines[first])):
            break
        end += 1
    return list(range(first, end))


def _counts_on(page: list[int], row: int, lines: list[str]) -> bool:
    """Return whether a row goes on with the index of an earlier page, as in ngspice's tables."""
    indices = [_cells(lines[n])[0] for n in (*page[-2:], row)]
    if len(indices) < 3 or not all(index.isdecimal() for index in indices):
        return False
    return bool((np.diff([float(index) for index in indices]) == 1).all())


def _cells(line: str) -> list[str]:
    """Part a row by one kind of separator: a comma is none beside semicolons or spaces."""
    line = line.strip()
    if ";" in line:
        return [cell.strip() for cell in line.rstrip(";").split(";")]
    if "," in line and not re.search(r"[^\s,]\s+[^\s,]", line):
        return [cell.strip() for cell in line.rstrip(",").split(",")]
    return line.split()


def _is_row(line: str) -> bool:
    return bool(_BEGINS_ROW.match(line)) and not _is_prose(_cells(line), [])


def _is_prose(cells: list[str], first_row: list[str]) -> bool:
    """Return whether a line that begins with a number is no row, as "3 steps done" is."""
    is_word = [cell.rstrip(".:").isalpha() and read_number(cell) is None for cell in cells[1:]]
    if len(cells) == len(first_row):
        # One word in the place of a number is a spoilt row.
        return len(cells) > 2 and all(is_word) and read_number(first_row[1]) is not None
    return any(is_word[:1])


def _lines(name: str, first: int, last: int) -> str:
    return f"{name}, line {first}" if first == last else f"{name}, lines {first} to {last}"


class _ByHeader(Source):
    def __init__(self, name: str, file: str | None, title: str) -> None:
        super().__init__(name, file)
        self._title = title

    def read(self, text: Text) -> Reading:
        try:
            sheet = read_sheet(text.tabbed, text.name, [self._title], by_program=True)
            if (column := sheet.column(self._title)) is None:
                raise ValueError(
                    f"{text.name}: {describe_unknown('column', self._title, sheet.header)}"
                )
            if any("," in sheet.text(row, column) for row in sheet.rows):
                sheet.find_decimal_mark(range(len(sheet.header)))
            values = [sheet.number(row, column) for row in sheet.rows]
            for row, value in zip(sheet.rows, values, strict=True):
                if math.isnan(value):
                    raise sheet.refusal(row, column, "it is no number")
        except ValueError as error:
            raise self._failure(f"cannot be read: {str(error).rstrip('.')}") from None
        if not values:
            raise self._failure(f"has no rows in {text.name}")
        return Reading(values, _lines(text.name, sheet.rows[0].number, sheet.rows[-1].number))


class Sources:
    """All entries, checked.

    :param may_be_printed: Says whether a name without an entry may be one that the program prints.
    """

    def __init__(
        self, given: Any, variables: Collection[str], may_be_printed: Callable[[str], bool]
    ) -> None:
        if not isinstance(given, Mapping):
            raise ValueError(f"outputs={given!r} is not allowed: it must be a table, [outputs].")
        self.names = list(given)
        self.places = [_source(n, e) for n, e in given.items() if not isinstance(e, str)]
        formulas = {
            n: Expression(e, f"outputs.{n}") for n, e in given.items() if isinstance(e, str)
        }
        known = [*given, *variables]
        if twice := [name for name in given if name in variables]:
            raise ValueError(f"outputs.{twice[0]} is not allowed: a variable has that name.")
        used = dict.fromkeys(name for formula in formulas.values() for name in formula.names)
        #: The outputs without an entry that the expressions need.
        self.printed = [n for n in used if n not in (*known, *CONSTANTS) and may_be_printed(n)]
        for formula in formulas.values():
            try:
                formula.check_names("name", [*known, *self.printed])
            except ValueError as error:
                advice = (
                    'If the program prints it, name it under [limits], as in x = { unit = "" }.'
                )
                raise ValueError(f"{error} {advice}") from None
        try:
            order = TopologicalSorter({n: f.names for n, f in formulas.items()}).static_order()
            self._formulas = {name: formulas[name] for name in order if name in formulas}
        except CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise ValueError(f"outputs is not allowed to go in a circle: {circle}.") from None

    def worked_out(
        self, outputs: Mapping[str, Any], variables: Mapping[str, Any]
    ) -> dict[str, Reading]:
        """Return the outputs that are expressions, given all others."""
        values, readings = {**{k: _operand(v) for k, v in outputs.items()}, **variables}, {}
        for name, formula in self._formulas.items():
            for needed in formula.names:
                if needed not in values and needed not in CONSTANTS:
                    raise EvaluationFailed(missing(needed, outputs))
                if formula.compares and _has_nan(values.get(needed)):
                    raise EvaluationFailed(f"The output {name!r} compares {needed!r}, which is nan")
            try:
                values[name] = formula(values)
            except ExpressionFailed as error:
                raise EvaluationFailed(str(error)) from None
            readings[name] = Reading(
                np.asarray(values[name]).tolist(), "= " + " ".join(formula.text.split())
            )
        return readings

    @property
    def variables_used(self) -> set[str]:
        """The names that the expressions use."""
        return {name for formula in self._formulas.values() for name in formula.names}


def _has_nan(value: Any) -> bool:
    return isinstance(value, float | np.ndarray) and bool(np.any(value != value))


def _operand(value: Any) -> Any:
    # An array of one row stays one, so that an index works whatever the number of rows.
    try:
        return np.array(value, dtype=float) if isinstance(value, list) else value
    except (TypeError, ValueError):
        return value


def _source(name: str, entry: Any) -> Source:
    where = f"outputs.{name}"
    if not isinstance(entry, Mapping) or not entry:
        raise ValueError(
            f"{where}={entry!r} is not allowed: it must be an expression in quotes, or a table "
            f"with some of the keys {', '.join(_KEYS)}."
        )
    check_keys(where, entry, _KEYS)
    for key in ("file", "pattern", "after"):
        if key in entry and not (isinstance(entry[key], str) and entry[key]):
            raise ValueError(
                f"{where}.{key}={entry[key]!r} is not allowed: it must be text in quotes."
            )
    file, pattern, after, column = (entry.get(key) for key in _KEYS)
    file = file and file.replace("\\", "/")
    if pattern is not None:
        if after is not None or column is not None:
            raise ValueError(f"{where} is not allowed to have a pattern with after or column.")
        return _ByPattern(name, file, _compiled(pattern, where))
    if isinstance(column, str) and after is None:
        return _ByHeader(name, file, column)
    if column is None and after is None:
        return ByName(name, file)
    rule = Number(1, whole=True, optional=True)
    return _ByRows(name, file, after, rule.check(f"{where}.column", column))


def _compiled(pattern: str, where: str) -> re.Pattern[str]:
    if "\b" in pattern:
        refuse_escapes(pattern, f"{where}.pattern")
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(
            f"{where}.pattern='{pattern}' is no regular expression: {error}."
        ) from None
    if compiled.groups > 1:
        raise ValueError(
            f"{where}.pattern='{pattern}' is not allowed: it may have one group in brackets, "
            "around the number. Write any other as (?:...)."
        )
    return compiled
