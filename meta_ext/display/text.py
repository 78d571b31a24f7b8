"""Texts for messages. It imports no pandas, which would slow the start of every worker."""

from collections.abc import Sequence

_LONGEST_LINE = 300


def in_words(names: Sequence[str], most: int = 5) -> str:
    """Return "a, b and c", with the count of the rest if there are many."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def one_line(text: str) -> str:
    """Return a text's first line, without the control characters that a terminal would obey."""
    line = text.partition("\n")[0][:_LONGEST_LINE]
    return "".join(char if char.isprintable() else " " for char in line)
