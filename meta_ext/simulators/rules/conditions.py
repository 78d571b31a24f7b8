"""One rule, as an expression or a function, with a number that says how far it is broken.

A search can slide along an edge only if it has such a number. An expression gives it by the sides
of its comparisons. For a function that says only yes or no, the edge is found by bisection.
"""

import ast
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import permutations
from typing import Any

import numpy as np

from meta_ext.simulators.expressions import Expression
from meta_ext.simulators.goals import EQUALITY_BAND
from meta_ext.simulators.variables import DesignSpace

#: The edge of a function is sought up to this many times as far from the anchor as the design.
_FARTHEST = 4.0
#: The rows of a gradient need every digit. More rows than those are samples, which do not.
_N_BISECTIONS, _N_ROUGH_BISECTIONS = 44, 11


class Condition(ABC):
    """Judges rows that hold a design's numbers."""

    name: str

    @abstractmethod
    def holds(self, D: np.ndarray) -> np.ndarray:
        """Return for each row whether it keeps the rule."""

    @abstractmethod
    def excess(self, D: np.ndarray) -> np.ndarray:
        """Return one column for each edge: negative inside, and NaN where there is no value."""

    def calibrate(self, allowed: np.ndarray) -> None:  # noqa: B027
        """Take note of some rows that keep the rule."""

    #: Whether it has an inside. An equality has none.
    has_room = True


def conditions_of(rule: Any, space: DesignSpace, named: bool) -> list[Condition]:
    """Return a user's rule, in its parts if it joins several comparisons, or raise a ValueError."""
    if callable(rule):
        return [_Function(rule, space, named)]
    if not isinstance(rule, str):
        raise ValueError(
            f"The rule {rule!r} is not allowed: it must be a text such as 'wall < radius', or a "
            "function of the variables."
        )
    expression = Expression(rule, "rules")
    try:
        expression.check_names("variable", space.names)
    except ValueError as error:
        raise ValueError(f"{error} A condition on an output belongs under limits.") from None
    if expression.needs_arrays:
        raise expression.refusal("a variable is one number; give min and max several values")
    parts = list(_parts(expression.tree))
    if not all(_is_condition(part, space) for part in parts):
        raise expression.refusal("a rule must compare, as in 'wall < radius'")
    _check_options(expression, space)
    return [_Comparison(expression, part, space, len(parts) == 1) for part in parts]


def name_of(function: Callable[..., Any]) -> str:
    """Return what messages and tables call a rule that is a function."""
    name = getattr(function, "__name__", type(function).__name__)
    if name != "<lambda>" or not inspect.isfunction(function):
        return name
    parameters = ", ".join(inspect.signature(function).parameters)
    return f"lambda {parameters} in line {function.__code__.co_firstlineno}"


def _parts(node: ast.expr) -> Iterator[ast.expr]:
    """Yield the conditions that must all hold."""
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for value in node.values:
            yield from _parts(value)
    elif isinstance(node, ast.Compare):
        lefts = [node.left, *node.comparators]
        for left, op, right in zip(lefts, node.ops, node.comparators, strict=False):
            yield ast.Compare(left, [op], [right])
    else:
        yield node


def _is_condition(node: ast.expr, space: DesignSpace) -> bool:
    if isinstance(node, ast.IfExp):
        return _is_condition(node.body, space) and _is_condition(node.orelse, space)
    if isinstance(node, ast.Name) and node.id in space.names:
        return set(map(type, space.variables[space.names.index(node.id)].options)) == {bool}
    return (
        isinstance(node, ast.Compare | ast.BoolOp)
        or isinstance(getattr(node, "op", None), ast.Not)
        or isinstance(getattr(node, "value", None), bool)
    )


def _check_options(expression: Expression, space: DesignSpace) -> None:
    """Refuse a quoted text that is no option, with which a rule would be idle in silence."""
    used = [variable for variable in space.variables if variable.name in expression.names]
    texts = [option for each in used for option in each.options if isinstance(option, str)]
    for node in ast.walk(expression.tree):
        if isinstance(text := getattr(node, "value", None), str) and text not in texts:
            raise expression.refusal(f"{text!r} is no option of its variables, which have {texts}")
    options = {variable.name: variable.options for variable in used}
    for node in ast.walk(expression.tree):
        sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
        for name, constant in permutations(sides, 2):
            if isinstance(name, ast.Name) and isinstance(constant, ast.Constant):
                own, value = options.get(name.id, ()), constant.value
                is_text = isinstance(value, str) or (own and all(isinstance(o, str) for o in own))
                if is_text and value not in own:
                    raise expression.refusal(
                        f"{value!r} is no option of {name.id}, which has {list(own)}"
                    )


class _Comparison(Condition):
    def __init__(
        self, expression: Expression, part: ast.expr, space: DesignSpace, is_whole: bool
    ) -> None:
        self.name = expression.text if is_whole else ast.unparse(part)
        self._expression, self._part, self._space = expression, part, space
        self._options = {
            variable.name: _as_array(variable.options)
            for variable in space.variables
            if variable.options and variable.name in expression.names
        }
        self.has_room = self._equated(self._values(space.low[None])) is None

    def _values(self, D: np.ndarray) -> dict[str, np.ndarray]:
        names = self._space.names
        values = {name: D[:, names.index(name)] for name in self._expression.names if name in names}
        return values | {
            name: each[values[name].astype(int)] for name, each in self._options.items()
        }

    def _sides(self, node: ast.Compare, values: dict[str, np.ndarray]) -> list[np.ndarray] | None:
        """Return both sides of a comparison, if they are numbers."""
        sides = [
            np.asarray(self._expression(values, side)) for side in (node.left, *node.comparators)
        ]
        return sides if all(side.dtype.kind in "iuf" for side in sides) else None

    def _equated(self, values: dict[str, np.ndarray]) -> list[np.ndarray] | None:
        part = self._part
        if isinstance(part, ast.Compare) and isinstance(part.ops[0], ast.Eq):
            return self._sides(part, values)
        return None

    def holds(self, D: np.ndarray) -> np.ndarray:
        """Return for each row whether it keeps the rule; an equality, within the usual band."""
        values = self._values(D)
        if (sides := self._equated(values)) is None:
            return np.broadcast_to(np.asarray(self._expression(values, self._part), bool), len(D))
        left, right = sides
        band = EQUALITY_BAND * np.where(right == 0, 1.0, np.abs(right))
        return np.broadcast_to(np.abs(left - right) <= band, len(D))

    def excess(self, D: np.ndarray) -> np.ndarray:
        """Return one column, or two for an equality."""
        values = self._values(D)
        with np.errstate(all="ignore"):
            if (sides := self._equated(values)) is None:
                return np.broadcast_to(self._excess(self._part, values), len(D))[:, None]
            return np.broadcast_to(sides[0] - sides[1], len(D))[:, None] * [-1.0, 1.0]

    def _excess(self, node: ast.expr, values: dict[str, np.ndarray]) -> np.ndarray:
        if isinstance(node, ast.BoolOp):
            joined = np.maximum if isinstance(node.op, ast.And) else np.fmin
            return reduce(joined, (self._excess(value, values) for value in node.values))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return -self._excess(node.operand, values)
        if isinstance(node, ast.IfExp):
            branches = (self._excess(branch, values) for branch in (node.body, node.orelse))
            return np.where(self._expression(values, node.test), *branches)
        if isinstance(node, ast.Compare) and len(node.ops) > 1:
            return reduce(np.maximum, (self._excess(part, values) for part in _parts(node)))
        if isinstance(node, ast.Compare) and (sides := self._sides(node, values)):
            if isinstance(node.ops[0], ast.Lt | ast.LtE):
                return sides[0] - sides[1]
            if isinstance(node.ops[0], ast.Gt | ast.GtE):
                return sides[1] - sides[0]
        # No small step changes this, so it must not hide a comparison beside it.
        return np.where(self._expression(values, node), -np.inf, np.inf)


def _as_array(options: tuple[Any, ...]) -> np.ndarray:
    if all(isinstance(option, int | float) for option in options):
        return np.array(options)
    return np.fromiter(options, dtype=object, count=len(options))


class _Function(Condition):
    """Its excess is Minkowski's gauge less one: along the ray from an anchor well inside."""

    def __init__(self, function: Callable[..., Any], space: DesignSpace, named: bool) -> None:
        self.name = name_of(function)
        self._function, self._space = function, space
        self._names = _parameters_of(function, self.name, space) if named else None
        self._anchor: np.ndarray | None = None

    def holds(self, D: np.ndarray) -> np.ndarray:
        """Return what the function says of each row."""
        return np.array([self._holds(row) for row in D], dtype=bool)

    def _holds(self, row: np.ndarray) -> bool:
        try:
            if self._names is None:
                truth = self._function(row.copy())
            else:
                values = self._space.values(tuple(row.tolist()))
                truth = self._function(**{name: values[name] for name in self._names})
        except (ArithmeticError, ValueError):
            # As an expression has no value there, such as the root of a negative number.
            return False
        if not isinstance(truth, bool | np.bool_):
            raise TypeError(
                f"The rule {self.name} returned {truth!r}: it must return True for a design that "
                "is allowed, and else False."
            )
        return bool(truth)

    def calibrate(self, allowed: np.ndarray) -> None:
        """Choose the allowed row that lies nearest to the mean of all."""
        if len(allowed):
            widths = np.maximum(self._space.high - self._space.low, 1e-300)
            self._anchor = allowed[
                (((allowed - allowed.mean(axis=0)) / widths) ** 2).sum(1).argmin()
            ]

    def excess(self, D: np.ndarray) -> np.ndarray:
        """Return one column."""
        n = _N_BISECTIONS if len(D) <= D.shape[1] + 1 else _N_ROUGH_BISECTIONS
        return np.array([[self._gauge(row, n) - 1] for row in D]).reshape(len(D), 1)

    def _gauge(self, row: np.ndarray, n_bisections: int) -> float:
        space, holds = self._space, self._holds(row)
        if self._anchor is None or not self._holds(
            anchor := np.where(space.integer, row, self._anchor)
        ):
            return 1 / _FARTHEST if holds else _FARTHEST

        def holds_at(t: float) -> bool:
            return self._holds(
                np.minimum(np.maximum(anchor + t * (row - anchor), space.low), space.high)
            )

        inside, outside = (1.0, _FARTHEST) if holds else (0.0, 1.0)
        if holds and holds_at(outside):
            return 1 / outside
        for _ in range(n_bisections):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if holds_at(middle) else (inside, middle)
        return 1 / outside if holds else 1 / max(inside, 1 / _FARTHEST**10)


def _parameters_of(function: Callable[..., Any], name: str, space: DesignSpace) -> list[str]:
    """Return the variables that a function takes, which need not be all."""
    signature = inspect.signature(function)
    takes_all = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    names = [each for each in space.names if takes_all or each in signature.parameters]
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(
            f"The rule {name} cannot be called with the variables {', '.join(space.names)}: "
            f"{error}."
        ) from None
    return names
