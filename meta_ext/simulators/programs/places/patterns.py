"""An output that a regular expression finds: all of its last value, or a failure."""

import re
from collections import deque
from contextlib import suppress

from meta_ext.simulators.programs.places.base import MOST_QUOTED, NAN_OR_INF, Reading, Source, Text
from meta_ext.simulators.programs.printed_values import read_value
from meta_ext.simulators.programs.toml_text import refuse_escapes

#: What would be part of a number, if it stood right before a match or right after it.
_BEFORE_NUMBER, _AFTER_NUMBER = (
    re.compile(r"(?:[\d.]|(?<![\w-])-|\d[eEdD][+-]?)\Z"),
    re.compile(r"[.,]?\d|\.?[eEdD][+-]?\d|\.?#[A-Z]"),
)
#: A prefix such as the k of 4.7k, which would change the number.
_PREFIX = re.compile("[kKMGTmunpfµμ]")
#: Whatever a program may print in the place of a number. A digit beside a letter ends a name.
_ANY_VALUE = r" *([+-]?(?:(?<![^\W_])\.?\d[\w.#+-]*|\*{3,}|" + NAN_OR_INF + r"(?:\(\w*\))?))"
_BRACKETS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|(\((?:(?!\?)|\?P<))|(\()|(\))", re.DOTALL)
_FLAGS = re.compile(r"\(\?[a-z]+\)")


class ByPattern(Source):
    """The last match of a regular expression."""

    def __init__(self, name: str, file: str | None, pattern: re.Pattern[str]) -> None:
        super().__init__(name, file)
        before, after = _around_the_value(pattern)
        self._pattern, self._loose = pattern, _for_any_value(before, after)
        self._looks_ahead = after.startswith("(?=")

    def read(self, text: Text) -> Reading:
        """Return the number of the last match."""
        (found,) = deque(self._pattern.finditer(text.text), maxlen=1) or [None]
        if found is None or found[self._pattern.groups] is None:
            raise self._failure(
                f"is missing: nothing in {text.name} matches {self._pattern.pattern}"
            )
        start, end = found.span(self._pattern.groups)
        matched, where = text.text[start:end], text.line_at(start)
        before = matched[:1] != " " and _BEFORE_NUMBER.search(text.text[max(start - 3, 0) : start])
        is_open = end == found.end() and matched[-1:] != " " and not self._looks_ahead
        if is_open and _PREFIX.match(text.text, end):
            raise self._failure(
                f"would be {matched!r} in {where}, where {text.text[end]!r} may be part of a "
                "number. If it begins a fixed unit, write that after the pattern's group"
            )
        if before or (matched[-1:] != " " and _AFTER_NUMBER.match(text.text, end)):
            raise self._failure(f"would be {matched!r}, which is only part of a number in {where}")
        if (value := read_value(matched.strip())) is None:
            raise self._failure(f"is {matched[:MOST_QUOTED]!r} in {where}, which is not one number")
        if self._loose and (later := self._loose.search(text.text, found.end())):
            raise self._failure(
                f"is {later[1][:MOST_QUOTED]!r} in {text.line_at(later.start(1))}, "
                "which the pattern does not match"
            )
        return Reading(value, where)


def _outer_brackets(pattern: str) -> list[tuple[int, int]]:
    """Return the spans of the outermost brackets of a pattern."""
    spans, start, depth = [], 0, 0
    for token in _BRACKETS.finditer(pattern):
        start = start if depth else token.start()
        depth += bool(token[1] or token[2]) - bool(token[3])
        if token[3] and not depth:
            spans.append((start, token.end()))
    return spans


def _around_the_value(pattern: re.Pattern[str]) -> tuple[str, str]:
    """Return what stands before and after the group; without one, any flags and lookarounds."""
    text = pattern.pattern
    if pattern.groups:
        start = next(token.start() for token in _BRACKETS.finditer(text) if token[1])
        return text[:start], text[start + _outer_brackets(text[start:])[0][1] :]
    start, end, spans = 0, len(text), _outer_brackets(text)
    for left, right in spans:
        if left == start and (text.startswith("(?<=", left) or _FLAGS.match(text, left)):
            start = right
    if spans and spans[-1][1] == end and text.startswith("(?=", spans[-1][0]):
        end = spans[-1][0]
    return text[:start], text[end:]


def _for_any_value(before: str, after: str) -> re.Pattern[str] | None:
    """Return a pattern whose group also takes a spoilt value, so that no earlier one passes."""
    # Without a word beside the group, any number in the file would match.
    if re.search(r"(?<!\\)[^\W\d_]", _FLAGS.sub("", before + after)):
        with suppress(re.error):
            return re.compile(before + _ANY_VALUE + after, re.MULTILINE)
    return None


def compiled_pattern(pattern: str, where: str) -> re.Pattern[str]:
    """Return a checked pattern, or raise a ValueError."""
    if "\b" in pattern:
        refuse_escapes(pattern, f"{where}.pattern")
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(
            f"{where}.pattern='{pattern}' is no regular expression: {error}."
        ) from None
    if compiled.groups > 1:
        raise ValueError(
            f"{where}.pattern='{pattern}' is not allowed: it may have one group in brackets, "
            "around the number. Write any other as (?:...)."
        )
    return compiled
