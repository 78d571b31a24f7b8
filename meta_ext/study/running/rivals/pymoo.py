"""Runs pymoo's algorithms, ours among them."""

from typing import Any

import numpy as np
from pymoo.core import mixed
from pymoo.core.problem import Problem
from pymoo.core.repair import NoRepair, Repair
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from meta_ext.loading.algorithms import PymooRival, core_class_of, pymoo_rival_of
from meta_ext.study.running.budgeted_problem import OUTPUTS
from meta_ext.study.running.rivals import settings
from meta_ext.study.running.rivals.attempt import AS_NAN, EACH_CONSTRAINT, RANKED, Attempt

#: The distribution index of crossover and mutation that pymoo's manual gives for integers.
_INTEGER_ETA = 3.0
#: Stands in for the outputs of a failed evaluation. Its square is still finite.
_FAILED = 1e100


class _FreeProblem(Problem):
    """The budgeted problem in its free variables; if `ranked`, with one loss and no constraints."""

    def __init__(self, attempt: Attempt, ranked: bool, box: tuple[np.ndarray, np.ndarray]) -> None:
        budgeted = attempt.budgeted
        lower, upper = box
        super().__init__(
            n_var=len(lower),
            n_obj=budgeted.n_obj,
            n_ieq_constr=0 if ranked else budgeted.n_ieq_constr,
            n_eq_constr=0 if ranked else budgeted.n_eq_constr,
            xl=lower,
            xu=upper,
        )
        self._attempt, self._ranked = attempt, ranked

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if self._ranked:
            out["F"] = self._attempt.losses(X)
        else:
            out.update(zip(OUTPUTS, self._attempt.evaluate(X), strict=True))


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
    return pymoo_rival_of(algorithm) is not None and not for_mixed


def run(algorithm: Any, attempt: Attempt) -> None:
    """Minimise, with the set-up that pymoo's manual gives for this kind of problem."""
    rival = pymoo_rival_of(algorithm)
    attempt.setup.append("the box as xl and xu")
    ranked = attempt.constrained and rival is not None and not rival.handles_constraints
    if ranked:
        attempt.setup.append(RANKED)
        attempt.novelties.append("ranked")
    elif attempt.constrained:
        attempt.setup.append(EACH_CONSTRAINT)
    if core_class_of(algorithm) is not None:
        attempt.failures = AS_NAN
    elif not ranked:
        # Nothing is below NaN, so pymoo would never replace such a member.
        attempt.budgeted.stand_in, attempt.failures_are_novel = _FAILED, True
        attempt.failures = "a failed evaluation as 1e100 in the objective and in every constraint"
    problem = attempt.budgeted if rival is None else _set_up(algorithm, rival, attempt, ranked)
    attempt.settings = settings.of_pymoo(algorithm, len(attempt.lower))
    minimize(problem, algorithm, attempt.cap, seed=attempt.seed, copy_algorithm=False)


def _set_up(algorithm: Any, rival: PymooRival, attempt: Attempt, ranked: bool) -> Problem:
    """Prepare one of pymoo's own for integers and fixed variables, and return its problem."""
    n_free = len(attempt.lower)
    has_fixed = n_free < attempt.budgeted.n_var
    # A user's own operators may count on all variables, so an object sees them if it can.
    hides_fixed = (
        has_fixed and n_free > 0 and (attempt.by_name or not rival.handles_fixed_variables)
    )
    integers = False
    if attempt.integer.any() and needs_array(algorithm) and (hides_fixed or not has_fixed):
        integers = _prepare_for_integers(algorithm, rival, attempt)
    if not (ranked or hides_fixed or (integers and attempt.by_name)):
        return attempt.budgeted
    if has_fixed:
        attempt.novelties.append("free")
    box = attempt.fair_box if integers else (attempt.lower, attempt.upper)
    return _FreeProblem(attempt, ranked, box)


def _prepare_for_integers(algorithm: Any, rival: PymooRival, attempt: Attempt) -> bool:
    """Change what the user has left at its default, and return whether there was any."""
    if rival.wraps_pycma and attempt.by_name:
        lower, upper = attempt.fair_box
        algorithm.normalize = False
        whole = np.flatnonzero(attempt.integer).tolist()
        algorithm.options |= {"CMA_stds": upper - lower, "integer_variables": whole}
        attempt.setup.append("its own handling of integers")
    elif rival.removes_duplicates and isinstance(algorithm.repair, NoRepair):
        # Otherwise it looks for duplicates before they are rounded, and pays for each again.
        rounding = _Rounding(attempt.integer)
        algorithm.repair = algorithm.initialization.repair = algorithm.mating.repair = rounding
        if attempt.by_name and attempt.integer.all():
            algorithm.mating.crossover = SBX(prob=1.0, eta=_INTEGER_ETA, vtype=float)
            algorithm.mating.mutation = PM(prob=1.0, eta=_INTEGER_ETA, vtype=float)
        attempt.setup.append("integers rounded before duplicates are removed")
    else:
        return False
    attempt.novelties.append("integers")
    return True
