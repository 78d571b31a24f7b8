"""An output that is a column of printed rows of numbers."""

import re

import numpy as np

from meta_ext.core.names import nearest
from meta_ext.simulators.programs.places.base import (
    MOST_QUOTED,
    NO_NUMBER,
    Reading,
    Source,
    Text,
    lines_in_words,
)
from meta_ext.simulators.programs.printed_values import read_number

#: A line that begins so is a row, even if it is spoilt.
_BEGINS_ROW = re.compile(
    r"\s*(?:[+-]?\.?\d|\*{3,}(?!\**\s*(?:[A-Za-z]|$))|[+-]?" + NO_NUMBER + ")", re.IGNORECASE
)
_WITH_COMMA = re.compile(r"[+-]?\d+(?:,\d+(?:[eEdD][+-]?\d+)?)?")


class ByRows(Source):
    """A column of the rows below a heading, or of the first rows."""

    def __init__(self, name: str, file: str | None, after: str | None, column: int | None) -> None:
        super().__init__(name, file)
        self._after, self._column = after, column

    def read(self, text: Text) -> Reading:
        """Return the column of the last table, with all its pages."""
        lines = text.text.split("\n")
        headings = self._headings(lines, text)
        first = _first_row(headings[-1] if headings else None, lines)
        if not (rows := _rows_from(first, lines)):
            seen = repr(lines[first].strip()[:MOST_QUOTED]) if first < len(lines) else "nothing"
            raise self._failure(
                f"has no row of numbers in {text.name}, line {first + 1}, but {seen}"
            )
        end = rows[-1] + 1
        if _is_interrupted(rows, lines):
            raise self._failure(f"has text among its rows in {text.name}, line {end + 1}")
        tables = (
            (lines[n].strip(), _rows_from(_first_row(n, lines), lines)) for n in headings[:-1]
        )
        blocks = [table for table in tables if table[1]]
        # Under another heading, numbers that count on are another set of nodes, not a page.
        while blocks and blocks[-1][0] == lines[headings[-1]].strip():
            if not _counts_on(blocks[-1][1], rows[0], lines):
                break
            rows = blocks.pop()[1] + rows
        self._refuse_decimal_commas(rows, lines, text)
        values = [self._value_in(_cells(lines[n]), f"{text.name}, line {n + 1}") for n in rows]
        which = f", the last of {len(blocks) + 1:,} such tables" if blocks else ""
        origin, doubt = lines_in_words(text.name, rows[0] + 1, end), ""
        has_twin = bool(blocks) and blocks[-1][0] == lines[headings[-1]].strip()
        if has_twin and _rises_on(blocks[-1][1], rows, lines):
            doubt = (
                f"The output {self.name!r} is the last table of its kind in {text.name}, but the "
                "first column of the one before leads up to it. If they are pages of one table, "
                "only the last page is read: turn the program's paging off."
            )
        return Reading(values, origin + which, doubt)

    def _refuse_decimal_commas(self, rows: list[int], lines: list[str], text: Text) -> None:
        """Fail on rows such as `1,5`, unless a title or a second column shows them to be two."""
        if (self._column or 1) > 1 or not all(
            _WITH_COMMA.fullmatch(lines[n].strip()) for n in rows
        ):
            return
        title = next((line for line in reversed(lines[: rows[0]]) if line.strip()), "")
        row = next((n for n in rows if "," in lines[n]), None)
        if row is not None and "," not in title:
            raise self._failure(
                f"has {lines[row].strip()!r} in {text.name}, line {row + 1}, which may be "
                "one number with a decimal comma or two numbers: have the program print a point"
            )

    def _headings(self, lines: list[str], text: Text) -> list[int]:
        if self._after is None:
            if text.is_cut:
                raise self._failure(f"stands in {text.name}, which is too long to be read whole")
            return []
        headings = [n for n, line in enumerate(lines) if self._after in line]
        if not headings:
            close = nearest(
                self._after, {line.strip()[: len(self._after)] for line in lines[-5000:]}
            )
            hint = f"; the closest is {close[0]!r}" if close else ""
            raise self._failure(f"is missing: no line of {text.name} has {self._after!r}{hint}")
        return headings

    def _value_in(self, cells: list[str], where: str) -> float:
        if self._column is None and len(cells) > 1:
            raise self._failure(f"has {len(cells)} columns in {where}: say which with column")
        column = self._column or 1
        numbers = [read_number(cell) for cell in cells[:column]]
        if len(numbers) < column or None in numbers:
            row = " ".join(cells)[:MOST_QUOTED]
            raise self._failure(f"needs {column} numbers in {where}, which has {row!r}")
        return numbers[-1] or 0.0


def _first_row(heading: int | None, lines: list[str]) -> int:
    if heading is None:
        return next((n for n, line in enumerate(lines) if _is_row(line)), len(lines))
    return next((n for n in range(heading + 1, len(lines)) if lines[n].strip()), len(lines))


def _is_interrupted(rows: list[int], lines: list[str]) -> bool:
    """Return whether the text that ends a table stands among its rows, or in the place of one."""
    end = rows[-1] + 1
    if end == len(lines) or not lines[end].strip():
        return False
    if len(_cells(lines[end])) == len(_cells(lines[rows[0]])) and _counts_on(rows, end, lines):
        return True
    goes_on = end + 1 < len(lines) and _is_row(lines[end + 1])
    return goes_on and (bool(_BEGINS_ROW.match(lines[end])) or _counts_on(rows, end + 1, lines))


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


def _rises_on(page: list[int], rows: list[int], lines: list[str]) -> bool:
    """Return whether the first column, as of times or nodes, rises all through two tables."""
    cells = [_cells(lines[n]) for n in (*page, *rows)]
    firsts = np.array([read_number(row[0]) for row in cells], dtype=float)
    return len(page) > 1 and len(cells[0]) > 1 and bool((np.diff(firsts) > 0).all())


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
