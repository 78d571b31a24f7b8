"""Brings what a script has set in the user's own modules to a worker, which imports them anew.

The worker keeps its own import, and takes over each value that differs. Sending whole modules
would fail for one with a lock or a compiled library, and for a process pool in the function.
"""

import io
import os
import pickle
import random
import re
import sys
import sysconfig
import tempfile
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from types import ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np
import psutil
from wrapt import register_post_import_hook

#: A generator spawns others from its sequence of seeds, and keeps its own state meanwhile.
GENERATORS = (np.random.Generator, np.random.RandomState, np.random.SeedSequence, random.Random)
#: By its name, a value's pickle; for a class or what cannot be pickled whole, those of its parts.
Values = dict[Any, Any]
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_restored: set[str] = set()


class Snapshot:
    """The values in each imported module that is neither installed nor the script."""

    def __init__(self) -> None:
        self._key = uuid.uuid4().hex
        modules = [(name, module) for name, module in list(sys.modules.items()) if _is_own(name)]
        self._modules = {name: _values_in(module, name, set()) for name, module in modules}
        _restored.add(self._key)

    def restore(self) -> None:
        """Set them in this process, once: in a module that is imported later, at that time."""
        if self._key not in _restored:
            _restored.add(self._key)
            for name, values in self._modules.items():
                register_post_import_hook(partial(_restore, values), name)


def _is_own(name: str) -> bool:
    module = sys.modules.get(name)
    # `isinstance` would wake up lazy proxies.
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    if not str(file).endswith(".py") or name.startswith(("__", "_meta_ext_")):
        return False
    is_installed = "site-packages" in str(file) or "dist-packages" in str(file)
    is_ours = name.partition(".")[0] == "meta_ext"
    return not (is_installed or is_ours or str(file).startswith(_STANDARD_LIBRARY))


def _parts_of(thing: Any) -> Any:
    """Return the mapping that holds the parts of a dictionary or of a user's object, or None."""
    kind = type(thing)
    if kind is dict:
        return thing
    is_own = kind in (ModuleType, SimpleNamespace) or _is_own(
        (thing if issubclass(kind, type) else kind).__module__
    )
    return getattr(thing, "__dict__", None) if is_own else None


def _values_in(thing: Any, module: str, seen: set[int]) -> Values:
    values: Values = {}
    for name, value in list((_parts_of(thing) or {}).items()):
        if str(name).startswith("__") or issubclass(type(value), ModuleType) or id(value) in seen:
            continue
        # A class is pickled by its name alone.
        is_own_class = issubclass(type(value), type) and value.__module__ == module
        data = None if is_own_class else _pickled(value)
        values[name] = data or _values_in(value, module, seen | {id(value)})
    return values


def _pickled(value: Any) -> bytes | None:
    with suppress(Exception):
        cloudpickle.dump(value, stream := io.BytesIO())
        return stream.getvalue()
    return None


def _restore(values: Values, thing: Any) -> None:
    parts = _parts_of(thing)
    for name, data in values.items() if parts is not None else ():
        old = parts.get(name)
        if isinstance(data, dict):
            _restore(data, old)
        elif name not in parts or _pickled(old) != data:
            # What cannot be set here shows when the answer is confirmed, if it matters.
            with suppress(Exception):
                assign = thing.__setitem__ if parts is thing else partial(setattr, thing)
                assign(name, _updated(old, pickle.loads(data)))


def _updated(old: Any, new: Any) -> Any:
    """Return the new value; in the old one's place, as other names may refer to that."""
    if _belongs_to_this_process(old):
        return old
    if type(old) is not type(new) or isinstance(old, type):
        return new
    if type(old) is list:
        old[:] = new
    elif type(parts := _parts_of(old)) is dict and not hasattr(old, "_value_"):
        own = {k: v for k, v in parts.items() if _belongs_to_this_process(v)}
        parts.clear()
        parts.update(_parts_of(new) | own)
    else:
        return new
    return old


def _belongs_to_this_process(value: Any) -> bool:
    """Return whether a value is a random generator, or a scratch path that the import made."""
    if issubclass(type(value), str | PurePath):
        with suppress(OSError, ValueError):
            if str(os.getpid()) in re.findall(r"\d+", str(value)):
                return True
            top, *_ = Path(value).relative_to(scratch := Path(tempfile.gettempdir())).parts
            # The user's project may lie there too.
            is_own_tree = any(Path(path).is_relative_to(scratch / top) for path in sys.path)
            made_at = (scratch / top).stat().st_ctime
            return made_at >= psutil.Process().create_time() and not is_own_tree
    return issubclass(type(value), (*GENERATORS, tempfile.TemporaryDirectory))
