"""The records that the rooms hand on to each other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

Folder = str | PathLike[str]
#: The parts of an identity with this ending are digests of the user's code.
CODE = "code"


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
