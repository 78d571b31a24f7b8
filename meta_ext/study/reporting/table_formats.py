"""A table's text in each format. Users' labels stay text in all of them."""

import csv
import io
import json
import re
from typing import Any

import pandas as pd

from meta_ext.study.analysis.table import Table, is_missing

_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{char: f"{{{char}}}" for char in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def to_csv(frame: pd.DataFrame) -> str:
    """Return all digits. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return json.dumps(value)
        if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value):
            return value if re.fullmatch(r"-[\d.]+([eE][+-]?\d+)?", value) else f"'{value}"
        return "" if is_missing(value) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(frame.columns)
    writer.writerows(map(cell, row) for row in frame.itertuples(index=False))
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def to_markdown(table: Table) -> str:
    """Return a pipe table."""

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", c) for c in cells) + " |\n"

    rule = "|" + "|".join("--:" if numeric else "---" for numeric in table.numeric) + "|\n"
    return line(table.header) + rule + "".join(map(line, table.rows))


def to_latex(table: Table) -> str:
    """Return a `tabular` that needs no package."""

    def line(cells: list[str]) -> str:
        return " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in cells) + " \\\\\n"

    columns = "".join("r" if numeric else "l" for numeric in table.numeric)
    body = "\\hline\n".join(["", line(table.header), "".join(map(line, table.rows)), ""])
    return f"\\begin{{tabular}}{{{columns}}}\n{body}\\end{{tabular}}\n"
