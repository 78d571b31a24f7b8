"""What every place has in common, and those that a name or a title gives."""

import math
import re
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from meta_ext.core.names import describe_unknown
from meta_ext.simulators.outputs import EvaluationFailed, missing, mistyped, slip_remark
from meta_ext.simulators.programs.printed import Printed
from meta_ext.simulators.programs.printed_values import read_number
from meta_ext.simulators.tables import Sheet, read_sheet

NAN_OR_INF = r"(?i:nan[qs]?|inf(?:inity)?)\b"
MOST_QUOTED = 80
_BEGINS_NUMBER = re.compile(r"[+-]?[.,]?\d(?!/)")
_IN_BRACKETS = re.compile(r"\[.*\]|\(.*\)")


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
    #: A warning, if the value is by the rules and yet may not be what the user means.
    doubt: str = ""
    #: For `name = number`, the words before the name.
    words: str | None = None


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
        printed = Printed(text.text)
        outputs = printed.outputs([self.name])
        if self.name not in outputs:
            slip = slip_remark(mistyped(self.name, outputs))
            raise EvaluationFailed(f"{missing(self.name, outputs)} in {text.name}{slip}")
        origin = text.line_at(printed.position_of(self.name))
        doubt, words = printed.doubt_about(self.name), printed.words_before(self.name)
        return Reading(outputs[self.name], origin, doubt, words)


def lines_in_words(name: str, first: int, last: int) -> str:
    """Return where in a file an output stands."""
    return f"{name}, line {first}" if first == last else f"{name}, lines {first} to {last}"


class ByHeader(Source):
    """A column of a CSV file, by its title."""

    def __init__(self, name: str, file: str | None, title: str) -> None:
        super().__init__(name, file)
        self._title = title

    def read(self, text: Text) -> Reading:
        """Return the whole column."""
        try:
            sheet = read_sheet(text.tabbed, text.name, [self._title], by_program=True)
            if (column := sheet.column(self._title)) is None:
                unknown = describe_unknown("column", self._title, sheet.header).rstrip(".")
                titles = [*sheet.header, *" ".join(sheet.header).split()]
                raise ValueError(
                    f"{text.name}: {unknown}{slip_remark(mistyped(self._title, titles))}"
                )
            doubt = self._skip_units(sheet, column)
            has_commas = any("," in sheet.text(row, column) for row in sheet.rows)
            sheet.find_decimal_mark(range(len(sheet.header)) if has_commas else [column])
            values = [sheet.number(row, column) for row in sheet.rows]
            for row, value in zip(sheet.rows, values, strict=True):
                if math.isnan(value):
                    raise sheet.refusal(row, column, "it is no number")
        except ValueError as error:
            raise self._failure(f"cannot be read: {str(error).rstrip('.')}") from None
        if not values:
            raise self._failure(f"has no rows in {text.name}")
        origin = lines_in_words(text.name, sheet.rows[0].number, sheet.rows[-1].number)
        return Reading(values, origin, doubt)

    def _skip_units(self, sheet: Sheet, column: int) -> str:
        """Skip units in brackets, and return any doubt. Other text may mark a row that failed."""
        if len(sheet.rows) < 2:
            return ""
        first, second = (
            [sheet.text(row, n) for n in range(len(sheet.header))] for row in sheet.rows[:2]
        )
        if _are_units(first):
            del sheet.rows[0]
            if first[column].startswith("["):
                return ""
            # Round brackets may as well hold a remark, such as (diverged).
            return (
                f"The output {self.name!r} is read without the first row of {sheet.name}, which is "
                "taken for units. If it is, put them in square brackets."
            )
        pairs = enumerate(zip(first, second, strict=True))
        words = [
            n for n, (above, below) in pairs if _is_word(above) and _BEGINS_NUMBER.match(below)
        ]
        remedy = "put them in brackets, or read the rows below them with after and column"
        if column in words:
            raise sheet.refusal(
                sheet.rows[0], column, f"the row may be one of units. If so, {remedy}"
            )
        # A quantity without a dimension has the unit 1.
        if words and first[column] == "1":
            return (
                f"The output {self.name!r} begins with a 1 beside text in {sheet.name}. If those "
                f"are units, {remedy}."
            )
        return ""


def _is_word(cell: str) -> bool:
    return bool(cell) and not _BEGINS_NUMBER.match(cell) and read_number(cell) is None


def _are_units(row: list[str]) -> bool:
    """Return whether all cells are units in brackets. A lone round one may be any remark."""
    if not all(map(_IN_BRACKETS.fullmatch, row)) or (len(row) == 1 and row[0][0] == "("):
        return False
    units = [cell[1:-1].strip() for cell in row if cell[1:-1].strip() != "1"]
    return bool(units) and all(
        read_number(u) is None and not _BEGINS_NUMBER.match(u) for u in units
    )
