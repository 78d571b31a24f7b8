"""The user's random generators in a worker: keeps noise apart, and notes what else is drawn."""

import copyreg
import gc
import os
import pickle
import random
import secrets
import tempfile
import threading
import zlib
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from weakref import WeakSet

import numpy as np

from meta_ext.solver.evaluators.rewinding import names_to_rewind
from meta_ext.solver.store.evaluation_log import Evaluation

#: A generator spawns others from its sequence of seeds, and keeps its own state meanwhile.
GENERATORS = (np.random.Generator, np.random.RandomState, np.random.SeedSequence, random.Random)
#: Of each kind. Each costs some microseconds in every evaluation.
_MOST_WATCHED = 200
_SAME_FIRST_DRAWS = (
    "Each worker's first evaluation draws the same random numbers, as your code names {}, "
    "with which it may rewind that generator. If those numbers must differ, as in the name of a "
    "file, create a generator without a seed inside the function."
)
_watches: "WeakSet[GeneratorWatch]" = WeakSet()


def seed_anew(generator: Any) -> None:
    """Give a generator a fresh state from the operating system."""
    if isinstance(generator, np.random.SeedSequence):
        # Only its children change: it may also be the fixed seed of every evaluation.
        state = generator.state | {"n_children_spawned": secrets.randbits(31)}
        _set_state(generator, state)
    elif isinstance(generator, np.random.Generator):
        _set_state(generator, type(generator.bit_generator)().state)
    else:
        generator.seed(secrets.randbits(32))


@dataclass
class _Watched:
    generator: Any
    #: Whether it gets a new seed after the first evaluation that draws from it.
    seeds_anew: bool
    #: If it has had one before any draw: the state that it came with, and the new one's checksum.
    replaced: tuple[Any, int] | None = None
    #: The warning for a first draw that was left as it is, in case it would be rewound.
    doubt: str = ""
    #: The number of the last evaluation that has drawn from it, and the state that this has left.
    last_draw: int = 0
    checksum: int = 0
    #: The state that it had after that, which may be that of a new seed.
    last_seen: int = 0

    def restore(self) -> None:
        """Take back a new seed from which nothing has been drawn."""
        if self.replaced:
            (state, unused), self.replaced = self.replaced, None
            if _checksum(self.generator) == unused:
                _set_state(self.generator, state)
                self.seeds_anew = True


class GeneratorWatch:
    """Follows all generators of this process through the evaluations of one copy of a function.

    :param seeds_anew: Seed each anew, but only after the first evaluation that draws from it. That
        one may build a fixed part of the model, which must be the same on all workers.
    """

    def __init__(self, seeds_anew: bool) -> None:
        self._worker, self._n_evaluations = secrets.randbits(60), 0
        self._lock = threading.RLock()
        # Only the collector finds those inside objects. `isinstance` would wake up lazy proxies.
        found = [each for each in gc.get_objects() if issubclass(type(each), GENERATORS)]
        for_file_names = getattr(getattr(tempfile, "_name_sequence", None), "_rng", None)
        self._watched = [
            _Watched(generator, seeds_anew)
            for kind in GENERATORS
            for generator in [each for each in found if isinstance(each, kind)][-_MOST_WATCHED:]
            if generator is not for_file_names
        ]

    def set_apart(self, generators: Sequence[Any], names: Collection[str]) -> None:
        """Give the generators that have travelled with the function draws of this worker's own.

        A function that copies or rewinds one repeats its numbers, so those are a fixed part of the
        model. A copy or a fork is noticed as it is made, and rewinding by the `names` in the code.
        """
        watched = {id(each.generator): each for each in self._watched}
        for generator in generators:
            if (each := watched.get(id(generator))) is None or not _checksum(generator):
                seed_anew(generator)
            elif found := names_to_rewind(generator, names):
                each.seeds_anew, each.doubt = True, _SAME_FIRST_DRAWS.format(" and ".join(found))
            else:
                state, each.last_seen = _state_of(generator), _checksum(generator)
                seed_anew(generator)
                each.seeds_anew, each.replaced = False, (state, _checksum(generator))
                copyreg.dispatch_table.setdefault(type(generator), _reduce)
        _watches.add(self)

    def before_copy(self, generator: Any) -> None:
        """Give a generator that nothing has drawn from the state that it came with."""
        with self._lock:
            for each in self._watched:
                if each.generator is generator:
                    each.restore()

    def after_fork(self) -> None:
        """In the child, do so for all. No other thread runs there, but one may hold the lock."""
        self._lock = threading.RLock()
        for each in self._watched:
            each.restore()

    def follow(self, evaluate: Callable[[], Evaluation]) -> Evaluation:
        """Make an evaluation, and return it with its worker and that worker's fixed draws."""
        before = [_checksum(each.generator) for each in self._watched]
        evaluation = evaluate()
        # A Dask worker may make several evaluations at once.
        with self._lock:
            return self._note(evaluation, before)

    def _note(self, evaluation: Evaluation, before: list[int]) -> Evaluation:
        number = self._n_evaluations + 1
        # One that fails may have ended before its draws.
        self._n_evaluations += evaluation.error is None
        for each, old in zip(self._watched, before, strict=True):
            if (new := _checksum(each.generator)) in (old, each.last_seen):
                continue
            if each.seeds_anew and not each.last_draw:
                # A subclass that refuses must not cost an evaluation that is paid for.
                with suppress(Exception):
                    seed_anew(each.generator)
                if each.doubt:
                    evaluation = evaluation._replace(doubts=(*evaluation.doubts, each.doubt))
            each.last_draw, each.checksum, each.last_seen = number, new, _checksum(each.generator)
        # Noise is drawn all through a run, and a fixed part of the model only at its start.
        fixed = [e.checksum for e in self._watched if 0 < 2 * e.last_draw < self._n_evaluations]
        return evaluation._replace(worker=self._worker, fixed_draws=tuple(fixed))


def _reduce(generator: Any) -> Any:
    """Stand in for a generator's own reduction, which both `copy` and `pickle` ask for."""
    for watch in list(_watches):
        watch.before_copy(generator)
    return generator.__reduce_ex__(pickle.DEFAULT_PROTOCOL)


def _after_fork() -> None:
    for watch in list(_watches):
        watch.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _checksum(generator: Any) -> int:
    try:
        return zlib.crc32(pickle.dumps(_state_of(generator)))
    except Exception:
        # A subclass may have no state to give, as `SystemRandom` has none.
        return 0


def _state_of(generator: Any) -> Any:
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return generator.get_state(legacy=False)
    if isinstance(generator, np.random.SeedSequence):
        return generator.state
    return generator.bit_generator.state


def _set_state(generator: Any, state: Any) -> None:
    if isinstance(generator, random.Random):
        generator.setstate(state)
    elif isinstance(generator, np.random.RandomState):
        generator.set_state(state)
    elif isinstance(generator, np.random.SeedSequence):
        np.random.SeedSequence.__init__(generator, **state)
    else:
        generator.bit_generator.state = state
