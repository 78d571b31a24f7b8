"""The rivals from SciPy and minionpy, by name. `study.running.rivals` sets them up."""

import inspect
from dataclasses import dataclass, field
from typing import Any

from meta_ext.core.names import describe_unknown
from meta_ext.problems.extras import require

SCIPY_GLOBAL = ("differential_evolution", "dual_annealing")
#: The local methods, each with the options that let it go on to the last digits.
SCIPY_LOCAL: dict[str, dict[str, Any]] = {
    "SLSQP": {"ftol": 1e-14, "maxiter": 300},
    "L-BFGS-B": {"ftol": 0, "gtol": 1e-10, "maxfun": 10**9, "eps": 1e-9},
    "COBYLA": {"rhobeg": 0.2, "tol": 1e-10, "maxiter": 10**6},
}
#: The methods that are given each constraint.
SCIPY_CONSTRAINED = ("differential_evolution", "SLSQP", "COBYLA")
#: The local methods that take finite differences, whose step is the option `eps`.
_SCIPY_WITH_GRADIENTS = ("SLSQP", "L-BFGS-B")
MINION = (
    "LSHADE", "jSO", "ARRDE", "LSRTDE", "RDEX", "JADE", "j2020", "NLSHADE_RSP", "NLSHADE_LBC",
    "LSHADE_cnEpSin", "IMODE", "AGSK", "DE", "ABC", "PSO", "SPSO2011", "DMSPSO",
    "CMAES", "ACMAES", "RCMAES", "BIPOP_aCMAES",
)  # fmt: skip
#: The names by prefix.
OUTSIDE_RIVALS = {"scipy": (*SCIPY_GLOBAL, *SCIPY_LOCAL), "minion": MINION}
_SET_BY_THE_RUN = ("func", "bounds", "args", "seed", "rng", "constraints", "workers", "vectorized")


@dataclass(frozen=True)
class OutsideRival:
    """A solver of another package, with the options that the user gave it."""

    family: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)


def outside_rival(family: str, name: str, /, **options: Any) -> OutsideRival:
    """Return the rival, or refuse a missing package or an unknown option."""
    if family == "minion":
        require("minionpy", "suites", f"minion:{name}")
        return OutsideRival(family, name, options)
    from scipy import optimize

    if name in SCIPY_GLOBAL:
        parameters = inspect.signature(getattr(optimize, name)).parameters
        known = [key for key in parameters if key not in _SET_BY_THE_RUN]
    else:
        known = [*SCIPY_LOCAL[name], "maxiter"]
        if name in _SCIPY_WITH_GRADIENTS:
            known.append("eps")
    for key in options:
        if key not in known:
            raise TypeError(describe_unknown("option", key, dict.fromkeys(known)))
    return OutsideRival(family, name, options)
