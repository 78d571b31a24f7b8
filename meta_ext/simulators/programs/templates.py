"""Texts with `{{ value }}` or `{{ value:format }}` in them, where a value may be an expression."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np

from meta_ext.simulators.expressions import Expression, ExpressionFailed
from meta_ext.simulators.outputs import EvaluationFailed
from meta_ext.simulators.variables import DesignVariable, Digits, shortened

PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}\n]*?)[ \t]*\}\}")
#: The most characters of a real number. Programs such as CalculiX read no more, and say nothing.
LONGEST_NUMBER = 20
_FORMAT = re.compile(
    r"[<>^]?[+ ]?#?0?(?P<width>[1-9]\d?)?(?:\.(?P<digits>\d\d?))?(?P<kind>[deEfFgGs]?)"
)
_USUAL_DIGITS = 6
#: A format is coarse if it changes an expression by more than this share of how much that varies.
_COARSE = 1e-3


class _Slot(NamedTuple):
    """One placeholder: a variable by its name, whatever that is, or else an expression."""

    value: str | Expression
    format: str

    @property
    def names(self) -> list[str]:
        return [self.value] if isinstance(self.value, str) else self.value.names


class Template:
    """A checked text. `where` names it for messages.

    :param is_strict: Whether to refuse a placeholder that is not ours, and not leave it as it is.
    """

    def __init__(self, text: str, where: str, names: Sequence[str], is_strict: bool = True) -> None:
        self.text, self.where = text, where
        self._slots: dict[str, _Slot] = {}
        for inner in dict.fromkeys(PLACEHOLDER.findall(text)):
            with nullcontext() if is_strict else suppress(ValueError):
                self._slots[inner] = _slot(inner, where, names)

    @property
    def placeholders(self) -> list[str]:
        """Those that have a variable."""
        return [f"{{{{{inner}}}}}" for inner, slot in self._slots.items() if slot.names]

    @property
    def names(self) -> set[str]:
        """The variables that it uses."""
        return {name for slot in self._slots.values() for name in slot.names}

    def digits_of(self, name: str) -> list[Digits | None]:
        """Return how each use of a variable rounds it; None, if it does not."""
        return [
            _digits(slot.format) if isinstance(slot.value, str) else None
            for slot in self._slots.values()
            if name in slot.names
        ]

    def filled(self, values: Mapping[str, Any]) -> str:
        """Return the text for a design's values, or raise `EvaluationFailed`."""
        texts = {inner: self._text(inner, slot, values) for inner, slot in self._slots.items()}
        return PLACEHOLDER.sub(lambda found: texts.get(found[1], found[0]), self.text)

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise a ValueError for what would go wrong with any design, as it does with this one."""
        for inner, slot in self._slots.items():
            value = _value(slot, values)
            try:
                format(value, slot.format)
            except (ValueError, TypeError):
                raise ValueError(
                    f"{self.where}: {{{{{inner}}}}} is not allowed: its format does not suit "
                    f"{value!r}. Use e, f or g for a real number, and d for a whole one."
                ) from None

    def roundings(self, samples: Sequence[Mapping[str, Any]]) -> list[tuple[str | None, str]]:
        """Return each placeholder's variable, if it is just that, and the fault if it is coarse."""
        return [
            (
                slot.value if isinstance(slot.value, str) else None,
                self._rounding(inner, slot, samples),
            )
            for inner, slot in self._slots.items()
        ]

    def _rounding(self, inner: str, slot: _Slot, samples: Sequence[Mapping[str, Any]]) -> str:
        if not _digits(slot.format):
            return ""
        with suppress(ValueError, TypeError):
            exact = np.array([_value(slot, values) for values in samples], dtype=float)
            # The rules may keep the search from designs for which it has no value.
            exact = exact[np.isfinite(exact)]
            written = np.array([float(format(value, slot.format)) for value in exact])
            errors, size = np.abs(written - exact), np.ptp(exact)
            if isinstance(slot.value, str):
                size = size or abs(exact[0])
            if errors.max() > _COARSE * size > 0:
                return (
                    f"{self.where}: {{{{{inner}}}}} writes {written[errors.argmax()]:g} for "
                    f"{exact[errors.argmax()]:g}, so the program gets another design than the "
                    "one that is reported and held to the rules. Give the format more digits."
                )
        return ""

    def _text(self, inner: str, slot: _Slot, values: Mapping[str, Any]) -> str:
        subject = f"{self.where}: {{{{{inner}}}}}"
        try:
            value = _value(slot, values)
        except ExpressionFailed as error:
            raise EvaluationFailed(str(error)) from None
        if isinstance(value, float) and not isinstance(slot.value, str):
            if not math.isfinite(value):
                raise EvaluationFailed(f"{subject} is {value} for this design")
            value = shortened(value, DesignVariable("", -math.inf, math.inf), LONGEST_NUMBER)
        text = format(value, slot.format) if slot.format else str(value)
        width = (found := _FORMAT.fullmatch(slot.format)) and found["width"]
        if len(text) > int(width or len(text)):
            raise EvaluationFailed(
                f"{subject} gives {text}, which does not fit into its {width} places"
            )
        return text


def _slot(inner: str, where: str, names: Sequence[str]) -> _Slot:
    if inner in names:
        return _Slot(inner, "")
    text, colon, form = inner.rpartition(":")
    if not colon or "'" in form or '"' in form:
        text, form = inner, ""
    if not _FORMAT.fullmatch(form):
        raise ValueError(
            f"{where}: the format in {{{{{inner}}}}} is not allowed: write one such as 10.4e, .3f, "
            ".8g or 5d, with up to 99 places."
        )
    if text.strip() in names:
        return _Slot(text.strip(), form)
    expression = Expression(text, where)
    expression.check_names("variable", names)
    return _Slot(expression, form)


def _value(slot: _Slot, values: Mapping[str, Any]) -> Any:
    if isinstance(slot.value, str):
        return values[slot.value]
    value = slot.value(values)
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


def _digits(form: str) -> Digits | None:
    found = _FORMAT.fullmatch(form)
    if not found or not (found["kind"] or found["digits"]):
        return None
    n, kind = int(found["digits"] or _USUAL_DIGITS), found["kind"].lower()
    return Digits(n, after_point=True) if kind == "f" else Digits(max(n + (kind == "e"), 1))


def coarse_format(templates: Iterable[Template], samples: Sequence[Mapping[str, Any]]) -> str:
    """Return the fault if a format changes what the program gets, in a way that no design shows."""
    roundings = [each for template in templates for each in template.roundings(samples)]
    # Beside a variable's full value, a short one is for a title or a file's name.
    whole = {name for name, fault in roundings if name and not fault}
    return next((fault for name, fault in roundings if fault and name not in whole), "")


def finest_digits(variable: DesignVariable, templates: Iterable[Template]) -> Digits | None:
    """Return the most digits with which a real variable reaches the program, if that is not all."""
    uses = [digits for template in templates for digits in template.digits_of(variable.name)]
    if variable.integer or not uses or None in uses:
        return None
    size = max(abs(variable.low), abs(variable.high))
    return min(filter(None, uses), key=lambda digits: digits.exponent(size))
