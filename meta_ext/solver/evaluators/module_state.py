"""Finds what the user's own modules hold here, but not in a worker that imports them anew.

Such values are not sent along, as some must differ, like the name of a scratch folder.
"""

import sys
import sysconfig
import zlib
from argparse import Namespace
from collections import deque
from collections.abc import Collection, Iterable
from contextlib import suppress
from enum import Enum
from itertools import islice
from pathlib import PurePath
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from meta_ext.display.text import in_words

#: By a module's name, a checksum of each of its plain values by that one's path.
ModuleState = dict[str, dict[str, int]]

#: Of a module, the uppermost so many values are looked at, down to this depth.
_MOST_VALUES, _DEPTH = 10_000, 4
_MOST_NAMED = 5
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_PLAIN = (type(None), int, float, complex, str, bytes, np.generic, PurePath, Enum)


def state_of_modules() -> ModuleState:
    """Return the state of each imported module that is neither installed nor the script."""
    own = {name: module for name, module in list(sys.modules.items()) if _is_own(name, module)}
    state: ModuleState = {}
    for name, module in own.items():
        # A module with an object that cannot be looked into must not stop the run.
        with suppress(Exception):
            state[name] = _values_in(name, module, own)
    return state


def doubt_about_modules(at_caller: ModuleState) -> str:
    """Return a warning if a module that this process has too holds other values."""
    here = state_of_modules()
    paths = sorted(
        {
            path
            for name in here.keys() & at_caller.keys()
            for path, _ in here[name].items() ^ at_caller[name].items()
        }
    )
    if not paths:
        return ""
    return (
        "A worker imports your modules anew, and so has other values than your script of "
        f"{in_words(paths, _MOST_NAMED)}. If the model depends on those, another model is being "
        "solved: set them inside the function, or pass them in args, and begin in a new folder."
    )


def _is_own(name: str, module: Any) -> bool:
    if (
        type(module) is not ModuleType
        or name.startswith("__")
        or name.partition(".")[0] == "meta_ext"
    ):
        return False
    file = vars(module).get("__file__")
    if not (isinstance(file, str) and file.endswith(".py")):
        return False
    is_installed = "site-packages" in file or "dist-packages" in file
    return not (is_installed or file.startswith(_STANDARD_LIBRARY))


def _values_in(name: str, module: ModuleType, own: Collection[str]) -> dict[str, int]:
    checksums: dict[str, int] = {}
    waiting = deque((name + step, value, 1) for step, value in _attributes_of(module))
    room = _MOST_VALUES
    while waiting:
        path, value, depth = waiting.popleft()
        # `isinstance` would wake up lazy proxies.
        if issubclass(type(value), _PLAIN):
            checksums[path] = zlib.crc32(repr(value).encode(errors="backslashreplace"))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            checksums[path] = zlib.crc32(value.tobytes())
        elif depth < _DEPTH:
            parts = list(islice(_parts_of(value, own), room))
            waiting += [(path + step, part, depth + 1) for step, part in parts]
            room -= len(parts)
    return checksums


def _parts_of(value: Any, own: Collection[str]) -> Iterable[tuple[str, Any]]:
    """Return what a container or a user's object holds, each with its step of the path."""
    kind = type(value)
    if issubclass(kind, dict):
        keys = (key for key in list(value) if type(key) in (str, int, float))
        return ((f"[{key!r}]", dict.get(value, key)) for key in keys)
    if issubclass(kind, list | tuple):
        return ((f"[{index}]", part) for index, part in enumerate(value))
    maker = value if issubclass(kind, type) else kind
    if kind in (SimpleNamespace, Namespace) or getattr(maker, "__module__", "") in own:
        return _attributes_of(value)
    return ()


def _attributes_of(thing: Any) -> list[tuple[str, Any]]:
    # A cache is filled by a trial call in the script, and says nothing of the model.
    return [
        (f".{name}", value)
        for name, value in list(getattr(thing, "__dict__", {}).items())
        if not (name.startswith("__") or "cache" in name.lower())
    ]
