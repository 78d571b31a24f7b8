"""Reads a table as a program or a spreadsheet saves it, and refuses what may mean two things."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from meta_ext.core.names import nearest
from meta_ext.simulators.decoding import plain_text
from meta_ext.simulators.numbers import read_number

_MOST_BYTES = 200_000_000
_SEPARATORS = (",", ";", "\t", "|")
#: The header stands within so many rows of the top.
_MOST_TITLE_ROWS = 200
_UNIT = re.compile(r"(.+?)\s*(?:\[([^\]]*)\]|\(([^)]*)\))")
#: These may be a fraction as well as a number with a mark between its thousands.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{} ']\d{{3}})+(?:[{}]\d*)?"
_NO_UNIT = ("", "-", "variable", "output")
#: Other names of a unit.
_SAME_UNIT = {"N/mm2": "MPa", "N/m2": "Pa", "kN/m2": "kPa", "kN/mm2": "GPa", "deg": "°"}
_BLANK = ("", "nan", "na", "n/a", "#n/a", "null", "none")


class Row(NamedTuple):
    """The cells of one row, with its number as a spreadsheet or an editor shows it."""

    number: Any
    cells: Sequence[Any]


class Sheet:
    """A header and its rows. `name` is what messages call it.

    :param may_have_commas: Whether a comma may be its decimal mark, and a point that of thousands.
    :param units: That of each column, if they are known.
    :param separator: What parts the cells in its file.
    """

    def __init__(
        self,
        name: str,
        header: Sequence[Any],
        rows: Iterable[Row],
        may_have_commas: bool = False,
        units: Sequence[str] = (),
        separator: str = ",",
    ) -> None:
        self.separator = separator
        self.name, self.header = name, [_unquoted(str(cell)) for cell in header]
        self.rows, self._may_have_commas = list(rows), may_have_commas
        self._mark: str | None = None
        #: The row below the header, if that has units.
        self._units = list(units) or [""] * len(self.header)

    def column(self, name: str, unit: str = "") -> int | None:
        """Return where a name stands; if need be in another letter case, or with a unit."""
        found = _columns(self.header, name)
        if len(found) > 1:
            places = " and ".join(str(index + 1) for index in found)
            raise ValueError(f"{self.name} has {name!r} in the columns {places}: keep one.")
        if not found:
            return None
        self.check_unit(found[0], name, unit)
        return found[0]

    def needed(self, name: str, unit: str = "") -> int:
        """Return the same, or raise a ValueError."""
        if (column := self.column(name, unit)) is None:
            close = nearest(name, self.header)
            hint = f"; the closest is {close[0]!r}" if close else f": it has {self.header[:20]}"
            raise ValueError(f"{self.name} has no column {name!r}{hint}.")
        return column

    def is_header(self, row: Row) -> bool:
        """Return whether a row repeats the titles."""
        return [_unquoted(cell) for cell in row.cells] == self.header

    def check_unit(self, column: int, name: str, unit: str) -> None:
        """Refuse a column whose title or row of units has another unit for a name."""
        title = self.header[column]
        theirs = _name_and_unit(title)[1] if _folded(title) != _folded(name) else ""
        below = self._units[column]
        units = [each for each in (unit, theirs, below) if each not in _NO_UNIT]
        if len(set(map(_spelled_out, units))) > 1:
            shown = f"{title} [{below}]" if below else title
            raise ValueError(
                f"{self.name} has the column {shown!r}, but {name!r} is in {units[0]}: convert it, "
                "or if the unit is the same, write it alike."
            )

    def take_units(self, columns: Iterable[int]) -> None:
        """Join the first row to the header, if it has units and no number in these columns."""
        if not self.rows:
            return
        first = self.rows[0]
        cells = [first.cells[column] for column in columns if column < len(first.cells)]
        texts = [cell.strip() for cell in cells if isinstance(cell, str)]
        units = [text for text in texts if text.lower() not in _BLANK]
        if (
            len(texts) + sum(cell is None for cell in cells) == len(cells)
            and units
            and all(map(_is_unit, units))
        ):
            del self.rows[0]
            self._units = [_unbracketed(self.text(first, n)) for n in range(len(self.header))]

    def find_decimal_mark(self, columns: Iterable[int]) -> None:
        """Learn from these columns of numbers whether a point or a comma is the decimal mark."""
        texts = [self.text(row, column) for column in columns for row in self.rows]
        marks = {_decimal_mark(text) for text in texts} - {None}
        if len(marks) == 1:
            self._mark = marks.pop()

    @property
    def decimal_mark(self) -> str:
        """The one that its numbers show, or else the one that goes with its separator."""
        return self._mark or ("," if self.separator == ";" else ".")

    def text(self, row: Row, column: int) -> str:
        """Return a cell's text, which is empty if it has none."""
        cell = row.cells[column] if column < len(row.cells) else ""
        return _unquoted(cell) if isinstance(cell, str) else ""

    def number(self, row: Row, column: int) -> float:
        """Return a cell's number, or NaN if it is empty."""
        cell = row.cells[column] if column < len(row.cells) else ""
        if not isinstance(cell, str):
            try:
                return math.nan if cell is None else float(cell)
            except (TypeError, ValueError):
                raise self.refusal(row, column, "it is no number") from None
        text = self.text(row, column)
        if text.lower() in _BLANK:
            return math.nan
        mark = _decimal_mark(text) or self._mark
        if mark is None and _EITHER.fullmatch(text) and (self._may_have_commas or "," in text):
            raise self.refusal(
                row, column, "its mark may part the decimals or the thousands: save the table "
                "with more decimals, and no mark for thousands"
            )  # fmt: skip
        if (number := _number(text, mark or ".")) is None:
            raise self.refusal(row, column, "it is no number")
        return number

    def refusal(self, row: Row, column: int, why: str) -> ValueError:
        """Return the error that refuses a cell."""
        cell = row.cells[column] if column < len(row.cells) else ""
        return ValueError(
            f"{self.name}, row {row.number}, column {self.header[column]!r}: {cell!r} is not "
            f"allowed, as {why}."
        )


def sheet_in(file: Path, names: Sequence[str]) -> Sheet:
    """Return the table of a CSV file, below the row that has most of these names."""
    if file.stat().st_size > _MOST_BYTES:
        raise ValueError(f"{file.name} is too large: it may have {_MOST_BYTES // 10**6} MB.")
    data = file.read_bytes()
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{file.name} is a workbook: save its sheet as CSV.")
    return read_sheet(plain_text(data), file.name, names)


def read_sheet(text: str, name: str, wanted: Sequence[str], by_program: bool = False) -> Sheet:
    """Return the table below the row that has most of the wanted names.

    :param by_program: Whether it is one result of a program, and not gathered in a spreadsheet.
    """
    text = text.rstrip("\x1a")
    splitters: dict[str, Callable[[], Iterable[Row]]] = {
        separator: lambda separator=separator: _rows(text, separator)  # type: ignore[misc]
        for separator in _SEPARATORS
    }
    splitters[" "] = lambda: (Row(n, line.split()) for n, line in enumerate(text.split("\n"), 1))

    def fit(row: Row) -> tuple[int, int]:
        header = [_unquoted(cell) for cell in row.cells]
        return sum(bool(_columns(header, each)) for each in wanted), sum(map(bool, header))

    try:
        headers = {
            separator: max(islice(split(), _MOST_TITLE_ROWS), key=fit, default=Row(0, []))
            for separator, split in splitters.items()
        }
        # Spaces also stand within a title, so they part cells only if that finds more names.
        separator = max(headers, key=lambda s: (fit(headers[s])[0], s != " ", fit(headers[s])[1]))
        header = headers[separator]
        rows = [row for row in splitters[separator]() if row.number > header.number]
    except csv.Error as error:
        raise ValueError(f"{name} is no table: {error}.") from None
    # In a program's file, the header that comes again begins another table.
    rows = [
        r for r in rows if any(map(str.strip, r.cells)) and (by_program or r.cells != header.cells)
    ]
    for row in rows if fit(header)[0] else ():
        if any(map(str.strip, row.cells[len(header.cells) :])):
            raise ValueError(
                f"{name}, row {row.number}, column {len(header.cells) + 1}: the row is longer than "
                "the header. With decimal commas, part the cells by semicolons."
            )
    may_have_commas = separator in ";\t" and not by_program
    return Sheet(name, header.cells, rows, may_have_commas, separator=separator)


def _rows(text: str, separator: str) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return (Row(reader.line_num, cells) for cells in reader)


def _unquoted(cell: str) -> str:
    """Return a cell without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", cell.strip())


def _unbracketed(unit: str) -> str:
    found = re.fullmatch(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)", unit)
    return (found[1] or found[2] or "").strip() if found else unit


def _spelled_out(unit: str) -> str:
    """Return one text for the ways to write a unit, such as mm², mm^2 and mm2."""
    text = unicodedata.normalize("NFKC", unit).replace("\u2212", "-")
    text = re.sub(r"(?<=[^\W\d])(?:\^|\*\*)(?=-?\d)", "", text)
    return _SAME_UNIT.get(text, text)


def _is_unit(text: str) -> bool:
    return read_number(text) is None and not re.match(r"[+-]?[.,]?\d(?!/[^\W\d])|[#=*?]", text)


def _folded(name: str) -> str:
    return " ".join(name.removeprefix("#").casefold().replace("_", " ").split())


def _name_and_unit(title: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(title)
    unit = (found[2] or found[3] or "").strip() if found else ""
    # A number in brackets is the index of an element.
    return (found[1], unit) if found and not unit.isdecimal() else (title, "")


def _columns(header: Sequence[str], name: str) -> list[int]:
    """Return the places of a name in the strictest of its forms that the header has."""
    forms: list[Callable[[str], bool]] = [
        lambda title: title == name,
        lambda title: _name_and_unit(title)[0] == name,
        lambda title: _folded(name) in (_folded(title), _folded(_name_and_unit(title)[0])),
    ]
    for matches in forms:
        if found := [index for index, title in enumerate(header) if matches(title)]:
            return found
    return []


def _decimal_mark(text: str) -> str | None:
    """Return the decimal mark of a number, if that shows it beyond doubt."""
    if not re.search("[.,]", text) or _EITHER.fullmatch(text):
        return None
    # A date or a file's name is no number by either mark.
    return next((mark for mark in ".," if _number(text, mark) is not None), None)


def _number(text: str, mark: str) -> float | None:
    """Return the number that a text is with this decimal mark, or None."""
    other = "," if mark == "." else "."
    if re.fullmatch(_GROUPED.format(other, mark), text):
        text = re.sub(f"[{other} ']", "", text)
    return None if other in text else read_number(text.replace(mark, "."))
