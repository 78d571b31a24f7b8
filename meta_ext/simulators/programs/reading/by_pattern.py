"""An output that a regular expression finds."""

import re
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from meta_ext.simulators.numbers import NUMBER
from meta_ext.simulators.programs.reading.printout import Printout
from meta_ext.simulators.programs.reading.reader import Place, Reader
from meta_ext.simulators.programs.reading.values import BEGINS_VALUE, read_value
from meta_ext.simulators.programs.toml_text import refuse_escapes

#: What belongs to a number that begins right after it, and to one that ends right before it.
_STARTS_EARLIER = re.compile(r"(?:[\d.]|(?<![\w-])-|\d[eEdD][+-]?)\Z")
_ENDS_LATER = re.compile(r"[.,]?\d|['\u2019]\d{3}|\.?[eEdD][+-]?\d")
#: These may belong to it too, unless the pattern names them: a sign that stands apart; a prefix,
#: a fraction, an exponent, a factor, an imaginary part or thousands.
_MAY_START_EARLIER = re.compile(r"[=:] *- +\Z")
_MAY_END_LATER = re.compile(
    r"[kKMGTmunpfµμ]|/\d| +[eEdD] ?[+-]?\d+(?![\w.]| *[=:])| *[x×*·] *(?:10|\n)"
    r"| *[+-] *(?:[\d.][\d.eE+-]* *\*? *(?:[ijIJ]|im)\b(?! *[=:])|[ijIJ] *\*? *\.?\d)"
)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2} \d{3}(?!\d)")
#: A name without a value, from which `\s` has led to a line that only begins with a number.
_RUNS_ON = re.compile(r"[=:] *\n+\S+\Z")
_LOOKED_AT = 80
#: The tokens of a regular expression that decide where its brackets open and close.
_BRACKETS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|(\((?:(?!\?)|\?P<))|(\()|(\))", re.DOTALL)
_FLAGS = re.compile(r"\(\?[a-z]+\)")
_A_LETTER = re.compile(r"(?<!\\)[^\W\d_]")
_NO_LONGER_WORD = r"(?!(?<=\w)(?!(?i:nan|inf))[^\W\d])"
_UNIT_AHEAD = re.compile(r"\(\?=[^\W\d_][^?*|()]*\)")


class ByPattern(Reader):
    """Its places are the matches, and wherever the pattern's words stand with something else."""

    def __init__(self, name: str, entry: Mapping[str, Any], take: str | None) -> None:
        super().__init__(name, entry, take)
        self._pattern = _compiled(entry["pattern"], f"outputs.{name}.pattern")
        self._before, self._after = _around_the_value(self._pattern)
        self._names_a_line_end = re.search(r"(?<!\^)\\n", self._before) is not None
        self._names_a_dash = bool(re.search(r"(?:-\+?|\\S\+)(?: |\\s)[+*]?\)?\Z", self._before))
        self._words = _with_any_value(self._before, self._after)

    def places(self, printout: Printout) -> list[Place]:
        """Return both kinds, so that no earlier match stands in for `CD = diverged`."""
        text, group = printout.text, self._pattern.groups
        matches = [each for each in self._pattern.finditer(text) if each[group] is not None]
        if not matches:
            raise self.failure(
                f"is missing: nothing in {printout.name} matches {self._pattern.pattern}"
            )
        places = [
            Place(printout, each.start(group), partial(self._value, printout, each))
            for each in matches
        ]
        ends = [each.end() for each in matches]
        for each in self._words.finditer(text) if self._words else ():
            following = bisect_left(ends, each.start() + 1)
            is_matched = following < len(ends) and matches[following].start() <= each.end()
            if not (is_matched or re.match(r"\w\w", text[each.start() - 1 : each.start() + 1])):
                read = partial(self._unmatched, printout, each)
                places.append(Place(printout, each.start(), read))
        return sorted(places, key=lambda place: place.position)

    def _value(self, printout: Printout, found: re.Match[str]) -> Any:
        text, matched = printout.text, found[self._pattern.groups]
        start = found.start(self._pattern.groups) + len(matched) - len(matched.lstrip())
        end, value = start + len(matched.strip()), read_value(matched.strip())
        is_open = end == found.end() and not _UNIT_AHEAD.match(self._after)
        has_run_on = is_open and _RUNS_ON.search(found[0]) and not self._names_a_line_end
        if (
            (value is None and not BEGINS_VALUE.match(matched))
            or re.compile(r"\.?#[A-Z]").match(text, end)
            or (has_run_on and re.compile(r" *\S").match(text, end))
        ):
            raise self.failure(f"has no number in {printout.quote(found.start())}")
        before, whole = text[max(start - _LOOKED_AT, 0) : start], NUMBER.match(text, start)
        is_cut = _STARTS_EARLIER.search(before) or _ENDS_LATER.match(text, end)
        if not self._names_a_dash:
            is_cut = is_cut or _MAY_START_EARLIER.search(before)
        goes_on = _MAY_END_LATER.match(text, end) or _THOUSANDS.match(text, start)
        if value is None or is_cut or (is_open and (goes_on or (whole and whole.end() > end))):
            raise self.ambiguity(
                f"would be {matched[:_LOOKED_AT].strip()!r}, which may not be one whole number:",
                f"  {printout.quote(start)}",
                "Let the pattern's group take all of the number. If what stands beside it is no "
                "part of it, write that into the pattern, outside the group.",
            )
        return value

    def _unmatched(self, printout: Printout, found: re.Match[str]) -> Any:
        if BEGINS_VALUE.match(found[1] or ""):
            raise self.ambiguity(
                "has a number that its pattern does not match:",
                f"  {printout.quote(found.start())}",
                "Let the pattern's group take any number, as (\\S+) does. If that line is of "
                "something else, write more of the right one into the pattern.",
            )
        raise self.failure(f"has no number in {printout.quote(found.start())}")


def _compiled(pattern: str, where: str) -> re.Pattern[str]:
    if "\b" in pattern:
        refuse_escapes(pattern, where)
    try:
        compiled = re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"{where}='{pattern}' is no regular expression: {error}.") from None
    if compiled.groups > 1:
        raise ValueError(
            f"{where}='{pattern}' is not allowed: it may have one group in brackets, around the "
            "number. Write any other as (?:...)."
        )
    return compiled


def _around_the_value(pattern: re.Pattern[str]) -> tuple[str, str]:
    """Return what stands before the group and after it; without a group, the lookarounds."""
    text, start, end = pattern.pattern, 0, len(pattern.pattern)
    opened: list[re.Match[str]] = []
    for token in _BRACKETS.finditer(text):
        if token[1] or token[2]:
            opened.append(token)
        elif token[3] and opened:
            left, right = (first := opened.pop()).start(), token.end()
            if first[1]:
                return text[:left], text[right:]
            if left == start and (text.startswith("(?<=", left) or _FLAGS.match(text, left)):
                start = right
            elif right == len(text) and text.startswith("(?=", left):
                end = left
    return text[:start], text[end:]


def _with_any_value(before: str, after: str) -> re.Pattern[str] | None:
    """Return a pattern for the same words around anything, or None if there are no words."""
    value = r"[ ]*(\S*)" + after
    if _A_LETTER.search(_FLAGS.sub("", before)):
        # A line without a number may lack the rest too, and even the space.
        before = re.sub(r"(?<!\\)(?: |\\s|\[ \\t\])\+?\Z", r"(?:\g<0>|$)", before)
        value = rf"{_NO_LONGER_WORD}(?:{value}|(?![ ]*[+-]?\.?\d))"
    elif not _A_LETTER.search(after):
        return None
    with suppress(re.error):
        return re.compile(before + value, re.MULTILINE)
    return None
