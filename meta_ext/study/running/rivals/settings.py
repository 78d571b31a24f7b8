"""Reads an algorithm's settings from the object that is about to run, for the report."""

import math
from inspect import signature
from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.variable import get

from meta_ext.hosts.pymoo.configurable import ConfigurableAlgorithm
from meta_ext.loading.algorithms import pymoo_rival_of

#: Arguments of pymoo's that say nothing about the search.
_IDLE = {*signature(Algorithm).parameters, "n_max_iterations", "advance_after_initial_infill"}


def plain(settings: dict[str, Any]) -> dict[str, Any]:
    """Return those of the settings that are numbers or words."""
    return {k: v for k, v in settings.items() if isinstance(v, bool | int | float | str)}


def defaults_of(function: Any) -> dict[str, Any]:
    """Return a function's defaults, or the values that it was given in their place."""
    return {name: each.default for name, each in signature(function).parameters.items()}


def of_pymoo(algorithm: Any, n_var: int) -> dict[str, Any]:
    """Return the settings of one of pymoo's algorithms and of its operators, or of one of ours."""
    if isinstance(algorithm, ConfigurableAlgorithm):
        options = algorithm.read_options()
        size = algorithm.core_class.population_for(options, n_var)
        own = {name: repr(value) for name, value in algorithm.own_values().items()}
        return plain(vars(options) | own | {"pop_size": size})
    mating = getattr(algorithm, "mating", None)
    settings = _arguments(algorithm) | _arguments(mating)
    for role in ("crossover", "mutation"):
        if hasattr(operator := getattr(mating, role, None), "prob"):
            own = _arguments(operator)
            rates = ", ".join(f"{name}={own[name]}" for name in ("prob", "eta") if name in own)
            settings[role] = f"{type(operator).__name__}({rates})"
    if (rival := pymoo_rival_of(algorithm)) and rival.wraps_pycma:
        # Hansen's default, before any restart.
        size = algorithm.options.get("popsize") or 4 + int(3 * math.log(max(n_var, 1)))
        return {"pop_size": size} | {k: settings[k] for k in ("sigma", "restarts", "incpopsize")}
    return settings


def _arguments(thing: Any) -> dict[str, Any]:
    """Return the attributes that a class, or one of its parents, takes as arguments."""
    parents = type(thing).__mro__[:-1] if thing is not None else ()
    names = [name for parent in parents for name in signature(parent).parameters]
    return plain({name: get(getattr(thing, name, None)) for name in names if name not in _IDLE})
