"""What a model returns, as flat outputs by name, and what can be wrong with those."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np

from meta_ext.core.names import fold, nearest
from meta_ext.simulators.goals import Limit, Objective, numbers_of

#: The output's name if a function returns a single number.
FUN = "fun"
#: Every evaluation stays in memory, so one may have at most this many numbers.
MAX_OUTPUTS = 1_000_000
#: How the failure ends of a model that has run, and has said that this design has no value.
IS_NAN = "is nan, which is not a number"
#: How the failure ends of a model that has run, and whose outputs the set-up seems to misname.
A_SLIP = "That looks like a slip in the set-up"
#: An output must be so much like another to be taken for its misspelling.
_MISSPELT = 0.8
#: Shorter names differ by a letter on purpose.
_SHORTEST_MISTYPED = 4
#: What tells the names of a series apart, as in freq3 or sigma_x.
_INDEX = re.compile(r"\d+|_\w\Z")
_MOST_NAMES_SHOWN, _MOST_COMPARED = 20, 10_000


class EvaluationFailed(Exception):
    """A failure whose message says all, so that no traceback is needed."""


class TooManyOutputs(EvaluationFailed):
    """A failure that no other design will mend."""


def flat(result: Any) -> dict[str, Any]:
    """Return numbers as floats, each element of an array under its own name, and else text."""
    outputs: dict[str, Any] = {}
    for name, value in (result if isinstance(result, Mapping) else {FUN: result}).items():
        if isinstance(value, float | Real | np.bool_):
            outputs[str(name)] = float(value)
        elif (numbers := _numbers_in(value)) is None:
            outputs[str(name)] = None if value is None else str(value)
        elif len(outputs) + len(numbers) > MAX_OUTPUTS:
            raise TooManyOutputs(
                f"The output {name!r} has {len(numbers):,} numbers, and all outputs together may "
                f"have {MAX_OUTPUTS:,}: return only what the objectives and limits need."
            )
        elif not len(numbers):
            # A solver that has broken down may leave one, so it must not pass for keeping a limit.
            outputs[str(name)] = "an empty array"
        elif len(numbers) == 1:
            outputs[str(name)] = float(numbers[0])
        else:
            outputs |= {f"{name}[{i}]": number for i, number in enumerate(numbers.tolist())}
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
        return np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        return None


def wanted_names(objectives: Sequence[Objective], limits: Sequence[Limit]) -> list[str]:
    """Return the outputs that every evaluation must give."""
    return [*(name for name, _ in objectives), *(limit.name for limit in limits)]


def checked_outputs(
    result: Any, objectives: Sequence[Objective], limits: Sequence[Limit]
) -> dict[str, Any]:
    """Return a result as flat outputs, or raise `EvaluationFailed` with its fault."""
    outputs = flat(result)
    if fault := fault_in(outputs, objectives, limits):
        raise EvaluationFailed(fault)
    return outputs


def missing(name: str, outputs: Mapping[str, Any]) -> str:
    """Return the words for an output that is not among these, with the closest name that is."""
    names = _names_in(outputs)
    close = nearest(name, names) or [each for each in names if name.lower() in each.lower()]
    hint = f"the closest is {close[0]!r}; " if close else ""
    listed = ", ".join(names[:_MOST_NAMES_SHOWN]) or "none"
    return f"The output {name!r} is missing ({hint}there are: {listed})"


def _names_in(outputs: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(key.partition("[")[0] for key in islice(outputs, _MOST_COMPARED)))


def mistyped(name: str, names: Iterable[str]) -> list[str]:
    """Return the names that differ only in case, by a letter more or less, or by two swapped."""
    own = name.lower()
    swapped = {own[:i] + own[i + 1] + own[i] + own[i + 2 :] for i in range(len(own) - 1)}
    return [
        other
        for other in _not_of_its_series(name, names)
        if max(len(name), len(other)) >= _SHORTEST_MISTYPED
        and (
            other.lower() in swapped | _but_one_letter(own) or own in _but_one_letter(other.lower())
        )
    ]


def slip_remark(misspelt: Sequence[str]) -> str:
    """Return how a failure ends if there are names that the set-up may have misspelt."""
    return f". {A_SLIP}" if misspelt else ""


def _but_one_letter(name: str) -> set[str]:
    """Return the name, and what is left of it without each of its letters."""
    return {name[:i] + name[i + 1 :] for i in range(len(name) + 1)}


def _not_of_its_series(name: str, names: Iterable[str]) -> list[str]:
    series, own = _INDEX.sub("", name), _INDEX.findall(fold(name))
    return [n for n in names if _INDEX.sub("", n) != series or _INDEX.findall(fold(n)) == own]


def fault_in(
    outputs: Mapping[str, Any], objectives: Sequence[Objective], limits: Sequence[Limit]
) -> str | None:
    """Return why a design cannot be judged by these outputs, or None if it can."""
    for name in (wanted := wanted_names(objectives, limits)):
        keys = numbers_of(name, outputs)
        if not keys:
            others = _not_of_its_series(name, set(_names_in(outputs)).difference(wanted))
            misspelt = nearest(name, others, _MISSPELT) or mistyped(name, others)
            return missing(name, outputs) + slip_remark(misspelt)
        for key in keys:
            value = outputs[key]
            if type(value) is not float:
                return f"The output {key!r} is {value!r}, which is not a number"
            if math.isnan(value):
                return f"The output {key!r} {IS_NAN}"
    for name, sign in objectives:
        if name not in outputs:
            return f"The output {name!r} is an array, and not one number"
        if sign * outputs[name] == -math.inf:
            return f"The output {name!r} is {outputs[name]}, which no design could ever beat"
    for limit in limits:
        if limit.n_ends > 1 and (n := len(numbers_of(limit.name, outputs))) != limit.n_ends:
            return f"The output {limit.name!r} has {n} values, but {limit.n_ends} bounds"
    return None
