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
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from meta_ext.display.text import in_words

#: By a module's name, a checksum of each of its plain values by that one's path.
ModuleState = dict[str, dict[str, int]]

#: How the warning begins.
OTHER_VALUES = "A worker imports your modules anew, and so has other values than your script"
#: Of a module, the uppermost so many values are looked at, down to this depth.
_MOST_VALUES, _DEPTH = 10_000, 4
_MOST_NAMED = 5
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_PLAIN = (type(None), int, float, complex, str, bytes, np.generic, PurePath, Enum)


def state_of_modules() -> ModuleState:
    """Return the state of each imported module that is neither installed nor the script."""
    own = {name: module for name, module in list(sys.modules.items()) if is_own(name, module)}
    state: ModuleState = {}
    for name, module in own.items():
        # A module with an object that cannot be looked into must not stop the run.
        with suppress(Exception):
            state[name] = _values_in(name, module, own)
    return state


class ModuleWatch:
    """Compares the modules of this process with the caller's, around the first evaluation."""

    def __init__(self, at_caller: ModuleState) -> None:
        self._at_caller, self._before = at_caller, state_of_modules()

    def doubt(self) -> str:
        """Return, once, a warning of what still differs, unless an evaluation has made it so."""
        at_caller, self._at_caller = self._at_caller, {}
        now = state_of_modules() if at_caller else {}
        paths = {
            path
            for name in now.keys() & at_caller.keys()
            for path, _ in now[name].items() ^ at_caller[name].items()
            if name not in self._before or self._before[name].get(path) != at_caller[name].get(path)
        }
        if not paths:
            return ""
        return (
            f"{OTHER_VALUES} of {in_words(sorted(paths), _MOST_NAMED)}. If the model depends on "
            "those, another model is being solved: set them inside the function, or pass them in "
            "args, and begin in a new folder."
        )


def is_own(name: str, module: Any) -> bool:
    """Return whether a module is neither installed nor the script."""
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
        if (data := _bytes_of(value)) is not None:
            checksums[path] = zlib.crc32(data)
        elif depth < _DEPTH:
            parts = list(islice(_parts_of(value, own), room))
            waiting += [(path + step, part, depth + 1) for step, part in parts]
            room -= len(parts)
    return checksums


def _bytes_of(value: Any) -> bytes | None:
    """Return what tells a value without parts from others, in the same way in every process."""
    # `isinstance` would wake up lazy proxies.
    kind = type(value)
    if issubclass(kind, np.ndarray) and not value.dtype.hasobject:
        return np.asarray(value).tobytes()
    if kind is FunctionType:
        value = value.__qualname__
    elif kind in (set, frozenset) and all(map(_is_plain, value)):
        value = sorted(map(repr, value))
    elif not issubclass(kind, _PLAIN):
        return None
    return repr(value).encode(errors="backslashreplace")


def _is_plain(key: Any) -> bool:
    return all(map(_is_plain, key)) if type(key) is tuple else issubclass(type(key), _PLAIN)


def _parts_of(value: Any, own: Collection[str]) -> Iterable[tuple[str, Any]]:
    """Return what a container or a user's object holds, each with its step of the path."""
    kind, pandas = type(value), sys.modules.get("pandas")
    if pandas and kind is pandas.Series:
        return [("", value.to_numpy())]
    if issubclass(kind, dict) or (pandas and kind is pandas.DataFrame):
        return ((f"[{key!r}]", part) for key, part in value.items() if _is_plain(key))
    if issubclass(kind, list | tuple):
        return ((f"[{index}]", part) for index, part in enumerate(value))
    maker = value if issubclass(kind, type) else kind
    if kind in (SimpleNamespace, Namespace) or getattr(maker, "__module__", "") in own:
        return _attributes_of(value)
    return ()


def _attributes_of(thing: Any) -> list[tuple[str, Any]]:
    slots = {name: getattr(thing, name, None) for name in getattr(type(thing), "__slots__", ())}
    # A cache is filled by a trial call in the script, and says nothing of the model.
    return [
        (f".{name}", value)
        for name, value in {**getattr(thing, "__dict__", {}), **slots}.items()
        if not (name.startswith("__") or "cache" in name.lower())
    ]
