"""Keeps the random generators of several workers from giving the same noise."""

import gc
import pickle
import random
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
        generator.seed(secrets.randbits(32))


class NoiseWatch:
    """Seeds anew each generator of this process, after the first evaluation that draws from it.

    That evaluation may build a fixed part of the model, which must be the same on all workers.
    """

    def __init__(self) -> None:
        # Only the collector finds those inside objects. `isinstance` would wake up lazy proxies.
        found = [each for each in gc.get_objects() if issubclass(type(each), GENERATORS)]
        self._unused = found[-_MOST_WATCHED:]

    @contextmanager
    def evaluation(self) -> Iterator[None]:
        """Note which generators are drawn from meanwhile."""
        before = [(generator, _state(generator)) for generator in self._unused]
        yield
        self._unused = []
        for generator, state in before:
            if _state(generator) == state:
                self._unused.append(generator)
                continue
            # A subclass that refuses must not cost an evaluation that is paid for.
            with suppress(Exception):
                seed_anew(generator)


def _state(generator: Any) -> bytes:
    if isinstance(generator, random.Random):
        # A subclass may have no state of its own to give, as `SystemRandom` has none.
        return pickle.dumps(random.Random.getstate(generator))
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    return pickle.dumps(generator.bit_generator.state)
