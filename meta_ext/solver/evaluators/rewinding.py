"""Finds the names with which the user's code may rewind a random generator, or copy it unseen."""

import gc
import random
import sys
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from meta_ext.solver.evaluators.module_state import is_own

#: Code that does so with a generator of some kind has all names of one such row.
_ROWS: list[tuple[Any, tuple[str, ...]]] = [
    (np.random.Generator, ("bit_generator",)),
    (np.random.RandomState, ("get_state", "set_state")),
    (random.Random, ("getstate", "setstate")),
    (np.random.RandomState | random.Random, ("__getstate__", "__setstate__")),
]
CACHED = type(lru_cache(print))
#: These only hold functions, or may.
_HOLDERS = (CACHED, staticmethod, classmethod, property, partial, MethodType, dict, list, tuple)
#: One with more parts is taken for data.
_MOST_HELD = 200


def names_to_rewind(generator: Any, names: Collection[str]) -> tuple[str, ...]:
    """Return those of the names with which this generator may be rewound, if there are enough."""
    rows = (row for kind, row in _ROWS if isinstance(generator, kind))
    return next((row for row in rows if all(name in names for name in row)), ())


def state_names_in(holders: Iterable[Any]) -> set[str]:
    """Return the names of that sort in this code, and in what it uses of the user's own modules."""
    waiting, names = list(holders), set[str]()
    seen: dict[int, Any] = {}
    while waiting:
        if id(thing := waiting.pop()) not in seen:
            seen[id(thing)] = thing
            if type(thing) is CodeType:
                names.update(_names_in(thing))
            waiting += _used_by(thing)
    return names.intersection(name for _, row in _ROWS for name in row)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if type(inner) is CodeType:
            yield from _names_in(inner)


def _used_by(thing: Any) -> list[Any]:
    """Return what may run when something of the user's own modules is used."""
    # `isinstance` would wake up lazy proxies.
    kind = type(thing)
    if kind is ModuleType:
        return list(vars(thing).values()) if _is_own(vars(thing).get("__name__")) else []
    if kind in _HOLDERS:
        parts = held if len(held := gc.get_referents(thing)) <= _MOST_HELD else []
        return [each for each in parts if callable(each) or type(each) in _HOLDERS]
    if issubclass(kind, type):
        return [*vars(thing).values(), *thing.__bases__] if _is_own(thing.__module__) else []
    if kind is not FunctionType:
        return [kind]
    # A decorator may come from anywhere.
    wrapped = vars(thing).get("__wrapped__")
    if not _is_own(thing.__globals__.get("__name__")):
        return [wrapped]
    used = map(thing.__globals__.get, _names_in(thing.__code__))
    return [wrapped, thing.__code__, thing.__defaults__, thing.__kwdefaults__, *used]


def _is_own(name: Any) -> bool:
    return isinstance(name, str) and is_own(name, sys.modules.get(name))
