"""The arena's suites. Each turns an instance number into a list of bouts."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem as pymoo_problem

from meta_ext.problems import get_problem, get_suite
from meta_ext.problems.contests import CONTESTS, ContestProblem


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

    def error(self, value):
        """Return a value's distance from the best known one."""
        best = getattr(self.problem, "best_known", None)
        best = float(self.problem.pareto_front().item()) if best is None else best
        return (value - best) / (abs(best) if self.relative else 1)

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


def coco(name, n_var, budget, functions=None, **rules):
    """Return a suite of COCO's."""

    def bouts(instance, size=n_var):
        import cocoex

        suite = cocoex.Suite(name, f"instances:{instance}", f"dimensions:{size}")
        numbers = functions or range(1, len(suite) + 1)
        return [Bout(f"f{k}", CocoProblem(suite, k - 1), budget, **rules) for k in numbers]

    return bouts


def contest(name, n_var, per_variable, functions=None, **rules):
    """Return BBOB or a CEC suite, whose budget grows with the variables."""

    def bouts(instance, size=n_var):
        return [
            Bout(f"f{k}", ContestProblem(name, k, size, instance), per_variable * size, **rules)
            for k in functions or CONTESTS[name].functions
        ]

    return bouts


def designs(budget, hardest=-8, names=None, **rules):
    """Return engineering designs; by default the six with real variables and constraints."""
    names = names or [name for name, p in get_suite("engineering").items() if p.has_constraints()]
    return lambda instance: [
        Bout(name, get_problem(name), budget, (0, hardest), relative=True, **rules)
        for name in names
    ]


def g_problems(instance):
    """Return pymoo's G problems, but for two on which hardly any point is feasible."""
    names = [f"g{k}" for k in range(1, 25) if k not in (20, 22)]
    return [Bout(name, pymoo_problem(name), 25_000, (0, -4), relative=True) for name in names]


def as_printed(F, G, rng):
    """Round the objective to five digits, and each constraint up to a step of 1e-4."""
    rounded = [float(f"{f:.5g}") if math.isfinite(f) else f for f in F.ravel()]
    return np.reshape(rounded, F.shape), np.ceil(G * 1e4) / 1e4


def with_noise(F, G, rng):
    """Add standard normal noise to the objective."""
    return F + rng.standard_normal(F.shape), G


_NOISY_FUNCTIONS = (1, 2, 6, 7, 8, 10, 13, 14, 15, 17, 19, 21)
_UNIMODAL = (1, 2, 6, 8, 9, 10, 11, 12, 13, 14)
SUITES = {
    "short_designs": designs(100),
    "printed": designs(1_000, -4, blur=as_printed),
    "short": contest("bbob", 10, 50),
    "parallel": contest("bbob", 10, 15, workers=32),
    "noisy": contest(
        "bbob", 5, 1_000, _NOISY_FUNCTIONS, ladder=(2, -3), blur=with_noise, noisy=True
    ),
    "large": coco("bbob-largescale", 160, 50_000, _UNIMODAL, ladder=(5, -8)),
    "cec2017": contest("cec2017", 10, 10_000, ladder=(4, -8)),
    "constrained": coco("bbob-constrained", 10, 3_000, ladder=(2, -6)),
    "mixint": coco("bbob-mixint", 10, 5_000),
    "bbob": contest("bbob", 10, 2_000),
    "designs": designs(5_000),
    "integer_designs": designs(25_000, names=["gear_train", "pressure_vessel_discrete"]),
    "antenna": designs(25_000, -3, names=["circular_antenna"]),
    "g": g_problems,
}
