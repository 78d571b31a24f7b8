"""A table of findings, and its cells as people read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

#: The columns that are shown as percentages, and those that get more than a few digits.
_SHARES = ("feasible", "success")
_PRECISE = ("best", "median", "mean", "worst", "value", "evaluated", "best_known")
_FEW_DIGITS = 3
_USUAL_DIGITS = 7
_MOST_DIGITS = 15


@dataclass(frozen=True)
class Table:
    """Data with its title and note, and how to show it. `name` is the stem of its files."""

    name: str
    title: str
    frame: pd.DataFrame
    note: str = ""
    #: The columns that the terminal shows; with none, it leaves the table out.
    brief: tuple[str, ...] = ()
    #: For a matrix of problems by algorithms, the row and the column of each cell in bold.
    bold: frozenset[tuple[int, int]] | None = None
    #: Columns that say the same in every row, and are left out.
    hidden: tuple[str, ...] = ()
    #: So many rows at the end sum the others up.
    n_totals: int = 0
    #: Whether the columns have the user's names, which are shown as they are.
    has_labels: bool = False
    #: Whether its columns must stand side by side in print, if need be in a smaller font.
    whole: bool = False
    #: By row and column, a share that the page draws before the cell's text, as a dot on a line.
    places: dict[tuple[int, int], float] | None = None
    #: The tables that people read in its place, if `frame` is only for a CSV file.
    parts: tuple["Table", ...] = ()

    @cached_property
    def _shown(self) -> pd.DataFrame:
        return self.frame.drop(columns=list(self.hidden))

    @property
    def is_matrix(self) -> bool:
        """Whether the columns after the first are algorithms, and their cells text already."""
        return self.bold is not None

    def is_bold(self, row: int, column: int) -> bool:
        """Return whether a cell is in bold. Rows count from the first below the header."""
        return self.bold is not None and (row, column) in self.bold

    def begins_totals(self, row: int) -> bool:
        """Return whether a row is the first that sums up those above it."""
        return 0 < row == len(self.frame) - self.n_totals

    @property
    def header(self) -> list[str]:
        """The columns' names for people."""
        return [
            name if self.is_matrix or self.has_labels else name.replace("_", " ")
            for name in self._shown.columns
        ]

    @cached_property
    def rows(self) -> list[list[str]]:
        """The cells as people read them, with enough digits to tell a problem's medians apart."""
        frame, digits = self.frame, {}
        if not (self.is_matrix or self.has_labels) and {"problem", "median"} <= set(frame.columns):
            for problem, medians in frame.groupby("problem")["median"]:
                numbers = [value for value in medians if isinstance(value, float)]
                digits[problem] = digits_to_tell_apart(numbers, _USUAL_DIGITS)
        keys = frame["problem"] if digits else [None] * len(frame)
        return [
            [
                cell_text(value, column, digits.get(key, _USUAL_DIGITS))
                for column, value in zip(self._shown.columns, row, strict=True)
            ]
            for key, row in zip(keys, self._shown.itertuples(index=False, name=None), strict=True)
        ]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers and so aligns to the right."""
        if self.is_matrix:
            return [column > 0 for column in range(self.frame.shape[1])]
        return [
            any(isinstance(value, int | float) for value in values.tolist())
            for _, values in self._shown.items()
        ]


def is_missing(value: Any) -> bool:
    """Return whether a cell has no value."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def cell_text(value: Any, column: str = "value", digits: int = _USUAL_DIGITS) -> str:
    """Return a value as people read it."""
    if is_missing(value):
        return "n/a"
    if not isinstance(value, float):
        return str(value)
    if column in _SHARES:
        return f"{value:.0%}"
    if column not in _PRECISE:
        digits = _FEW_DIGITS
    return f"{value:.{digits}g}"


def digits_to_tell_apart(values: Sequence[float], least: int) -> int:
    """Return the fewest significant digits with which different values look different."""

    def n_looks(digits: int) -> int:
        return len({f"{value:.{digits}g}" for value in values})

    return next(d for d in range(least, _MOST_DIGITS + 1) if n_looks(d) == n_looks(_MOST_DIGITS))
