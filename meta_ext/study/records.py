"""The records that the rooms hand on to each other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

from meta_ext.core.options import Number

Folder = str | PathLike[str]
#: The parts of an identity with this ending are digests of the user's code.
CODE = "code"
#: The part that covers all code that can affect a name in a file, its neighbours' too.
WHOLE_CODE = f"whole.{CODE}"
#: The edition of a run that is to be made again.
OUTDATED = "outdated"
#: Settings that change only what a report shows, and so may change at any time.
VIEW_SETTINGS = ("tolerance", "reference")
#: Targets for the error lie at these many steps of each decade, as in COCO.
TARGETS_PER_DECADE = 5
#: pymoo counts an equality as met within this distance.
EQUALITY_BAND = 1e-4
#: A design with fewer digits may stand for the best one if it is worse by at most this share.
AS_GOOD_SHARE = 1e-4
MAX_VARIABLES = Number(1, 100_000, whole=True)


@dataclass(frozen=True)
class Entry:
    """Picklable, so that each run builds its own fresh copy in whichever worker it lands."""

    label: str
    build: Callable[[], Any]
    #: What must stay the same for stored runs to be comparable with new ones.
    identity: dict[str, str]
    #: What to type on the command line, or None for a Python object.
    typed: str | None = None
    #: What the report shows about it.
    facts: dict[str, Any] = field(default_factory=dict)
    #: Tells apart two files or objects that look alike. It is not stored.
    origin: str = ""


@dataclass(frozen=True)
class Task:
    """A run that is to be made. `cap` is `("n_eval", n)` or `("n_gen", n)`."""

    algorithm: Entry
    problem: Entry
    number: int
    seed: int
    cap: tuple[str, int]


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
    #: The `setup` in words, any `warnings`, and the `cause` if nothing was feasible.
    notes: dict[str, Any] = field(default_factory=dict)


class Evaluation(NamedTuple):
    """One evaluation of `solve`. One that failed has an `error` and no `outputs`."""

    #: One number for each variable: its value, or the index of its option.
    design: tuple[float, ...]
    outputs: dict[str, Any] | None
    error: str | None
    seconds: float
