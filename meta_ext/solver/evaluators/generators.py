"""Keeps the random generators of several workers from giving the same noise."""

import gc
import pickle
import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
#: Each costs some microseconds in every evaluation.
_MOST_WATCHED = 200


def seed_anew(generator: Any) -> None:
    """Give a generator a fresh state from the operating system."""
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)().state
    else:
        generator.seed()


class NoiseWatch:
    """Seeds anew each generator of this process once two evaluations have drawn from it.

    One that only a single evaluation uses may build a fixed part of the model, which must be the
    same on all workers.
    """

    def __init__(self) -> None:
        # Only the collector finds those inside objects. `isinstance` would wake up lazy proxies.
        found = [each for each in gc.get_objects() if issubclass(type(each), GENERATORS)]
        self._unused = found[-_MOST_WATCHED:]
        self._used_once: list[Any] = []

    @contextmanager
    def evaluation(self) -> Iterator[None]:
        """Note which generators are drawn from meanwhile."""
        unused, used_once = self._unused, self._used_once
        before = {id(each): _state(each) for each in unused + used_once}
        yield
        drawn = {id(each) for each in unused + used_once if _state(each) != before[id(each)]}
        for generator in used_once:
            if id(generator) in drawn:
                seed_anew(generator)
        self._unused = [each for each in unused if id(each) not in drawn]
        self._used_once = [each for each in used_once if id(each) not in drawn]
        self._used_once += [each for each in unused if id(each) in drawn]


def _state(generator: Any) -> bytes:
    if isinstance(generator, random.Random):
        # A subclass may have no state of its own to give, as `SystemRandom` has none.
        return pickle.dumps(random.Random.getstate(generator))
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    return pickle.dumps(generator.bit_generator.state)
