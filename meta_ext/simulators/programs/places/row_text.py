"""The lines of a printed table: which are rows, what their cells are, and whether they go on."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from meta_ext.simulators.programs.places.base import NAN_OR_INF
from meta_ext.simulators.programs.printed_values import read_number

#: A line that begins so is a row, even if it is spoilt.
_BEGINS_ROW = re.compile(
    r"\s*(?:[+-]?\.?\d|\*{3,}(?!\**\s*(?:[A-Za-z]|$))|[+-]?" + NAN_OR_INF + ")", re.IGNORECASE
)
#: A cell ends at a space, or where a negative number fills its field and touches it.
#: Without an exponent, that could be a range.
_CELL = re.compile(r"[+-]?\d*\.\d*[eEdD][+-]\d+(?=-\d*\.\d)|\S+")
_TOUCHING = re.compile(r"\d-")
_RULE = re.compile(r"(?=.*[=_-]{3})[\s=_+|-]*")
#: What a program may put before a row that stands out.
_MARK = re.compile(r"\s*(?:[*!]+|[-=]*>+)")
#: Rows may go on after so many lines of a warning, or blank ones.
_LONGEST_GAP = 3
#: Wider than any number, so that each tab begins a column.
_TAB_WIDTH = 32


def cells(line: str) -> list[str]:
    """Part a row by one kind of separator: a comma is none beside semicolons or spaces."""
    line = line.strip()
    if separator := _separator(line):
        return [cell.strip() for cell in line.rstrip(separator).split(separator)]
    return _CELL.findall(line) if "-" in line and _TOUCHING.search(line) else line.split()


def _separator(line: str) -> str:
    if ";" in line:
        return ";"
    return "," if "," in line and not re.search(r"[^\s,]\s+[^\s,]", line) else ""


def first_row(heading: int | None, lines: list[str]) -> int:
    """Return the line below a heading and its underlining; without one, the first that is a row."""
    if heading is None:
        return next((n for n, line in enumerate(lines) if _is_row(line)), len(lines))
    below = (n for n in range(heading + 1, len(lines)) if lines[n].strip())
    first = next(below, len(lines))
    is_underlined = first < len(lines) and _RULE.fullmatch(lines[first])
    return next(below, len(lines)) if is_underlined else first


def titles(headings: list[int], lines: list[str]) -> list[str]:
    """Return each heading; for one that only underlines, the text above it, or else the last."""
    found = [""]
    for n in headings:
        title = lines[n]
        if not re.search(r"[^\W_]", title):
            above = lines[n - 1] if n else ""
            title = above if re.search(r"[^\W\d_]", above) and not _is_row(above) else found[-1]
        found.append(" ".join(title.split()))
    return found[1:]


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
    if mark := _MARK.match(lines[end]):
        width, marked = len(cells(lines[rows[-1]])), cells(lines[end][mark.end() :])
        is_sentence = width == 1 < len(marked) and lines[end][mark.end()].isspace()
        if _n_numbers(marked[:width]) == width and not is_sentence:
            return True
    goes_on = end + 1 < len(lines) and _is_row(lines[end + 1])
    return goes_on and (bool(_BEGINS_ROW.match(lines[end])) or counts_on(rows, end + 1, lines))


def rows_after_a_gap(rows: list[int], lines: list[str]) -> list[int]:
    """Return the rows that follow a table after a few lines that are blank or have text."""
    end = rows[-1] + 1
    below = range(end + 1, min(end + _LONGEST_GAP + 1, len(lines)))
    first = next((n for n in below if _is_row(lines[n])), None)
    if first is None:
        return []
    # A blank line and then text is also how the next table begins.
    has_title = len({bool(line.strip()) for line in lines[end:first]}) > 1
    return [] if has_title and not counts_on(rows, first, lines) else rows_from(first, lines)


def counts_on(page: list[int], row: int, lines: list[str]) -> bool:
    """Return whether a row goes on with the index of an earlier page, as in ngspice's tables."""
    indices = [cells(lines[n])[0] for n in (*page[-2:], row)]
    if len(indices) < 3 or not all(index.isdecimal() for index in indices):
        return False
    return bool((np.diff([float(index) for index in indices]) == 1).all())


def runs_on(page: list[int], later: list[int], lines: list[str]) -> bool:
    """Return whether a first column, as of times or nodes, goes one way all through two tables.

    So does one of whole numbers in any order, if none comes twice.
    """
    if not later or len(page) < 2:
        return False
    if not 1 < len(cells(lines[page[0]])) == len(cells(lines[later[0]])):
        return False
    names = [cells(lines[n])[0] for n in (*page, *later)]
    if len(later) > 1 and all(map(str.isdecimal, names)) and len(set(names)) == len(names):
        return True
    steps = np.diff(np.array([read_number(name) for name in names], dtype=float))
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def shifted_row(table: Mapping[int, list[str]], column: int, lines: list[str]) -> int | None:
    """Return a row that lacks a number, if its cell in this column is not where a full row's is.

    :param table: By the line of each row, its cells. Each has this column.
    :param lines: The lines with their tabs.
    """
    full = max(table, key=lambda n: len(table[n]))
    short = [n for n, row in table.items() if len(row) < len(table[full])]
    if not short or _separator(lines[full].strip()):
        return None
    start, end = list(_CELL.finditer(lines[full].expandtabs(_TAB_WIDTH)))[column - 1].span()
    for n in short:
        own = list(_CELL.finditer(lines[n].expandtabs(_TAB_WIDTH)))[column - 1 : column]
        is_below = any(cell.start() < end and start < cell.end() for cell in own)
        if not is_below and _n_numbers(table[n]) < _n_numbers(table[full]):
            return n
    return None


def blanks_under_titles(
    rows: list[int], column: int, lines: list[str]
) -> Iterator[tuple[int, bool]]:
    """Yield each row with nothing between the tabs under a title, up to this column.

    With it comes whether that is sure to be a blank cell: the row has fewer cells, and no
    nearer line may be its title. Otherwise the tabs may only align.

    :param lines: The lines with their tabs.
    """
    filled = {n: _filled_fields(lines[n]) for n in rows if "\t" in lines[n]}
    is_their_title = True
    for line in reversed(lines[max(rows[0] - _LONGEST_GAP, 0) : rows[0]]):
        if not line.strip() or _RULE.fullmatch(line):
            continue
        titled = _filled_fields(line)
        if len(titled) < 2 or all(own == titled for own in filled.values()):
            is_their_title = False
            continue
        for n, own in filled.items():
            # Either line may end with tabs.
            is_alike = lines[n].count("\t") == line.count("\t") or own[-1] == titled[-1]
            if is_alike and not set(own).issuperset(titled[:column]):
                yield n, is_their_title and len(own) < len(titled)


def _filled_fields(line: str) -> list[int]:
    return [index for index, field in enumerate(line.split("\t")) if field.strip()]


def is_ragged(table: Mapping[int, list[str]], lines: list[str]) -> bool:
    """Return whether a row lacks a number, and single spaces cannot show which one."""
    shortest, longest = min(table.values(), key=len), max(table.values(), key=len)
    return len(shortest) < _n_numbers(longest) and all(
        lines[n].strip() == " ".join(row) for n, row in table.items()
    )


def has_range(row: list[str], column: int, line: str) -> bool:
    """Return whether a cell up to this column and one that touches it may be a rising range."""
    return any(
        high.startswith("-")
        and low + high in line
        and 0 <= (read_number(low) or 0) <= -(read_number(high) or 0)
        for low, high in pairwise(row[: column + 1])
    )


def _n_numbers(row: list[str]) -> int:
    return sum(read_number(cell) is not None for cell in row)


def _is_row(line: str) -> bool:
    return bool(_BEGINS_ROW.match(line)) and not _is_prose(cells(line), [])


def _is_prose(row: list[str], first: list[str]) -> bool:
    """Return whether a line that begins with a number is no row, as "3 steps done" is."""
    is_word = [cell.rstrip(".:").isalpha() and read_number(cell) is None for cell in row[1:]]
    if len(row) == len(first):
        # One word in the place of a number is a spoilt row.
        return len(row) > 2 and all(is_word) and read_number(first[1]) is not None
    return any(is_word[:1])
