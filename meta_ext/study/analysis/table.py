"""A table of findings, and its cells as people read them."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

_SHARES = ("feasible", "success")
_PRECISE = ("best", "median", "mean", "worst", "value")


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


def is_missing(value: Any) -> bool:
    """Return whether a cell has no value."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def cell_text(value: Any, column: str = "value") -> str:
    """Return a value as people read it."""
    if is_missing(value):
        return "n/a"
    if isinstance(value, float):
        return (
            f"{value:.0%}" if column in _SHARES else f"{value:.{7 if column in _PRECISE else 3}g}"
        )
    return str(value)
