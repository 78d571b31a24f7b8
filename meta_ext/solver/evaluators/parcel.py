"""Sends a problem to other processes, each of which unpacks it once."""

import inspect
import io
import os
import pickle
import random
import sys
import threading
import uuid
from importlib.machinery import ModuleSpec
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle
import numpy as np

from meta_ext.errors import refusing
from meta_ext.simulators.definition import Definition

#: A process keeps this many problems, as an executor may serve several runs at once.
_MOST_KEPT = 8
_unpacked: dict[str, Definition] = {}
_discarded: set[str] = set()
#: Those that were packed here. Unpickling one would give the user's own classes frozen copies of
#: their global variables.
_packed: WeakValueDictionary[str, Definition] = WeakValueDictionary()
_unpacking = threading.Lock()
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


class Copies(NamedTuple):
    """Says which generators must be seeded anew, so that no two workers give the same noise."""

    #: Whether several workers get the problem: then those that travel with it.
    several: bool
    #: Whether the user has said that it has noise: then also those at the top of any module.
    noisy: bool


class _Packer(cloudpickle.Pickler):
    """Also collects the functions and classes from the top of the script, and any generators."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.from_script: dict[str, Any] = {}
        self.generators: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        is_code = inspect.isfunction(thing) or inspect.isclass(thing)
        if is_code and vars(sys.modules["__main__"]).get(name := thing.__name__) is thing:
            self.from_script[name] = thing
        if isinstance(thing, _GENERATORS):
            self.generators.append(thing)
        return super().reducer_override(thing)


class Parcel:
    """A pickled problem. A fresh copy for each design would restart its random generators."""

    def __init__(self, definition: Definition, copies: Copies) -> None:
        self._copies, self._pid = copies, os.getpid()
        self._key, stream = uuid.uuid4().hex, io.BytesIO()
        with refusing("The problem cannot be sent to a worker"):
            packer = _Packer(stream)
            # The last two have been filled by the time that their turn comes.
            packer.dump((definition, packer.from_script, packer.generators))
        self._data, _packed[self._key] = stream.getvalue(), definition
        # What a pool that spawns its processes needs to run the script in them.
        script = sys.modules["__main__"]
        name = getattr(vars(script).get("__spec__"), "name", None)
        self._origin = {
            "__file__": getattr(script, "__file__", None),
            "__spec__": name and ModuleSpec(name, None),
        }

    def unpack(self, as_script: bool = False) -> Definition:
        """Return this process's copy.

        :param as_script: Put the script's functions into `__main__`, where a process pool of the
            user's own looks for them.
        """
        if os.getpid() == self._pid and (original := _packed.get(self._key)) is not None:
            return original
        with _unpacking:
            if self._key not in _unpacked:
                if len(_unpacked) == _MOST_KEPT:
                    del _unpacked[next(iter(_unpacked))]
                _unpacked[self._key], from_script, generators = pickle.loads(self._data)
                if self._copies.several or self._key in _discarded:
                    for generator in generators + (_in_modules() if self._copies.noisy else []):
                        _seed_anew(generator)
                if as_script:
                    vars(sys.modules["__main__"]).update(from_script | self._origin)
            return _unpacked[self._key]

    def discard_copy(self) -> None:
        """Let this process unpack a fresh copy next time, whose noise is not the same again."""
        with _unpacking:
            _unpacked.pop(self._key, None)
            _discarded.add(self._key)


def _in_modules() -> list[Any]:
    """Return the generators of all loaded modules, among them numpy's and Python's global ones."""
    spaces = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
    # `isinstance` would wake up lazy proxies.
    return [v for each in spaces for v in list(each.values()) if issubclass(type(v), _GENERATORS)]


def _seed_anew(generator: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)().state
    else:
        generator.seed()
