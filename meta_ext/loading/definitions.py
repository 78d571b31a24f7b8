"""From what a user gives to `solve`, or names in a file, to a definition and its identity."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from meta_ext.database import to_json
from meta_ext.hosts.pymoo.individuals import EQUALITY_BAND
from meta_ext.hosts.pymoo.space import space_of
from meta_ext.loading.problem_facts import named_variables
from meta_ext.simulators.definition import DefinedProblem, Definition, Model, named_function
from meta_ext.simulators.goals import Limit, Objective
from meta_ext.simulators.outputs import FUN
from meta_ext.simulators.programs.digests import digest
from meta_ext.simulators.scipy_style import array_function
from meta_ext.simulators.variables import Design, DesignSpace, DesignVariable, check_keys

_FOR_NAMED = ("args", "minimize", "maximize", "match", "limits")


def function_definition(function: Any, bounds: Any = None, **given: Any) -> Definition:
    """Return the definition for a function of named variables, or of an array."""
    args = given.get("args", ())
    if isinstance(args, list) or _stands_for_several(function, bounds, args):
        given["args"] = tuple(args)
    elif not isinstance(args, tuple):
        given["args"] = (args,)
    if not isinstance(bounds, Mapping):
        return array_function(function, bounds, **given)
    check_keys("With named variables", given, _FOR_NAMED)
    return named_function(function, bounds, **given)


def _stands_for_several(function: Any, bounds: Any, args: Any) -> bool:
    """Return whether `args` is an array whose elements are the arguments, as SciPy takes it."""
    if isinstance(bounds, Mapping) or not (hasattr(args, "__array__") and np.ndim(args)):
        return False
    try:
        inspect.signature(function).bind(None, *args)
    except (TypeError, ValueError):
        return False
    return len(args) != 1


class PymooModel(Model):
    """Evaluates a pymoo problem, one design at a time."""

    def __init__(self, problem: Problem, objectives: Sequence[str]) -> None:
        self._problem = problem
        self._objectives = objectives
        self._space = space_of(problem)

    def __call__(
        self, design: Design, folder: Path | None, timeout: float | None
    ) -> dict[str, Any]:
        """Return the objectives, `g` and `h`, and the problem's further outputs."""
        X = np.array(self._space.decode(np.array([design])))
        out = self._problem.evaluate(X, return_values_of=["F", "G", "H"], return_as_dictionary=True)
        outputs = dict(zip(self._objectives, out.pop("F")[0], strict=True))
        for name, values in out.items():
            if name in ("G", "H"):
                outputs |= {f"{name.lower()}{n}": value for n, value in enumerate(values[0], 1)}
            elif not name.startswith("_"):
                outputs.setdefault(name, values[0])
        return outputs


def problem_definition(problem: Problem) -> Definition:
    """Return the definition for a pymoo problem."""
    if isinstance(problem, DefinedProblem):
        return problem.definition
    names = [FUN] if problem.n_obj == 1 else [f"f{n}" for n in range(1, problem.n_obj + 1)]
    limits = [Limit(f"g{n}", high=0.0) for n in range(1, problem.n_ieq_constr + 1)]
    for n in range(1, problem.n_eq_constr + 1):
        limits.append(Limit(f"h{n}", -EQUALITY_BAND, EQUALITY_BAND))
    return Definition(
        space=DesignSpace(_variables_of(problem)),
        model=PymooModel(problem, names),
        objectives=tuple(Objective(name) for name in names),
        limits=tuple(limits),
        named=bool(getattr(problem, "vars", None)),
    )


def _variables_of(problem: Problem) -> list[DesignVariable]:
    box = space_of(problem).box
    mixed = getattr(problem, "vars", None)
    kinds = list(mixed.values()) if mixed else [None] * box.n_var
    variables = []
    for j, (name, unit) in enumerate(named_variables(problem)):
        low, high, integer = box.lower[j], box.upper[j], bool(box.integer[j])
        if integer:
            low, high = np.ceil(low) + 0.0, np.floor(high)  # adding zero turns -0.0 into 0.0
        options = tuple(getattr(kinds[j], "options", ()))
        if getattr(kinds[j], "vtype", None) is bool:
            options = (False, True)
        variables.append(
            DesignVariable(
                name, float(low), float(high), integer=integer, options=options, unit=unit
            )
        )
    return variables


def starting_at(definition: Definition, x0: Any) -> Definition:
    """Return the definition with the start `x0`: values by name, or one for each variable."""
    space = definition.space
    # A Series goes by its labels, if those are the variables' names.
    if hasattr(x0, "to_dict") and (definition.named or set(x0.keys()) == set(space.names)):
        x0 = x0.to_dict() if all(isinstance(key, str) for key in x0.to_dict()) else x0
    if not isinstance(x0, Mapping):
        x0 = np.ravel(x0).tolist() if hasattr(x0, "__array__") else x0
        if not isinstance(x0, list | tuple) or len(x0) != len(space.names):
            raise ValueError(f"x0={x0!r} is not allowed: it needs {len(space.names)} values.")
        # As in SciPy, the start of an integer in an array may have a fraction.
        if not definition.named:
            x0 = [round(x) if whole else x for x, whole in zip(x0, space.integer, strict=True)]
        x0 = dict(zip(space.names, x0, strict=True))
    return replace(definition, space=space.starting_at(x0, "x0"))


def identity_of(definition: Definition) -> dict[str, str]:
    """Return what must stay the same for a study's stored runs of a program to meet new ones."""
    rules = [rule for rule in getattr(definition.rules, "given", ()) if isinstance(rule, str)]
    sides = {1: "minimize", -1: "maximize"}
    return {
        "the order of the variables": ", ".join(definition.space.names),
        **{f"the variable {v.name}": str(v) for v in definition.space.variables},
        "the objective": ", ".join(f"{sides[sign]} {name}" for name, sign in definition.objectives),
        **{f"the limit on {limit.name}": str(limit) for limit in definition.limits},
        **({"the rules": "; ".join(map(str, rules))} if rules else {}),
        **(
            {"the measurements": digest(to_json(definition.match.plain()).encode())}
            if definition.match
            else {}
        ),
        **definition.digests,
    }
