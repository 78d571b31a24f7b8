"""The table `[outputs]` and the key `take`: which reader each output of a program has."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

from meta_ext.core.options import Number
from meta_ext.errors import SetupError
from meta_ext.simulators.goals import values_in
from meta_ext.simulators.outputs import EvaluationFailed, Misnamed
from meta_ext.simulators.programs.reading.by_csv import ByCSV
from meta_ext.simulators.programs.reading.by_name import ByName, Unasked, names_in
from meta_ext.simulators.programs.reading.by_pattern import ByPattern
from meta_ext.simulators.programs.reading.by_table import ByTable
from meta_ext.simulators.programs.reading.derived import Derived
from meta_ext.simulators.programs.reading.printout import Printout
from meta_ext.simulators.programs.reading.reader import Reader, Reading
from meta_ext.simulators.variables import check_keys

_KEYS = ("file", "pattern", "after", "until", "column", "take")


class Entries:
    """All that is read or derived.

    :param wanted: The outputs that have an objective or a limit.
    :param is_mentioned: Says whether a name stands in the program's files or under `[limits]`.
    """

    def __init__(
        self,
        given: Any,
        take: Any,
        wanted: Sequence[str],
        variables: Collection[str],
        is_mentioned: Callable[[str], bool],
    ) -> None:
        if not isinstance(given, Mapping):
            raise ValueError(f"outputs={given!r} is not allowed: it must be a table, [outputs].")
        if twice := [name for name in given if name in variables]:
            raise ValueError(f"outputs.{twice[0]} is not allowed: a variable has that name.")
        self.names, self.take = list(given), _checked_take(take, "take")
        formulas = {name: entry for name, entry in given.items() if isinstance(entry, str)}
        self.derived = Derived(formulas, [*given, *variables], is_mentioned)
        printed = [name for name in (*wanted, *self.derived.printed) if name not in given]
        self._taken, self._variables = {*given, *printed, *variables}, variables
        #: If one of these is missing, the program may never print it.
        self._unseen = [name for name in printed if name in variables or not is_mentioned(name)]
        #: By name, those without an entry first.
        self.readers: dict[str, Reader] = {
            name: ByName(name, {}, take, self._taken) for name in printed
        } | {name: self._reader(name, given[name]) for name in given if name not in formulas}

    def read(self, reader: Reader, versions: Sequence[Printout]) -> dict[str, Reading]:
        """Return an output; or its elements, if each is printed as `name[index] = value`."""
        elements = reader.elements(versions) if isinstance(reader, ByName) else []
        readers: list[Reader] = [ByName(name, reader.entry, reader.take, ()) for name in elements]
        try:
            return {each.name: each.read(versions) for each in readers or [reader]}
        except EvaluationFailed as failure:
            if reader.name not in self._unseen:
                raise
            if reader.name in self._variables:
                advice = f'To use the variable, write under [outputs]: size = "{reader.name}"'
                raise Misnamed(f"{failure}. {advice}") from None
            raise Misnamed(str(failure)) from None

    def unasked(self, versions: Sequence[Printout]) -> dict[str, Reading]:
        """Return the further outputs that are printed with one clear value."""
        names, readings = names_in(versions[-1]), {}
        own = {*self.names, *self.readers}
        for name in (*names.keys, *names.pairs):
            if name.partition("[")[0] not in own:
                with suppress(EvaluationFailed, SetupError):
                    readings[name] = Unasked(name, {}, self.take, ()).read(versions[-1:])
        if "e" in readings and "e" in self.derived.constants:
            raise SetupError(
                "An expression under [outputs] has e, and the program prints e = ... Write exp(1) "
                "for Euler's number. For the printed value, add this under [outputs]:\n"
                f'  e = {{ file = "{versions[-1].name}" }}'
            )
        return readings

    def worked_out_again(
        self,
        names: Collection[str],
        stored: Mapping[str, Any],
        variables: Mapping[str, Any],
        ever_stored: Collection[str],
    ) -> dict[str, Any]:
        """Return these expressions from a stored evaluation, as far as it has what they need."""
        readers = self.readers.values()
        columns = [each.name for each in readers if isinstance(each, ByTable | ByCSV)]
        unread = [
            name
            for name in self.readers
            if not (values_in(name, stored) if name in self.names else name in ever_stored)
        ]
        joined = [r.name for r in readers if r.take == "all" and len(values_in(r.name, stored)) > 1]
        return self.derived.worked_out_again(names, stored, variables, columns + joined, unread)

    def _reader(self, name: str, entry: Any) -> Reader:
        where = f"outputs.{name}"
        if not isinstance(entry, Mapping) or not entry:
            raise ValueError(
                f"{where}={entry!r} is not allowed: it must be an expression in quotes, or a table "
                f"with some of the keys {', '.join(_KEYS)}."
            )
        check_keys(where, entry, _KEYS)
        for key in ("file", "pattern", "after", "until"):
            if key in entry and not (
                isinstance(entry[key], str) and (entry[key] or key == "until")
            ):
                raise ValueError(
                    f"{where}.{key}={entry[key]!r} is not allowed: it must be text in quotes."
                )
        take = _checked_take(entry.get("take", self.take), f"{where}.take")
        of_a_table = [key for key in ("after", "until", "column") if key in entry]
        if "pattern" in entry:
            if of_a_table:
                raise ValueError(f"{where} is not allowed to have a pattern with {of_a_table[0]}.")
            return ByPattern(name, entry, take)
        if not of_a_table:
            return ByName(name, entry, take, self._taken)
        if of_a_table == ["column"] and isinstance(entry["column"], str):
            return ByCSV(name, entry, take)
        Number(1, whole=True).check(f"{where}.column", entry.get("column", 1))
        return ByTable(name, entry, take)


def file_of(reader: Reader) -> str | None:
    """Return the path of the file that an entry names, in the program's folder."""
    name = reader.entry.get("file")
    return name and str(PurePosixPath(name.replace("\\", "/")))


def _checked_take(take: Any, where: str) -> str | None:
    if take not in (None, "all", "last"):
        raise ValueError(f'{where}={take!r} is not allowed: it must be "all" or "last".')
    return take
