"""A matrix of problems by a few algorithms, as one `tabular` for a journal's full width."""

from itertools import zip_longest

from meta_ext.display.latex_text import escape, width_of
from meta_ext.display.table import Table
from meta_ext.display.text import wrapped

#: The most algorithms that stand side by side.
MOST_COLUMNS = 6
#: In points: the full width of a journal's page, and the space between two columns.
_FULL_LINE = 510
_PADDING = 6
#: The smaller font takes this share of the room.
_SMALLER = 0.85
#: A label of an algorithm that must be wrapped gets lines of this many characters.
_LABEL_WIDTH = 18
#: A page holds this many lines.
_MOST_LINES = 66
_HEAD = r"""% For the full width of a page: in two columns, put it into a table* environment.
% If it is too wide it gets a smaller font, and with the package graphicx it is scaled to fit.
"""
# TeX measures the table itself, as only it knows the page and the font.
FITTED = r"""\sbox0{\footnotesize\metaexttable}%
\ifdim\wd0>\linewidth\sbox0{\scriptsize\metaexttable}\fi
\ifdim\wd0>\linewidth
\ifdefined\resizebox\sbox2{\resizebox{\linewidth}{!}{\usebox0}}\sbox0{\usebox2}%
\else\sbox0{\tiny\metaexttable}\fi\fi
\noindent\usebox0\par
"""

Line = list[str]


def matrix_to_latex(table: Table) -> str:
    """Return the table with whole labels. Only one that is longer than a page is cut, by rows."""
    header, rows = [table.header], [[row] for row in table.rows]
    if _width(header, rows) > _FULL_LINE:
        rows = [_lines([cell.replace(" ± ", "\n± ") for cell in row]) for row in table.rows]
    if _SMALLER * _width(header, rows) > _FULL_LINE:
        header = _lines(["\n".join(wrapped(label, _LABEL_WIDTH)) for label in table.header])
    n_rows = (_MOST_LINES - len(header)) // max(map(len, rows), default=1)
    if sum(map(len, [header, *rows])) <= _MOST_LINES:
        n_rows = max(len(rows), 1)
    texts = [_row(table, number, lines) for number, lines in enumerate(rows)]
    blocks = [
        f"\\def\\metaexttable{{\\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}\n\\toprule\n"
        f"{_row(table, -1, header)}\\midrule\n{''.join(texts[start : start + n_rows])}"
        f"\\bottomrule\n\\end{{tabular}}}}\n{FITTED}"
        for start in range(0, max(len(rows), 1), n_rows)
    ]
    return _HEAD + "\\medskip\n% The page is full: give what follows a table* of its own.\n".join(
        blocks
    )


def _lines(cells: list[str]) -> list[Line]:
    """Return the lines of a row whose cells may have several."""
    return [list(line) for line in zip_longest(*(cell.split("\n") for cell in cells), fillvalue="")]


def _width(header: list[Line], rows: list[list[Line]]) -> float:
    lines = [*header, *(line for row in rows for line in row)]
    return sum(max(map(width_of, column)) + _PADDING for column in zip(*lines, strict=True))


def _row(table: Table, number: int, lines: list[Line]) -> str:
    def cell(column: int, text: str) -> str:
        is_bold = text and table.is_bold(number, column)
        return rf"\textbf{{{escape(text)}}}" if is_bold else escape(text)

    rule = "\\midrule\n" if table.begins_totals(number) else ""
    return rule + "".join(
        " & ".join(cell(column, text) for column, text in enumerate(line)) + " \\\\\n"
        for line in lines
    )
