"""The entries of `[outputs]`: where an output stands in a file, or how it is worked out."""

import warnings
from collections.abc import Callable, Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from meta_ext.core.options import Number
from meta_ext.simulators.expressions import CONSTANTS, Expression, ExpressionFailed
from meta_ext.simulators.goals import values_in
from meta_ext.simulators.outputs import EvaluationFailed, flat, missing
from meta_ext.simulators.programs.places.base import ByHeader, ByName, Reading, Source
from meta_ext.simulators.programs.places.patterns import ByPattern, compiled_pattern
from meta_ext.simulators.programs.places.rows import ByRows
from meta_ext.simulators.variables import check_keys

_KEYS = ("file", "pattern", "after", "column")


class Sources:
    """All entries, checked.

    :param may_be_printed: Says whether a name without an entry may be one that the program prints.
    """

    def __init__(
        self, given: Any, variables: Collection[str], may_be_printed: Callable[[str], bool]
    ) -> None:
        if not isinstance(given, Mapping):
            raise ValueError(f"outputs={given!r} is not allowed: it must be a table, [outputs].")
        self.names = list(given)
        self.places = [_source(n, e) for n, e in given.items() if not isinstance(e, str)]
        formulas = {
            n: Expression(e, f"outputs.{n}") for n, e in given.items() if isinstance(e, str)
        }
        known = [*given, *variables]
        if twice := [name for name in given if name in variables]:
            raise ValueError(f"outputs.{twice[0]} is not allowed: a variable has that name.")
        used = dict.fromkeys(name for formula in formulas.values() for name in formula.names)
        #: The outputs without an entry that the expressions need.
        self.printed = [n for n in used if n not in (*known, *CONSTANTS) and may_be_printed(n)]
        if "e" in used and "e" not in known:
            warnings.warn(
                "An expression under [outputs] has e, which is Euler's number wherever the program "
                "does not print e = ... Give that output an entry, or write exp(1).",
                stacklevel=2,
            )
        for formula in formulas.values():
            try:
                formula.check_names("name", [*known, *self.printed])
            except ValueError as error:
                advice = (
                    'If the program prints it, name it under [limits], as in x = { unit = "" }.'
                )
                raise ValueError(f"{error} {advice}") from None
        try:
            order = TopologicalSorter({n: f.names for n, f in formulas.items()}).static_order()
            self._formulas = {name: formulas[name] for name in order if name in formulas}
        except CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise ValueError(f"outputs is not allowed to go in a circle: {circle}.") from None

    @property
    def expressions(self) -> list[str]:
        """The names of the outputs that are worked out."""
        return list(self._formulas)

    def with_dependents(self, names: Collection[str]) -> set[str]:
        """Return these names, and those of the expressions that need any of them."""
        found = set(names)
        for name, formula in self._formulas.items():
            if found.intersection(formula.names):
                found.add(name)
        return found

    def worked_out_again(
        self,
        names: Collection[str],
        stored: Mapping[str, Any],
        variables: Mapping[str, Any],
        ever_stored: Collection[str],
    ) -> dict[str, Any]:
        """Return these expressions from flat outputs, and flat; or raise `EvaluationFailed`.

        Those are left out that need an entry which the outputs are older than, or a printed output
        that is not among those `ever_stored`.
        """
        columns = {each.name for each in self.places if isinstance(each, ByRows | ByHeader)}
        unread = self.with_dependents(
            [p.name for p in self.places if not values_in(p.name, stored)]
            + [name for name in self.printed if name not in ever_stored]
        )
        # Flat outputs have lost their shapes, but a column has only one, and so has what follows.
        shaped, formulas = {*columns, *variables, *CONSTANTS}, {}
        # Any other single number is taken for no array, so an index on it alone fails.
        of_numbers = set(stored)
        for name, formula in self._formulas.items():
            if name in unread:
                continue
            if shaped.issuperset(formula.names):
                shaped.add(name)
            elif name not in names:
                continue
            elif unshaped := formula.indexed - shaped - of_numbers:
                raise EvaluationFailed(f"the shape of {min(unshaped)!r} is not stored")
            elif (shaped | of_numbers).issuperset(formula.names):
                of_numbers.add(name)
            formulas[name] = formula
        operands = {}
        for name in {name for formula in formulas.values() for name in formula.names}:
            if values := values_in(name, stored):
                operands[name] = values if len(values) > 1 or name in columns else values[0]
        readings = self._worked_out(formulas, operands, variables)
        return flat({name: readings[name].value for name in readings if name in names})

    def worked_out(
        self, outputs: Mapping[str, Any], variables: Mapping[str, Any]
    ) -> dict[str, Reading]:
        """Return the outputs that are expressions, given all others."""
        return self._worked_out(self._formulas, outputs, variables)

    @staticmethod
    def _worked_out(
        formulas: Mapping[str, Expression], outputs: Mapping[str, Any], variables: Mapping[str, Any]
    ) -> dict[str, Reading]:
        values, readings = {**{k: _operand(v) for k, v in outputs.items()}, **variables}, {}
        for name, formula in formulas.items():
            for needed in formula.names:
                if needed not in values and needed not in CONSTANTS:
                    raise EvaluationFailed(
                        f"{missing(needed, outputs)}, and outputs.{name} needs it"
                    )
                if needed in formula.compared and _has_nan(values.get(needed)):
                    raise EvaluationFailed(f"The output {name!r} compares {needed!r}, which is nan")
            try:
                values[name] = formula(values)
            except ExpressionFailed as error:
                raise EvaluationFailed(str(error)) from None
            readings[name] = Reading(
                np.asarray(values[name]).tolist(), "= " + " ".join(formula.text.split())
            )
        return readings


def _has_nan(value: Any) -> bool:
    return isinstance(value, float | np.ndarray) and bool(np.any(value != value))


def _operand(value: Any) -> Any:
    # An array of one row stays one, so that an index works whatever the number of rows.
    try:
        return np.array(value, dtype=float) if isinstance(value, list) else value
    except (TypeError, ValueError):
        return value


def _source(name: str, entry: Any) -> Source:
    where = f"outputs.{name}"
    if not isinstance(entry, Mapping) or not entry:
        raise ValueError(
            f"{where}={entry!r} is not allowed: it must be an expression in quotes, or a table "
            f"with some of the keys {', '.join(_KEYS)}."
        )
    check_keys(where, entry, _KEYS)
    for key in ("file", "pattern", "after"):
        if key in entry and not (isinstance(entry[key], str) and entry[key]):
            raise ValueError(
                f"{where}.{key}={entry[key]!r} is not allowed: it must be text in quotes."
            )
    file, pattern, after, column = (entry.get(key) for key in _KEYS)
    file = file and file.replace("\\", "/")
    if pattern is not None:
        if after is not None or column is not None:
            raise ValueError(f"{where} is not allowed to have a pattern with after or column.")
        return ByPattern(name, file, compiled_pattern(pattern, where))
    if isinstance(column, str) and after is None:
        return ByHeader(name, file, column)
    if column is None and after is None:
        return ByName(name, file)
    rule = Number(1, whole=True, optional=True)
    return ByRows(name, file, after, rule.check(f"{where}.column", column))
