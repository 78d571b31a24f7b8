"""What all ways to read an output share: it has one value, unless `take` says what is meant."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from meta_ext.errors import SetupError
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.programs.reading.printout import Printout

_MOST_QUOTED = 4


class Place(NamedTuple):
    """A line, a match or a table in which an output stands."""

    printout: Printout
    position: int
    #: Returns the value. It raises `EvaluationFailed` if there is none, and `SetupError` if the
    #: text may mean several things.
    read: Callable[[], Any]
    n_lines: int = 1
    #: What stands between a name and its value, if that is more than `=`.
    form: str = ""


class Reading(NamedTuple):
    """An output's value, and the places that it came from. An expression has none."""

    value: Any
    places: Sequence[Place] = ()


class Reader(ABC):
    """Reads one output.

    :param entry: Its keys under `[outputs]`.
    :param take: Its own, or else that of all outputs.
    """

    def __init__(self, name: str, entry: Mapping[str, Any], take: str | None) -> None:
        self.name, self.entry, self.take = name, entry, take

    @abstractmethod
    def places(self, printout: Printout) -> list[Place]:
        """Return the places in their order, or raise `EvaluationFailed` if there is none."""

    def read(self, versions: Sequence[Printout]) -> Reading:
        """Return the output from a file, which each step that wrote it anew has given a version."""
        if self.take != "last" and (cut := next((v for v in versions if v.is_cut), None)):
            raise self.ambiguity(
                f"is read from {cut.name}, which is too long to be read whole.",
                'Have the program print less. If its end is enough, write take = "last".',
            )
        places = self.places(versions[-1])
        if self.take == "last":
            places = _last_of_each_form(places)
        else:
            places = [p for version in versions[:-1] for p in self._any_places(version)] + places
        if self.take == "all" and len(places) > 1:
            values = [place.read() for place in places]
            joined = [x for each in values for x in (each if isinstance(each, list) else [each])]
            return Reading(joined, places)
        first = _outcome(places[0]) if len(places) > 1 else None
        if other := next((place for place in places[1:] if _outcome(place) != first), None):
            raise self._disagreement(places, other)
        return Reading(places[-1].read(), places[-1:])

    def failure(self, why: str, kind: type[EvaluationFailed] = EvaluationFailed) -> Exception:
        """Return the error of a design for which the program has given no value."""
        return kind(f"The output {self.name!r} {why}")

    def ambiguity(self, why: str, *lines: str) -> SetupError:
        """Return the error of a text whose meaning only the user knows."""
        return SetupError(
            "\n".join([f"The output {self.name!r} {why}{'' if lines else '.'}", *lines])
        )

    def entry_with(self, **keys: Any) -> str:
        """Return the line of TOML for this output, with further keys."""
        name = self.name if self.name.isidentifier() and self.name.isascii() else _toml(self.name)
        pairs = (f"{key} = {_toml(value)}" for key, value in {**self.entry, **keys}.items())
        return f"  {name} = {{ {', '.join(pairs)} }}"

    def _any_places(self, printout: Printout) -> list[Place]:
        try:
            return self.places(printout)
        except EvaluationFailed:
            return []

    def _disagreement(self, places: list[Place], other: Place) -> SetupError:
        shown = places if len(places) <= _MOST_QUOTED else [places[0], other, places[-1]]
        quotes = dict.fromkeys(f"  {place.printout.quote(place.position)}" for place in shown)
        if self.take == "last":
            remedy = ["Give it a pattern under [outputs] that matches only the form that you mean."]
            return self.ambiguity(
                "ends with different values in different forms:", *quotes, *remedy
            )
        return self.ambiguity(
            f"has different values in its {len(places):,} places:",
            *quotes,
            "Say what they are with one of these lines, at the top of the TOML file:",
            '  take = "all"   # load cases or corners: a limit holds for each',
            '  take = "last"  # iterations: only the last counts',
            "Or say so for this output alone, with one of these under [outputs]:",
            self.entry_with(take="all"),
            self.entry_with(take="last"),
        )


def _last_of_each_form(places: list[Place]) -> list[Place]:
    """Return the last `name =`, and the last of each other form below it, as in another unit."""
    last: dict[str, Place] = {}
    for place in reversed(places):
        last.setdefault(place.form, place)
        if not place.form:
            break
    return list(last.values())[::-1]


def _outcome(place: Place) -> str | None:
    """Return a text that is the same for the same value, also for NaN; or None for no value."""
    try:
        return repr(place.read())
    except EvaluationFailed:
        return None


def _toml(value: Any) -> str:
    is_literal = isinstance(value, str) and "\\" in value and "'" not in value
    return f"'{value}'" if is_literal else json.dumps(value, ensure_ascii=False)
