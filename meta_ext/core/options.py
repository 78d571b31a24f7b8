"""Options that state their own allowed values, so that both hosts check them alike."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Number:
    """The rule for a finite number in a range."""

    low: float = -math.inf
    high: float = math.inf
    whole: bool = False
    open_low: bool = False
    open_high: bool = False
    optional: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return `value` as a plain int or float, or raise a ValueError that names it."""
        if value is None and self.optional:
            return None
        if isinstance(value, bool) or not isinstance(value, Real) or not self._holds(float(value)):
            raise ValueError(f"{name}={value!r} is not allowed: it must be {self}.")
        number: Any = value
        return int(number) if self.whole else float(number)

    def _holds(self, value: float) -> bool:
        above = value > self.low if self.open_low else value >= self.low
        below = value < self.high if self.open_high else value <= self.high
        return math.isfinite(value) and above and below and (value.is_integer() or not self.whole)

    def __str__(self) -> str:
        limits = []
        if self.low > -math.inf:
            limits.append(f"{'above' if self.open_low else 'at least'} {self.low:.12g}")
        if self.high < math.inf:
            limits.append(f"{'below' if self.open_high else 'at most'} {self.high:.12g}")
        kind = "a whole number" if self.whole else "a finite number"
        text = f"{kind}, {' and '.join(limits)}" if limits else kind
        return f"{text}, or None" if self.optional else text


@dataclass(frozen=True)
class Flag:
    """The rule for a switch."""

    optional: bool = False

    def check(self, name: str, value: Any) -> Any:
        """Return `value` as a plain bool, or raise a ValueError that names it."""
        if value is None and self.optional:
            return None
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name}={value!r} is not allowed: it must be {self}.")
        return bool(value)

    def __str__(self) -> str:
        return "True, False or None" if self.optional else "True or False"


MAX_OBJECTIVES = 5
MIN_POP_SIZE = 5
MAX_POP_SIZE = 10_000
POP_SIZE = Number(MIN_POP_SIZE, MAX_POP_SIZE, whole=True)
COUNT = Number(1, whole=True)
SEED = Number(0, whole=True)
SHARE = Number(0, 1)
POSITIVE = Number(0, open_low=True)


def option(
    default: Any,
    rule: Number | Flag,
    tune: tuple[float, float] | None = None,
    at_start: bool = False,
) -> Any:
    """Declare an option.

    :param tune: The range that a hyperparameter search should try.
    :param at_start: It is read only at the start of a run, and cannot be changed later.
    """
    return field(default=default, metadata={"rule": rule, "tune": tune, "at_start": at_start})


@dataclass(frozen=True)
class Options:
    """Base of every algorithm's options: checks each field against its rule."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            checked = spec.metadata["rule"].check(spec.name, getattr(self, spec.name))
            object.__setattr__(self, spec.name, checked)

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """Return each option's default, in the order of declaration."""
        return {spec.name: spec.default for spec in fields(cls)}
