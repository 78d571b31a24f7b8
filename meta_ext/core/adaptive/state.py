"""What the stages of one run know together."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.options import AdaptiveOptions
from meta_ext.core.adaptive.paper_moves import MoveShares
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.progress import Progress

#: A point that moves less than this, in the cube, stays in its basin.
NUDGE = 1e-3
#: The last so much of the run goes into the best point's last digits.
_CLOSING_SHARE = 0.08
#: The evaluations per variable from which the shares of SQP fall, without and with constraints.
_THRIFT_FROM, _THRIFT_FROM_IF_CONSTRAINED = 1000, 200
#: Under constraints, they fall further by this power of the factor without constraints.
_FURTHER_THRIFT = 0.7


class Start(NamedTuple):
    """Where the search begins, and how far its first steps reach in each variable."""

    u: np.ndarray
    reach: np.ndarray
    #: Whether it is the user's design, and not the outcome of a random sample.
    given: bool


class Estimate(NamedTuple):
    """A point with the means of its repeated evaluations, in which outliers count less."""

    u: np.ndarray
    f: float
    cv: float
    standard_error: float


class Findings(NamedTuple):
    """What a stage has found out for the whole run. The scheduler writes it into the state.

    Each field but the last two is a field of `SearchState`, which None leaves as it is.
    """

    sqp_candidate: Found | None = None
    paused: Any = None
    coarse: bool | None = None
    rough: bool | None = None
    stalled_at: int | None = None
    noise: float | None = None
    noise_level: float | None = None
    guesser: Any = None
    answer: Estimate | None = None
    infill_rate: float | None = None
    infill_until: int | None = None
    #: The multiplications that a quadratic model has just used.
    model_work: float = 0.0
    #: The sources of a ranked batch, and the weights of its better half, for `MoveShares.reward`.
    rewards: tuple[np.ndarray, np.ndarray] | None = None


@dataclass(frozen=True)
class SearchState:
    """What tactics and stages read. Only the scheduler makes a new one."""

    cube: Cube
    options: AdaptiveOptions
    history: History
    shares: MoveShares
    #: The size of a small population, and the most rows that any batch may have.
    size: int
    most: int
    #: The first batch, which shows how much the values vary.
    first: Trial
    start: Start
    best: Found
    progress: Progress
    spent: int
    #: The share of the budget that it had before it was last raised. That part has been closed.
    raised_at: float = 0.0
    #: How many starts there have been. The user may bring a better design at any time.
    n_starts: int = 1
    #: The last point that a stage has offered for SQP to start from.
    sqp_candidate: Found | None = None
    #: A run of CMA-ES that leads, but was set aside because it crept.
    paused: Any = None
    #: Whether values are rounded or jitter, so that tiny steps say nothing.
    coarse: bool = False
    #: Whether slopes have proved to be a poor guide.
    rough: bool = False
    #: After how many evaluations SQP first met jitter or failures.
    stalled_at: int | None = None
    #: The multiplications that quadratic models have used so far.
    model_work: float = 0.0
    #: Under noise: its deviation and the value at which that was measured, the run that guesses the
    #: optimum, and the answer so far.
    noise: float = 0.0
    noise_level: float = math.nan
    guesser: Any = None
    answer: Estimate | None = None
    #: Up to this many evaluations, Bayesian optimization leads the search.
    modelled_until: float = 0.0
    #: For several objectives: the front before the open batch, the hypervolume that an evaluation
    #: of infill has lately added, and up to how many evaluations infill has the turn.
    front: Any = None
    infill_rate: float = 0.0
    infill_until: int = 0

    def changed(self, changes: dict[str, Any]) -> "SearchState":
        """Return a copy with other values. `dataclasses.replace` is too slow for every batch."""
        assert changes.keys() <= vars(self).keys()
        state = object.__new__(SearchState)
        vars(state).update(vars(self), **changes)
        return state

    @property
    def models_lead(self) -> bool:
        """Whether Bayesian optimization has the turn, so that no other search begins by itself."""
        return self.spent < self.modelled_until

    @property
    def models_finish(self) -> bool:
        """Whether it keeps the turn to the end of the run."""
        return self.models_lead and self.modelled_until >= self.total

    @property
    def constrained(self) -> bool:
        """Whether the host gives each constraint's value."""
        return self.first.constraints is not None

    @property
    def left(self) -> float:
        """The evaluations that are left; estimated, where the cap counts something else."""
        progress = self.progress
        if progress.share >= 1:
            # The run has outlived its schedule, and may well go on for as long again.
            return self.spent
        if progress.evaluations_left < math.inf:
            return progress.evaluations_left
        return self.spent * (1 - progress.share) / progress.share if progress.share else math.inf

    @property
    def total(self) -> float:
        """The evaluations of the whole run."""
        return self.spent + self.left

    @property
    def closing(self) -> bool:
        """Whether the last evaluations should go into the best point. A front has no such point.

        A run that has outlived its schedule goes on as before.
        """
        share = _CLOSING_SHARE * (1 - self.raised_at)
        return self.front is None and 1 - share < self.progress.share < 1

    @property
    def thrift(self) -> float:
        """A factor on the shares of SQP, which falls as a long run shows evaluations cheap.

        SQP has tiny batches, and under constraints much arithmetic between them.
        """
        per_variable = max(self.spent, 1) / self.cube.n_var
        thrift = min(math.sqrt(_THRIFT_FROM / per_variable), 1)
        if not self.constrained:
            return thrift
        return (
            min(math.sqrt(_THRIFT_FROM_IF_CONSTRAINED / per_variable), 1) * thrift**_FURTHER_THRIFT
        )

    def far_from_best(self, u: np.ndarray | None) -> bool:
        """Return whether the best point has left the basin of `u`."""
        return u is None or bool(np.abs(self.best.u - u).max() > NUDGE)
