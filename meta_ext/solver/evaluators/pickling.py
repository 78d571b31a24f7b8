"""Sends a problem to other processes, each of which unpacks it once."""

import inspect
import io
import os
import pickle
import sys
import threading
import uuid
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from importlib.machinery import ModuleSpec
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import cloudpickle

from meta_ext.errors import refusing
from meta_ext.simulators.definition import Definition
from meta_ext.solver.evaluators.module_state import ModuleWatch, state_of_modules
from meta_ext.solver.evaluators.rewinding import CACHED, state_names_in
from meta_ext.solver.evaluators.seeding import GENERATORS, GeneratorWatch
from meta_ext.solver.store.evaluation_log import Evaluation

#: A process keeps this many problems, as an executor may serve several runs at once.
_MOST_KEPT = 8
_unpacked: dict[str, "_Copy"] = {}
_discarded: set[str] = set()
#: Those that were packed here. Unpickling one would give the user's own classes frozen copies of
#: their global variables.
_packed: WeakValueDictionary[str, Definition] = WeakValueDictionary()
_unpacking = threading.Lock()


class Copies(NamedTuple):
    """What decides whether a worker seeds the user's generators anew."""

    #: Whether several workers get the problem. Copies of a generator that travels with it would
    #: give them all the same noise, and the same names for scratch files.
    several: bool
    #: Without noise, the draws of any other generator are taken for a fixed part of the model.
    noisy: bool


class _Copy(NamedTuple):
    """A problem as one process has it."""

    definition: Definition
    #: For a function in another process: what follows its generators, and its modules.
    generators: GeneratorWatch | None = None
    modules: ModuleWatch | None = None


class _Packer(cloudpickle.Pickler):
    """Also collects the functions and classes from the top of the script, and any generators."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.from_script: dict[str, Any] = {}
        self.generators: list[Any] = []
        #: All that holds code, whether it is sent itself or by its name.
        self.code: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        is_cached = type(thing) is CACHED and inspect.isfunction(inspect.unwrap(thing))
        is_code = inspect.isfunction(thing) or inspect.isclass(thing) or is_cached
        if is_code and vars(sys.modules["__main__"]).get(name := thing.__name__) is thing:
            self.from_script[name] = thing
        if isinstance(thing, GENERATORS):
            self.generators.append(thing)
        if is_code or inspect.iscode(thing) or inspect.ismodule(thing):
            self.code.append(thing)
        # It would go by its name alone, which a worker can look up only at the top of a module.
        if is_cached and (thing.__module__ == "__main__" or "<" in thing.__qualname__):
            if thing.cache_info().currsize:
                warnings.warn(
                    f"The cached function {thing.__name__} starts with an empty cache in each "
                    "worker. If it keeps random numbers, each has another model: keep those in a "
                    "variable.",
                    stacklevel=2,
                )
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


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
        self._names = state_names_in(packer.code if packer.generators else ())
        # As bytes, which cost an executor little to send with each design.
        self._modules = pickle.dumps({} if definition.model.needs_folder else state_of_modules())
        # What a pool that spawns its processes needs to run the script in them.
        script = sys.modules["__main__"]
        name = getattr(vars(script).get("__spec__"), "name", None)
        self._origin = {
            "__file__": getattr(script, "__file__", None),
            "__spec__": name and ModuleSpec(name, None),
        }

    def unpack(self, as_script: bool = False, is_successor: bool = False) -> _Copy:
        """Return this process's copy.

        :param as_script: Put the script's functions into `__main__`, where a process pool of the
            user's own looks for them.
        :param is_successor: Another worker has had the problem before, and drawn its first noise.
        """
        if os.getpid() == self._pid and (original := _packed.get(self._key)) is not None:
            return _Copy(original)
        with _unpacking:
            if self._key not in _unpacked:
                if len(_unpacked) == _MOST_KEPT:
                    del _unpacked[next(iter(_unpacked))]
                with refusing("The problem cannot be loaded in a worker"):
                    definition, from_script, generators = pickle.loads(self._data)
                several, noisy = self._copies
                is_apart = several or (noisy and (is_successor or self._key in _discarded))
                copy = _Copy(definition)
                if not definition.model.needs_folder:
                    watch = GeneratorWatch(seeds_anew=noisy and is_apart)
                    watch.set_apart(generators if is_apart else (), self._names)
                    # After a timeout, the modules have been in use here.
                    at_caller = {} if self._key in _discarded else pickle.loads(self._modules)
                    copy = _Copy(definition, watch, ModuleWatch(at_caller))
                _unpacked[self._key] = copy
                if as_script:
                    vars(sys.modules["__main__"]).update(from_script | self._origin)
            return _unpacked[self._key]

    def watched(self, evaluate: Callable[[Definition], Evaluation]) -> Evaluation:
        """Make an evaluation with this process's copy, and follow what it draws."""
        definition, generators, modules = self.unpack()
        call = partial(evaluate, definition)
        if generators is None or modules is None:
            return call()
        evaluation, doubt = generators.follow(call), modules.doubt()
        return evaluation._replace(doubts=(*evaluation.doubts, doubt)) if doubt else evaluation

    def discard_copy(self) -> None:
        """Let this process unpack a fresh copy next time."""
        with _unpacking:
            _unpacked.pop(self._key, None)
            _discarded.add(self._key)
