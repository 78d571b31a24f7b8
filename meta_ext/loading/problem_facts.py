"""What a report needs to know about a problem: its variables, and how to judge an error."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from meta_ext.hosts.pymoo.space import space_of
from meta_ext.problems import Benchmark
from meta_ext.problems.catalogue import ALL_DESIGNS
from meta_ext.problems.designs import PAPER_VESSELS
from meta_ext.simulators.programs.digests import digest

#: pymoo's engineering designs, whose errors are relative like those of ours.
_PYMOO_DESIGNS = ("CantileveredBeam", "PressureVessel")


def facts_of(problem: Problem) -> dict[str, Any]:
    """Return the facts, or raise a ValueError if the problem cannot be searched."""
    box = space_of(problem).box
    sizes = [problem.n_obj, problem.n_ieq_constr, problem.n_eq_constr]
    shape = digest(np.concatenate([box.lower, box.upper, box.integer, sizes]).tobytes())
    return {"shape": shape} | _for_report(problem)


def _for_report(problem: Problem) -> dict[str, Any]:
    if problem.n_obj > 1:
        objectives = getattr(getattr(problem, "definition", None), "objectives", ())
        names = [f"−{name}" if sign < 0 else name for name, sign in objectives]
        names = names or [f"f{number}" for number in range(1, problem.n_obj + 1)]
        return {
            "variables": named_variables(problem),
            "best_known": None,
            "relative": False,
            "objectives": names,
        }
    best_known = getattr(problem, "best_known", None)
    if best_known is None:
        # A problem need not know its optimum, and may fail in any way when asked.
        with suppress(Exception):
            best_known = np.asarray(problem.pareto_front(), dtype=float).item()
    if best_known is not None:
        best_known = float(best_known) if math.isfinite(best_known) else None
    ours = isinstance(problem, Benchmark) and problem.name() in ALL_DESIGNS | PAPER_VESSELS
    is_design = ours or type(problem).__name__ in _PYMOO_DESIGNS
    return {
        "variables": named_variables(problem),
        "best_known": best_known,
        "relative": bool(getattr(problem, "relative_error", is_design)),
    }


def named_variables(problem: Problem) -> list[list[str]]:
    """Return each variable's name and unit, from the problem's `variables` or `vars`."""
    given = getattr(problem, "variables", None)
    if isinstance(given, Mapping):
        given = [(name, unit if isinstance(unit, str) else "") for name, unit in given.items()]
    if isinstance(given, list | tuple) and len(given) == problem.n_var:
        return [_name_and_unit(variable) for variable in given]
    names = getattr(problem, "vars", None) or (f"x{j + 1}" for j in range(problem.n_var))
    return [[str(name), ""] for name in names]


def _name_and_unit(variable: Any) -> list[str]:
    """Read an object with a name, a table with that key, a sequence of both, or a bare name."""
    if hasattr(variable, "name"):
        name, unit = variable.name, getattr(variable, "unit", "")
    elif isinstance(variable, Mapping):
        name, unit = variable.get("name"), variable.get("unit")
    elif isinstance(variable, list | tuple):
        name, unit = variable[0], variable[1] if len(variable) > 1 else ""
    else:
        name, unit = variable, ""
    return [str(name), unit if isinstance(unit, str) else ""]
