"""An output that is a column of a CSV file, by its title."""

import math
import re
from functools import partial
from itertools import accumulate, groupby

from meta_ext.core.names import describe_unknown
from meta_ext.simulators.numbers import read_number
from meta_ext.simulators.outputs import kind_of_lack
from meta_ext.simulators.programs.reading.printout import Printout
from meta_ext.simulators.programs.reading.reader import Place, Reader
from meta_ext.simulators.programs.reading.values import BEGINS_VALUE
from meta_ext.simulators.tables import Row, Sheet, read_sheet

_IN_BRACKETS = re.compile(r"\[(.*)\]|\((.*)\)")


class ByCSV(Reader):
    """Its places are the rows below each line of titles."""

    def places(self, printout: Printout) -> list[Place]:
        """Return each table."""
        title = self.entry["column"]
        try:
            sheet = read_sheet(printout.tabbed, printout.name, [title], by_program=True)
            column = sheet.column(title)
        except ValueError as error:
            raise self.failure(f"cannot be read: {str(error).rstrip('.')}") from None
        if column is None:
            unknown = describe_unknown("column", title, sheet.header).rstrip(".")
            kind = kind_of_lack(title, [*sheet.header, *" ".join(sheet.header).split()])
            raise self.failure(f"is missing in {printout.name}: {unknown}", kind)
        if not sheet.rows or sheet.is_header(sheet.rows[-1]):
            raise self.failure(f"has no rows in {printout.name}")
        starts = [0, 0, *accumulate(len(line) + 1 for line in printout.text.split("\n"))]
        places = []
        for is_header, group in groupby(sheet.rows, sheet.is_header):
            if not is_header:
                rows = list(group)
                rows = rows[len(rows) > 1 and _are_units(_texts(sheet, rows[0])) :]
                read = partial(self._values, sheet, rows, column)
                n_lines = rows[-1].number - rows[0].number + 1
                places.append(Place(printout, starts[rows[0].number], read, n_lines))
        return places

    def _values(self, sheet: Sheet, rows: list[Row], column: int) -> list[float]:
        pairs = zip(_texts(sheet, rows[0]), _texts(sheet, rows[-1]), strict=True)
        # A quantity without a dimension has the unit 1.
        if sheet.text(rows[0], column) == "1" and any(
            first and not BEGINS_VALUE.match(first) and BEGINS_VALUE.match(last)
            for first, last in pairs
        ):
            raise self.ambiguity(
                f"begins with a 1 beside text, in row {rows[0].number} of {sheet.name}. If those "
                "are units, put each in brackets. Or give after, and the column by its number"
            )
        has_commas = any("," in sheet.text(row, column) for row in rows)
        sheet.find_decimal_mark(range(len(sheet.header)) if has_commas else [column])
        try:
            values = [sheet.number(row, column) for row in rows]
            for row, value in zip(rows, values, strict=True):
                if math.isnan(value):
                    raise sheet.refusal(row, column, "it is no number")
        except ValueError as error:
            raise self.failure(f"cannot be read: {str(error).rstrip('.')}") from None
        return values


def _texts(sheet: Sheet, row: Row) -> list[str]:
    return [sheet.text(row, column) for column in range(len(sheet.header))]


def _are_units(cells: list[str]) -> bool:
    """Return whether all cells are units in brackets. A lone round one may be any remark."""
    if not all(map(_IN_BRACKETS.fullmatch, cells)) or (len(cells) == 1 and cells[0][0] == "("):
        return False
    units = [unit for cell in cells if (unit := cell[1:-1].strip()) != "1"]
    return bool(units) and all(read_number(unit.replace(",", ".")) is None for unit in units)
