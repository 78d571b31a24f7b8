"""The expressions of rules, templates and outputs: Python's arithmetic, element by element.

simpleeval evaluates them, and never `eval`. What is not listed here is refused beforehand. There
are no loops, attributes or ways to build a larger array, and whole numbers turn into floats beyond
64 bits, so time and memory stay in proportion to the text and its inputs.
"""

import ast
import math
import operator
import threading
from collections.abc import Callable, Collection, Mapping
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from simpleeval import InvalidExpression, SimpleEval

from meta_ext.core.names import describe_unknown

MAX_LENGTH = 2_000
_MOST_DEPTH = 100
_LARGEST_WHOLE = 2**63
_MOST_BITS = 64
CONSTANTS = {"pi": math.pi, "e": math.e}


class ExpressionFailed(ValueError):
    """An expression cannot be worked out from these values."""


def _number(value: Any) -> np.ndarray:
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "biuf" and not all(
        isinstance(each, int | float) for each in numbers.ravel().tolist()
    ):
        raise TypeError(f"{numbers.ravel().tolist()[0]!r} is no number")
    return numbers.astype(float, copy=False)


def _paired(*values: Any) -> tuple[Any, ...]:
    """Return values that are to meet element by element. numpy would stretch a single row."""
    shapes = {value.shape for value in values if isinstance(value, np.ndarray)} - {()}
    if (1,) in shapes and len(shapes) > 1:
        raise ValueError(
            f"an array of one row meets one of {max(map(math.prod, shapes)):,}. Where one number "
            "is meant, write [0] after its name"
        )
    return values


def _arithmetic(operation: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Return a result that is whole where Python's is, so that a template shows 8 and not 8.0."""
    result = operation(*_paired(_number(a), _number(b)))
    if type(a) is type(b) is int and operation is not operator.truediv:
        is_small = operation is not operator.pow or 0 <= b <= _MOST_BITS
        if is_small and abs(result) < _LARGEST_WHOLE:
            return operation(a, b)
    return result


def _whole(rounding: Callable[[Any], Any], value: Any) -> Any:
    result = rounding(_number(value))
    return int(result) if not result.ndim and abs(result) < _LARGEST_WHOLE else result


def _round(value: Any, digits: int | None = None) -> Any:
    return _whole(np.rint, value) if digits is None else np.round(_number(value), digits)


def _extreme(of_two: np.ufunc, *values: Any) -> Any:
    if len(values) == 1:
        return of_two.reduce(_number(values[0]), axis=None)
    result = reduce(of_two, map(_number, _paired(*values)))
    return int(result) if all(type(value) is int for value in values) else result


def _on_numbers(function: Callable[..., Any], n_arguments: int, *values: Any) -> Any:
    # numpy would take a further argument for the place to write its result to.
    if len(values) != n_arguments:
        raise TypeError(f"{function.__name__} takes {n_arguments} and not {len(values)} values")
    return function(*map(_number, _paired(*values)))


_OF_ONE = (
    *("sqrt", "cbrt", "exp", "log", "log2", "log10", "sign", "degrees", "radians"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "sum", "mean", "median", "std"),
)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_on_numbers, getattr(np, name), 1) for name in _OF_ONE},
    **{f"a{n}": partial(_on_numbers, getattr(np, f"arc{n}"), 1) for n in ("sin", "cos", "tan")},
    "atan2": partial(_on_numbers, np.arctan2, 2),
    "hypot": partial(_on_numbers, np.hypot, 2),
    "abs": lambda value: abs(value if type(value) is int else _number(value)),
    "min": partial(_extreme, np.minimum),
    "max": partial(_extreme, np.maximum),
    "floor": partial(_whole, np.floor),
    "ceil": partial(_whole, np.ceil),
    "int": partial(_whole, np.trunc),
    "round": _round,
    "len": lambda value: _number(value).size,
}
#: These make one number of an array, as `min` and `max` do if they get a single value.
_REDUCTIONS = ("sum", "mean", "median", "std", "len")
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{kind: partial(_arithmetic, operation) for kind, operation in _ARITHMETIC.items()},
    ast.USub: partial(_arithmetic, operator.mul, -1),
    ast.UAdd: partial(_arithmetic, operator.mul, 1),
    ast.Not: np.logical_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_ALLOWED = (
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.And, ast.Or, ast.Compare, ast.IfExp, ast.Call),
    *(ast.Name, ast.Load, ast.Constant, ast.Subscript, ast.Slice, *_OPERATORS),
)


class _Evaluator(SimpleEval):
    """Takes conditions element by element too."""

    def _eval_boolop(self, node: ast.BoolOp) -> Any:
        def joined(first: Any, second: Any) -> Any:
            if_true, if_false = (second, first) if isinstance(node.op, ast.And) else (first, second)
            if np.ndim(first) or np.ndim(second):
                return np.where(*_paired(first, if_true, if_false))
            return if_true if first else if_false

        return reduce(joined, map(self._eval, node.values))

    def _eval_compare(self, node: ast.Compare) -> Any:
        sides = pairwise(map(self._eval, [node.left, *node.comparators]))
        truths = (
            _OPERATORS[type(op)](*_paired(*pair)) for op, pair in zip(node.ops, sides, strict=True)
        )
        return reduce(np.logical_and, truths)

    def _eval_ifexp(self, node: ast.IfExp) -> Any:
        if not np.ndim(condition := self._eval(node.test)):
            return self._eval(node.body if condition else node.orelse)
        return np.where(*_paired(condition, self._eval(node.body), self._eval(node.orelse)))


@cache
def _evaluator_of(thread: int) -> _Evaluator:
    # Each new one makes Python forget which warnings it has shown.
    return _Evaluator(_OPERATORS, FUNCTIONS)


class Expression:
    """A checked expression. `where` names its place for messages."""

    def __init__(self, text: str, where: str) -> None:
        self.text, self._subject = text.strip(), f"{where}: {text.strip()[:80]!r}"
        if len(self.text) > MAX_LENGTH:
            raise self.refusal(f"it may have at most {MAX_LENGTH:,} characters")
        # Brackets join its lines, each of which may end with a comment.
        source = f"({self.text}\n)" if "\n" in self.text else self.text
        try:
            self.tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            hint = (
                "; write == to compare"
                if "=" in self.text.replace("<=", "").replace(">=", "")
                else ""
            )
            raise self.refusal(
                f"it is no expression ({getattr(error, 'msg', error)}){hint}"
            ) from None
        for node in ast.walk(self.tree):
            # Python turns the micro sign into a Greek letter.
            if isinstance(node, ast.Name) and not node.id.isascii():
                node.id = ast.get_source_segment(source, node) or node.id
        #: The names of the values that it needs, in their order.
        self.names: list[str] = []
        #: Whether it makes one number of an array, or takes elements out of one.
        self.needs_arrays = False
        #: The names whose shape matters, as it takes elements out of them.
        self.indexed: set[str] = set()
        self._check(self.tree, 0)
        conditions = [
            node.test if isinstance(node, ast.IfExp) else node
            for node in ast.walk(self.tree)
            if isinstance(node, ast.Compare | ast.IfExp | ast.BoolOp)
            or isinstance(getattr(node, "op", None), ast.Not)
        ]
        #: The names within a condition, where a NaN would leave no trace.
        self.compared = {
            node.id for each in conditions for node in ast.walk(each) if isinstance(node, ast.Name)
        }

    def refusal(self, why: str) -> ValueError:
        """Return the error that refuses this expression."""
        return ValueError(f"{self._subject} is not allowed: {why.rstrip('.')}.")

    def check_names(self, kind: str, known: Collection[str]) -> None:
        """Refuse a name that is neither known nor a constant."""
        for name in self.names:
            if name not in known and name not in CONSTANTS:
                raise self.refusal(describe_unknown(kind, name, known))

    def __call__(self, values: Mapping[str, Any], part: ast.expr | None = None) -> Any:
        """Return its value, or that of a part of its tree. What has none in arithmetic is NaN."""
        names = CONSTANTS | {name: values[name] for name in self.names if name in values}
        evaluator = _evaluator_of(threading.get_ident())
        evaluator.names = names
        try:
            with np.errstate(all="ignore"):
                return evaluator.eval(self.text, part or self.tree)
        except (InvalidExpression, ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise ExpressionFailed(f"{self._subject} cannot be worked out: {error}") from None

    def _check(self, node: ast.AST, depth: int) -> None:
        if isinstance(node, ast.BitXor):
            raise self.refusal("write ** for a power")
        if isinstance(node, ast.In | ast.NotIn):
            raise self.refusal("in place of in, write size == 4 or size == 6")
        if depth > _MOST_DEPTH:
            raise self.refusal(f"it may have at most {_MOST_DEPTH} operations within each other")
        if not isinstance(node, _ALLOWED) or _is_odd_constant(node):
            raise self.refusal(
                "it may have only numbers, names, quoted options, arithmetic, comparisons, and, "
                "or, not, if, indices and the usual functions"
            )
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Call):
            name = ast.unparse(children.pop(0))
            if name not in FUNCTIONS:
                raise self.refusal(describe_unknown("function", name, FUNCTIONS))
            is_extreme = name in ("min", "max") and len(node.args) == 1
            self.needs_arrays |= is_extreme or name in _REDUCTIONS
        if isinstance(node, ast.Subscript):
            self.needs_arrays = True
            inner = (each.id for each in ast.walk(node.value) if isinstance(each, ast.Name))
            self.indexed.update(name for name in inner if name not in FUNCTIONS)
        if isinstance(node, ast.Name) and node.id not in self.names:
            self.names.append(node.id)
        for child in children:
            self._check(child, depth + 1)


def _is_odd_constant(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and not isinstance(node.value, int | float | str)
