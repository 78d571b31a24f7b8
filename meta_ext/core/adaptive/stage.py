"""What the stages of the adaptive search have in common."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.points import RankKey, leader


class Found(NamedTuple):
    """A point of the cube, and how it ranks."""

    u: np.ndarray
    key: RankKey


class Trial(NamedTuple):
    """A stage's batch with its results. A row that never came back has NaN values."""

    U: np.ndarray
    f: np.ndarray
    cv: np.ndarray
    constraints: np.ndarray | None
    #: The best of the whole run, this batch included.
    rival: RankKey

    def best(self) -> Found:
        """Return the best row."""
        index, key = leader(self.f, self.cv)
        return Found(self.U[index].copy(), key)


class Stage(ABC):
    """One way of searching the cube, which runs batch by batch until it has `finished`."""

    #: The phase, as `meta-ext trace` shows it.
    name: str

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        self.finished = False

    @abstractmethod
    def propose(self, rng: np.random.Generator) -> np.ndarray:
        """Return the next rows to evaluate. No rows means that the stage has nothing left."""

    @abstractmethod
    def absorb(self, trial: Trial) -> None:
        """Learn from the results."""
