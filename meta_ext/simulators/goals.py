"""What is wanted of a design's outputs: objectives to push, and limits to keep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.options import MAX_OBJECTIVES, Number
from meta_ext.core.points import Score
from meta_ext.simulators.variables import check_keys, unit_in

#: Where both ends of a limit are equal, a value may miss them by this share.
_EQUALITY_BAND = 1e-6
#: A smaller range or value is no measure for a limit at zero.
_SMALLEST_SCALE = 1e-12


class Objective(NamedTuple):
    """An output's name, and 1 to minimise it or -1 to maximise it."""

    name: str
    sign: int = 1


@dataclass(frozen=True)
class Limit:
    """The range of an output. For one that is an array, either end may be one too."""

    name: str
    low: Any = -math.inf
    high: Any = math.inf
    unit: str = ""

    def __str__(self) -> str:
        is_array = np.ndim(self.low) or np.ndim(self.high)
        if is_array or -math.inf < self.low <= self.high < math.inf:
            return f"{_text(self.low)} to {_text(self.high)}"
        if self.low == -math.inf:
            return f"at most {_text(self.high)}"
        return f"at least {_text(self.low)}"


def _text(end: Any) -> str:
    return str(np.ravel(end).tolist()) if np.ndim(end) else f"{end:.15g}"


def read_objectives(minimize: Any, maximize: Any) -> tuple[Objective, ...]:
    """Return the objectives for names or lists of names."""
    found = []
    for key, given, sign in (("minimize", minimize, 1), ("maximize", maximize, -1)):
        if given is None:
            continue
        names = given if isinstance(given, list | tuple) else [given]
        if not all(isinstance(name, str) and name.strip() for name in names):
            raise ValueError(
                f"{key}={given!r} is not allowed: it must name an output, or list some."
            )
        found += [Objective(name, sign) for name in names]
    if len({name for name, _ in found}) < len(found) or len(found) > MAX_OBJECTIVES:
        raise ValueError(
            f"minimize={minimize!r} with maximize={maximize!r} is not allowed: they may name up "
            f"to {MAX_OBJECTIVES} different outputs."
        )
    return tuple(found)


def read_limits(limits: Any) -> tuple[Limit, ...]:
    """Return the limits for a mapping from name to `(min, max)`, or to a table of keys."""
    if not isinstance(limits, Mapping):
        raise ValueError(f"limits={limits!r} is not allowed: it must map outputs to their ranges.")
    found = []
    for name, given in limits.items():
        where = f"limits.{name}"
        if isinstance(given, tuple | list) and len(given) == 2:
            given = {"min": given[0], "max": given[1]}
        if not isinstance(given, Mapping) or not given:
            raise ValueError(
                f"{where}={given!r} is not allowed: it must be a pair (min, max) with None for "
                "an open side, or a table with the keys min, max and unit."
            )
        check_keys(where, given, ("min", "max", "unit"))
        low, high = given.get("min"), given.get("max")
        low = -math.inf if low in (None, -math.inf) else Number().check(f"{where}.min", low)
        high = math.inf if high in (None, math.inf) else Number(low).check(f"{where}.max", high)
        found.append(Limit(str(name), low, high, unit_in(given, where)))
    return tuple(found)


class Side(NamedTuple):
    """One end of a limit on one number. It holds where `sign * (value - bound) <= slack`."""

    limit: Limit
    sign: int
    bound: float
    slack: float
    scale: float

    def excess(self, outputs: Mapping[str, Any]) -> float:
        """Return by how much it is broken, as a share of its scale."""
        return (self.sign * (outputs[self.limit.name] - self.bound) - self.slack) / self.scale


class Judge:
    """Turns outputs into what a core ranks. Each limit counts in shares of its own size."""

    def __init__(self, objectives: Sequence[Objective], limits: Sequence[Limit]) -> None:
        self.objectives, self._limits = objectives, limits
        #: Known from the first outputs on, which show how many numbers each output has.
        self.sides: list[Side] | None = None

    def __call__(self, outputs: Mapping[str, Any] | None) -> Score:
        """Return the objective or a list of them, the violation, and each side's excess.

        The first outputs also fix `sides`, and with them the scale of each limit.
        """
        if outputs is None:
            n = len(self.objectives)
            failed = math.nan if n == 1 else [math.nan] * n
            return Score(failed, math.nan, None)
        if self.sides is None:
            self.sides = [side for limit in self._limits for side in _sides(limit, outputs)]
        f = [sign * outputs[name] for name, sign in self.objectives]
        excess = [side.excess(outputs) for side in self.sides]
        violation = sum(amount for amount in excess if amount > 0)
        return Score(f[0] if len(f) == 1 else f, violation, excess or None)


def numbers_of(name: str, outputs: Mapping[str, Any]) -> list[str]:
    """Return an output's name, or the names of its elements if it was an array."""
    return [name] if name in outputs else [key for key in outputs if key.startswith(f"{name}[")]


def _sides(limit: Limit, outputs: Mapping[str, Any]) -> list[Side]:
    names, sides = numbers_of(limit.name, outputs), []
    for end in (limit.low, limit.high):
        if np.size(end) not in (1, len(names)):
            raise ValueError(f"{limit.name} has {len(names)} values, but {np.size(end)} bounds.")
    lows = np.broadcast_to(np.ravel(limit.low), len(names)).tolist()
    highs = np.broadcast_to(np.ravel(limit.high), len(names)).tolist()
    for name, low, high in zip(names, lows, highs, strict=True):
        own = replace(limit, name=name, low=low, high=high)
        for sign, bound in ((-1, low), (1, high)):
            if not math.isfinite(bound):
                continue
            scale = abs(bound) or _scale_at_zero(high - low, outputs[name])
            slack = 0.0
            if low == high:
                slack = _EQUALITY_BAND * (abs(bound) or min(scale, 1.0))
            sides.append(Side(own, sign, bound, slack, scale))
    return sides


def _scale_at_zero(width: float, first_value: float) -> float:
    """Return a scale for a bound of zero, which has no size: the range's, or the first value's."""
    for size in (width, abs(first_value)):
        if _SMALLEST_SCALE < size < math.inf:
            return size
    return 1.0
