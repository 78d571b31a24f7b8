"""Tables as LaTeX that pdflatex takes, and that fits the text block of an A4 article.

They need the package booktabs. A table too wide for the page is cut into blocks of columns, and a
long one into blocks of rows, between which the page can break. A matrix of a few algorithms stays
whole, for a wider page.
"""

import math

from meta_ext.display.latex_matrix import FITTED, MOST_COLUMNS, matrix_to_latex
from meta_ext.display.latex_text import CHARACTER, escape, width_of
from meta_ext.display.table import Table
from meta_ext.display.text import wrapped

#: In points: a line of the `article` class, and the space between two columns.
_LINE = 345
_PADDING = 6
#: Cells are wrapped at these many characters. Several key columns get less each, down to a limit.
_WIDEST_COLUMN = 30
_WIDEST_KEY = 22
_NARROWEST_KEY = 14
#: The columns that name a row.
_KEY_COLUMNS = ("problem", "algorithm", "rival", "row")
_LINES_PER_BLOCK = 45


def to_latex(table: Table) -> str:
    """Return the table, with its note as a comment from which to write the caption."""
    # Without booktabs, plain rules do.
    rules = "".join(
        rf"\providecommand{{\{rule}rule}}{{\hline}}" for rule in ("top", "mid", "bottom")
    )
    body = "\\par\\medskip\n".join(
        matrix_to_latex(part)
        if part.is_matrix and len(part.header) <= 1 + MOST_COLUMNS
        else _blocks(part)
        for part in table.parts or [table]
    )
    note = f"% {escape(' '.join(table.note.split()))}\n" if table.note else ""
    return (
        f"{note}% Use with the package booktabs.\n{{{rules}\n"
        "\\footnotesize\\setlength{\\tabcolsep}{3pt}\n"
        f"{body}\\par}}\n"
    )


def _blocks(table: Table) -> str:
    """Return one `tabular` for each block. The columns that name a row stand in every block."""
    n_keys = _count_keys(table)
    key_limit = max(_WIDEST_KEY * 2 // (n_keys + 1), _NARROWEST_KEY)
    limits = [key_limit if j < n_keys else _WIDEST_COLUMN for j in range(len(table.header))]
    if table.whole:
        limits[:2] = _WIDEST_COLUMN, _WIDEST_KEY
    # By row and column, the lines of each cell.
    lines = [
        [_wrap(cell, limit) for cell, limit in zip(row, limits, strict=False)]
        for row in (table.header, *table.rows)
    ]
    widths = [
        max(width_of(part) for cell in column for part in cell) + _PADDING
        for column in zip(*lines, strict=True)
    ]
    heights = [max(map(len, row)) for row in lines[1:]]
    room = math.inf if table.whole else _LINE - sum(widths[:n_keys])
    blocks = [
        _tabular(table, lines, rows, [*range(n_keys), *columns])
        for columns in _pack(widths[n_keys:], room, first=n_keys)
        for rows in _pack(heights, _LINES_PER_BLOCK, first=1)
    ]
    return "\\par\\medskip\n".join(blocks)


def _count_keys(table: Table) -> int:
    """Return how many of the first columns name a row."""
    if table.is_matrix:
        return 1
    return max(sum(name in _KEY_COLUMNS for name in table.header[:3]), 1)


def _wrap(text: str, limit: int) -> list[str]:
    """Break a text into lines of about `limit` digits' width."""
    return wrapped(text, limit * CHARACTER, width_of)


def _pack(sizes: list, room: float, first: int) -> list[list[int]]:
    """Return runs of indices, counted from `first`, whose sizes fit into the room."""
    groups: list[list[int]] = [[]]
    used = 0.0
    for index, size in enumerate(sizes, first):
        if groups[-1] and used + size > room:
            groups.append([])
            used = 0.0
        groups[-1].append(index)
        used += size
    return groups


def _tabular(
    table: Table, lines: list[list[list[str]]], rows: list[int], columns: list[int]
) -> str:
    sides = ["r" if numeric else "l" for numeric in table.numeric]

    def cell(row: int, column: int) -> str:
        if table.whole and column == 0 and row > rows[0] and lines[row][0] == lines[row - 1][0]:
            return ""
        parts = list(map(escape, lines[row][column]))
        if table.is_bold(row - 1, column):
            parts = [rf"\textbf{{{part}}}" for part in parts]
        text = r"\\".join(parts)
        stack = rf"\begin{{tabular}}[t]{{@{{}}{sides[column]}@{{}}}}{text}\end{{tabular}}"
        return stack if len(parts) > 1 else text

    def line(row: int) -> str:
        rule = "\\midrule\n" if table.begins_totals(row - 1) else ""
        return rule + " & ".join(cell(row, column) for column in columns) + " \\\\\n"

    tabular = (
        f"\\begin{{tabular}}{{{''.join(sides[c] for c in columns)}}}\n\\toprule\n"
        f"{line(0)}\\midrule\n{''.join(map(line, rows))}\\bottomrule\n\\end{{tabular}}"
    )
    return (
        f"\\def\\metaexttable{{{tabular}}}\n{FITTED}" if table.whole else f"\\noindent{tabular}\n"
    )
