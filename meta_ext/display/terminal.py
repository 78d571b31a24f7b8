"""Prints tables and sentences. Users' text is never read as markup."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as TerminalTable
from rich.text import Text

from meta_ext.display.progress import PatientConsole
from meta_ext.display.table import Table

#: Stands in for bold type where the output is no terminal.
_BEST = "*"
_WIDTH_OF_A_FILE = 120


def show(tables: Iterable[Table], sentences: Iterable[str]) -> None:
    """Print the tables, and the sentences last: a terminal is read from the bottom."""
    screen = Console()
    room = screen.width if screen.is_terminal else _WIDTH_OF_A_FILE
    # Wider than any table: rich would otherwise break numbers to fit a narrow terminal.
    console = PatientConsole(highlight=False, width=10_000)
    with _any_character():
        _print(console, tables, sentences, room)


@contextmanager
def _any_character() -> Iterator[None]:
    """Let a stream that is not Unicode write what it lacks as an escape."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper) or stream.errors == "backslashreplace":
        yield
        return
    errors = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(errors=errors)


def _print(console: Console, tables: Iterable[Table], sentences: Iterable[str], room: int) -> None:
    for table in tables:
        for columns in _blocks(table, room):
            console.print(_grid(table, columns))
            console.print()
        if table.is_matrix:
            console.print(Text(table.note.replace("is in bold", f"has a {_BEST}")), soft_wrap=True)
    for sentence in sentences:
        console.print(Text(sentence, style="bold"), soft_wrap=True)


def _blocks(table: Table, room: int) -> list[list[int]]:
    """Return the columns to show; those of a wide matrix in several blocks."""
    names = list(table.frame.columns)
    if not table.is_matrix:
        return [[names.index(name) for name in table.brief or names]]
    widths = []
    for head, *cells in zip(table.header, *table.rows, strict=True):
        # Any cell may get the mark, and a space parts the columns.
        widest = max((cell_len(f"{cell} {_BEST}") for cell in cells), default=0)
        widths.append(max(cell_len(head), widest) + 1)
    blocks = [[0]]
    for column in range(1, len(names)):
        if len(blocks[-1]) > 1 and sum(widths[c] for c in (*blocks[-1], column)) > room:
            blocks.append([0])
        blocks[-1].append(column)
    return blocks


def _grid(table: Table, columns: list[int]) -> TerminalTable:
    grid = TerminalTable(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, 0 if table.is_matrix else 1),
    )
    header, numeric = table.header, table.numeric
    for column in columns:
        grid.add_column(Text(header[column]), justify="right" if numeric[column] else "left")
    for number, row in enumerate(table.rows):
        cells = []
        for column in columns:
            if table.is_bold(number, column):
                cells.append(Text(f"{row[column]} {_BEST}", "bold"))
            else:
                cells.append(Text(row[column]))
        grid.add_row(*cells)
    return grid
