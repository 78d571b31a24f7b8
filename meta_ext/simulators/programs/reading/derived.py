"""The outputs that are expressions of variables and of other outputs."""

from collections.abc import Callable, Collection, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from meta_ext.core.names import describe_unknown
from meta_ext.simulators.expressions import CONSTANTS, Expression, ExpressionFailed
from meta_ext.simulators.goals import values_in
from meta_ext.simulators.outputs import (
    EvaluationFailed,
    Misnamed,
    kind_of_lack,
    missing,
    outputs_of,
)


class Derived:
    """The expressions, in an order in which they can be worked out.

    :param known: The names of the variables, and of the outputs that have an entry.
    :param is_mentioned: Says whether any other name stands in the program's files.
    """

    def __init__(
        self,
        given: Mapping[str, str],
        known: Collection[str],
        is_mentioned: Callable[[str], bool],
    ) -> None:
        formulas = {name: Expression(text, f"outputs.{name}") for name, text in given.items()}
        #: All names that the expressions use.
        self.used = list(dict.fromkeys(n for formula in formulas.values() for n in formula.names))
        unknown = [name for name in self.used if name not in known]
        self.constants = [name for name in unknown if name in CONSTANTS]
        #: The outputs without an entry that they need.
        self.printed = [name for name in unknown if name not in CONSTANTS]
        for name in self.printed:
            if kind_of_lack(name, known) is Misnamed and not is_mentioned(name):
                raise ValueError(
                    f"outputs: {describe_unknown('name', name, known)} If the program prints it, "
                    f'write under [limits]: {name} = {{ unit = "" }}'
                )
        try:
            order = TopologicalSorter({n: f.names for n, f in formulas.items()}).static_order()
            self.formulas = {name: formulas[name] for name in order if name in formulas}
        except CycleError as error:
            circle = " needs ".join(reversed(error.args[1]))
            raise ValueError(f"outputs is not allowed to go in a circle: {circle}.") from None

    def with_dependents(self, names: Collection[str]) -> set[str]:
        """Return these names, and those of the expressions that need any of them."""
        found = set(names)
        for name, formula in self.formulas.items():
            if found.intersection(formula.names):
                found.add(name)
        return found

    def worked_out(self, read: Mapping[str, Any], variables: Mapping[str, Any]) -> dict[str, Any]:
        """Return all of them, given the outputs that were read."""
        return _worked_out(self.formulas, read, variables)

    def worked_out_again(
        self,
        names: Collection[str],
        stored: Mapping[str, Any],
        variables: Mapping[str, Any],
        columns: Collection[str],
        unread: Collection[str],
    ) -> dict[str, Any]:
        """Return these expressions from stored outputs, or raise `EvaluationFailed`.

        :param columns: The outputs that are arrays of one dimension, even with one element.
        :param unread: The outputs that were not read then. What needs them is left out.
        """
        unread = self.with_dependents(unread)
        # Stored outputs have lost their shapes, but a column has only one, and so has what follows.
        shaped, formulas = {*columns, *variables, *CONSTANTS}, {}
        # Any other single number is taken for no array, so an index on it alone fails.
        of_numbers = {name for name, value in stored.items() if type(value) is not np.ndarray}
        for name, formula in self.formulas.items():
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
        for name in self.used:
            if name not in formulas and (values := values_in(name, stored)):
                operands[name] = values if len(values) > 1 or name in columns else values[0]
        derived = _worked_out(formulas, operands, variables)
        return outputs_of({name: value for name, value in derived.items() if name in names})


def _worked_out(
    formulas: Mapping[str, Expression], read: Mapping[str, Any], variables: Mapping[str, Any]
) -> dict[str, Any]:
    values = {**{name: _operand(value) for name, value in read.items()}, **variables}
    for name, formula in formulas.items():
        for needed in formula.names:
            if needed not in values and needed not in CONSTANTS:
                raise EvaluationFailed(f"{missing(needed, read)}, and outputs.{name} needs it")
            if needed in formula.compared and _has_nan(values.get(needed)):
                raise EvaluationFailed(f"The output {name!r} compares {needed!r}, which is nan")
        try:
            values[name] = formula(values)
        except ExpressionFailed as error:
            raise EvaluationFailed(str(error)) from None
    return {name: np.asarray(values[name]).tolist() for name in formulas}


def _has_nan(value: Any) -> bool:
    return isinstance(value, float | np.ndarray) and bool(np.any(value != value))


def _operand(value: Any) -> Any:
    # An array of one row stays one, so that an index works whatever the number of rows.
    try:
        return np.array(value, dtype=float) if isinstance(value, list) else value
    except (TypeError, ValueError):
        return value
