"""A text that a program has printed or written, and the words for a place in it."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

_MOST_QUOTED = 100


class Printout:
    """One version of a file.

    :param parts: What each step has added to it, from the first on; "" if a step has added nothing.
    :param is_cut: Whether its start is missing, as the file is too long.
    """

    def __init__(self, name: str, parts: Sequence[str], is_cut: bool = False) -> None:
        self.name, self.parts, self.is_cut = name, parts, is_cut
        #: With its tabs, which may part the cells of a table, and with spaces for them.
        self.tabbed = "".join(parts)
        self.text = self.tabbed.replace("\t", " ")
        self._ends = list(accumulate(map(len, parts)))

    def step_at(self, position: int) -> int:
        """Return the number of the step that has written a place."""
        return bisect_right(self._ends, min(position, len(self.text) - 1)) + 1

    def where(self, position: int, n_lines: int = 1) -> str:
        """Return the file and the lines from a place on; with several steps, also the step."""
        first = self.text.count("\n", 0, position) + 1
        lines = f"line {first}" if n_lines == 1 else f"lines {first} to {first + n_lines - 1}"
        step = f" (step {self.step_at(position)})" if len(self.parts) > 1 else ""
        return f"{self.name}, {lines}{step}"

    def quote(self, position: int) -> str:
        """Return where a place is, and its line."""
        before = self.text[max(position - _MOST_QUOTED, 0) : position].rpartition("\n")[2]
        line = before + self.text[position : position + _MOST_QUOTED].partition("\n")[0]
        return f"{self.where(position)}: {' '.join(line.split())}"
