"""Tables as CSV and Markdown. Users' labels stay text in both."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from meta_ext.display.table import Table, is_missing

_CELLS_AT_ONCE = 10_000


def to_csv(frame: pd.DataFrame) -> str:
    """Return all digits. Text that a spreadsheet would run as a formula gets an apostrophe."""
    return "".join(csv_lines(frame))


def csv_cell(value: Any) -> Any:
    """Return a value as it stands in such a file."""
    if type(value) is float:
        return value if value == value else ""
    if isinstance(value, list):
        return json.dumps(value)
    if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value):
        return value if re.fullmatch(r"-[\d.]+([eE][+-]?\d+)?", value) else f"'{value}"
    return "" if is_missing(value) else value


def csv_lines(frame: pd.DataFrame) -> Iterator[str]:
    """Yield the text of `to_csv` in parts, as a large table takes many times its own memory."""

    def lines(rows: Iterable[Iterable[Any]]) -> str:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
            map(csv_cell, row) for row in rows
        )
        return text.getvalue()

    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need.
    header, texts = lines([frame.columns]), frame.select_dtypes(exclude=["number", "bool"])
    is_ascii = header.isascii() and lines(texts.to_numpy(dtype=object)).isascii()
    yield header if is_ascii else f"\ufeff{header}"
    n_rows = max(_CELLS_AT_ONCE // max(frame.shape[1], 1), 1)
    for start in range(0, len(frame), n_rows):
        yield lines(frame.iloc[start : start + n_rows].to_numpy(dtype=object))


def to_markdown(table: Table) -> str:
    """Return a pipe table."""
    if table.parts:
        return "\n".join(map(to_markdown, table.parts))

    def line(number: int, cells: list[str]) -> str:
        plain = [re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", cell) for cell in cells]
        shown = [
            f"**{cell}**" if table.is_bold(number, column) else cell
            for column, cell in enumerate(plain)
        ]
        return "| " + " | ".join(shown) + " |\n"

    rule = "|" + "|".join("--:" if numeric else "---" for numeric in table.numeric) + "|\n"
    body = "".join(line(number, cells) for number, cells in enumerate(table.rows))
    return line(-1, table.header) + rule + body
