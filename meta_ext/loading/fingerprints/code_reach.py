"""Describes a function by all that it reaches: its code, the helpers that it calls, its constants.

State that a function keeps for itself, such as a count of its calls, is no part of that.
"""

import dis
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from textwrap import dedent
from types import CodeType
from typing import Any

import numpy as np

from meta_ext.loading.fingerprints import code_use
from meta_ext.loading.fingerprints.fingerprint import digest

_INSTALLED = (
    *site.getsitepackages(),
    sysconfig.get_path("stdlib"),
    str(Path(__file__).parents[2]),
)
_CONSTANTS = (type(None), bool, int, float, complex, str, bytes, range, np.generic)
_CHANGING_METHODS = {"append", "add", "extend", "update", "setdefault", "pop", "insert"}
_MAX_DEPTH = 12


def digest_of(thing: Any) -> str:
    """Return a fingerprint that is the same in every process until the code or its data change."""
    return digest("\0".join(_walk(thing, set(), _MAX_DEPTH)).encode(errors="backslashreplace"))


def _walk(thing: Any, seen: set[int], depth: int) -> Iterator[str]:
    if isinstance(thing, _CONSTANTS):
        yield repr(thing)
    elif isinstance(thing, np.ndarray) and thing.dtype != object:
        yield f"{thing.shape} {digest(thing.tobytes())}"
    elif depth and id(thing) not in seen:
        is_code = inspect.isroutine(thing) or inspect.isclass(thing) or inspect.ismodule(thing)
        if is_code:
            seen.add(id(thing))
        for part in _code_parts(thing) if is_code else _data_parts(thing):
            yield from _walk(part, seen, depth - 1)


def _data_parts(thing: Any) -> list[Any]:
    if isinstance(thing, dict):
        return list(thing.items())
    if isinstance(thing, list | tuple | np.ndarray):
        return list(thing)
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if hasattr(thing, "to_numpy"):
        return [thing.to_numpy()]
    if not _is_users(type(thing)):
        return [type(thing), getattr(thing, "__wrapped__", None)]
    methods = [
        m for kind in type(thing).__mro__ for m in vars(kind).values() if inspect.isfunction(m)
    ]
    changed = set().union(
        *(_changed(m.__code__) for m in methods if m.__name__ != "__init__" and _is_users(m))
    )
    return [
        type(thing),
        {k: v for k, v in getattr(thing, "__dict__", {}).items() if k not in changed},
    ]


def _code_parts(thing: Any) -> list[Any]:
    if inspect.ismethod(thing):
        return [thing.__func__, thing.__self__]
    if not _is_users(thing):
        return [getattr(thing, "__name__", ""), getattr(thing, "__wrapped__", None)]
    if inspect.ismodule(thing):
        return [
            _source(thing),
            *(m for m in vars(thing).values() if inspect.ismodule(m) and _is_users(m)),
        ]
    if inspect.isclass(thing):
        return [
            {k: v for k, v in vars(thing).items() if not k.startswith("__") or callable(v)},
            *thing.__bases__,
        ]
    codes, changed = list(_nested(thing.__code__)), _changed(thing.__code__)
    used = {
        i.argval for code in codes for i in dis.get_instructions(code) if i.opname == "LOAD_GLOBAL"
    }
    reached = {name: thing.__globals__[name] for name in sorted(used) if name in thing.__globals__}
    for name, cell in zip(thing.__code__.co_freevars, thing.__closure__ or (), strict=True):
        with suppress(ValueError):
            reached[name] = cell.cell_contents
    compiled = [
        (c.co_code, c.co_names, [k for k in c.co_consts if not isinstance(k, CodeType)])
        for c in codes
    ]
    # A lambda's source is its whole line, and code typed at a prompt has none.
    text = (thing.__name__ != "<lambda>" and _source(thing)) or compiled
    kept = {k: v for k, v in reached.items() if k not in changed or inspect.ismodule(v)}
    return [text, thing.__defaults__, thing.__kwdefaults__, kept]


def _is_users(thing: Any) -> bool:
    if inspect.isfunction(thing):
        return not thing.__code__.co_filename.startswith((*_INSTALLED, "<frozen"))
    module = thing if inspect.ismodule(thing) else sys.modules.get(getattr(thing, "__module__", ""))
    file = getattr(module, "__file__", None)
    own = not file.startswith(_INSTALLED) if file else getattr(module, "__name__", "") == "__main__"
    return own and (inspect.isclass(thing) or inspect.ismodule(thing))


def _source(thing: Any) -> str:
    try:
        return code_use.bare(dedent(inspect.getsource(thing)))
    except (OSError, TypeError):
        return ""


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _changed(code: CodeType) -> set[str]:
    """Return the outer names and the attributes that this code assigns to, or adds items to."""
    names = set()
    for part in _nested(code):
        steps = list(dis.get_instructions(part))
        for at, step in enumerate(steps):
            if step.opname in ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"):
                names.add(step.argval)
            # What is changed stands one step before a method's name, and two before an index's use.
            is_method = step.opname.startswith("LOAD_") and step.argval in tuple(_CHANGING_METHODS)
            is_item = step.opname in ("STORE_SUBSCR", "DUP_TOP_TWO") or (
                step.opname == "COPY" and step.arg == 2 and steps[at + 1].opname == "COPY"
            )
            if is_method or is_item:
                names.add(str(steps[at - 1 - is_item].argval))
    return names
