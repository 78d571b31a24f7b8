"""An output that is a column of printed rows of numbers."""

import re

from meta_ext.core.names import nearest
from meta_ext.simulators.outputs import A_SLIP, mistyped, slip_remark
from meta_ext.simulators.programs.places import row_text
from meta_ext.simulators.programs.places.base import (
    MOST_QUOTED,
    Reading,
    Source,
    Text,
    lines_in_words,
)
from meta_ext.simulators.programs.printed_values import read_number

_WITH_COMMA = re.compile(r"[+-]?\d+(?:,\d+(?:[eEdD][+-]?\d+)?)?")
#: Tables are taken for iterations if the last two agree to this share.
_CONVERGED = 0.01
#: Otherwise, one that is larger than the last by this factor may be a load case that counts.
_CLEARLY_LARGER = 1.05


class ByRows(Source):
    """A column of the rows below a heading, or of the first rows."""

    def __init__(self, name: str, file: str | None, after: str | None, column: int | None) -> None:
        super().__init__(name, file)
        self._after, self._column = after, column

    def read(self, text: Text) -> Reading:
        """Return the column of the last table, with all its pages."""
        lines = text.text.split("\n")
        headings = self._headings(lines, text)
        rows = self._last_rows(headings[-1] if headings else None, lines, text)
        *titles, title = row_text.titles(headings, lines) or [""]
        tables = (
            (its_title, row_text.rows_from(row_text.first_row(n, lines), lines))
            for n, its_title in zip(headings[:-1], titles, strict=True)
        )
        earlier = [each for each in tables if each[1] and each[1] != rows]
        # Under another title, numbers that count on are another set of nodes, not a page.
        while earlier and earlier[-1][0] == title:
            if not row_text.counts_on(earlier[-1][1], rows[0], lines):
                break
            rows = earlier.pop()[1] + rows
        table = {n: row_text.cells(lines[n]) for n in rows}
        self._refuse_a_column_beyond(table, text)
        values = [self._value_in(row, f"{text.name}, line {n + 1}") for n, row in table.items()]
        tabbed = text.tabbed.split("\n")
        if (row := row_text.shifted_row(table, self._column or 1, tabbed)) is not None:
            raise self._failure(
                f"has fewer numbers in {text.name}, line {row + 1}, than in other rows, so a blank "
                "cell may have shifted its column"
            )
        doubt = self._doubt_about_tabs(rows, tabbed, text)
        doubt = self._doubt_about_commas(rows, lines, text) or doubt
        doubt = self._doubt_about_earlier(earlier, title, values, lines, text) or doubt
        if (self._column or 1) > 1 and row_text.is_ragged(table, tabbed):
            doubt = (
                f"The output {self.name!r} is read from rows of {text.name} of which some have "
                "fewer numbers. If one is missing before its column, have the program print nan."
            )
        if all(row_text.has_range(row, self._column or 1, lines[n]) for n, row in table.items()):
            doubt = (
                f"The output {self.name!r} is read from rows of {text.name} in which a minus sign "
                "parts two numbers. If those are a range, have the program part them by a space."
            )
        # Under any title, as that of a page may have its number, a time or "continued".
        if (earlier and row_text.runs_on(earlier[-1][1], rows, lines)) or row_text.runs_on(
            rows, row_text.rows_after_a_gap(rows, lines), lines
        ):
            doubt = (
                f"The output {self.name!r} may be only a part of its table in {text.name}: the "
                "first column runs on in rows that are not read. If those belong to it, turn off "
                "the program's pages, or any lines between its rows."
            )
        which = f", the last of {len(earlier) + 1:,} such tables" if earlier else ""
        return Reading(values, lines_in_words(text.name, rows[0] + 1, rows[-1] + 1) + which, doubt)

    def _doubt_about_earlier(
        self,
        earlier: list[tuple[str, list[int]]],
        title: str,
        values: list[float],
        lines: list[str],
        text: Text,
    ) -> str:
        """Return a warning if the earlier tables, each with its title, may be no iterations."""
        if not earlier or _agree(self._column_of(earlier[-1][1], lines), values):
            return ""
        clearly_larger = _CLEARLY_LARGER * max(map(abs, values))
        others = (value for _, rows in earlier for value in self._column_of(rows, lines))
        if any(abs(value) > clearly_larger for value in others):
            return (
                f"The output {self.name!r} is read from the last of several tables in {text.name}, "
                "and an earlier one has larger values. If those are load cases, give each an entry "
                "whose after has its step or time."
            )
        if earlier[0][0] != earlier[-1][0] == title:
            return (
                f"The output {self.name!r} is read from the last of several tables with one title "
                f"in {text.name}, as mode shapes have, and an earlier one has another. If you mean "
                "that, put its step or time into after."
            )
        return ""

    def _column_of(self, rows: list[int], lines: list[str]) -> list[float]:
        """Return the values of a table that is not read, and so may have faults."""
        column = self._column or 1
        cells = (cell for n in rows for cell in row_text.cells(lines[n])[column - 1 : column])
        return [read_number(cell) or 0 for cell in cells]

    def _last_rows(self, heading: int | None, lines: list[str], text: Text) -> list[int]:
        first = row_text.first_row(heading, lines)
        if not (rows := row_text.rows_from(first, lines)):
            seen = repr(lines[first].strip()[:MOST_QUOTED]) if first < len(lines) else "nothing"
            raise self._failure(
                f"has no row of numbers in {text.name}, line {first + 1}, but {seen}"
            )
        if row_text.is_interrupted(rows, lines):
            raise self._failure(f"has text among its rows in {text.name}, line {rows[-1] + 2}")
        return rows

    def _doubt_about_tabs(self, rows: list[int], tabbed: list[str], text: Text) -> str:
        """Fail on a blank cell between tabs; or only warn, if those may just align."""
        doubt = ""
        for row, is_sure in row_text.blanks_under_titles(rows, self._column or 1, tabbed):
            if is_sure:
                raise self._failure(f"has a blank cell between tabs in {text.name}, line {row + 1}")
            doubt = (
                f"The output {self.name!r} is read from rows of {text.name} that have nothing "
                "between two tabs. If that is a blank cell, have the program print nan."
            )
        return doubt

    def _doubt_about_commas(self, rows: list[int], lines: list[str], text: Text) -> str:
        """Fail on rows such as `1,5`; or only warn, if a comma in their title speaks for two."""
        are_pairs = all(_WITH_COMMA.fullmatch(lines[n].strip()) for n in rows)
        row = next((n for n in rows if "," in lines[n]), None)
        if (self._column or 1) > 1 or not are_pairs or row is None:
            return ""
        if "," in next((line for line in reversed(lines[: rows[0]]) if line.strip()), ""):
            return (
                f"The output {self.name!r} is read up to a comma in {text.name}. If that is a "
                "decimal comma, have the program print a point."
            )
        raise self._failure(
            f"has {lines[row].strip()!r} in {text.name}, line {row + 1}, which may be one number "
            "with a decimal comma or two numbers: have the program print a point"
        )

    def _headings(self, lines: list[str], text: Text) -> list[int]:
        if self._after is None:
            if text.is_cut:
                raise self._failure(f"stands in {text.name}, which is too long to be read whole")
            return []
        headings = [n for n, line in enumerate(lines) if self._after in line]
        if not headings and self._after.strip():
            # Nobody counts the spaces with which a program pads its numbers.
            padded = re.compile(" +".join(map(re.escape, re.split(" +", self._after))))
            headings = [n for n, line in enumerate(lines) if padded.search(line)]
        if not headings:
            last = lines[-5000:]
            close = nearest(self._after, {line.strip()[: len(self._after)] for line in last})
            hint = f"; the closest is {close[0]!r}" if close else ""
            # Whole words, with a letter more or less than the heading has.
            size = len(self._after)
            starts = {
                line[:end]
                for line in map(str.strip, last)
                for end in (size - 1, size, size + 1)
                if not line[end : end + 1].isalnum()
            }
            hint += slip_remark(mistyped(self._after, starts))
            raise self._failure(f"is missing: no line of {text.name} has {self._after!r}{hint}")
        return headings

    def _refuse_a_column_beyond(self, table: dict[int, list[str]], text: Text) -> None:
        """Fail if no row reaches the column, although all are sound."""
        width = max(map(len, table.values()))
        if (self._column or 1) > width and all(
            len(row) == width and None not in map(read_number, row) for row in table.values()
        ):
            where = lines_in_words(text.name, min(table) + 1, max(table) + 1)
            raise self._failure(
                f"needs {self._column} numbers in {where}, where a row has {width}. {A_SLIP}"
            )

    def _value_in(self, cells: list[str], where: str) -> float:
        if self._column is None and len(cells) > 1:
            raise self._failure(
                f"has {len(cells)} columns in {where}: say which with column. {A_SLIP}"
            )
        column = self._column or 1
        numbers = [read_number(cell) for cell in cells[:column]]
        if len(numbers) < column or None in numbers:
            row = " ".join(cells)[:MOST_QUOTED]
            raise self._failure(f"needs {column} numbers in {where}, which has {row!r}")
        return numbers[-1] or 0.0


def _agree(last: list[float], own: list[float]) -> bool:
    """Return whether two columns agree as iterations do."""
    # Row by row, as two load cases may mirror each other. A finer mesh has other rows.
    if len(last) != len(own):
        last, own = ([min(each, default=0), max(each, default=0)] for each in (last, own))
    allowed = _CONVERGED * max(map(abs, own))
    return all(abs(a - b) <= allowed for a, b in zip(last, own, strict=True))
