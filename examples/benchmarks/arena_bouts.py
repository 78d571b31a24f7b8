"""What the arena's suites are made of."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import numpy as np
from pymoo.core.problem import Problem


@dataclass
class Bout:
    """A problem, a budget, and the ladder of targets by which a run on it is scored."""

    name: str
    problem: Problem
    #: Evaluations; with workers, rounds.
    budget: int
    #: The exponents of the easiest and of the hardest target for the error.
    ladder: tuple[int, int] = (2, -8)
    relative: bool = False
    workers: int = 1
    #: Takes F, G and a generator, and returns the F and G that the solver gets to see.
    blur: Callable | None = None
    #: Whether the point that the solver returns is judged, and not the best that it tried.
    noisy: bool = False
    #: By how much that point may break each constraint.
    slack: np.ndarray | float = 0.0
    #: The best known value, if the problem does not say it, and the distance that is an error of 1.
    best: float | None = None
    scale: float = 1.0

    def error(self, value):
        """Return a value's distance from the best known one."""
        best = getattr(self.problem, "best_known", None) if self.best is None else self.best
        best = float(self.problem.pareto_front().item()) if best is None else best
        return (value - best) / (abs(best) if self.relative else self.scale)

    def score(self, value):
        """Return the share of the targets, five a decade, that a value reaches."""
        easiest, hardest = self.ladder
        targets = np.logspace(easiest, hardest, 5 * (easiest - hardest) + 1)
        return float((self.error(value) <= targets).mean())


class CocoProblem(Problem):
    """A problem of the COCO platform, by its place in a suite."""

    def __init__(self, suite, place):
        self._suite, self._inner = suite, suite.get_problem(place)
        inner = self._inner
        super().__init__(
            n_var=inner.dimension,
            n_ieq_constr=inner.number_of_constraints,
            xl=np.array(inner.lower_bounds),
            xu=np.array(inner.upper_bounds),
        )
        self.integrality = np.arange(self.n_var) < inner.number_of_integer_variables
        # COCO gives its optimum away only as a file in the current folder.
        home = os.getcwd()  # noqa: PTH109
        with TemporaryDirectory() as folder:
            os.chdir(folder)
            inner._best_parameter("print")
            self.best_known = inner(np.loadtxt("._bbob_problem_best_parameter.txt"))
            os.chdir(home)

    def _evaluate(self, X, out, *args, **kwargs):
        out["F"] = np.array([self._inner(x) for x in X])
        if self.n_ieq_constr:
            out["G"] = np.array([self._inner.constraint(x) for x in X])
