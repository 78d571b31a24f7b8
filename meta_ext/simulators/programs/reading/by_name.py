"""An output that stands as `name = value`, `name [unit]: value` or a key of a JSON object."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

from meta_ext.simulators.outputs import Misnamed, missing
from meta_ext.simulators.programs.reading.printout import Printout
from meta_ext.simulators.programs.reading.reader import Place, Reader
from meta_ext.simulators.programs.reading.values import BEGINS_VALUE, read_value

_BEFORE_NAME = r"(?<![^\s,;|:(\[])"
_PAIR = re.compile(rf"{_BEFORE_NAME}(?![(\[])([^\s=,;|]{{1,100}})(?<![<>!]) *=(?!=)")
#: A number in brackets is no unit, but the index of an element.
_AFTER_NAME = r" *(?P<form>(?:[\[(](?![\d, ]+[\])])[^\])\n]*[\])])? *(?::|=(?!=)))"
#: What makes a name the end of a longer one or of a formula: a word that is no value of a pair, or
#: an operator. A dash is none, as it also ends the prefix of a log.
_LEADS_UP = re.compile(
    r"(?:^|[,;|(\[]|[^=\s] +|^ +)([^\W\d_][^\s=,;:|]*(?<![)\]])) +\Z|[\w)\]|%] *[+*/^×·]+ +\Z"
)
_LONGEST_LEAD = 100
#: R prints texts so.
_OF_R = re.compile(r'^ *\[\d+\](?: +"(?:[^"\\\n]|\\.)*")+ *$', re.MULTILINE)
_MARKS_OF_R = re.compile(r'^ *\[\d+\]|(?<!\\)"')
_JSON_START = re.compile(r'(?:\[\s*){0,9}\{\s*"')
#: What stands after an object that is part of a larger one, and what before it.
_GOES_ON, _LEADS_IN = re.compile(r"\s*[,\]}]"), re.compile(r'(?:[\[,]|":)\s*\Z')
#: Each broken object costs a pass over the text. After so many, no further one is decoded.
_MOST_BROKEN = 200


class Names:
    """The keys of JSON in a printout, and the rest of its text."""

    def __init__(self, printout: Printout) -> None:
        #: By a key at the top of an object, each of its positions with its value.
        self.keys: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        #: With blanks for all JSON and for the marks of R, so that all else keeps its place.
        self.text = _OF_R.sub(_unquoted, self._without_json(printout.text))
        #: By each word that stands before `=`, where it begins and where its value does.
        self.pairs: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for found in _PAIR.finditer(self.text):
            # The unit in `time (seconds) = 3` is no name.
            if sum(map(found[1].count, ")]")) <= sum(map(found[1].count, "([")):
                self.pairs[found[1]].append(found.span())

    def is_plain(self, position: int) -> bool:
        """Return whether a name that begins here stands by itself, unlike `yield stress`."""
        line = self.text[max(position - _LONGEST_LEAD, 0) : position].rpartition("\n")[2]
        return not _LEADS_UP.search(line)

    def _without_json(self, text: str) -> str:
        parts, done, position, n_broken = [], 0, 0, 0
        while n_broken < _MOST_BROKEN and (found := _JSON_START.search(text, position)):
            start = found.start()
            try:
                thing, position = json.JSONDecoder(parse_int=float).raw_decode(text, start)
            except (ValueError, RecursionError):
                position, n_broken = start + 1, n_broken + 1
                continue
            is_cut_out = n_broken and _LEADS_IN.search(text, start - _LONGEST_LEAD, start)
            if is_cut_out or _GOES_ON.match(text, position):
                continue
            for name, value in thing.items() if isinstance(thing, dict) else ():
                self.keys[name].append((max(text.find(f'"{name}"', start, position), start), value))
            parts += [text[done:start], "~" * (position - start)]
            done = position
        return "".join([*parts, text[done:]])


@lru_cache(maxsize=1)
def names_in(printout: Printout) -> Names:
    """Return the names of a printout, which all its outputs share."""
    return Names(printout)


def _unquoted(line: re.Match[str]) -> str:
    return _MARKS_OF_R.sub(lambda mark: " " * len(mark[0]), line[0])


class ByName(Reader):
    """A name in its own letter case; or in any, if that stands nowhere, as SPICE changes it.

    :param others: The names of other outputs and of variables, which never stand in for it.
    """

    def __init__(
        self, name: str, entry: Mapping[str, Any], take: str | None, others: Collection[str]
    ) -> None:
        super().__init__(name, entry, take)
        self._others = others

    def places(self, printout: Printout) -> list[Place]:
        """Return each key and each line with the name."""
        names, spelling = names_in(printout), re.escape(self.name).replace(r"\ ", " +")
        pattern = f"{_BEFORE_NAME}(?P<name>{spelling}){_AFTER_NAME}"
        found = list(re.finditer(pattern, names.text, re.IGNORECASE))
        plain = [each for each in found if names.is_plain(each.start())]
        keys = names.keys.get(self.name, [])
        own = [each for each in plain if each["name"].split() == self.name.split()]
        if not (own or keys):
            own = [each for each in plain if each["name"] not in self._others]
        places = [
            Place(printout, at, partial(self._of_key, printout, at, value)) for at, value in keys
        ]
        for each in own:
            read = partial(self._value, printout, names.text, each.start(), each.end())
            places.append(Place(printout, each.start(), read, form=each["form"].rstrip(" =")))
        for each in re.finditer(rf"""["']{spelling}["']\s*:""", names.text):
            places.append(Place(printout, each.start(), partial(self._broken, printout, each)))
        if places:
            return sorted(places, key=lambda place: place.position)
        if len(plain) < len(found):
            longer = next(each for each in reversed(found) if each not in plain)
            raise self.failure(
                f"stands only as the end of a longer name, in {printout.quote(longer.start())}. If "
                "you mean that one, use its whole name, in quotes, or give it a pattern",
                Misnamed,
            )
        raise missing(self.name, [*names.keys, *names.pairs], self._others, printout.name)

    def elements(self, versions: Sequence[Printout]) -> list[str]:
        """Return the names of its elements, if each is printed as `name[index] = value`."""
        pattern = rf"{_BEFORE_NAME}{re.escape(self.name)}(\[[^\s=,;|]*\])(?= *[=:])"
        indices = dict.fromkeys(i for each in versions for i in re.findall(pattern, each.text))
        # The one bracket of `stress[MPa]` holds a unit.
        is_unit = len(indices) == 1 and next(iter(indices))[1].isalpha()
        is_whole = is_unit or self.name in names_in(versions[-1]).pairs
        return [] if is_whole else [self.name + index for index in indices]

    def _of_key(self, printout: Printout, position: int, value: Any) -> Any:
        return self._value(printout, value, position, 0) if isinstance(value, str) else value

    def _value(self, printout: Printout, text: str, position: int, start: int) -> Any:
        if (value := read_value(text, start)) is not None:
            return value
        # Below a name without a value, the next line may begin with anything.
        if not BEGINS_VALUE.match(text, start) or re.compile(r" *\n\S").match(text, start):
            raise self.failure(f"has no number in {printout.quote(position)}")
        raise self.ambiguity(
            "may go on beyond its first number, in this line or the next:",
            f"  {printout.quote(position)}",
            "Have the program print one plain number, or a list in brackets. If the first number "
            "is all that you mean, write under [outputs]:",
            self.entry_with(pattern=rf"\b{re.escape(self.name)}\s*[=:]\s*(\S+)"),
        )

    def _broken(self, printout: Printout, key: re.Match[str]) -> Any:
        raise self.failure(f"stands in JSON that is not valid, in {printout.quote(key.start())}")


class Unasked(ByName):
    """A `name =` or a key that nothing needs, and that is kept only for the table of results."""

    def places(self, printout: Printout) -> list[Place]:
        """Return them without a pass over the text, as a log may have thousands of names."""
        names = names_in(printout)
        keys = [(at, lambda value=value: value) for at, value in names.keys.get(self.name, [])]
        lines = [
            (at, partial(self._value, printout, names.text, at, start))
            for at, start in names.pairs.get(self.name, [])
            if names.is_plain(at)
        ]
        if not (keys or lines):
            raise self.failure("is missing")
        return [Place(printout, *each) for each in sorted(keys + lines, key=lambda each: each[0])]
