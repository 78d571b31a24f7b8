"""How far a run has come."""

import math
from typing import NamedTuple

#: The length of the papers' runs, and of ours when the host sets no cap.
DEFAULT_GENERATIONS = 500


class Progress(NamedTuple):
    """The state of the budget at an ask. A count without a cap is infinite."""

    #: The papers' t/T, from 0 to 1.
    share: float
    #: Generations still to come, the one being asked for included.
    generations_left: float = math.inf
    evaluations_left: float = math.inf
    evaluations_total: float = math.inf
    #: How many evaluations' worth of the budget a batch of a single point may use up.
    single_cost: float = 1.0
    #: Whether the host may stop the run after some generations without a gain.
    impatient: bool = False
    #: Whether each worker gets a point as soon as it is free, so that no round has to be filled.
    asynchronous: bool = False

    @classmethod
    def of_generations(cls, done: int, cap: float) -> "Progress":
        """Return the progress after `done` generations, of which the first only samples."""
        return cls(min(done / max(cap - 1, 1), 1.0), generations_left=max(cap - done, 0))

    @classmethod
    def of_evaluations(cls, done: float, cap: float) -> "Progress":
        """Return the progress after `done` evaluations."""
        return cls(min(done / cap, 1.0), evaluations_left=max(cap - done, 0), evaluations_total=cap)
