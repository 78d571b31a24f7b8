"""An algorithm or a problem that has been loaded, with its label and its identity."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any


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
    #: Whether it has code of the user's, of which only a repeat can show that it is the same.
    is_own: bool = False
    #: For a program: makes one evaluation, and raises a SetupError where `solve` would stop.
    try_out: Callable[[], None] | None = None
