"""A table, and its text in each format. Users' labels stay text in all of them."""

import csv
import io
import json
import math
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

_SHARES = ("feasible", "success")
_PRECISE = ("best", "median", "mean", "worst", "value")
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


@dataclass(frozen=True)
class Table:
    """`name` is the stem of the table's files."""

    name: str
    title: str
    frame: pd.DataFrame
    note: str = ""
    #: The columns that the terminal shows; with none, it leaves the table out.
    brief: tuple[str, ...] = ()

    @property
    def header(self) -> list[str]:
        """The columns' names for people."""
        return [column.replace("_", " ") for column in self.frame.columns]

    @property
    def rows(self) -> list[list[str]]:
        """The cells as people read them."""
        return [
            [
                cell_text(value, column)
                for column, value in zip(self.frame.columns, row, strict=True)
            ]
            for row in self.frame.itertuples(index=False)
        ]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers and so aligns to the right."""
        return [
            any(isinstance(value, int | float) for value in self.frame[column].tolist())
            for column in self.frame.columns
        ]


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def cell_text(value: Any, column: str = "value") -> str:
    """Return a value as people read it."""
    if _is_missing(value):
        return "n/a"
    if isinstance(value, float):
        return (
            f"{value:.0%}" if column in _SHARES else f"{value:.{7 if column in _PRECISE else 3}g}"
        )
    return str(value)


def to_csv(frame: pd.DataFrame) -> str:
    """Return all digits. Text that a spreadsheet would run as a formula gets an apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return json.dumps(value)
        if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value):
            return value if re.fullmatch(r"-[\d.]+([eE][+-]?\d+)?", value) else f"'{value}"
        return "" if _is_missing(value) else value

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
