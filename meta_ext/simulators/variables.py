"""A design's variables, and the way between their values and the rows that a core searches.

A *design* is a tuple with one number for each variable: its value, or the index of its option.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from itertools import pairwise, product, repeat
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.box import Box
from meta_ext.core.names import describe_unknown
from meta_ext.core.options import Flag, Number

Design = tuple[float, ...]
_KEYS = ("min", "max", "log", "integer", "step", "choices", "unit", "start")
_MOST_OPTIONS = 100_000
_MOST_DIGITS = 17
_ROUNDINGS = (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
#: Shortening a value changes it by less than this share.
_SHORTENING = 1e-12
#: A value is on its grid if it is within this share of a step.
_ON_GRID = 1e-6
_MOST_STEPS = 10**9
#: A variable is on a bound if it is within this share of its range.
_ON_BOUND = 1e-6


class Digits(NamedTuple):
    """So many significant digits, or so many after the point."""

    n: int
    after_point: bool = False

    def exponent(self, value: float) -> int:
        """Return the power of ten of a value's last digit."""
        return -self.n if self.after_point else Decimal(value).adjusted() - self.n + 1


@dataclass(frozen=True)
class DesignVariable:
    """A real, logarithmic or whole number between two bounds, or one of some options."""

    name: str
    low: float
    high: float
    log: bool = False
    integer: bool = False
    options: tuple[Any, ...] = ()
    unit: str = ""
    #: In a design's terms: an option by its index.
    start: float | None = None
    #: The digits with which it reaches a program, if a format rounds it.
    digits: Digits | None = None
    #: Unless this is zero, its values are `low` and so many more, and `high` is the last of them.
    step: float = 0

    def on_grid(self, steps: Any) -> Any:
        """Return the values at these numbers of steps as they would be typed: 0.3, not 3 * 0.1."""
        places = max(-int(Decimal(repr(x)).as_tuple().exponent) for x in (self.low, self.step, 1))
        return np.round(self.low + np.rint(steps) * self.step, places)

    def can_be(self, number: float) -> bool:
        """Return whether a number is whole, or on the grid, if it has to be."""
        if self.step:
            return abs(math.remainder(number - self.low, self.step)) <= _ON_GRID * self.step
        return not (self.integer and number % 1)

    def value(self, number: float) -> Any:
        """Return what the user's function gets for a design's number."""
        if self.options:
            return self.options[int(number)]
        return int(number) if self.integer else number

    def number(self, value: Any, argument: str) -> float:
        """Return a design's number for a user's value, or raise a ValueError."""
        if not self.options:
            number = Number(self.low, self.high, whole=self.integer).check(argument, value)
            if not self.can_be(number):
                raise ValueError(f"{argument}={value!r} is not allowed: it must be {self}.")
            return number
        for index, option in enumerate(self.options):
            if option is value or np.array_equal(option, value):
                return index
        raise ValueError(f"{argument}={value!r} is not allowed: it must be one of {self.options}.")

    def share(self, number: float) -> float:
        """Return where a design's number lies between different bounds, from 0 to 1."""
        scale = math.log if self.log else float
        return (scale(number) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def bound_at(self, number: float) -> str:
        """Return "lower" or "upper" if a number is on that one of different bounds, or else ""."""
        if (share := self.share(number)) < _ON_BOUND:
            return "lower"
        return "upper" if share > 1 - _ON_BOUND else ""

    @property
    def unordered(self) -> bool:
        """Whether its options have no order. Rising numbers, as of a standard series, have one."""
        numbers = all(isinstance(option, Real) for option in self.options)
        return not (numbers and all(a < b for a, b in pairwise(self.options)))

    def __str__(self) -> str:
        if self.options:
            return f"one of {[getattr(option, '__qualname__', option) for option in self.options]}"
        text = f"{float(self.low)!r} to {float(self.high)!r}"
        if self.integer:
            text = f"integer {text}"
        if self.log:
            text = f"logarithmic {text}"
        return f"{text} in steps of {self.step!r}" if self.step else text


def read_variable(name: Any, given: Any) -> DesignVariable:
    """Return the variable for a pair of bounds, a range, a list of options, or a table of keys."""
    where = f"variables.{name}"
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"The variable name {name!r} is not allowed: it must be text.")
    if isinstance(given, range) and given.step == 1 and given:
        given = {"min": given[0], "max": given[-1], "integer": True}
    elif isinstance(given, list | range | np.ndarray):
        given = {"choices": given}
    elif isinstance(given, tuple) and len(given) == 2:
        given = {"min": given[0], "max": given[1]}
    elif not isinstance(given, Mapping):
        raise ValueError(
            f"{where}={given!r} is not allowed: it must be a pair of bounds, a range, a list of "
            f"options, or a table with the keys {', '.join(_KEYS)}."
        )
    if "choices" in given:
        check_keys(where, given, ("choices", "unit", "start"))
        variable = _choice(name, given, where)
    else:
        check_keys(where, given, _KEYS)
        variable = _number(name, given, where)
    start = variable.number(given["start"], f"{where}.start") if "start" in given else None
    return replace(variable, unit=unit_in(given, where), start=start)


def check_keys(where: str, given: Mapping[str, Any], known: Collection[str]) -> None:
    """Refuse a key that is not known, with the nearest that is."""
    for key in given:
        if key not in known:
            raise ValueError(f"{where}: {describe_unknown('key', key, list(known))}")


def unit_in(given: Mapping[str, Any], where: str) -> str:
    """Return a table's unit, or nothing."""
    unit = given.get("unit", "")
    if not isinstance(unit, str):
        raise ValueError(f"{where}.unit={unit!r} is not allowed: it must be text.")
    return unit


def _choice(name: str, given: Mapping[str, Any], where: str) -> DesignVariable:
    options = given["choices"]
    listed = isinstance(options, list | tuple | range | np.ndarray)
    if not (listed and 0 < len(options) <= _MOST_OPTIONS):
        raise ValueError(
            f"{where}.choices={options!r} is not allowed: it must be a list of 1 to "
            f"{_MOST_OPTIONS:,} options."
        )
    options = tuple(options.tolist() if isinstance(options, np.ndarray) else options)
    return DesignVariable(name, 0, len(options) - 1, integer=True, options=options)


def _number(name: str, given: Mapping[str, Any], where: str) -> DesignVariable:
    log = Flag().check(f"{where}.log", given.get("log", False))
    integer = Flag().check(f"{where}.integer", given.get("integer", False))
    rule = Number(0, whole=integer, open_low=True) if log else Number(whole=integer)
    low = rule.check(f"{where}.min", given.get("min"))
    high = Number(low, whole=integer).check(f"{where}.max", given.get("max"))
    if "step" not in given:
        return DesignVariable(name, low, high, log, integer)
    steps = Number((high - low) / _MOST_STEPS, whole=integer, open_low=True)
    step = steps.check(f"{where}.step", given["step"])
    variable = DesignVariable(name, low, high, log, integer, step=step)
    if 0 < high - low < (1 - _ON_GRID) * step:
        raise ValueError(f"{where}.step={step!r} is not allowed: it is more than max less min.")
    return replace(variable, high=variable.on_grid(((high - low) / step + _ON_GRID) // 1).item())


def shortened(value: float, variable: DesignVariable, longest: int) -> float:
    """Return a value with as many digits as fit, and within the bounds if they have room for it."""
    if variable.digits is not None:
        value = _rounded(value, variable, variable.digits)
    short, digits = value, _MOST_DIGITS
    while len(repr(short)) > longest and not variable.integer:
        digits -= 1
        near = [float(Context(digits, way).create_decimal(value)) for way in _ROUNDINGS]
        short = next((x for x in near if variable.low <= x <= variable.high), near[0])
    return short


def _rounded(value: float, variable: DesignVariable, digits: Digits) -> float:
    """Return the nearest value within the bounds that has only these digits."""
    exact, last = Decimal(repr(value)), Decimal(1).scaleb(digits.exponent(value))
    for way in _ROUNDINGS:
        if (
            variable.low
            <= (near := float(exact.quantize(last, way, Context(1000))))
            <= variable.high
        ):
            return near + 0.0
    raise ValueError(
        f"variables.{variable.name} has no value between its bounds that its format can show: "
        "give that more digits."
    )


def _with_short_options(choice: DesignVariable, longest: int) -> DesignVariable:
    free = DesignVariable(choice.name, -math.inf, math.inf)
    options = (shortened(x, free, longest) if type(x) is float else x for x in choice.options)
    return replace(choice, options=tuple(options))


class DesignSpace:
    """All variables together, and the `box` in which a core searches them.

    :param longest: The most characters that a real value may take when it is printed.
    """

    def __init__(self, variables: Sequence[DesignVariable], longest: int | None = None) -> None:
        self.variables, self.longest = tuple(variables), longest
        if longest is not None:
            self.variables = tuple(_with_short_options(each, longest) for each in variables)
        self.names = [variable.name for variable in variables]
        self.low, self.high = np.array([(v.low, v.high) for v in variables], dtype=float).T
        self.log = np.array([variable.log for variable in variables])
        self.integer = np.array([variable.integer for variable in variables])
        #: The distance between neighbouring values; zero for a real variable.
        self.step = np.array([variable.step or variable.integer for variable in variables], float)
        #: The variables with a `step` that the box holds as their number of steps.
        self._counted = np.array([bool(each.step) and not each.log for each in variables])
        self._stepped = [(j, each) for j, each in enumerate(variables) if each.step]
        self._plain = not (self.log.any() or self.step.any())
        # Half a step beyond each end gives every value the same share.
        margin = np.where(self.low < self.high, self.step / 2, 0.0)
        unordered = [variable.unordered for variable in variables]
        below = np.where(self.log, np.minimum(margin, self.low / 2), margin)
        lower, upper = self.rows([self.low - below, self.high + margin])
        self.box = Box(lower, upper, (self.step > 0) & ~self.log, unordered=unordered)

    @property
    def size(self) -> float:
        """How many designs there are."""
        return math.prod(
            round(width / step) + 1.0 if step else math.inf if width else 1.0
            for width, step in zip((self.high - self.low).tolist(), self.step.tolist(), strict=True)
        )

    def all_designs(self) -> Iterator[Design]:
        """Yield each design, if their number is finite."""
        ends = zip(self.low, self.high, self.step + (self.step == 0), strict=True)
        values = (np.arange(low, high + step / 2, step).tolist() for low, high, step in ends)
        return (tuple(self.rounded(np.array(each)).tolist()) for each in product(*values))

    def rows(self, designs: Any) -> np.ndarray:
        """Return the rows of the box for these designs."""
        X = np.array(designs, dtype=float).reshape(-1, len(self.variables))
        X[:, self.log] = np.log(X[:, self.log])
        if self._stepped:
            counted = self._counted
            X[:, counted] = ((X[:, counted] - self.low[counted]) / self.step[counted]).round(6)
        return X

    def numbers(self, X: np.ndarray) -> np.ndarray:
        """Return the designs' numbers for rows of the box, before any format has cut them."""
        D = np.where(self._counted, self.low + X * self.step, X)
        D[..., self.log] = np.exp(X[..., self.log])
        return self.rounded(D)

    def rounded(self, D: np.ndarray) -> np.ndarray:
        """Return the nearest numbers that the variables can have."""
        D = np.where(self.integer, np.rint(D), D)
        for j, variable in self._stepped:
            D[..., j] = variable.on_grid((D[..., j] - variable.low) / variable.step)
        return np.clip(D, self.low, self.high) + 0.0  # which turns -0.0 into 0.0

    def design(self, x: np.ndarray) -> Design:
        """Return the legal design for a row of the box."""
        if not self._plain:
            x = self.numbers(x)
            # To 14 digits, so that the way through the logarithm keeps a round value round.
            x[self.log] = [float(f"{value:.14g}") for value in x[self.log]]
            x = np.clip(x, self.low, self.high)
        if self.longest is None:
            return tuple(x.tolist())
        return tuple(map(shortened, x.tolist(), self.variables, repeat(self.longest)))

    def designs(self, X: np.ndarray) -> np.ndarray:
        """Return the designs for rows of the box, as rows."""
        return X.copy() if self._plain else np.reshape([self.design(x) for x in X], X.shape)

    def holds(self, design: Design) -> bool:
        """Return whether each value of a design is one that its variable may have."""
        return all(
            # A fixed value may have been shortened.
            (v.low <= x <= v.high or math.isclose(x, v.low, rel_tol=_SHORTENING)) and v.can_be(x)
            for v, x in zip(self.variables, design, strict=True)
        )

    def values(self, design: Design) -> dict[str, Any]:
        """Return the user's values by name."""
        return {v.name: v.value(number) for v, number in zip(self.variables, design, strict=True)}

    def start(self) -> Design | None:
        """Return the design of the start values, if any is given. The others are in the middle."""
        if all(variable.start is None for variable in self.variables):
            return None
        starts = (variable.start for variable in self.variables)
        return tuple(
            float(m if s is None else s) for s, m in zip(starts, self.middle(), strict=True)
        )

    def evaluated_start(self) -> Design | None:
        """Return the start as it is evaluated: after the way through the box and any format."""
        start = self.start()
        return None if start is None else self.design(self.rows(start)[0])

    def fixed_sample(self, n: int) -> np.ndarray:
        """Return random rows of the box. They are always the same, and use no run's generator."""
        shares = np.random.default_rng(0).random((n, len(self.names)))
        return self.box.lower + shares * (self.box.upper - self.box.lower)

    def middle(self) -> Design:
        """Return the design in the middle of the box."""
        return self.design((self.box.lower + self.box.upper) / 2)

    def starting_at(self, values: Mapping[str, Any], argument: str) -> "DesignSpace":
        """Return the space with these start values."""
        check_keys(argument, values, dict.fromkeys(self.names))
        variables = []
        for variable in self.variables:
            if variable.name in values:
                start = variable.number(values[variable.name], f"{argument}[{variable.name!r}]")
                variable = replace(variable, start=start)
            variables.append(variable)
        return DesignSpace(variables, self.longest)
