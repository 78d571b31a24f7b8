"""What is wanted of a design's outputs: objectives to push, and limits to keep."""

import math
from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.options import MAX_OBJECTIVES, Number
from meta_ext.core.points import Score
from meta_ext.simulators.variables import check_keys, unit_in

#: Where both ends of a limit are equal, a value may miss them by this share; or at zero, this much.
EQUALITY_BAND = 1e-6
#: A smaller range or value is no measure for a limit at zero.
_SMALLEST_SCALE = 1e-12
#: Of an array with more elements, only the tightest is shown, or it would bury the other limits.
LONGEST_SHOWN = 20
#: The search gets a longer array as the extremes of so many stretches, as it copies what it gets.
_MOST_STRETCHES = 1_000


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
    #: How far inside the search should aim. It has no part in whether the limit holds.
    inset: Any = 0.0

    @cached_property
    def n_ends(self) -> int:
        """For how many elements the ends are given. One stands for any number."""
        return max(np.size(self.low), np.size(self.high))

    @property
    def has_ends(self) -> bool:
        """Whether it limits anything, and does not only give a unit."""
        return bool(np.isfinite(self.low).any() or np.isfinite(self.high).any())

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


def equality_band(value: float) -> float:
    """Return by how much an output may miss the value that it must equal."""
    return EQUALITY_BAND * (abs(value) or 1.0)


class Side(NamedTuple):
    """One end of a limit on one number. It holds where `sign * (value - bound) <= slack`."""

    limit: Limit
    sign: int
    bound: float
    slack: float
    scale: float
    #: For how many elements of an array it stands, as the tightest of them.
    n_elements: int = 1

    def excess(self, value: float) -> float:
        """Return by how much a value breaks it, as a share of its scale."""
        return (self.sign * (value - self.bound) - self.slack) / self.scale


class Judge:
    """Turns outputs into what a core ranks. Each limit counts in shares of its own size."""

    def __init__(self, objectives: Sequence[Objective], limits: Sequence[Limit]) -> None:
        self.objectives = objectives
        self._limits = [limit for limit in limits if limit.has_ends]
        #: For each limit, its number of elements and the table of its sides.
        self._sides: list[tuple[int, np.ndarray]] | None = None
        #: For each side, the index of its value in `_extremes`; and a column of its constants.
        self._places, self._constants = np.empty(0, dtype=int), np.empty((5, 0))

    def calibrate(self, outputs: Mapping[str, Any] | None) -> None:
        """Let the first outputs fix the number of constraints, and the scale of a limit at zero."""
        if self._sides is not None or outputs is None:
            return
        values = [values_in(limit.name, outputs) for limit in self._limits]
        for limit, own in zip(self._limits, values, strict=True):
            if limit.n_ends == 1 and len(own) > _MOST_STRETCHES:
                own[:] = _ranges(own, _MOST_STRETCHES)[1]
        self._sides = [
            (len(v), _sides(lim, v)) for lim, v in zip(self._limits, values, strict=True)
        ]
        if self._sides:
            *starts, n_all = np.cumsum([0, *map(len, values)])
            elements = [
                start + table[0] for start, (_, table) in zip(starts, self._sides, strict=True)
            ]
            self._constants = np.hstack([table[1:] for _, table in self._sides])
            self._places = (np.concatenate(elements) + n_all * (self._constants[0] > 0)).astype(int)

    def __call__(self, outputs: Mapping[str, Any] | None) -> Score:
        """Return the objective or a list of them, the violation, and each side's excess."""
        if outputs is None:
            n = len(self.objectives)
            failed = math.nan if n == 1 else [math.nan] * n
            return Score(failed, math.nan, None)
        assert self._sides is not None, "calibrate comes first"
        f = [sign * outputs[name] for name, sign in self.objectives]
        objective = f[0] if len(f) == 1 else f
        if not len(self._places):
            return Score(objective, 0.0, None)
        sign, bound, slack, scale, inset = self._constants
        with np.errstate(over="ignore"):
            # `Side.excess`, for all sides at once.
            excess = (sign * (self._extremes(outputs)[self._places] - bound) - slack) / scale
            # Unlike `sum`, this adds in the same order on every processor.
            violation = float(np.maximum(excess, 0.0).cumsum()[-1])
        return Score(objective, violation, array("d", (excess + inset).tobytes()))

    def violation_of(self, constraints: Sequence[float]) -> float:
        """Return the violation that goes with a score's constraints. Any of rules count nothing."""
        inset = self._constants[-1]
        return float(np.maximum(np.array(constraints[: len(inset)]) - inset, 0.0).sum())

    def _extremes(self, outputs: Mapping[str, Any]) -> np.ndarray:
        """Return the least value for each element of each limit, and then the largest."""
        least: list[float] = []
        most: list[float] = []
        for limit, (n, _) in zip(self._limits, self._sides or [], strict=True):
            low, high = _ranges(values_in(limit.name, outputs), n)
            least += low
            most += high
        return np.array(least + most)

    def sides_of(self, outputs: Mapping[str, Any]) -> list[Side]:
        """Return the side that each limited number of flat outputs comes nearest to, or breaks."""
        found = []
        for limit, (n, table) in zip(self._limits, self._sides or [], strict=True):
            names, values = numbers_of(limit.name, outputs), values_in(limit.name, outputs)
            table = table if len(values) == n else _sides(limit, values)
            element, (sign, bound, slack, scale, _) = table[0].astype(int), table[1:]
            with np.errstate(all="ignore"):
                order = ((sign * (np.take(values, element) - bound) - slack) / scale).argsort(
                    kind="stable"
                )
            n_folded = len(values) if len(values) > LONGEST_SHOWN else 1
            tightest = {element[k]: k for k in (order[-1:] if n_folded > 1 else order)}
            low, high = (
                np.broadcast_to(np.ravel(end), len(values)) for end in (limit.low, limit.high)
            )
            for i, k in sorted(tightest.items()):
                own = Limit(names[i], float(low[i]), float(high[i]), limit.unit)
                found.append(Side(own, int(sign[k]), *table[2:5, k].tolist(), n_folded))  # type: ignore[call-arg]
        return found


def _ranges(values: list[float], n: int) -> tuple[list[float], list[float]]:
    """Return the least and the largest value in each of `n` stretches that cover them all."""
    if len(values) == n:
        return values, values
    starts = np.arange(n) * len(values) // n
    least, most = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return least.tolist(), most.tolist()


def numbers_of(name: str, outputs: Mapping[str, Any]) -> list[str]:
    """Return an output's name, or the names of its elements, among flat outputs."""
    if name in outputs:
        return [name]
    start = f"{name}["
    return [key for key in outputs if key.startswith(start)]


def values_in(name: str, outputs: Mapping[str, Any]) -> list[Any]:
    """Return an output's value as a list: of its elements, or empty if it is missing."""
    if name in outputs:
        return value.tolist() if type(value := outputs[name]) is np.ndarray else [value]
    with suppress(KeyError):
        return [outputs[name]]  # one element of an array
    return [x for key in numbers_of(name, outputs) for x in values_in(key, outputs)]


def remark_on_signs(limits: Sequence[Limit], outputs: Mapping[str, Any]) -> str:
    """Return a sentence if an output keeps a positive upper limit only by its minus sign."""
    for limit in limits:
        # A level or a temperature has no size.
        if limit.unit.startswith("dB") or limit.unit in ("°C", "°F"):
            continue
        values = np.array(values_in(limit.name, outputs))
        is_one_sided = (limit.high > 0) & (limit.low == -math.inf)
        if len(beyond := values[is_one_sided & (values < -limit.high)]):
            return (
                f"{limit.name} reaches {beyond.min():.6g}, and has no lower limit. If its size "
                "counts, limit its abs(), or give it a min too."
            )
    return ""


def _sides(limit: Limit, values: list[float]) -> np.ndarray:
    """Return a column for each side of each element: index, sign, bound, slack, scale, inset."""
    ends = (limit.low, limit.high, limit.inset, values)
    low, high, inset, size = (np.repeat(np.broadcast_to(np.ravel(x), len(values)), 2) for x in ends)
    sign = np.tile([-1.0, 1.0], len(values))
    scale = np.abs(bound := np.where(sign < 0, low, high))
    with np.errstate(all="ignore"):
        slack = np.where(low == high, EQUALITY_BAND * np.where(bound, scale, 1.0), 0.0)
        # A bound of zero has no size. The range's stands in, or else the first value's.
        for other in (high - low, np.abs(size), 1.0):
            scale = np.where(
                (scale == 0) & (other > _SMALLEST_SCALE) & (other < np.inf), other, scale
            )
        table = np.array([np.arange(len(sign)) // 2, sign, bound, slack, scale, inset / scale])
    return table[:, np.isfinite(bound)]
