"""Runs SciPy's optimizers, in the unit cube and with the constraints where they take them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from meta_ext.loading.outside_rivals import SCIPY_CONSTRAINED, SCIPY_LOCAL, OutsideRival
from meta_ext.study.running.rivals import settings
from meta_ext.study.running.rivals.attempt import (
    EACH_CONSTRAINT,
    RANKED,
    Attempt,
    past_compiled_code,
    ranked_loss,
)

#: The local methods end on a constraint, so they aim this far inside it.
_MARGIN = 1e-10
_N_REMEMBERED = 20_000
#: Stands for a constraint that is NaN or infinite.
_FAR_OUTSIDE = 1e20
#: A local method's first start lies between these shares of each variable's range.
_FIRST_START = (0.4, 0.6)
#: Differential evolution ends once its values agree to this share.
_DE_TOL = 1e-12
#: SLSQP's objective is divided by its first value, or by this if that is smaller.
_LEAST_SIZE = 1e-12


class _Moderated:
    """Gives a failure a loss not far above the others. At a huge one, a line search breaks down."""

    def __init__(self) -> None:
        self._least, self._most = np.inf, -np.inf

    def __call__(self, loss: float, has_failed: bool) -> float:
        if not has_failed:
            self._least, self._most = min(self._least, loss), max(self._most, loss)
        elif np.isfinite(self._most - self._least):
            return self._most + (self._most - self._least or abs(self._most) or 1.0)
        return loss


def run(rival: OutsideRival, attempt: Attempt) -> None:
    """Run it to its own end. A local method starts near the middle, and then from anywhere."""
    import scipy

    # Up to SciPy 1.15, COBYLA is Fortran code, which prints a complaint about any exception.
    if rival.name != "COBYLA" or np.lib.NumpyVersion(scipy.__version__) >= "1.16.0":
        return _run(rival, attempt, attempt.values)
    n_limits = attempt.budgeted.n_ieq_constr + 2 * attempt.budgeted.n_eq_constr
    flat = np.zeros(1), -np.ones((1, n_limits))
    with past_compiled_code(attempt.values, lambda _: flat) as evaluate:
        return _run(rival, attempt, evaluate)


def _run(rival: OutsideRival, attempt: Attempt, evaluate: Callable) -> None:
    from scipy import optimize

    lower, upper = attempt.fair_box
    rng, cube = np.random.default_rng(attempt.seed), [(0.0, 1.0)] * len(lower)
    moderated = _Moderated()

    # SciPy asks for the objective and the constraints apart. Together they cost one evaluation.
    @lru_cache(_N_REMEMBERED)
    def values_at(key: bytes) -> tuple[np.ndarray, np.ndarray]:
        return evaluate(lower + np.clip(np.nan_to_num(np.frombuffer(key)), 0, 1) * (upper - lower))

    def values(u: Any) -> tuple[np.ndarray, np.ndarray]:
        return values_at(np.asarray(u, dtype=float).tobytes())

    def objective(u: np.ndarray) -> float:
        return float(ranked_loss(values(u)[0], np.zeros(1))[0])

    def loss(u: np.ndarray) -> float:
        f, constraints = values(u)
        cv = np.maximum(constraints, 0).sum(axis=1)
        return moderated(float(ranked_loss(f, cv)[0]), has_failed=bool(np.isnan([f, cv]).any()))

    def limits(margin: float) -> list[Any]:
        def excess(u: np.ndarray) -> np.ndarray:
            (f,), (g,) = values(u)
            # A point without an objective must not pass for a feasible one.
            g = np.full_like(g, np.nan) if np.isnan(f) else g
            return np.nan_to_num(g, nan=_FAR_OUTSIDE, posinf=_FAR_OUTSIDE) + margin

        if not attempt.constrained:
            return []
        return [optimize.NonlinearConstraint(excess, -np.inf, 0)]

    takes_constraints = rival.name in SCIPY_CONSTRAINED
    attempt.failures_are_novel = attempt.constrained or not takes_constraints
    if not takes_constraints:
        attempt.failures = "a failed evaluation as the worst loss so far plus the losses' range"
    attempt.setup.append("the box as bounds, scaled to the unit cube")
    if attempt.constrained:
        attempt.setup.append(EACH_CONSTRAINT if takes_constraints else RANKED)
    if rival.name == "differential_evolution":
        # Its option `polish` would act after the budget, so it goes on to the end instead.
        options = {"tol": _DE_TOL, "polish": False, "maxiter": attempt.budget} | rival.options
        given = dict(settings.defaults_of(optimize.differential_evolution), **options)
        attempt.settings = {"pop_size": given["popsize"] * len(cube)} | {
            name: str(given[name])
            for name in ("strategy", "mutation", "recombination", *rival.options)
        }
        optimize.differential_evolution(objective, cube, constraints=limits(0), seed=rng, **options)
    elif rival.name == "dual_annealing":
        attempt.settings = settings.plain(rival.options)
        optimize.dual_annealing(loss, cube, seed=rng, **rival.options)
    else:
        attempt.setup.append("restarts from random points")
        attempt.settings = SCIPY_LOCAL[rival.name] | rival.options
        low, high = (0.0, 1.0) if attempt.budgeted.n_eval else _FIRST_START
        start = rng.uniform(low, high, len(cube))
        # SLSQP takes its first step as long as the slope, so the objective should be about one.
        size = max(abs(objective(start)), _LEAST_SIZE) if rival.name == "SLSQP" else 1.0
        optimize.minimize(
            (lambda u: objective(u) / size) if takes_constraints else loss,
            start,
            method=rival.name,
            bounds=cube,
            constraints=limits(_MARGIN) if takes_constraints else (),
            options=dict(attempt.settings),
        )
