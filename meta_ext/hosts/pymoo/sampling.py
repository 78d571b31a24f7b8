"""Reads the user's `sampling` into the rows that a run starts from."""

from typing import Any

import numpy as np
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.individual import Individual, calc_cv
from pymoo.core.population import Population

from meta_ext.core.base import MAX_ENTRIES
from meta_ext.core.options import MAX_POP_SIZE
from meta_ext.hosts.pymoo.individuals import VALUE_NAMES, has_values_for
from meta_ext.hosts.pymoo.space import ArraySpace

#: Rounding moves a start beyond a bound, or a penalised objective, by less than this share.
_ROUNDING = 1e-12
#: Two evaluations of one point contradict each other beyond this, absolute and relative.
_AGREEMENT = 1e-6


def read_sampling(
    sampling: Any, space: ArraySpace, problem: Any
) -> tuple[np.ndarray, dict[int, Individual]]:
    """Return the rows of an array or population, and copies of its evaluated members by row."""
    is_population = isinstance(sampling, Population)
    box = space.box
    most = min(MAX_POP_SIZE, MAX_ENTRIES // box.n_var)
    allowed = (
        f"it must be a sampling operator, or a Population or array of 1 to {most:,} points, "
        f"with shape (n, {box.n_var})"
    )
    try:
        X = space.encode([member.X for member in sampling] if is_population else sampling)
    except (TypeError, ValueError, KeyError, IndexError) as error:
        raise ValueError(f"sampling={sampling!r} is not allowed: {allowed} ({error}).") from None
    shape, X = X.shape, np.atleast_2d(X)
    if X.ndim != 2 or X.shape[1] != box.n_var or not 1 <= len(X) <= most:
        raise ValueError(f"sampling has shape {shape}: {allowed}.")
    slack = _ROUNDING * np.maximum(np.abs(box.lower), np.abs(box.upper))
    inside = (box.lower - slack <= X) & (box.upper + slack >= X)
    if not inside.all():
        row, column = np.argwhere(~inside)[0]
        raise ValueError(
            f"sampling[{row}, {column}]={X[row, column]} is not allowed: it must lie within "
            f"the bounds [{box.lower[column]}, {box.upper[column]}]."
        )
    members = sampling if is_population else []
    # A member with a fraction in an integer variable is rounded, so its value no longer holds.
    legal = (space.snap(clipped := np.clip(X, box.lower, box.upper)) == X).all(axis=1)
    return clipped, {
        row: _judged_anew(member)
        for row, member in enumerate(members)
        if member.evaluated and legal[row] and _fits(member, problem)
    }


def _fits(member: Individual, problem: Any) -> bool:
    """Return whether the member's values can have come from this problem."""
    if not has_values_for(member, problem):
        return False
    raw = member.data.get("__F__")
    if not isinstance(problem, ConstraintsAsPenalty):
        return raw is None
    violation = calc_cv(member.data.get("__G__"), member.data.get("__H__"))
    return raw is not None and np.allclose(
        member.F, raw + problem.penalty * violation, rtol=_ROUNDING, atol=0
    )


def _judged_anew(member: Individual) -> Individual:
    """Return a copy without the tolerance for violations that an earlier run may have left."""
    member = member.copy()
    member.config, member.CV = Individual.default_config(), None
    return member


def contradicts(fresh: Individual, given: Individual) -> bool:
    """Return whether a new evaluation of a given member's point has other values."""
    return not all(
        np.allclose(
            getattr(fresh, name),
            getattr(given, name),
            rtol=_AGREEMENT,
            atol=_AGREEMENT,
            equal_nan=True,
        )
        for name in VALUE_NAMES
    )
