"""An output that a regular expression finds: all of its last value, or a failure."""

import re
from collections import deque
from contextlib import suppress

from meta_ext.simulators.programs.places.base import MOST_QUOTED, NAN_OR_INF, Reading, Source, Text
from meta_ext.simulators.programs.printed_values import read_number, read_value
from meta_ext.simulators.programs.toml_text import refuse_escapes

#: What would be part of a number, if it stood right before a match or right after it.
_BEFORE_NUMBER, _AFTER_NUMBER = (
    re.compile(r"(?:[\d.]|(?<![\w-])-|\d[eEdD][+-]?)\Z"),
    re.compile(r"[.,]?\d|['\u2019]\d{3}|\.?[eEdD][+-]?\d|\.?#[A-Z]"),
)
#: So would an exponent that Fortran writes without its letter.
_BARE_EXPONENT = re.compile(r"[+-]\d{3}(?![\d.])")
#: So would these, even after a space: an exponent, a power of ten, an imaginary part.
_AFTER_SPACE = re.compile(
    r" +[eEdD](?: ?[+-]\d|\d+(?![\w.]| *[=:]))"
    r"| *[x×*·] *10(?:\^|\*\*|[⁰¹²³⁴-⁹⁻])"
    r"| *[+-] *(?:[\d.][\d.eE+-]* *\*? *(?:[ijIJ]|im)\b(?! *[=:])|[ijIJ] *\*? *\.?\d)"
)
#: So would a sign that stands apart, between a name's mark and its digits.
_SIGN_APART = re.compile(r"[=:] *- +\Z")
#: This may be one number with a space between its thousands, or two.
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[ \u00a0\u202f]\d{3}(?!\d)")
#: This may be a fraction, or a count such as step 3/10.
_FRACTION = re.compile(r"/\d")
#: A prefix such as the k of 4.7k, which would change the number.
_PREFIX = re.compile("[kKMGTmunpfµμ]")
#: Whatever a program may print in the place of a number.
_ANY_VALUE = r"([+-]?(?:(?:(?<=-) +)?\.?\d[\w.#+-]*|\*{3,}|" + NAN_OR_INF + r"(?:\(\w*\))?))"
_BRACKETS = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|(\((?:(?!\?)|\?P<))|(\()|(\))", re.DOTALL)
_UNIT_AHEAD = re.compile(r"\(\?=[^\W\d_][^?*|()]*\)")
_A_LETTER = re.compile(r"(?<!\\)[^\W\d_]")
_FLAGS = re.compile(r"\(\?[a-z]+\)")
#: Spaces at the end of a pattern, or of its lookbehind. A line without a value may lack them.
_LAST_SPACES = re.compile(r"(?:(?:\\? |\\[st]|\[(?: |\\[st])+\])(?:[*+?]|\{[\d,]+\})?)+(?=\)?\Z)")
#: How a pattern ends that takes a dash before its group for a word, and so for no sign.
_TAKES_A_DASH = re.compile(r"(?:-\+?|\\S\+)\)?\Z")
#: A name's mark that ends its line, and more text beside a number in a line below.
_MARK_ABOVE, _MORE_IN_LINE = re.compile(r"[=:] *\n\s*\Z"), re.compile(r" *\S")
_NEGATED = re.compile(r"\[\^.*?\]")
_UNDERLINE = re.compile(r"[-=_]{3}")


class ByPattern(Source):
    """The last match of a regular expression."""

    def __init__(self, name: str, file: str | None, pattern: re.Pattern[str]) -> None:
        super().__init__(name, file)
        before, value, after = _parts_of(pattern)
        self._pattern, self._loose = pattern, _for_any_value(before, value, after)
        self._wordy = _for_no_number(before)
        self._names_its_unit = bool(_UNIT_AHEAD.match(after))
        self._names_a_line_end = "\\n" in _NEGATED.sub("", before + value)
        self._names_a_dash = bool(_TAKES_A_DASH.search(_LAST_SPACES.sub("", before)))

    def read(self, text: Text) -> Reading:
        """Return the number of the last match."""
        (found,) = deque(self._pattern.finditer(text.text), maxlen=1) or [None]
        if found is None or found[self._pattern.groups] is None:
            raise self._failure(
                f"is missing: nothing in {text.name} matches {self._pattern.pattern}"
            )
        value, doubt = self._whole_value(text, found)
        self._refuse_another_line(text, found)
        self._refuse_later_values(text, found)
        where = text.line_at(found.start(self._pattern.groups))
        return Reading(value, where, self._doubt_about_later_words(text, found) or doubt)

    def _whole_value(self, text: Text, found: re.Match[str]) -> tuple[float | list[float], str]:
        """Return what was matched with any doubt, or fail if its number goes on at either end."""
        start, end = found.span(self._pattern.groups)
        matched, where = text.text[start:end], text.line_at(start)
        before = matched[:1] != " " and _BEFORE_NUMBER.search(text.text[max(start - 3, 0) : start])
        if not self._names_a_dash:
            first_digit = end - len(matched.lstrip())
            before = before or _SIGN_APART.search(
                text.text, max(start - MOST_QUOTED, 0), first_digit
            )
        is_open = end == found.end() and matched[-1:] != " " and not self._names_its_unit
        if is_open and _PREFIX.match(text.text, end):
            raise self._failure(
                f"would be {matched!r} in {where}, where {text.text[end]!r} may be part of a "
                "number. If it begins a fixed unit, write that after the pattern's group"
            )
        part = f"would be {matched!r}, which is only part of a number in {where}"
        if before or (matched[-1:] != " " and _AFTER_NUMBER.match(text.text, end)):
            raise self._failure(part)
        bare = _BARE_EXPONENT.match(text.text, end)
        has_exponent = bare and read_number(matched.strip() + bare[0]) is not None
        if is_open and (has_exponent or _AFTER_SPACE.match(text.text, end)):
            raise self._failure(
                f"{part}. If it ends there, write the rest after the pattern's group"
            )
        if (value := read_value(matched.strip())) is None:
            raise self._failure(f"is {matched[:MOST_QUOTED]!r} in {where}, which is not one number")
        if is_open and _THOUSANDS.match(text.text, end - len(matched.lstrip())):
            return value, (
                f"The output {self.name!r} is read up to a space in {text.name}. If that parts the "
                "thousands of one number, have the program leave it out."
            )
        if is_open and _FRACTION.match(text.text, end):
            return value, (
                f"The output {self.name!r} is read up to a slash in {text.name}. If that is no "
                "fraction, write the slash after the pattern's group."
            )
        return value, ""

    def _refuse_another_line(self, text: Text, found: re.Match[str]) -> None:
        """Fail if the words have no value, and the pattern has gone on to text in a later line."""
        end = found.end(self._pattern.groups)
        start = end - len(found[self._pattern.groups].lstrip())
        mark = _MARK_ABOVE.search(text.text, found.start(), start)
        is_open = end == found.end() and not self._names_a_line_end
        if not (mark and is_open) or _ends_a_heading(text.text, mark.start() + 1):
            return
        if _MORE_IN_LINE.match(text.text, end):
            raise self._failure(
                f"has no value in {text.line_at(mark.start())}. If that begins the text below, "
                "write \\n into the pattern"
            )

    def _refuse_later_values(self, text: Text, found: re.Match[str]) -> None:
        """Fail if the pattern's words stand later with a value that its group does not match."""
        is_apart = not _touches_a_name(text.text, found.start(self._pattern.groups))
        for later in self._loose.finditer(text.text, found.end()) if self._loose else ():
            # Where the value stands apart from its name, CD2 and Tinf are other names.
            is_suffix = later[1][0].isdigit() or later[1].lower() == "inf"
            if not (is_apart and is_suffix and _touches_a_name(text.text, later.start(1))):
                raise self._failure(
                    f"is {later[1][:MOST_QUOTED]!r} in {text.line_at(later.start(1))}, "
                    "which the pattern does not match"
                )

    def _doubt_about_later_words(self, text: Text, found: re.Match[str]) -> str:
        """Fail if the words stand later with nothing; with text, or as a heading, only warn."""
        doubt = ""
        for later in self._wordy.finditer(text.text, found.end()) if self._wordy else ():
            if not (later["word"] or _ends_a_heading(text.text, later.end())):
                raise self._failure(f"has no value in {text.line_at(later.start())}")
            doubt = (
                f"The output {self.name!r} is an earlier value in {text.name}, as the words of its "
                "pattern later stand without a number. If that marks a failure, list it in fail_on."
            )
        return doubt


def _ends_a_heading(text: str, end: int) -> bool:
    """Return whether a line ends in a colon, and the next is underlining or further indented."""
    line = text[text.rfind("\n", 0, end) + 1 : end]
    rest = text[end : end + 10 * MOST_QUOTED].split("\n")
    below = next((each.rstrip() for each in rest if each.strip()), "")
    is_indented = len(below) - len(below.lstrip()) > len(line) - len(line.lstrip())
    return line.rstrip().endswith(":") and (is_indented or bool(_UNDERLINE.match(below.lstrip())))


def _touches_a_name(text: str, start: int) -> bool:
    return text[max(start - 1, 0) : start].isalnum() and text[start : start + 1].isalnum()


def _outer_brackets(pattern: str) -> list[tuple[int, int]]:
    """Return the spans of the outermost brackets of a pattern."""
    spans, start, depth = [], 0, 0
    for token in _BRACKETS.finditer(pattern):
        start = start if depth else token.start()
        depth += bool(token[1] or token[2]) - bool(token[3])
        if token[3] and not depth:
            spans.append((start, token.end()))
    return spans


def _parts_of(pattern: re.Pattern[str]) -> tuple[str, str, str]:
    """Return the group with what is before and after it; without one, those are lookarounds."""
    text = pattern.pattern
    if pattern.groups:
        start = next((token.start() for token in _BRACKETS.finditer(text) if token[1]), 0)
        if not (spans := _outer_brackets(text[start:])):
            # A comment has a stray bracket.
            return "", text, ""
        end = start + spans[0][1]
        return text[:start], text[start:end], text[end:]
    start, end, spans = 0, len(text), _outer_brackets(text)
    for left, right in spans:
        if left == start and (text.startswith("(?<=", left) or _FLAGS.match(text, left)):
            start = right
    if spans and spans[-1][1] == end and text.startswith("(?=", spans[-1][0]):
        end = spans[-1][0]
    return text[:start], text[start:end], text[end:]


def _for_any_value(before: str, value: str, after: str) -> re.Pattern[str] | None:
    """Return a pattern whose group also takes a spoilt value, so that no earlier one passes."""
    # Without a word beside the group, any number in the file would match.
    if _A_LETTER.search(_FLAGS.sub("", before + after)):
        with suppress(re.error):
            space = r"\s*" if re.match(r"(?:\((?:\?P<\w+>)?)?\\[sn]", value) else " *"
            return re.compile(before + space + _ANY_VALUE + after, re.MULTILINE)
    return None


def _for_no_number(before: str) -> re.Pattern[str] | None:
    """Return a pattern for the words before the group, where no number follows their `=` or `:`."""
    flags = found[0] if (found := _FLAGS.match(before)) else ""
    if _A_LETTER.search(before := before.removeprefix(flags)):
        with suppress(re.error):
            words = rf"(?<!\w)(?:{_LAST_SPACES.sub('', before)})"
            rest = r"(?<=[^=:][=:])[ ]*(?:$|(?P<word>(?![+-]?[ ]*\.?\d)[^\s=:]))"
            return re.compile(flags + words + rest, re.MULTILINE)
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
