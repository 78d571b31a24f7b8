"""Sends a problem to other processes, each of which unpacks it once."""

import inspect
import io
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable
from functools import lru_cache
from importlib.machinery import ModuleSpec
from typing import Any
from weakref import WeakValueDictionary

import cloudpickle

from meta_ext.errors import refusing
from meta_ext.own_modules import Snapshot
from meta_ext.simulators.definition import Definition
from meta_ext.solver.evaluators.seeding import Seeding
from meta_ext.solver.records import Evaluation

_CACHED = type(lru_cache(print))
#: A process keeps this many problems, as an executor may serve several runs at once.
_MOST_KEPT = 8
_unpacked: dict[str, tuple[Definition, Seeding | None]] = {}
#: Those that were packed here. Unpickling one would give the user's own classes frozen copies of
#: their global variables.
_packed: WeakValueDictionary[str, Definition] = WeakValueDictionary()
_unpacking = threading.Lock()


class _Packer(cloudpickle.Pickler):
    """Also collects the functions and classes from the top of the script."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.from_script: dict[str, Any] = {}

    def reducer_override(self, thing: Any) -> Any:
        is_cached = type(thing) is _CACHED and inspect.isfunction(inspect.unwrap(thing))
        is_code = inspect.isfunction(thing) or inspect.isclass(thing) or is_cached
        if is_code and vars(sys.modules["__main__"]).get(name := thing.__name__) is thing:
            self.from_script[name] = thing
        # It would go by its name alone, which a worker can look up only at the top of a module.
        if is_cached and (thing.__module__ == "__main__" or "<" in thing.__qualname__):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


class PickledProblem:
    """A process keeps its copy, as a fresh one for each design would restart its generators."""

    def __init__(self, definition: Definition) -> None:
        self._key, self._pid, stream = uuid.uuid4().hex, os.getpid(), io.BytesIO()
        with refusing("The problem cannot be sent to a worker"):
            packer = _Packer(stream)
            # The second has been filled by the time that its turn comes.
            packer.dump((definition, packer.from_script))
        self._data, _packed[self._key] = stream.getvalue(), definition
        # As bytes, which cost an executor little to send with each design.
        self._modules = pickle.dumps(None if definition.model.is_external else Snapshot())
        # What a pool that spawns its processes needs to run the script in them.
        script = sys.modules["__main__"]
        name = getattr(vars(script).get("__spec__"), "name", None)
        self._origin = {
            "__file__": getattr(script, "__file__", None),
            "__spec__": name and ModuleSpec(name, None),
        }

    def load(self, own_noise: bool, as_script: bool = False) -> tuple[Definition, Seeding | None]:
        """Return this process's copy.

        :param own_noise: Whether its generators are to be seeded anew.
        :param as_script: Put the script's functions into `__main__`, where a process pool of the
            user's own looks for them.
        """
        if os.getpid() == self._pid and (original := _packed.get(self._key)) is not None:
            return original, None
        with _unpacking:
            if self._key not in _unpacked:
                if len(_unpacked) == _MOST_KEPT:
                    del _unpacked[next(iter(_unpacked))]
                with refusing("The problem cannot be loaded in a worker"):
                    if snapshot := pickle.loads(self._modules):
                        snapshot.restore()
                    definition, from_script = pickle.loads(self._data)
                _unpacked[self._key] = definition, Seeding() if own_noise else None
                if as_script:
                    vars(sys.modules["__main__"]).update(from_script | self._origin)
            return _unpacked[self._key]

    def evaluated(
        self, evaluate: Callable[[Definition], Evaluation], own_noise: bool = False
    ) -> Evaluation:
        """Make an evaluation with this process's copy."""
        definition, seeding = self.load(own_noise)
        evaluation = evaluate(definition)
        if seeding is not None:
            seeding.after_evaluation()
        return evaluation

    def discard_copy(self) -> None:
        """Let this process load a fresh copy next time."""
        with _unpacking:
            _unpacked.pop(self._key, None)
