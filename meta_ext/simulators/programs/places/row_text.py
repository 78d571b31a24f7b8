"""The lines of a printed table: which are rows, what their cells are, and whether they go on."""

import re
from collections.abc import Sequence

import numpy as np

from meta_ext.simulators.programs.places.base import NAN_OR_INF
from meta_ext.simulators.programs.printed_values import read_number

#: A line that begins so is a row, even if it is spoilt.
_BEGINS_ROW = re.compile(
    r"\s*(?:[+-]?\.?\d|\*{3,}(?!\**\s*(?:[A-Za-z]|$))|[+-]?" + NAN_OR_INF + ")", re.IGNORECASE
)
#: A cell ends at a space, or where a negative number fills its field and touches it.
_CELL = re.compile(r"[+-]?\d*\.\d*(?:[eEdD][+-]\d+)?(?=-\d*\.\d)|\S+")
_BLANK_OR_RULE = re.compile(r"\s*|(?=.*[=_-]{3})[\s=_+|-]*")
#: Rows may go on after so many lines of a warning, or blank ones.
_LONGEST_GAP = 3


def cells(line: str) -> list[str]:
    """Part a row by one kind of separator: a comma is none beside semicolons or spaces."""
    line = line.strip()
    if separator := _separator(line):
        return [cell.strip() for cell in line.rstrip(separator).split(separator)]
    return _CELL.findall(line)


def _separator(line: str) -> str:
    if ";" in line:
        return ";"
    return "," if "," in line and not re.search(r"[^\s,]\s+[^\s,]", line) else ""


def first_row(heading: int | None, lines: list[str]) -> int:
    """Return the line below a heading and its underlining; without one, the first that is a row."""
    if heading is None:
        return next((n for n, line in enumerate(lines) if _is_row(line)), len(lines))
    below = range(heading + 1, len(lines))
    return next((n for n in below if not _BLANK_OR_RULE.fullmatch(lines[n])), len(lines))


def rows_from(first: int, lines: list[str]) -> list[int]:
    """Return the lines of the table that begins here."""
    end = first
    while end < len(lines) and _BEGINS_ROW.match(lines[end]):
        if end > first and _is_prose(cells(lines[end]), cells(lines[first])):
            break
        end += 1
    return list(range(first, end))


def is_interrupted(rows: list[int], lines: list[str]) -> bool:
    """Return whether the text that ends a table stands among its rows, or in the place of one."""
    end = rows[-1] + 1
    if end == len(lines) or not lines[end].strip():
        return False
    if len(cells(lines[end])) == len(cells(lines[rows[0]])) and counts_on(rows, end, lines):
        return True
    goes_on = end + 1 < len(lines) and _is_row(lines[end + 1])
    return goes_on and (bool(_BEGINS_ROW.match(lines[end])) or counts_on(rows, end + 1, lines))


def rows_after_a_gap(rows: list[int], lines: list[str]) -> list[int]:
    """Return the rows that follow a table after a few blank lines, or after a few of text."""
    end = rows[-1] + 1
    below = range(end + 1, min(end + _LONGEST_GAP + 1, len(lines)))
    first = next((n for n in below if _is_row(lines[n])), None)
    # A blank line and then text is how the next table begins.
    if first is None or len({bool(line.strip()) for line in lines[end:first]}) > 1:
        return []
    return rows_from(first, lines)


def counts_on(page: list[int], row: int, lines: list[str]) -> bool:
    """Return whether a row goes on with the index of an earlier page, as in ngspice's tables."""
    indices = [cells(lines[n])[0] for n in (*page[-2:], row)]
    if len(indices) < 3 or not all(index.isdecimal() for index in indices):
        return False
    return bool((np.diff([float(index) for index in indices]) == 1).all())


def runs_on(page: list[int], later: list[int], lines: list[str]) -> bool:
    """Return whether a first column, as of times or nodes, goes one way all through two tables."""
    rows = [cells(lines[n]) for n in (*page, *later)]
    if not later or len(page) < 2 or not 1 < len(rows[0]) == len(rows[len(page)]):
        return False
    steps = np.diff(np.array([read_number(row[0]) for row in rows], dtype=float))
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def shifted_row(rows: Sequence[int], column: int, lines: list[str]) -> int | None:
    """Return a row with too few numbers whose cell in this column is not where a full row's is."""
    counts = [sum(read_number(cell) is not None for cell in cells(lines[n])) for n in rows]
    full = lines[rows[counts.index(most := max(counts))]]
    if _separator(full.strip()) or column > most:
        return None
    start, end = list(_CELL.finditer(full))[column - 1].span()
    for row, count in zip(rows, counts, strict=True):
        if column <= count < most:
            own = list(_CELL.finditer(lines[row]))[column - 1 : column]
            if not any(cell.start() < end and start < cell.end() for cell in own):
                return row
    return None


def _is_row(line: str) -> bool:
    return bool(_BEGINS_ROW.match(line)) and not _is_prose(cells(line), [])


def _is_prose(row: list[str], first: list[str]) -> bool:
    """Return whether a line that begins with a number is no row, as "3 steps done" is."""
    is_word = [cell.rstrip(".:").isalpha() and read_number(cell) is None for cell in row[1:]]
    if len(row) == len(first):
        # One word in the place of a number is a spoilt row.
        return len(row) > 2 and all(is_word) and read_number(first[1]) is not None
    return any(is_word[:1])
