"""Finds the outputs in what a program prints: keys of JSON objects, and `name = value`.

Of a name that comes again, the last value counts, whichever form it has. Where a name has no such
value, `name: value` and `name [unit] = value` count too. `printed_values` reads the values.
"""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.printed_labels import Label, is_repeated
from meta_ext.simulators.programs.printed_values import has_numbers_below, read_value

_BEFORE_NAME = r"(?<![^\s,;|:(\[])"
_PAIR = re.compile(rf"{_BEFORE_NAME}(?![(\[])([^\s=,;|]{{1,100}}) *=(?!=)")
_OTHER_FORMS = r" *(?:(?P<unit>[\[(][^\])\n]*[\])]) *[=:]|:)(?! *$)"
#: An index in brackets names an element.
_LATER_FORMS = r" *(?:(?P<unit>[\[(](?![\d, ]+[\])])[^\])\n]*[\])]) *[=:]|:)"
#: The words that lead up to a name, as "max" does in `max stress = 250`. They may follow a bracket
#: that is still open, which that of `[INFO]` is not.
_QUALIFIER = re.compile(r"(?:(?:(?<!\S)|(?<=[(\[])(?!.*[)\]]))[^\W\d_][^\s\d=,;:|]* +)+\Z")
#: So does the start of a formula, as in `limit - stress = 5`.
_OPERATION = re.compile(r"(?:[^\W_]|[)\]|%]) *(?:\*\*|[-−+*/^×·]) +\Z")
#: A dash after a log's time or level is no minus.
_LOG_PREFIX = re.compile(r"(?:\d:\d\d(?:[.,]\d+)?Z?|\b(?:DEBUG|INFO))[)\]]? +- +\Z")
_LONGEST_QUALIFIER = 100
_END_OF_CLAUSE = re.compile(r"[,;|]|= *\S+")
#: After one of these, a name is never the output; after one of the second, only if it has no other.
_ANOTHER_QUANTITY = re.compile(r"\b(?:relative|allowable|allowed|permissible|target|initial)\b")
_A_STATISTIC = re.compile(r"\b(?:m(?:in|ax)(?:imum|imal)?|mean|average|avg|rms)\b")
#: With these words before it, or none, a name is the same quantity.
_FINAL = re.compile(r"\Z|(?:final|converged|computed|total|info)\b")
#: Parts and load cases come in turn or in blocks, so the first and last so many values show them.
_MOST_COMPARED = 200
#: What follows a name if the line then goes on in a remark.
_THEN_A_REMARK = r" *[=:].*(?:[(\[][^)\]]*|#.*)\Z"
#: A line that begins so may only be talking about the output.
_ASIDE = re.compile(r"\s*[#%!]|\W*(?:warning|error)\b", re.IGNORECASE)
#: R prints texts so.
_OF_R = re.compile(r'^ *\[\d+\](?: +"(?:[^"\\\n]|\\.)*")+ *$', re.MULTILINE)
_MARKS_OF_R = re.compile(r'^ *\[\d+\]|(?<!\\)"')
_JSON_START = re.compile(r'(?:\[\s*){0,9}\{\s*"')
#: What follows an object that is part of a larger one.
_NESTED = re.compile(r"\s*[,\]}]")
#: Each broken object costs a pass over the text. After so many, no further one is decoded.
_MOST_BROKEN = 200
#: Of what cannot be read, this many characters go into the message.
_MOST_QUOTED = 60


class _Mention(NamedTuple):
    """A place at which a name is given a value."""

    #: Where the name begins, and where the value does.
    start: int
    end: int
    #: The unit in `name [unit] = value`.
    unit: str = ""
    #: For a key of a JSON object, its value as the only entry.
    decoded: tuple[Any, ...] = ()


class Printed:
    """A text with the places of all its keys of JSON, and of each `name =`."""

    def __init__(self, text: str) -> None:
        self._text = text
        #: Where each wanted name stands, in whichever form.
        self._wanted: dict[str, list[_Mention]] = {}
        self._mentions: dict[str, list[_Mention]] = defaultdict(list)
        #: The text with all JSON blank.
        self._blanked = _OF_R.sub(_unquoted, _take_json(text, self._mentions))
        for found in _PAIR.finditer(self._blanked):
            if not found[1].endswith(("<", ">", "!")):
                self._mentions[found[1]].append(_Mention(found.start(), found.end()))

    def outputs(self, wanted: Sequence[str]) -> dict[str, Any]:
        """Return the outputs by name, or raise `EvaluationFailed` if a wanted one is in doubt."""
        text, mentions = self._blanked, self._mentions
        outputs: dict[str, Any] = {}
        for name, places in mentions.items():
            if name.partition("[")[0] in wanted and name not in wanted:
                outputs[name] = _value_of(name, text, places, must_be_number=True)
            elif not _is_in_brackets(name) and any(_is_plain(text, each) for each in places):
                try:
                    outputs[name] = _value_of(name, text, places, must_be_number=False)
                except EvaluationFailed:
                    continue
        for name in wanted:
            elements = [key for key in outputs if key.startswith(f"{name}[")]
            if len(elements) == 1 and elements[0][len(name) + 1 :][:1].isalpha():
                # It is a unit, as in `stress[MPa] = 250`.
                del outputs[elements.pop()]
            if places := _mentions_of(name, text, mentions, any_form=not elements):
                self._wanted[name] = places
                outputs[name] = _value_of(name, text, places, must_be_number=True)
            broken = max(text.rfind(f'"{name}"'), text.rfind(f"'{name}'"))
            if broken > max((place.start for place in places), default=-1) and re.match(
                r"\s*:", text[broken + len(name) + 2 :][:_MOST_QUOTED]
            ):
                raise EvaluationFailed(f"The output {name!r} stands in JSON that is not valid")
        return outputs

    def position_of(self, name: str) -> int:
        """Return where the value stands that `outputs` has given for a name."""
        start, end, _, decoded = self._mention_read(name)
        return max(self._text.find(f'"{name}"', start, end), start) if decoded else start

    def words_before(self, name: str) -> str:
        """Return the words that lead up to a name where `outputs` has read it, such as "peak"."""
        words = _qualifier(self._blanked, self._mention_read(name)._replace(unit=""))
        return words if words[-1:].isalpha() else ""

    def doubt_about(self, name: str) -> str:
        """Return a warning if the value that `outputs` has given may not be whole, or the last."""
        text, mention = self._blanked, self._mention_read(name)
        if not mention.decoded and has_numbers_below(text, mention.end):
            return (
                f"The line below the output {name!r} has only numbers, and is not read. If they "
                "belong to it, print them all in brackets."
            )
        if self._differs_by_label(name, mention):
            return (
                f"The output {name!r} stands with several labels, and only the last is read. "
                "If they are parts or load cases, read each with a pattern."
            )
        if self._differs_in_another_form(name, mention):
            return (
                f"The output {name!r} later stands with a colon or a unit, and another value, "
                "which is not read. If that is the result, read it with a pattern under [outputs]."
            )
        return ""

    def _differs_in_another_form(self, name: str, mention: _Mention) -> bool:
        """Return whether a last `name:` or `name [unit] =` below a mention has another value."""
        text, last_of = self._blanked, {}
        forms = re.compile(_BEFORE_NAME + re.escape(name) + _LATER_FORMS, re.IGNORECASE)
        for found in forms.finditer(text, mention.end):
            unit = (found["unit"] or "").lower().strip("[]() ")
            is_another = _A_STATISTIC.search(unit) or _ANOTHER_QUANTITY.search(unit)
            is_meant = not is_another and _FINAL.match(_qualifier(text, _Mention(*found.span())))
            if is_meant and (value := read_value(text, found.end())) is not None:
                last_of[unit] = value
        return any(
            not is_repeated(
                _read(name, text, mention, must_be_number=True), value, not _FINAL.match(unit)
            )
            for unit, value in last_of.items()
        )

    def _differs_by_label(self, name: str, mention: _Mention) -> bool:
        """Return whether the name has had another value, as of another part or load case."""
        text = self._blanked
        if mention.decoded or not any(own := _label_of(text, mention)):
            return False
        value, places = read_value(text, mention.end), self._wanted.get(name, [])
        return any(
            own.is_another_case_than(_label_of(text, place))
            and not (place.decoded or _qualifier(text, place))
            and read_value(text, place.end) != value
            for place in (*places[:_MOST_COMPARED], *places[-_MOST_COMPARED:])
        )

    def _mention_read(self, name: str) -> _Mention:
        places = self._wanted.get(name) or self._mentions[name]
        return (_last_mentions(self._blanked, places) or places)[0]


def _unquoted(line: re.Match[str]) -> str:
    """Return a line of R's with blanks for its marks, so that all else keeps its place."""
    return _MARKS_OF_R.sub(lambda mark: " " * len(mark[0]), line[0])


def _is_in_brackets(name: str) -> bool:
    """Return whether a word only ends a bracket, as the unit in `time (seconds) = 3` does."""
    return name.count(")") > name.count("(") or name.count("]") > name.count("[")


def _take_json(text: str, mentions: dict[str, list[_Mention]]) -> str:
    """Note the keys of each whole object, and return the text with all JSON blank."""
    parts, done, position, n_broken = [], 0, 0, 0
    while n_broken < _MOST_BROKEN and (found := _JSON_START.search(text, position)):
        start = found.start()
        try:
            thing, position = json.JSONDecoder().raw_decode(text, start)
        except (ValueError, RecursionError):
            position, n_broken = start + 1, n_broken + 1
            continue
        follows_part = (
            text[max(start - _MOST_QUOTED, 0) : start].rstrip().endswith(("[", ",", '":'))
        )
        if n_broken and (follows_part or _NESTED.match(text, position)):
            continue
        if isinstance(thing, dict) and not _NESTED.match(text, position):
            for name, value in thing.items():
                mentions[name].append(_Mention(start, position, decoded=(value,)))
        parts += [text[done:start], "~" * (position - start)]
        done = position
    return "".join([*parts, text[done:]])


def _mentions_of(
    name: str, text: str, mentions: dict[str, list[_Mention]], any_form: bool
) -> list[_Mention]:
    """Return where a wanted name has a value, in the first of its forms that the text has."""
    keys = [place for place in mentions.get(name, []) if place.decoded]
    pattern = _BEFORE_NAME + re.escape(name).replace(r"\ ", " +")
    qualified: dict[int, _Mention] = {}
    for ending in (r" *=(?!=)", _OTHER_FORMS) if any_form else (r" *=(?!=)",):
        # In any case if need be, as SPICE prints names in lower case.
        for flags in (re.MULTILINE, re.MULTILINE | re.IGNORECASE):
            places = keys + [
                _Mention(found.start(), found.end(), found.groupdict().get("unit") or "")
                for found in re.finditer(pattern + ending, text, flags)
            ]
            qualified |= {place.start: place for place in places}
            if any(not _qualifier(text, place) for place in reversed(places)):
                return list(qualified.values())
    return list(qualified.values())


def _qualifier(text: str, place: _Mention) -> str:
    """Return the words before a name and the unit after it, which may make it another name."""
    before = text[max(place.start - _LONGEST_QUALIFIER, 0) : place.start].rpartition("\n")[2]
    if not before.strip():
        return place.unit
    if place.decoded or _ASIDE.match(before):
        return re.sub(r"[\d\s.]+", " ", f"{before.lower()}: {place.unit}")
    lead = _END_OF_CLAUSE.split(before.lower())[-1]
    if _OPERATION.search(before) and not _LOG_PREFIX.search(before):
        # Without its numbers, as it may be the time or the step at the start of a log's line.
        lead = re.sub(r"[\d.:]+", "", lead).strip() or before.split()[-1][-1]
    elif not (_A_STATISTIC.search(lead) or _ANOTHER_QUANTITY.search(lead)):
        lead = words[0] if (words := _QUALIFIER.search(lead)) else ""
    name = text[place.start : place.end].rstrip(" =:")
    if (
        not lead
        and name in before
        and re.search(_BEFORE_NAME + re.escape(name) + _THEN_A_REMARK, before)
    ):
        # It stands in a remark on the name's own value.
        lead = "("
    return " ".join([*lead.split(), place.unit]).strip()


def _label_of(text: str, place: _Mention) -> Label:
    before = text[max(place.start - _LONGEST_QUALIFIER, 0) : place.start].rpartition("\n")[2]
    return Label.of(before, text[place.end : place.end + _LONGEST_QUALIFIER].partition("\n")[0])


def _is_plain(text: str, place: _Mention) -> bool:
    """Return whether a name stands alone, or after the dash with which a log's prefix may end."""
    return _qualifier(text, place)[-1:] in ("", "-")


def _last_mentions(text: str, places: list[_Mention]) -> list[_Mention]:
    """Return the last place of the plain name, and of each longer name that comes after that."""
    last_of: dict[str, _Mention] = {}
    for place in sorted(places, reverse=True, key=lambda place: place.start):
        qualifier = _qualifier(text, place)
        if not _ANOTHER_QUANTITY.search(qualifier):
            last_of.setdefault(qualifier, place)
        if not qualifier:
            return [place for words, place in last_of.items() if not _A_STATISTIC.search(words)]
    return list(last_of.values())


def _value_of(name: str, text: str, places: list[_Mention], must_be_number: bool) -> Any:
    """Return the last value of a name, unless that may belong to another quantity."""
    last = _last_mentions(text, places)
    values = [_read(name, text, place, must_be_number) for place in last]
    if len({repr(value) for value in values}) != 1:
        quoted = dict.fromkeys(repr(_line(text, place)) for place in (last or places)[1::-1])
        lines = " or of ".join(quoted)
        if last and len(quoted) == 1:
            lines = f"either pair in {lines}"
        raise EvaluationFailed(
            f"The output {name!r} {'may be' if last else 'is not'} that of {lines}. If the "
            "program has a longer name for it, give that in full; or else a pattern under [outputs]"
        )
    return values[0]


def _read(name: str, text: str, place: _Mention, must_be_number: bool) -> Any:
    if not place.decoded:
        value, shown = read_value(text, place.end), _line(text, place)
    elif isinstance(shown := place.decoded[0], str) and must_be_number:
        value = read_value(shown)
    else:
        return shown
    if value is None:
        raise EvaluationFailed(
            f"The output {name!r} cannot be read beyond doubt from {shown!r}: it must be one "
            "number, or a list in brackets"
        )
    return value


def _line(text: str, place: _Mention) -> str:
    if place.decoded:
        return json.dumps(place.decoded[0])[:_MOST_QUOTED]
    before = text[max(place.start - _MOST_QUOTED, 0) : place.start].rpartition("\n")[2]
    return (before + text[place.start : place.end + _MOST_QUOTED].partition("\n")[0]).strip()
