"""A function of an array, with bounds and constraints as SciPy's optimizers take them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from meta_ext.core.blas import one_blas_thread
from meta_ext.simulators.definition import Definition, Model
from meta_ext.simulators.goals import Limit, Objective, read_limits, read_objectives
from meta_ext.simulators.match import read_match
from meta_ext.simulators.outputs import FUN
from meta_ext.simulators.rules.linear import LinearRules
from meta_ext.simulators.variables import Design, DesignSpace, DesignVariable, check_keys

Constraint = tuple[Limit, Callable[[np.ndarray], Any]]


class ArrayModel(Model):
    """Calls the objective and each constraint with an array; if vectorized, a column a design."""

    def __init__(
        self,
        function: Callable[..., Any],
        args: tuple,
        constraints: list[Constraint],
        vectorized: bool,
    ) -> None:
        self.function, self.args, self.constraints = function, args, constraints
        self.vectorized = vectorized

    def __call__(self, design: Design, folder: Path | None, timeout: float | None) -> Any:
        """Return the objective, and the values of any constraints."""
        if not (self.constraints or self.vectorized):
            return self.function(np.array(design), *self.args)
        x = np.array(design)[:, None] if self.vectorized else np.array(design)
        values = {limit.name: _dense(call(x.copy())).ravel() for limit, call in self.constraints}
        try:
            result = self.function(x, *self.args)
        except StopIteration:
            raise
        except Exception:
            if not self._breaks(values):
                raise
            result = math.nan
        return self._outputs(result, values)

    def known_outputs(self, design: Design) -> dict[str, Any]:
        """Return the values of the linear constraints."""
        x = np.array(design)
        return {
            limit.name: call(x) for limit, call in self.constraints if isinstance(call, _Product)
        }

    def many(self, designs: Sequence[Design]) -> list[Any]:
        """Return the outputs of several designs from one call of each function."""
        n, X = len(designs), np.array(designs).T
        f = np.ravel(self.function(X.copy(), *self.args))
        if len(f) != n:
            raise ValueError(
                f"A vectorized function must return {n} values for {n} columns, not {len(f)}"
            )
        values = {
            limit.name: _dense(call(X.copy())).reshape(-1, n) for limit, call in self.constraints
        }
        return [
            self._outputs(f[i], {name: v[:, i] for name, v in values.items()}) for i in range(n)
        ]

    def _outputs(self, result: Any, values: dict[str, np.ndarray]) -> dict[str, Any]:
        # SciPy never calls the objective outside the constraints, so it need not work there.
        has_none = result is None or (isinstance(result, float) and math.isnan(result))
        if has_none and self._breaks(values):
            result = math.inf
        return {**(result if isinstance(result, Mapping) else {FUN: result}), **values}

    def _breaks(self, values: dict[str, np.ndarray]) -> bool:
        return any(
            ((values[limit.name] < limit.low) | (values[limit.name] > limit.high)).any()
            for limit, _ in self.constraints
        )


def _dense(values: Any) -> np.ndarray:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values, dtype=float)


def array_function(
    function: Callable[..., Any],
    bounds: Any,
    args: tuple = (),
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    minimize: Any = None,
    maximize: Any = None,
    match: Any = None,
    limits: Any = None,
) -> Definition:
    """Return the definition for the arguments of SciPy's `differential_evolution`."""
    space, match = _space(bounds, integrality), read_match(match)
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    read = [_constraint(f"constraint {n}", given, space) for n, given in enumerate(listed, 1)]
    rules = _rules(read, space)
    measured = [limit for limit, call in read if not isinstance(call, _Product)]
    known = [limit for limit, call in read if isinstance(call, _Product)]
    return Definition(
        space=space,
        model=ArrayModel(function, args, read, vectorized),
        objectives=match.objectives(read_objectives(minimize, maximize)) or (Objective(FUN),),
        match=match,
        limits=(*measured, *read_limits(limits or {}), *known),
        named=False,
        rules=rules,
    )


@dataclass(frozen=True)
class _Product:
    """The function of a linear constraint."""

    A: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        with one_blas_thread:
            return self.A @ x


def _rules(constraints: list[Constraint], space: DesignSpace) -> LinearRules | None:
    """Return the linear constraints as rules, or refuse them if nothing keeps them."""
    linear = [(limit, call.A) for limit, call in constraints if isinstance(call, _Product)]
    if not linear:
        return None
    rules = _as_rules(linear, space)
    if rules.nearest(space.design((space.low + space.high) / 2)) is None:
        names = " and ".join(limit.name for limit, _ in linear)
        raise ValueError(
            f"No design within the bounds keeps {names}: widen the bounds or the constraint, and "
            "write an equality as one row with lb equal to ub."
        )
    return rules


def _as_rules(linear: list[tuple[Limit, np.ndarray]], space: DesignSpace) -> LinearRules:
    low = np.concatenate([np.broadcast_to(limit.low, len(A)) for limit, A in linear])
    high = np.concatenate([np.broadcast_to(limit.high, len(A)) for limit, A in linear])
    return LinearRules(np.vstack([A for _, A in linear]), low, high, space)


def _space(bounds: Any, integrality: Any) -> DesignSpace:
    try:
        if hasattr(bounds, "lb"):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub)).astype(float)
        else:
            pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(
            f"bounds={bounds!r} is not allowed: it must be one pair (min, max) for each variable, "
            "a scipy.optimize.Bounds, or a dictionary of named variables."
        )
    if np.size(integrality) not in (1, len(pairs)):
        raise ValueError(
            f"integrality={integrality!r} is not allowed: it needs {len(pairs)} entries."
        )
    variables = []
    whole = np.broadcast_to(np.ravel(integrality).astype(bool), len(pairs)).tolist()
    for index, integer in enumerate(whole):
        low, high = map(float, pairs[index])
        least, most = (float(np.ceil(low)), float(np.floor(high))) if integer else (low, high)
        if not (math.isfinite(high - low) and least <= most):
            between = ", with a whole number between them" if integer else ""
            raise ValueError(
                f"bounds[{index}]=({low}, {high}) is not allowed: both must be finite, the lower "
                f"first{between}."
            )
        variables.append(DesignVariable(f"x{index + 1}", least, most, integer=integer))
    return DesignSpace(variables)


def _constraint(name: str, given: Any, space: DesignSpace) -> Constraint:
    if isinstance(given, Mapping):
        check_keys(name, given, ("type", "fun", "args", "jac"))
        if given.get("type") not in ("eq", "ineq") or not callable(given.get("fun")):
            raise ValueError(
                f"{name}={given!r} is not allowed: it needs a fun, and the type 'eq' or 'ineq'."
            )
        call = partial(_with_args, given["fun"], tuple(given.get("args", ())))
        return Limit(name, 0.0, 0.0 if given["type"] == "eq" else math.inf), call
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise ValueError(
            f"{name}={given!r} is not allowed: it must be a LinearConstraint, a "
            "NonlinearConstraint, a Bounds, or a dictionary with type and fun."
        )
    limit = Limit(name, np.array(given.lb, dtype=float), np.array(given.ub, dtype=float))
    if not hasattr(given, "A"):
        return limit, getattr(given, "fun", np.asarray)
    A, n_var = np.atleast_2d(_dense(given.A)), len(space.names)
    if A.shape[1] != n_var:
        raise ValueError(f"{name} has a matrix of shape {A.shape}: it needs {n_var} columns.")
    return replace(limit, inset=_as_rules([(limit, A)], space).insets), _Product(A)


def _with_args(function: Callable[..., Any], args: tuple, x: np.ndarray) -> Any:
    return function(x, *args)
