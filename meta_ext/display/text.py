"""Texts for messages. It imports no pandas, which would slow the start of every worker."""

import re
from collections.abc import Callable, Iterator, Sequence

_LONGEST_LINE = 300
#: A line may end after a space or a separator, or before a bracket; but not within a number.
_BREAK = re.compile(r"(?<= )(?! )|(?<=[/:])(?! )|(?<=,)(?![ \d])|(?<=[^ (])(?=\()")
_NUMBER_OR_CHARACTER = re.compile(r"-?\d{1,17}(?:\.\d{1,17})?(?:e[+-]?\d{1,3})?|.", re.DOTALL)


def in_words(names: Sequence[str], most: int = 5) -> str:
    """Return "a, b and c", with the count of the rest if there are many."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def one_line(text: str) -> str:
    """Return a text's first line, without the control characters that a terminal would obey."""
    line = text.partition("\n")[0][:_LONGEST_LINE]
    return "".join(char if char.isprintable() else " " for char in line)


def pieces(text: str) -> list[str]:
    """Return the parts of a label, between which a line may end."""
    return _BREAK.split(text)


def _parts_that_fit(piece: str, most: float, width_of: Callable[[str], float]) -> Iterator[str]:
    if width_of(piece.rstrip()) <= most:
        yield piece
        return
    for word in re.split("(?<=_)", piece):
        yield from [word] if width_of(word.rstrip()) <= most else _NUMBER_OR_CHARACTER.findall(word)


def wrapped(text: str, most: float, width_of: Callable[[str], float] = len) -> list[str]:
    """Return a text's lines. Only a piece that is too wide by itself is broken, and no number."""
    lines = [""]
    for piece in pieces(text):
        for part in _parts_that_fit(piece, most, width_of):
            if lines[-1] and width_of(lines[-1] + part.rstrip()) > most:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines]


def duration(seconds: float) -> str:
    """Return a time in the largest unit of which it has two."""
    for unit, length in (("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
