"""A problem without its model, as the log keeps it, so that a report needs only the folder."""

import ast
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from meta_ext.errors import StudyError
from meta_ext.simulators.definition import Definition, Model, no_model
from meta_ext.simulators.goals import Limit, Objective
from meta_ext.simulators.match import read_match
from meta_ext.simulators.variables import DesignSpace, DesignVariable, Digits
from meta_ext.solver.store.evaluation_log import EvaluationLog

_FIELDS = ("name", "low", "high", "log", "integer", "unit", "start", "digits", "step")


def plain_problem(
    definition: Definition, noisy: bool, has_known: bool, counts: Sequence[bool]
) -> dict[str, Any]:
    """Return a call's problem as plain data, in which an object becomes its text.

    :param counts: Whether each stored evaluation fits that problem.
    """
    return {
        "variables": [
            {key: getattr(variable, key) for key in _FIELDS}
            | {"options": [_plain(option) for option in variable.options]}
            for variable in definition.space.variables
        ],
        "noisy": noisy,
        "has_rules": definition.rules is not None,
        "has_known": has_known,
        "excluded": [row for row, fits in enumerate(counts) if not fits],
        "longest": definition.space.longest,
        "objectives": definition.objectives,
        "match": definition.match.plain() or None,
        "limits": [
            [
                limit.name,
                np.asarray(limit.low).tolist(),
                np.asarray(limit.high).tolist(),
                limit.unit,
            ]
            for limit in definition.limits
        ],
    }


def _plain(option: Any) -> Any:
    return option if option is None or isinstance(option, int | float | str) else str(option)


def stored_definition(log: EvaluationLog) -> Definition:
    """Return the problem of a folder's last call, with a model that cannot be called."""
    problem = log.problem or _from_first_format(log.identity or {})
    variables = [_stored_variable(each) for each in problem["variables"]]
    space = DesignSpace(variables, problem.get("longest"))
    return Definition(
        space=space,
        model=Model(no_model, space),
        objectives=tuple(Objective(*each) for each in problem["objectives"]),
        match=read_match(problem.get("match")),
        limits=tuple(
            Limit(name, _end(low), _end(high), unit) for name, low, high, unit in problem["limits"]
        ),
    )


def _stored_variable(fields: dict[str, Any]) -> DesignVariable:
    digits = fields.get("digits") and Digits(*fields["digits"])
    fields = {**fields, "options": tuple(fields["options"]), "digits": digits}
    return DesignVariable(**fields)


def _end(stored: Any) -> Any:
    return np.array(stored, dtype=float) if isinstance(stored, list) else stored


def _from_first_format(identity: dict[str, str]) -> dict[str, Any]:
    """Return the problem from the sentences in which the first format says what a problem is."""
    if "the objective" not in identity:
        raise StudyError("The folder does not say what its problem is: give its command again.")

    def named(start: str) -> list[tuple[str, str]]:
        return [
            (k.removeprefix(start), text) for k, text in identity.items() if k.startswith(start)
        ]

    objectives = re.findall(
        r"(min|max)imize (.+?)(?=, m(?:in|ax)imize |$)", identity["the objective"]
    )
    return {
        "variables": [_variable(*pair) for pair in named("the variable ")],
        "objectives": [(name, 1 if side == "min" else -1) for side, name in objectives],
        "limits": [(name, *_ends(text), "") for name, text in named("the limit on ")],
    }


def _variable(name: str, text: str) -> dict[str, Any]:
    if not text.startswith("one of "):
        *kinds, low, _, high = text.split()
        marks = {"log": "logarithmic" in kinds, "integer": "integer" in kinds, "options": []}
        return {"name": name, "low": float(low), "high": float(high), **marks}
    options = text.removeprefix("one of [")[:-1].split(", ")
    with suppress(ValueError, SyntaxError):
        options = ast.literal_eval(text.removeprefix("one of "))
    return {"name": name, "low": 0, "high": len(options) - 1, "integer": True, "options": options}


def _ends(text: str) -> list[Any]:
    if text.startswith("at most "):
        return [-math.inf, float(text.split()[-1])]
    if text.startswith("at least "):
        return [float(text.split()[-1]), math.inf]
    return [
        [float(each) for each in end[1:-1].split(",")] if end.startswith("[") else float(end)
        for end in text.split(" to ")
    ]
