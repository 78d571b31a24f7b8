"""The keywords with which `differential_evolution` is tuned, and which its callers bring along."""

import warnings
from typing import Any

from meta_ext.core.options import Number
from meta_ext.simulators.variables import DesignSpace

_KEYWORDS = (
    "strategy",
    "maxiter",
    "popsize",
    "tol",
    "mutation",
    "recombination",
    "disp",
    "polish",
    "init",
    "atol",
    "updating",
)
_USUAL_POPSIZE = 15
_LEAST_POPULATION = 5


def refuse_unknown(tuning: dict[str, Any]) -> None:
    """Raise Python's own error for a keyword that is not SciPy's either."""
    for name in tuning:
        if name not in _KEYWORDS:
            raise TypeError(f"solve() got an unexpected keyword argument {name!r}")


def budget_from(tuning: dict[str, Any], space: DesignSpace, may_set_budget: bool) -> int | None:
    """Return the evaluations that SciPy allows for `maxiter`, and warn of the other keywords."""
    unused, evals = dict(tuning), None
    if may_set_budget and tuning.get("maxiter") is not None:
        maxiter = Number(0, whole=True).check("maxiter", unused.pop("maxiter"))
        popsize = Number(1, whole=True).check("popsize", unused.pop("popsize", _USUAL_POPSIZE))
        n_free = max(int((space.low < space.high).sum()), 1)
        evals = (maxiter + 1) * max(popsize * n_free, _LEAST_POPULATION)
    if unused:
        warnings.warn(
            f"These keywords of SciPy have no effect in solve: {', '.join(unused)}.",
            stacklevel=3,
        )
    return evals
