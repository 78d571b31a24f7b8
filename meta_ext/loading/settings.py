"""The settings of an algorithm or a problem that is given as an object, as text."""

import inspect
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from meta_ext.simulators.programs.digests import digest

#: The entry of an object that holds code from outside the libraries below.
OWN_CODE = "has own code"
_MAX_DEPTH = 6
_MAX_ITEMS = 30
_LIBRARIES = ("meta_ext", "pymoo", "nevergrad", "numpy", "scipy", "builtins")
#: Attributes that change with use, or only affect what is printed.
_NO_SETTINGS = ("cache", "output", "display")


def describe(thing: Any) -> dict[str, str]:
    """Return an object's type and settings as text by dotted path, the same in every process."""
    return {path.lstrip(".") or "value": text for path, text in _walk(thing, "", _MAX_DEPTH)}


def _walk(thing: Any, path: str, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(thing, np.generic):
        thing = thing.item()
    if thing is None or isinstance(thing, bool | int | float | str):
        yield path, repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        small = thing.size <= _MAX_ITEMS
        yield path, repr(thing.tolist()) if small else f"{thing.shape} {digest(thing.tobytes())}"
    elif depth:
        is_code = inspect.isclass(thing) or inspect.isroutine(thing)
        maker = thing if is_code else type(thing)
        if not isinstance(thing, dict | list | tuple):
            yield f"{path}.type", getattr(maker, "__qualname__", "")
        if str(getattr(maker, "__module__", "")).partition(".")[0] not in _LIBRARIES:
            yield OWN_CODE, "True"
        parts = _parts(thing)
        found = [e for key, part in parts.items() for e in _walk(part, f"{path}.{key}", depth - 1)]
        many = len(parts) > _MAX_ITEMS and isinstance(thing, dict | list | tuple | np.ndarray)
        if many:
            yield path, digest(repr(found).encode())
        yield from (entry for entry in found if not many or entry[0] == OWN_CODE)


def _parts(thing: Any) -> dict[Any, Any]:
    if isinstance(thing, dict):
        return thing
    if isinstance(thing, list | tuple | np.ndarray):
        return dict(enumerate(thing))
    if isinstance(thing, partial):
        return {"func": thing.func, "args": thing.args, **thing.keywords}
    if inspect.isfunction(thing):
        return {"defaults": thing.__defaults__, **inspect.getclosurevars(thing).nonlocals}
    if inspect.isclass(thing) or inspect.ismodule(thing):
        return {}
    return {k: v for k, v in getattr(thing, "__dict__", {}).items() if k not in _NO_SETTINGS}
