"""Brings the adaptive search of an earlier checkpoint up to today's.

Version 1 was another search, whose stages are thrown away. Version 2 has today's state under
other names, and with the state of CMA-ES's rates and of SQP's step laid out flat.
"""

from typing import Any

from meta_ext.core.adaptive.cmaes.distribution import Distribution, StrategyParameters
from meta_ext.core.adaptive.lshade import LSHADE
from meta_ext.core.adaptive.sqp.run import SQP, PlannedStep
from meta_ext.core.options import Options
from meta_ext.former_names import FORMER_ATTRIBUTES

# What SQP was doing, as version 2 numbered it.
_MEASURE_GRADIENTS, _MEASURE_SCALES, _TRY_LENGTHS, _TRY_CORRECTION = range(4)
#: Version 2's names of the fields of `StrategyParameters`.
_FORMER_PARAMETERS = {
    "weights": "weights",
    "_bad_weights": "negative_weights",
    "_mass": "mu_eff",
    "_sigma_rate": "c_sigma",
    "_damping": "d_sigma",
    "_path_rate": "c_c",
    "_one_rate": "c_1",
    "_many_rate": "c_mu",
    "_kept": "decay",
}


def upgrade_search(attributes: dict[str, Any], version: int) -> None:
    """Change the attributes of a search of this version in place."""
    if version == 1:
        attributes.pop("_cube", None)
        if attributes.pop("planner", None) is not None:
            # The search starts anew, with its best point as the user's design.
            attributes["_has_design"] = True
    elif version == 2:
        _rename(attributes)
        for part in _parts(attributes):
            _rename(vars(part))
            if isinstance(part, Distribution):
                _gather_parameters(vars(part))
            elif isinstance(part, SQP):
                _gather_task(vars(part))
            elif isinstance(part, LSHADE):
                # Not in the table, as SQP's model has `_scales` to this day.
                vars(part)["_memory_F"] = vars(part).pop("_scales")


def _parts(attributes: dict[str, Any]) -> list[Any]:
    """Return all objects of the adaptive search that these lead to, and none of a user's class."""
    parts, waiting = {}, list(attributes.values())
    while waiting:
        thing = waiting.pop()
        is_ours = type(thing).__module__.startswith(__package__)
        if isinstance(thing, list | tuple):
            waiting += thing
        elif is_ours and not isinstance(thing, Options) and id(thing) not in parts:
            parts[id(thing)] = thing
            waiting += vars(thing).values()
    return list(parts.values())


def _rename(attributes: dict[str, Any]) -> None:
    for former in FORMER_ATTRIBUTES.keys() & attributes.keys():
        attributes[FORMER_ATTRIBUTES[former]] = attributes.pop(former)


def _gather_parameters(distribution: dict[str, Any]) -> None:
    fields = {name: distribution.pop(former) for former, name in _FORMER_PARAMETERS.items()}
    distribution["parameters"] = StrategyParameters(**fields)


def _gather_task(sqp: dict[str, Any]) -> None:
    task = sqp["_task"]
    sqp["_measures_scales"] = task == _MEASURE_SCALES
    if task in (_MEASURE_GRADIENTS, _MEASURE_SCALES):
        sqp["_task"] = sqp["_stencil"]
        return
    best_merit, best_u, best_values = sqp["_winner"]
    sqp["_task"] = PlannedStep(
        direction=sqp["_step"],
        line=sqp["_line"],
        merit=sqp["_merit"],
        best_merit=best_merit,
        best_u=best_u,
        best_values=best_values,
        length=sqp["_length"],
        lengths=sqp.get("_lengths", []),
        correction=sqp["_correction"] if task == _TRY_CORRECTION else None,
        n_corrections=sqp["_n_corrections"],
    )
