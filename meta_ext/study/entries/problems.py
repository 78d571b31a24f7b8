"""The problems that a study accepts."""

import copy
import inspect
import math
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem as get_pymoo_problem

from meta_ext.core.names import describe_unknown, resolve
from meta_ext.hosts.pymoo.space import space_of
from meta_ext.problems import Benchmark, Suite, get_problem, get_suite, problem_names, suite_names
from meta_ext.study.entries.gathering import gather, named_entry
from meta_ext.study.entries.typed_name import Spec
from meta_ext.study.errors import StudyError, refusing
from meta_ext.study.records import Entry

PYMOO_PREFIX = "pymoo:"
#: pymoo's single-objective problems. It has no list of its own.
PYMOO_PROBLEMS = [
    *("ackley", "cantilevered_beam", "griewank", "himmelblau", "pressure_vessel"),
    *("rastrigin", "rosenbrock", "schwefel", "sphere", "zakharov"),
    *(f"g{number}" for number in range(1, 25)),
]


def problem_entries(given: Any) -> list[Entry]:
    """Return checked entries for names, suites, `file.py:name`, objects, or a mapping."""
    entries = gather("problem", given, _by_name, _label_of)
    for entry in entries:
        with refusing(entry.label):
            problem = entry.build()
            if not isinstance(problem, Problem):
                raise StudyError(
                    f"The problem {entry.label!r} is a {type(problem).__name__}: it must be a "
                    "pymoo Problem."
                )
            space_of(problem)
            entry.facts.update(_facts(problem))
    return entries


def pymoo_names() -> list[str]:
    """Return pymoo's problems, with a prefix where one of ours has the same name."""
    ours = problem_names()
    return [PYMOO_PREFIX + name if name in ours else name for name in PYMOO_PROBLEMS]


def _label_of(problem: Any) -> str:
    if isinstance(problem, Problem) and callable(problem.name):
        return str(problem.name())
    return getattr(problem, "__name__", type(problem).__name__)


def _by_name(spec: Spec) -> list[Entry]:
    suites = suite_names()
    rows = [f"{s}/{label}" for s in suites for label in _suite(s)] if "/" in spec.name else []
    prefixed = [PYMOO_PREFIX + name for name in PYMOO_PROBLEMS]
    name = resolve(
        "problem", spec.name, [*problem_names(), *suites, *PYMOO_PROBLEMS, *prefixed, *rows]
    )
    if name in problem_names():
        _check_options(spec, ["n_var", "shift", "rotate"])
        return [named_entry(spec, name, partial(get_problem, name))]
    if name in suites:
        _check_options(spec, [])
        prefix = f"{name}/" if _suite(name).published else ""
        return [e for label in _suite(name) for e in _by_name(spec._replace(name=prefix + label))]
    if name in rows:
        _check_options(spec, [])
        return [named_entry(spec, name, partial(_from_suite, *name.split("/")))]
    name = name.removeprefix(PYMOO_PREFIX)
    parameters = inspect.signature(type(get_pymoo_problem(name))).parameters
    _check_options(spec, [key for key in parameters if key != "kwargs"])
    shown = pymoo_names()[PYMOO_PROBLEMS.index(name)]
    return [named_entry(spec, shown, partial(get_pymoo_problem, name))]


def _check_options(spec: Spec, known: list[str]) -> None:
    for key in spec.options:
        if key not in known:
            raise StudyError(f"{spec.text()}: {describe_unknown('option', key, known or ['none'])}")


@cache
def _suite(name: str) -> Suite:
    return get_suite(name)


def _from_suite(suite: str, label: str) -> Benchmark:
    return copy.deepcopy(_suite(suite)[label])


def _facts(problem: Problem) -> dict[str, Any]:
    if isinstance(problem, Benchmark):
        variables = [[variable.name, variable.unit] for variable in problem.variables]
    else:
        names = getattr(problem, "vars", None) or (f"x{j + 1}" for j in range(problem.n_var))
        variables = [[str(name), ""] for name in names]
    best_known = getattr(problem, "best_known", None)
    if best_known is None:
        # A problem need not know its optimum, and may fail in any way when asked.
        with suppress(Exception):
            best_known = np.asarray(problem.pareto_front(), dtype=float).item()
    if best_known is not None:
        best_known = float(best_known) if math.isfinite(best_known) else None
    return {"variables": variables, "best_known": best_known}
