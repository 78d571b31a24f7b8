"""Runs pymoo's algorithms, ours among them."""

from typing import Any

import numpy as np
from pymoo.core import mixed
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair, Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from meta_ext.loading.algorithms import PYMOO_ALGORITHMS
from meta_ext.study.running.rivals.attempt import RANKED, Attempt


class _FreeProblem(Problem):
    """The metered problem in its free variables; if `ranked`, with one loss and no constraints."""

    def __init__(self, attempt: Attempt, ranked: bool, box: tuple[np.ndarray, np.ndarray]) -> None:
        budgeted = attempt.budgeted
        sizes = {"n_ieq_constr": budgeted.n_ieq_constr, "n_eq_constr": budgeted.n_eq_constr}
        shape = {"n_var": len(box[0]), "n_obj": budgeted.n_obj, "xl": box[0], "xu": box[1]}
        super().__init__(**shape, **({} if ranked else sizes))
        self._attempt, self._ranked = attempt, ranked

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if self._ranked:
            out["F"] = self._attempt.losses(X)
        else:
            out.update(zip("FGH", self._attempt.evaluate(X), strict=True))


class _Rounding(Repair):
    def __init__(self, integer: np.ndarray) -> None:
        super().__init__()
        self._integer = integer

    def _do(self, problem: Problem, X: np.ndarray, **kwargs: Any) -> np.ndarray:
        return np.where(self._integer, np.rint(X), X)


def needs_array(algorithm: Any) -> bool:
    """Return whether this is one of pymoo's algorithms, with operators for arrays."""
    sampling = getattr(getattr(algorithm, "initialization", None), "sampling", None)
    operators = (sampling, getattr(algorithm, "mating", None))
    for_mixed = any(
        isinstance(o, mixed.MixedVariableSampling | mixed.MixedVariableMating) for o in operators
    )
    return _is_pymoos(algorithm) and not for_mixed


def run(algorithm: Any, attempt: Attempt) -> None:
    """Minimise, with the set-up that pymoo's manual gives for this kind of problem."""
    budgeted, kind = attempt.budgeted, type(algorithm).__name__ if _is_pymoos(algorithm) else ""
    attempt.setup.append("the box as xl and xu")
    ranked = kind == "CMAES" and attempt.constrained
    if attempt.constrained:
        attempt.setup.append(RANKED if ranked else "each constraint's value")
    attempt.novelties += ["ranked"] * ranked
    has_fixed = len(attempt.lower) < budgeted.n_var
    hides = (
        has_fixed
        and len(attempt.lower)
        and (kind in ("PSO", "CMAES") or (kind and attempt.by_name))
    )
    box, integers = (attempt.lower, attempt.upper), False
    if attempt.integer.any() and needs_array(algorithm) and (hides or not has_fixed):
        integers = _prepare_for_integers(algorithm, kind, attempt)
        box = attempt.fair_box if integers else box
    problem = budgeted
    if ranked or hides or (integers and attempt.by_name):
        problem = _FreeProblem(attempt, ranked, box)
        attempt.novelties += ["free"] * has_fixed
    minimize(problem, algorithm, attempt.cap, seed=attempt.seed, copy_algorithm=False)


def _is_pymoos(algorithm: Any) -> bool:
    maker = type(algorithm)
    return maker.__name__ in PYMOO_ALGORITHMS and maker.__module__.startswith("pymoo")


def _prepare_for_integers(algorithm: Any, kind: str, attempt: Attempt) -> bool:
    """Change what the user has left at its default, and return whether there was any."""
    if kind == "CMAES" and attempt.by_name:
        lower, upper = attempt.fair_box
        algorithm.normalize = False
        whole = np.flatnonzero(attempt.integer).tolist()
        algorithm.options |= {"CMA_stds": upper - lower, "integer_variables": whole}
        attempt.setup.append("its own handling of integers")
    elif (
        hasattr(algorithm, "eliminate_duplicates")
        and kind != "DE"
        and isinstance(algorithm.repair, NoRepair)
    ):
        # Otherwise it looks for duplicates before they are rounded, and pays for each again.
        rounding = _Rounding(attempt.integer)
        algorithm.repair = algorithm.initialization.repair = algorithm.mating.repair = rounding
        if attempt.by_name and attempt.integer.all():
            algorithm.mating.crossover = SBX(prob=1.0, eta=3.0, vtype=float)
            algorithm.mating.mutation = PM(prob=1.0, eta=3.0, vtype=float)
        attempt.setup.append("integers rounded before duplicates are removed")
    else:
        return False
    attempt.novelties.append("integers")
    return True
