"""The version of a pickled core, and the way up from earlier ones.

Version 1 had no mark, and its adaptive search was another one, whose state is thrown away here.
Version 2 has today's state under other names. The hosts fill in what they have added themselves.
"""

from typing import Any

import numpy as np

from meta_ext.core.options import Options
from meta_ext.former_names import FORMER_ATTRIBUTES

VERSION = 3
_MARK = "checkpoint_version"


def marked(state: dict[str, Any]) -> dict[str, Any]:
    """Return a core's attributes with the version."""
    return state | {_MARK: VERSION}


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled core's attributes as this version needs them."""
    version = state.pop(_MARK, 1)
    if version > VERSION:
        raise ValueError(
            f"This checkpoint has version {version}, and this meta-ext reads up to {VERSION}: "
            "upgrade meta-ext."
        )
    if version == 1:
        state["box"].unordered = np.zeros(state["box"].n_var, dtype=bool)
        state.pop("_cube", None)
        if state.pop("planner", None) is not None:
            # The adaptive search starts anew, with its best point as the user's design.
            state["_has_design"] = True
    if version == 2 and _is_adaptive(state["options"]):
        _rename(state, set())
    return state


def _is_adaptive(thing: Any) -> bool:
    """Return whether this is of the adaptive search itself, and not of a user's own class."""
    return type(thing).__module__.startswith("meta_ext.core.adaptive")


def _rename(attributes: dict[str, Any], seen: set[int]) -> None:
    """Give these attributes, and those of all our objects that they lead to, today's names."""
    for former in FORMER_ATTRIBUTES.keys() & attributes.keys():
        attributes[FORMER_ATTRIBUTES[former]] = attributes.pop(former)
    waiting = list(attributes.values())
    while waiting:
        thing = waiting.pop()
        if isinstance(thing, list | tuple):
            waiting += thing
        elif _is_adaptive(thing) and not isinstance(thing, Options) and id(thing) not in seen:
            seen.add(id(thing))
            _rename(vars(thing), seen)
