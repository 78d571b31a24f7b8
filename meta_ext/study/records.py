"""The records that the parts of a study hand on to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from meta_ext.loading.entry import Entry
from meta_ext.own_modules import Snapshot

#: The edition of a run that is to be made again.
OUTDATED = "outdated"
#: Ends the edition of a run that has met failures, if earlier releases gave it those otherwise.
MET_FAILURES = "failures"
#: Settings that change only what a report shows, and so may change at any time.
VIEW_SETTINGS = ("tolerance", "reference")
#: Targets for the error lie at these many steps of each decade, as in COCO.
TARGETS_PER_DECADE = 5
#: The study's seed, unless the user or the folder has one.
DEFAULT_SEED = 0


@dataclass(frozen=True)
class Task:
    """A run that is to be made. `cap` is `("n_eval", n)` or `("n_gen", n)`."""

    algorithm: Entry
    problem: Entry
    number: int
    seed: int
    cap: tuple[str, int]
    #: A stored run's `x`. If it is given, that is evaluated a few times in place of the run.
    x: list[Any] | None = None
    #: Rows of the box that are then evaluated once.
    probes: Sequence[list[float]] = ()
    #: What the caller has set in the user's own modules.
    modules: Snapshot | None = None


@dataclass(frozen=True)
class Outcome:
    """What a run gave. A run that failed has an `error` and no `best`."""

    best: dict[str, Any] = field(default_factory=dict)
    trace: list[tuple[int, float, float]] = field(default_factory=list)
    n_eval: int = 0
    seconds: float = 0.0
    versions: dict[str, str] = field(default_factory=dict)
    error: str | None = None
    #: The algorithm's edition, and after a plus sign each change of its set-up on this problem.
    edition: str = "1"
    #: The `settings`, the `setup` in words, any `warnings`, the evaluations that were `failures`
    #: or stayed `unused`, and the `cause` if nothing was feasible. The first run on a user's
    #: problem has `probes`: its first points, each with its values.
    notes: dict[str, Any] = field(default_factory=dict)
