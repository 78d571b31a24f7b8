"""What the stages of the adaptive search have in common, and how each asks for its turn."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found, Trial

# All that a stage outside this package has to import.
__all__ = ["URGENT", "Findings", "Found", "Stage", "Tactic", "Trial", "log_uniform", "whole_rounds"]

#: The weight of a tactic that must run now, whatever it has had of the budget.
URGENT = math.inf


class Stage(ABC):
    """One way of searching the cube, which runs batch by batch until it has `finished`."""

    #: The phase, as `meta-ext trace` shows it.
    name: str
    finished = False
    #: How many rows a population wants in a batch. The scheduler may ask for more.
    size = 0
    #: Whether a population can do with any number of rows, and so only fills up a round.
    takes_any_size: ClassVar[bool] = False

    @abstractmethod
    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the next rows to evaluate. No rows means that the stage has nothing left.

        A population returns exactly `n_rows`. For a local search, they are what one round can hold.
        """

    @abstractmethod
    def absorb(self, state: SearchState, trial: Trial) -> Findings | None:
        """Learn from the results, and return what the other stages should know."""

    def conclusion(self, state: SearchState) -> Findings | None:
        """Return what the other stages should know, now that this one has ended."""
        return None

    def gives_way(self, state: SearchState) -> bool:
        """Return whether the state has changed so that this population should end now."""
        return False

    def go_on(self, state: SearchState) -> Findings | None:
        """Prepare a further batch of this population, before the scheduler reads its `size`."""
        return None

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray | None:
        """Return one more row for a worker that would wait, if this stage has a use for it."""
        return None

    def overhear(self, state: SearchState, trial: Trial) -> None:  # noqa: B027
        """Learn from spare points."""

    def forget_values(self, state: SearchState) -> None:
        """Take note that the objective has changed. A stage that compares with old values ends."""
        self.finished = True


class Tactic(ABC):
    """A reason to start a stage. It says itself when it applies, and how much it deserves.

    A *population* searches with large batches of any size, and one of them is always at hand. A
    *local search* has small batches of its own size, and interrupts the population when it is due.
    """

    #: Whether its stages are local searches. Whether to heed the option `scouts` is its own affair.
    is_scout: ClassVar[bool]
    #: Whether, once it applies, it ends the stage of its kind that is running.
    interrupts: ClassVar[bool] = False
    #: Evaluations that its stages have used.
    spent = 0

    @abstractmethod
    def weight(self, state: SearchState) -> float:
        """Return zero if it does not apply now, `URGENT`, or its claim on the budget.

        Populations get evaluations in proportion to their weights. The weight of a local search is
        the share of all evaluations that it may have.
        """

    @abstractmethod
    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return a new stage, or an earlier one that is to go on."""


def whole_rounds(n_rows: int, workers: int) -> int:
    """Return the least multiple of `workers` that is at least `n_rows`."""
    return math.ceil(n_rows / workers) * workers


def log_uniform(low: float, high: float, rng: Generator) -> float:
    """Return a number whose logarithm is uniform."""
    return low * (high / low) ** rng.random()
