"""The version of a pickled core, and the way up from earlier ones.

Version 1 had no mark. Its pickles name the classes of the adaptive search by module, so those
names must stay importable, although what they held is thrown away here. Version 2 differs from
3 only in what the hosts keep beside the core, and they fill that in themselves.
"""

from typing import Any

import numpy as np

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
            # The adaptive search plans anew, with its best point as the user's design.
            state["_has_design"] = True
    return state
