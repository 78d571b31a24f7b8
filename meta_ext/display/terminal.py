"""Prints tables and sentences. Users' text is never read as markup."""

from collections.abc import Iterable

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
    for table in tables:
        for columns in _blocks(table, room):
            console.print(_grid(table, columns, console))
            console.print()
        if table.is_matrix:
            note = table.note.replace("is in bold", f"has a {_BEST}")
            console.print(_text(note, console), soft_wrap=True)
    for sentence in sentences:
        console.print(_text(sentence, console, "bold"), soft_wrap=True)


def _text(words: str, console: Console, style: str = "") -> Text:
    """Return text that the stream can write, so that its width is known before it is aligned."""
    if not console.encoding.startswith("utf"):
        words = words.replace("≈", "~")
    return Text(words.encode(console.encoding, "backslashreplace").decode(console.encoding), style)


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


def _grid(table: Table, columns: list[int], console: Console) -> TerminalTable:
    grid = TerminalTable(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, 0 if table.is_matrix else 1),
    )
    header, numeric = table.header, table.numeric
    for column in columns:
        grid.add_column(
            _text(header[column], console), justify="right" if numeric[column] else "left"
        )
    for number, row in enumerate(table.rows):
        cells = []
        for column in columns:
            if table.is_bold(number, column):
                cells.append(_text(f"{row[column]} {_BEST}", console, "bold"))
            else:
                cells.append(_text(row[column], console))
        grid.add_row(*cells)
    return grid
