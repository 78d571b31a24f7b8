"""A benchmark as nevergrad's `ExperimentFunction`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import nevergrad as ng
import numpy as np
from nevergrad.functions import ExperimentFunction


class Benchmark(Protocol):
    """What this module needs of `meta_ext.problems.Benchmark`, which imports it."""

    n_var: int
    n_ieq_constr: int
    xl: np.ndarray
    xu: np.ndarray
    integrality: np.ndarray
    best_known: float
    name: Callable[[], str]
    has_constraints: Callable[[], bool]
    objective_values: Callable[[np.ndarray, Any], np.ndarray]
    constraint_values: Callable[[np.ndarray], np.ndarray]


def _constraint(problem: Benchmark, index: int, x: np.ndarray) -> float:
    return float(problem.constraint_values(x[None])[0, index])


def _slack(problem: Benchmark, x: np.ndarray) -> float:
    """Return minus the violation: nevergrad's cheap constraints hold where at least zero."""
    return -float(np.maximum(problem.constraint_values(x[None]), 0).sum())


class BenchmarkFunction(ExperimentFunction):
    """A function of one bounded array. `Benchmark.to_nevergrad` builds it."""

    def __init__(self, problem: Benchmark, cheap_constraints: bool = True) -> None:
        self.problem = problem
        self.best_known = problem.best_known
        array = ng.p.Array(shape=(problem.n_var,), lower=problem.xl, upper=problem.xu)
        if problem.integrality.all():
            array.set_integer_casting()
        if cheap_constraints and problem.has_constraints():
            array.register_cheap_constraint(partial(_slack, problem))
        super().__init__(self._value, array.set_name(problem.name()))
        self.add_descriptors(name=problem.name())

    @property
    def constraint_violation(self) -> list[Callable[[np.ndarray], float]]:
        """One function per constraint, as `Optimizer.minimize` takes them."""
        return [partial(_constraint, self.problem, i) for i in range(self.problem.n_ieq_constr)]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        """Return the constraint values at `x`, as `Optimizer.tell` takes them."""
        return self.problem.constraint_values(np.asarray(x)[None])[0]

    def _value(self, x: np.ndarray) -> float:
        rng = self.parametrization.random_state
        return float(self.problem.objective_values(np.asarray(x)[None], rng)[0])
