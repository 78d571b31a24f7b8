"""What a model returns, as outputs by name, and what can be wrong with those."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from meta_ext.core.names import nearest
from meta_ext.errors import SetupError
from meta_ext.simulators.goals import Limit, Objective, numbers_of, values_in

#: The output's name if a function returns a single number.
FUN = "fun"
#: Every evaluation stays in memory, so one may have at most this many numbers.
MAX_OUTPUTS = 1_000_000
#: Shorter names differ by a letter on purpose.
_SHORTEST_MISSPELT = 4
_MOST_NAMES_SHOWN, _MOST_COMPARED = 20, 10_000


class EvaluationFailed(Exception):
    """A failure whose message says all, so that no traceback is needed."""


class Misnamed(EvaluationFailed):
    """The model has run, and has given something close to what the set-up names.

    That fails one design if others have worked, and else stops the run.
    """


class NotANumber(EvaluationFailed):
    """The model has run, and has said that this design has no value."""


class Outputs(dict[str, Any]):
    """Floats, arrays of one dimension and texts. `stress[3]` names an element of `stress`."""

    __slots__ = ()

    def __missing__(self, key: str) -> float:
        name, _, index = key.removesuffix("]").rpartition("[")
        values = self.get(name)
        if type(values) is np.ndarray and index.isdecimal() and int(index) < len(values):
            return float(values[int(index)])
        raise KeyError(key)


def flat(outputs: Mapping[str, Any]) -> dict[str, Any]:
    """Return outputs with each element of an array under its own name, as users get them."""
    found: dict[str, Any] = {}
    for name, value in outputs.items():
        if type(value) is np.ndarray:
            found.update((f"{name}[{i}]", number) for i, number in enumerate(value.tolist()))
        else:
            found[name] = value
    return found


def outputs_of(result: Any) -> Outputs:
    """Return the outputs in what a model has returned."""
    outputs, n_numbers = Outputs(), 0
    for name, value in (result if isinstance(result, Mapping) else {FUN: result}).items():
        if isinstance(value, float | Real | np.bool_):
            outputs[str(name)] = float(value)
        elif (numbers := _numbers_in(value)) is None:
            outputs[str(name)] = None if value is None else str(value)
        elif len(outputs) + (n_numbers := n_numbers + len(numbers)) > MAX_OUTPUTS:
            raise SetupError(
                f"The output {name!r} has {len(numbers):,} numbers, and all outputs together may "
                f"have {MAX_OUTPUTS:,}: return only what the objectives and limits need."
            )
        elif not len(numbers):
            # A solver that has broken down may leave one, so it must not pass for keeping a limit.
            outputs[str(name)] = "an empty array"
        elif len(numbers) == 1:
            outputs[str(name)] = float(numbers[0])
        else:
            outputs[str(name)] = numbers
    return outputs


def _numbers_in(value: Any) -> np.ndarray | None:
    """Return the elements of a real array, with NaN for masked ones; or None for anything else."""
    if not (isinstance(value, list | tuple) or hasattr(value, "__array__")):
        return None
    try:
        if np.iscomplexobj(value):
            return None
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        return np.asarray(value, dtype=float).flatten()
    except (TypeError, ValueError):
        return None


def wanted_names(objectives: Sequence[Objective], limits: Sequence[Limit]) -> list[str]:
    """Return the outputs that every evaluation must give."""
    return [*(name for name, _ in objectives), *(limit.name for limit in limits)]


def checked_outputs(
    result: Any, objectives: Sequence[Objective], limits: Sequence[Limit]
) -> Outputs:
    """Return the outputs in a result, or raise its fault."""
    outputs = outputs_of(result)
    if fault := fault_in(outputs, objectives, limits):
        raise fault
    return outputs


def missing(
    name: str, given: Iterable[str], taken: Collection[str] = (), file: str = ""
) -> EvaluationFailed:
    """Return the failure for an output that is not among those given.

    :param taken: The names that are known to mean something else.
    """
    names = list(dict.fromkeys(key.partition("[")[0] for key in islice(given, _MOST_COMPARED)))
    close = nearest(name, names) or [each for each in names if name.lower() in each.lower()]
    hint = f"the closest is {close[0]!r}; " if close else ""
    listed = ", ".join(names[:_MOST_NAMES_SHOWN]) or "none"
    return kind_of_lack(name, set(names).difference(taken))(
        f"The output {name!r} is missing{file and f' in {file}'} ({hint}there are: {listed})"
    )


def kind_of_lack(name: str, given: Iterable[str]) -> type[EvaluationFailed]:
    """Return `Misnamed` if a given name has the same letters, but for one more or less."""
    own = Counter(name.lower())
    for other in given:
        letters = Counter(other.lower())
        is_long = max(len(name), len(other)) >= _SHORTEST_MISSPELT
        if is_long and ((own - letters) + (letters - own)).total() <= 1:
            return Misnamed
    return EvaluationFailed


def fault_in(
    outputs: Mapping[str, Any], objectives: Sequence[Objective], limits: Sequence[Limit]
) -> Exception | None:
    """Return why a design cannot be judged by these outputs, or None if it can."""
    for name in (wanted := wanted_names(objectives, limits)):
        if not (values := values_in(name, outputs)):
            return missing(name, outputs, wanted)
        for index, value in enumerate(values):
            if type(value) is not float or value != value:
                key = name if len(values) == 1 else numbers_of(name, flat(outputs))[index]
                kind = NotANumber if type(value) is float else EvaluationFailed
                return kind(f"The output {key!r} is {value!r}, which is not a number")
    for name, sign in objectives:
        if len(values_in(name, outputs)) > 1 or not (name in outputs or name.endswith("]")):
            return _array_as_objective(name, sign)
        if sign * outputs[name] == -math.inf:
            return EvaluationFailed(
                f"The output {name!r} is {outputs[name]}, which no design could ever beat"
            )
    for limit in limits:
        if limit.n_ends > 1 and (n := len(values_in(limit.name, outputs))) != limit.n_ends:
            return Misnamed(f"The output {limit.name!r} has {n} values, but {limit.n_ends} bounds")
    return None


def _array_as_objective(name: str, sign: int) -> SetupError:
    key, worst = ("minimize", "max") if sign > 0 else ("maximize", "min")
    plain, first = name, ""
    if not name.isidentifier():
        plain, first = "value", " read it as value by a pattern,"
    return SetupError(
        f"The objective {name!r} is an array, and not one number. In a TOML file,{first} write "
        f'{key} = "worst", and one of these under [outputs]:\n'
        f'  worst = "{worst}({plain})"\n'
        f'  worst = "{worst}(abs({plain}))"  # if its size counts, whatever its sign'
    )
