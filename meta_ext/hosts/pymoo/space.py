"""Translates between a pymoo problem's variables and the rows of a core."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.variable import Binary, Choice, Integer, Real

from meta_ext.core.box import Box
from meta_ext.core.options import MAX_OBJECTIVES, Number


class ArraySpace:
    """Variables in one array: real, or whole by `vtype` or by an `integrality` mask.

    The core keeps fractional positions, as in the papers; only what is evaluated is rounded.
    """

    def __init__(self, box: Box, dtype: Any = float) -> None:
        self.box = box
        self.dtype = dtype
        self._whole = np.flatnonzero(box.integer)
        self.rounds = bool(len(self._whole))
        self._least = np.ceil(box.lower[self._whole])
        self._most = np.floor(box.upper[self._whole])

    def snap(self, X: np.ndarray) -> np.ndarray:
        """Return a copy of the rows with the integer variables rounded."""
        X = X.copy()
        if self.rounds:
            X[:, self._whole] = np.clip(np.rint(X[:, self._whole]), self._least, self._most)
        return X

    def decode(self, X: np.ndarray) -> Sequence[Any]:
        """Return the legal values that the objective sees for these rows."""
        return list(self.snap(X).astype(self.dtype, copy=False))

    def encode(self, values: Sequence[Any]) -> np.ndarray:
        """Return the rows for values of the problem's variables."""
        return np.array(values, dtype=float)

    def check_unchanged(self, problem: Any) -> None:
        """Raise a ValueError if the problem no longer has the bounds that a run began with."""
        box, now = self.box, space_of(problem).box
        if not (np.array_equal(now.lower, box.lower) and np.array_equal(now.upper, box.upper)):
            raise ValueError(
                f"The bounds xl={now.lower} and xu={now.upper} are not allowed: they must stay as "
                f"the run began, xl={box.lower} and xu={box.upper}. Start a new run, with the "
                "members of algorithm.pop that lie within the new bounds as its sampling."
            )


class MixedSpace(ArraySpace):
    """Named `vars`. A Binary is an integer in [0, 1], and a Choice the index of its option."""

    def __init__(self, variables: dict[Any, Any]) -> None:
        self.variables = variables
        lower, upper = np.array([_range_of(*item) for item in variables.items()], dtype=float).T
        integer = [not isinstance(var, Real) for var in variables.values()]
        unordered = [isinstance(var, Choice) for var in variables.values()]
        super().__init__(Box(lower, upper, integer, unordered=unordered))

    def decode(self, X: np.ndarray) -> Sequence[Any]:
        """Return one dictionary of legal values per row."""
        return [
            {
                name: var.options[int(x)] if isinstance(var, Choice) else var.vtype(x)
                for (name, var), x in zip(self.variables.items(), row, strict=True)
            }
            for row in self.snap(X).tolist()
        ]

    def check_unchanged(self, problem: Any) -> None:
        """Raise a ValueError that names a variable whose range is not as the run began."""
        now = getattr(problem, "vars", None) or {}
        began = zip(self.variables, self.box.lower.tolist(), self.box.upper.tolist(), strict=False)
        for name, low, high in began:
            if name in now and _range_of(name, now[name]) != (low, high):
                raise ValueError(
                    f"A change to vars[{name!r}] is not allowed: its bounds or its number of "
                    "options must stay as the run began. Start a new run, with the members of "
                    "algorithm.pop that fit the new variables as its sampling."
                )
        super().check_unchanged(problem)

    def encode(self, values: Sequence[Any]) -> np.ndarray:
        """Return the rows for dictionaries of values."""
        return super().encode(
            [
                [
                    _index_of(value[name], var.options) if isinstance(var, Choice) else value[name]
                    for name, var in self.variables.items()
                ]
                for value in values
            ]
        )


def space_of(problem: Any) -> ArraySpace:
    """Return the problem's space, or raise a ValueError if no core can search it."""
    Number(1, MAX_OBJECTIVES, whole=True).check("n_obj", problem.n_obj)
    if getattr(problem, "vars", None):
        return MixedSpace(problem.vars)
    dtype = np.dtype(problem.vtype) if isinstance(problem.vtype, type | np.dtype) else np.dtype("d")
    boolean, whole = dtype.kind == "b", dtype.kind in "biu"
    lower = _bound(problem, "xl", 0 if boolean else None)
    upper = _bound(problem, "xu", 1 if boolean else None)
    mask = getattr(problem, "integrality", None)
    if mask is not None and np.shape(mask) not in ((), (problem.n_var,)):
        raise ValueError(f"integrality={mask!r} is not allowed: it needs {problem.n_var} entries.")
    integer = whole if whole or mask is None else mask
    box = Box(lower, upper, integer, unordered=getattr(problem, "unordered", False))
    empty = box.integer & (np.ceil(lower) > upper)
    if empty.any():
        index = np.flatnonzero(empty)[0]
        raise ValueError(
            f"The bounds of variable {index} are xl={lower[index]} and xu={upper[index]}: "
            "an integer variable needs a whole number between them."
        )
    return ArraySpace(box, dtype if whole else float)


def _bound(problem: Any, name: str, default: int | None) -> np.ndarray:
    given = getattr(problem, name)
    if given is None and default is not None:
        return np.full(problem.n_var, default, dtype=float)
    if given is None or np.shape(given) != (problem.n_var,):
        raise ValueError(
            f"{name}={given!r} is not allowed: the bounds xl and xu must each hold "
            f"n_var={problem.n_var} finite numbers."
        )
    return np.array(given, dtype=float)


def _range_of(name: Any, var: Any) -> tuple[float, float]:
    if isinstance(var, Binary):
        return 0, 1
    if isinstance(var, Choice) and var.options is not None and len(var.options):
        # Half a step beyond each end gives every option the same share.
        return -0.5, len(var.options) - 0.5
    if isinstance(var, Real | Integer):
        low, high = np.array(var.bounds, dtype=float)
        if np.isfinite([low, high]).all() and low <= high:
            return low, high
        raise ValueError(
            f"vars[{name!r}] has bounds={var.bounds!r}: both must be finite, the lower first."
        )
    raise ValueError(
        f"vars[{name!r}]={var!r} is not allowed: it must be a Real, an Integer, a Binary or a "
        "Choice with options."
    )


def _index_of(value: Any, options: Sequence[Any]) -> int:
    # Identity first: options may be arrays, or equal across types as 1 and True are.
    for same in (lambda option: option is value, lambda option: np.array_equal(option, value)):
        for index, option in enumerate(options):
            if same(option):
                return index
    raise ValueError(f"{value!r} is none of the options {options!r}")
