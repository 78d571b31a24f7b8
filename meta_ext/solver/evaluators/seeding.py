"""Gives a worker noise of its own.

Under noise, a generator is seeded anew after the first evaluation that has drawn from it. That one
may build a fixed part of the model, which must be the same on all workers. A generator that the
function only copies or rewinds does not advance, and so is never touched.
"""

import gc
import pickle
import random
import secrets
import threading
from contextlib import suppress
from typing import Any

import numpy as np

from meta_ext.own_modules import GENERATORS

#: Of each kind. Each costs some microseconds in every evaluation.
_MOST_WATCHED = 200


class Seeding:
    """Follows the generators that this process has now."""

    def __init__(self) -> None:
        # Only the collector finds those inside objects. `isinstance` would wake up lazy proxies.
        found = [each for each in gc.get_objects() if issubclass(type(each), GENERATORS)]
        self._unused = [
            (generator, _state_of(generator))
            for kind in GENERATORS
            for generator in [each for each in found if isinstance(each, kind)][-_MOST_WATCHED:]
        ]
        # A Dask worker may make several evaluations at once.
        self._lock = threading.Lock()

    def after_evaluation(self) -> None:
        """Seed those anew that have been drawn from for the first time."""
        with self._lock:
            unused, self._unused = self._unused, []
            for generator, state in unused:
                if _state_of(generator) == state:
                    self._unused.append((generator, state))
                else:
                    # A subclass that refuses must not cost an evaluation that is paid for.
                    with suppress(Exception):
                        _seed_anew(generator)


def _seed_anew(generator: Any) -> None:
    if isinstance(generator, np.random.SeedSequence):
        # Only its children change: it may also be the fixed seed of every evaluation.
        state = generator.state | {"n_children_spawned": secrets.randbits(31)}
        np.random.SeedSequence.__init__(generator, **state)
    elif isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)().state
    else:
        generator.seed(secrets.randbits(32))


def _state_of(generator: Any) -> bytes | None:
    # A subclass may have no state to give, as `SystemRandom` has none.
    with suppress(Exception):
        if isinstance(generator, random.Random):
            return pickle.dumps(generator.getstate())
        if isinstance(generator, np.random.RandomState):
            return pickle.dumps(generator.get_state(legacy=False))
        return pickle.dumps(getattr(generator, "bit_generator", generator).state)
    return None
