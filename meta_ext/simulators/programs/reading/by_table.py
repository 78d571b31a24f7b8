"""An output that is a column of printed rows of numbers. A table is read whole, or not at all."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import accumulate
from typing import Any

from meta_ext.core.names import nearest
from meta_ext.simulators.numbers import read_number
from meta_ext.simulators.outputs import EvaluationFailed, Misnamed, kind_of_lack
from meta_ext.simulators.programs.reading.printout import Printout
from meta_ext.simulators.programs.reading.reader import Place, Reader

#: A line that begins so is a row, if perhaps a spoilt one. Fortran prints stars for a long number.
_BEGINS_ROW = re.compile(
    r"\s*(?:[+-]?\.?\d|\*{3,}(?!\**\s*(?:[a-z]|$))|[+-]?(?:nan[qs]?|inf(?:inity)?)\b)", re.I
)
#: What a program may put before a row that stands out.
_MARK = re.compile(r"^\s*(?:[*!]+|[-=]*>+)")
#: A cell ends at a space, or where a negative number fills its field and touches an exponent.
_CELL = re.compile(r"[+-]?\d*\.\d*[eEdD][+-]\d+(?=-\d*\.\d)|\S+")
_RULE = re.compile(r"(?=.*[=_-]{3})[\s=_+|-]*")
_WITH_COMMA = re.compile(r"[+-]?\d+(?:,\d+(?:[eEdD][+-]?\d+)?)?")
_A_WORD = re.compile(r"[^\W\d_]{2,}(?: [^\W\d_]+)*")
#: A misspelt heading is sought in so many lines at the end.
_MOST_COMPARED = 5000


class _Lines(list[str]):
    """The lines of a printout, with their tabs."""

    def __init__(self, printout: Printout) -> None:
        super().__init__(printout.tabbed.split("\n"))
        self.printout = printout
        self.starts = [0, *accumulate(len(line) + 1 for line in self)]

    def quote(self, n: int) -> str:
        return self.printout.quote(self.starts[n])

    def having(self, text: str) -> list[int]:
        """Return the lines with a text; or else those with other spaces between its words."""
        padded = re.compile(r"\s+".join(map(re.escape, re.split(" +", text))))
        exact = [n for n, line in enumerate(self) if text in line]
        return exact or [n for n, line in enumerate(self) if padded.search(line)]


class ByTable(Reader):
    """Its places are the tables below each line with the text `after`, or the file's one table."""

    def __init__(self, name: str, entry: Mapping[str, Any], take: str | None) -> None:
        super().__init__(name, entry, take)
        self._after, self._until = entry.get("after"), entry.get("until")
        self._column = int(entry.get("column", 1))

    def places(self, printout: Printout) -> list[Place]:
        """Return each table. Pages with one title, whose first column counts on, are one."""
        if printout.is_cut and self._after is None:
            raise self.ambiguity(f"stands in {printout.name}, which is too long to be read whole")
        lines = _Lines(printout)
        headings = [-1] if self._after is None else lines.having(self._after)
        if not headings:
            raise self._absent(self._after or "", lines)
        stops = lines.having(self._until) if self._until else []
        tables: list[list[range]] = []
        last_title, last_rows = "", list[int]()
        for heading, end in zip(headings, [*headings[1:], len(lines)], strict=True):
            first = self._first_row(lines, heading, end)
            stop = next((n for n in stops if first < n <= end), end)
            if self._until and stop == len(lines):
                raise self._absent(self._until, lines)
            if not (rows := self._rows(lines, range(first, stop))):
                # A rule also stands above titles, and a heading may have several lines.
                if heading == headings[-1] or (first < end and not _RULE.fullmatch(lines[heading])):
                    tables.append([range(max(heading, 0), 0)])
                    last_rows = []
                continue
            title = _title(lines, heading) or last_title
            if title != last_title or not _counts_on([lines[n] for n in (*last_rows, rows[0])]):
                tables.append([])
            tables[-1].append(range(first, stop))
            last_title, last_rows = title, rows[-2:]
        places = []
        for pages in tables:
            first, last = pages[0].start, (self._rows(lines, pages[-1]) or [pages[0].start])[-1]
            read = partial(self._values, lines, pages)
            places.append(Place(printout, lines.starts[first], read, last - first + 1))
        return places

    def _first_row(self, lines: _Lines, heading: int, end: int) -> int:
        below = range(heading + 1, end)
        if self._after is None:
            return next((n for n in below if _is_row(lines[n])), end)
        return next((n for n in below if lines[n].strip() and not _RULE.fullmatch(lines[n])), end)

    def _rows(self, lines: _Lines, page: range) -> list[int]:
        """Return the rows of a page: up to its first gap, unless `until` says where it ends."""
        if not (page and _is_row(lines[page.start])):
            return []
        if self._until is not None:
            return [n for n in page if _BEGINS_ROW.match(lines[n]) or self._is_like(lines, n, page)]
        end = next((n for n in page if not _BEGINS_ROW.match(lines[n])), page.stop)
        return list(range(page.start, end))

    def _is_like(self, lines: _Lines, n: int, page: range) -> bool:
        """Return whether a line may be a row of a page, even if it is marked or spoilt."""
        line, first = _MARK.sub("", lines[n]), _cells(lines[page.start])
        if not _is_row(line):
            return False
        cells = _cells(line)
        is_as_wide = len(cells) == len(first) or _n_numbers(cells) == _n_numbers(first)
        return is_as_wide or self._after is None

    def _values(self, lines: _Lines, pages: list[range]) -> list[float]:
        if not pages[0]:
            raise self.failure(f"has no rows of numbers below {lines.quote(pages[0].start)}")
        rows = []
        for page in pages:
            rows += self._rows(lines, page)
            later = (n for n in range(rows[-1] + 1, page.stop) if self._is_like(lines, n, page))
            if (n := next(later, None)) is not None:
                raise self._unclear_end(lines, rows[-1], n, page.stop)
        if self._until is None and not _is_row(lines[rows[-1]]):
            raise self.ambiguity(
                f"ends with a remark, or a row that has failed, in {lines.quote(rows[-1])}",
                "List the words of a failure under fail_on. For a remark, write under [outputs]:",
                self._entry_until(lines, range(rows[-1], len(lines))),
            )
        table = {n: _cells(lines[n]) for n in rows}
        self._check_width(lines, table)
        for n, cells in table.items():
            if _n_numbers(cells[: self._column]) < self._column:
                raise self.failure(f"needs {self._column} numbers in {lines.quote(n)}")
        self._check_cells(lines, table)
        return [read_number(cells[self._column - 1]) or 0.0 for cells in table.values()]

    def _check_width(self, lines: _Lines, table: dict[int, list[str]]) -> None:
        first, width = min(table), len(table[min(table)])
        if "column" not in self.entry and width > 1:
            raise self.ambiguity(
                f"has {width} columns in {lines.quote(first)}",
                "Say which one it is, under [outputs]:",
                self.entry_with(column=width),
            )
        if width < self._column and all(len(c) == _n_numbers(c) == width for c in table.values()):
            raise self.failure(f"has no column {self._column} in {lines.quote(first)}", Misnamed)

    def _check_cells(self, lines: _Lines, table: dict[int, list[str]]) -> None:
        """Refuse rows whose cells may not be what they seem."""
        first, texts = min(table), [lines[n].strip() for n in table]
        if self._column == 1 and "," in "".join(texts) and all(map(_WITH_COMMA.fullmatch, texts)):
            raise self.ambiguity(
                f"may have a decimal comma, or two numbers, in {lines.quote(first)}",
                "Have the program print a point, or give the title of the column as column.",
            )
        for above, below in zip(table[first], table[max(table)], strict=False):
            if above.isalpha() and read_number(above) is None and read_number(below) is not None:
                raise self.ambiguity(
                    f"may begin with titles, in {lines.quote(first)}",
                    "If so, write under [outputs]:",
                    self.entry_with(after=lines[first].strip()),
                )
        # Spaces and tabs hide a blank cell, which moves the later ones to the left.
        spaced = {n: cells for n, cells in table.items() if not _separator(lines[n].strip())}
        is_even = (
            len({*map(len, spaced.values())}) < 2 or len({*map(_n_numbers, spaced.values())}) < 2
        )
        short = [] if is_even else [min(spaced, key=lambda n: len(spaced[n]))]
        titles = [line.split("\t") for line in lines[:first] if "\t" in line and not _is_row(line)]
        n_titles = max((sum(map(bool, each)) for each in titles[-2:]), default=0)
        short += [
            n
            for n, cells in spaced.items()
            if len(cells) < n_titles and "" in lines[n].split("\t")[: self._column]
        ]
        if short:
            raise self.ambiguity(
                f"may have a blank cell before its column, in {lines.quote(short[0])}",
                'Have the program print nan there, or give a pattern for a row, with take = "all".',
            )

    def _unclear_end(self, lines: _Lines, last: int, later: int, end: int) -> Exception:
        own = self._entry_until(lines, range(later + 1, end))
        remedies = ["If they belong to it, say where it ends, under [outputs]:", own]
        if any(_A_WORD.search(line) for line in lines[last + 1 : later]):
            remedies += ["If they do not:", self._entry_until(lines, range(last + 1, later))]
        if self._after is None:
            remedies.append("If only they are meant, give the text above them as after.")
        between = [n for n in range(last + 1, later) if lines[n].strip()]
        quotes = (f"  {lines.quote(n)}" for n in (last, *between[:1], later))
        return self.ambiguity("has further rows after a gap in its table:", *quotes, *remedies)

    def _entry_until(self, lines: _Lines, among: range) -> str:
        """Return the entry that ends the table at the first text among these lines."""
        words = (_A_WORD.search(lines[n]) for n in among if not _is_row(lines[n]))
        return self.entry_with(until=next((each[0] for each in words if each), ""))

    def _absent(self, text: str, lines: _Lines) -> Exception:
        n_words = len(text.split())
        starts = {" ".join(line.split()[:n_words]) for line in lines[-_MOST_COMPARED:]}
        hint = f"; the closest is {close[0]!r}" if (close := nearest(text, starts)) else ""
        kind: type[EvaluationFailed] = kind_of_lack(text, starts)
        return self.failure(
            f"is missing: no line of {lines.printout.name} has {text!r}{hint}", kind
        )


def _separator(line: str) -> str:
    """Return the mark that parts a row. A comma is none beside semicolons or spaces."""
    if ";" in line:
        return ";"
    return "," if "," in line and not re.search(r"[^\s,]\s+[^\s,]", line) else ""


def _cells(line: str) -> list[str]:
    if separator := _separator(line := line.strip()):
        return [cell.strip() for cell in line.rstrip(separator).split(separator)]
    return _CELL.findall(line)


def _n_numbers(cells: list[str]) -> int:
    return sum(read_number(cell) is not None for cell in cells)


def _is_row(line: str) -> bool:
    """Return whether a line begins with a number, and is no sentence such as `3 steps done`."""
    if not _BEGINS_ROW.match(line):
        return False
    words = [cell for cell in line.split() if cell[0].isalpha() and read_number(cell) is None]
    return bool(_separator(line.strip())) or 2 * len(words) <= len(line.split())


def _title(lines: _Lines, heading: int) -> str:
    """Return a heading; or if that only underlines, any text above it."""
    own = (line for line in lines[max(heading - 1, 0) : heading + 1][::-1] if not _is_row(line))
    return next((" ".join(line.split()) for line in own if re.search(r"[^\W_]", line)), "")


def _counts_on(rows: list[str]) -> bool:
    """Return whether three rows begin with whole numbers that follow each other."""
    indices = [int(cell) for row in rows if (cell := _cells(row)[0]).isdecimal()]
    return len(indices) == 3 and indices[0] + 2 == indices[1] + 1 == indices[2]
