"""The version of a pickled core. Version 1 had no mark.

A core brings its own attributes up from an earlier version, and the hosts fill in theirs.
"""

from typing import Any

VERSION = 4
_MARK = "checkpoint_version"


def marked(state: dict[str, Any]) -> dict[str, Any]:
    """Return a core's attributes with the version."""
    return state | {_MARK: VERSION}


def take_version(state: dict[str, Any]) -> int:
    """Remove the version from a core's attributes and return it, or raise a ValueError."""
    version = state.pop(_MARK, 1)
    if version > VERSION:
        raise ValueError(
            f"This checkpoint has version {version}, and this meta-ext reads up to {VERSION}: "
            "upgrade meta-ext."
        )
    return version
