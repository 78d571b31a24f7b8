"""Tables as CSV and Markdown. Users' labels stay text in both."""

import csv
import io
import json
import re
from typing import Any

import pandas as pd

from meta_ext.display.table import Table, is_missing


def to_csv(frame: pd.DataFrame) -> str:
    """Return all digits. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def cell(value: Any) -> Any:
        if type(value) is float:
            return value if value == value else ""
        if isinstance(value, list):
            return json.dumps(value)
        if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value):
            return value if re.fullmatch(r"-[\d.]+([eE][+-]?\d+)?", value) else f"'{value}"
        return "" if is_missing(value) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, frame.columns))
    writer.writerows(map(cell, row) for row in frame.to_numpy(dtype=object))
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def to_markdown(table: Table) -> str:
    """Return a pipe table."""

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
