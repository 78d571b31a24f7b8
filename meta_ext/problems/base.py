"""The pymoo problem that every design and test function becomes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

#: Rows of variables in, one value per row out.
Objective = Callable[[np.ndarray], np.ndarray]
#: Rows of variables in, one array per constraint out; a constraint is met where at most zero.
Constraints = Callable[[np.ndarray], Sequence[np.ndarray]]


class Variable(NamedTuple):
    """A variable's name, unit and range. A pure number has an empty unit."""

    name: str
    unit: str
    lower: float
    upper: float
    integer: bool = False


class Benchmark(Problem):
    """A vectorised problem with a known best value. `get_problem` builds them.

    :ivar best_known: The lowest feasible value known.
    :ivar best_known_x: A point that gives it.
    :ivar variables: One `Variable` per coordinate.
    :ivar integrality: True for each integer variable. The problem rounds these itself.
    :ivar source: The paper that poses the problem.
    """

    def __init__(
        self,
        name: str,
        variables: Sequence[Variable],
        objective: Objective,
        best_known: float,
        best_known_x: Sequence[float] | np.ndarray,
        source: str,
        constraints: Constraints | None = None,
        noisy: bool = False,
    ) -> None:
        self._name = name
        self.variables = tuple(variables)
        self.best_known = float(best_known)
        self.best_known_x = np.array(best_known_x, dtype=float)
        self.source = source
        self.integrality = np.array([variable.integer for variable in variables])
        self.noisy = noisy
        self._objective, self._constraints = objective, constraints
        self._own_rng = np.random.default_rng(0)
        super().__init__(
            n_var=len(variables),
            n_ieq_constr=len(constraints(self.best_known_x[None])) if constraints else 0,
            xl=np.array([variable.lower for variable in variables]),
            xu=np.array([variable.upper for variable in variables]),
            vtype=float,
            requires_kwargs=noisy,
        )

    def name(self) -> str:
        """Return the name that `get_problem` knows."""
        return self._name

    def to_nevergrad(self, cheap_constraints: bool = True) -> Any:
        """Return the problem as a nevergrad `ExperimentFunction`.

        :param cheap_constraints: Register the constraints with the parametrization, so that
            nevergrad discards infeasible candidates. With False, pass the function's
            `constraint_violation` to `minimize`, or its `constraints(x)` to `tell`.
        """
        from meta_ext.problems.experiment import BenchmarkFunction  # nevergrad is slow to import

        return BenchmarkFunction(self, cheap_constraints)

    def objective_values(self, X: np.ndarray, rng: Any = None) -> np.ndarray:
        """Return one objective value per row. A noisy problem draws from `rng` if it is given."""
        with np.errstate(all="ignore"):
            f = self._objective(self._rounded(X))
        if not self.noisy:
            return f
        return f + (rng or self._own_rng).random(len(X))

    def constraint_values(self, X: np.ndarray) -> np.ndarray:
        """Return one column per constraint. A division by zero makes a point infeasible."""
        if self._constraints is None:
            return np.empty((len(X), 0))
        with np.errstate(all="ignore"):
            G = np.array(self._constraints(self._rounded(X))).T
        return np.where(np.isfinite(G), G, np.inf)

    def _rounded(self, X: np.ndarray) -> np.ndarray:
        X = np.asarray(X, dtype=float)
        return np.where(self.integrality, np.rint(X), X) if self.integrality.any() else X

    def _evaluate(self, X: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        # Noise comes from the run's generator, so that a seed repeats the run.
        out["F"] = self.objective_values(X, getattr(kwargs.get("algorithm"), "random_state", None))
        if self._constraints is not None:
            out["G"] = self.constraint_values(X)

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> np.ndarray:
        return np.array([self.best_known])

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> np.ndarray:
        return self.best_known_x
