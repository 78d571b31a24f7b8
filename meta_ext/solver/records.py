"""The plain data that the parts of `solve` hand on to each other."""

import math
from enum import Enum
from typing import Any, NamedTuple

from meta_ext.display.text import one_line
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.outputs import Outputs, fault_in
from meta_ext.simulators.places import PlaceCounts
from meta_ext.simulators.variables import Design, DesignVariable


class Failure(Enum):
    """Why an evaluation has no outputs. The log stores the value."""

    ERROR = "error"
    TIMEOUT = "timeout"
    CRASH = "crash"
    #: The model has run, and has said that the design has no value.
    NAN = "nan"
    #: The model has run, and has given something close to what the set-up names.
    MISNAMED = "misnamed"
    #: These two end the run, and are never logged.
    STOP_ITERATION = "stop"
    SETUP = "setup"


class Evaluation(NamedTuple):
    """One evaluation of `solve`. One that failed has an `error` and a `kind`, and no `outputs`."""

    #: One number for each variable: its value, or the index of its option.
    design: Design
    outputs: Outputs | None
    error: str | None
    seconds: float
    kind: Failure | None = None
    #: In how many places a program has given its outputs. The log keeps one set of them for all.
    places: PlaceCounts | None = None

    @property
    def ends_run(self) -> bool:
        """Whether no further design is to be evaluated."""
        return self.kind in (Failure.STOP_ITERATION, Failure.SETUP)

    def as_failed(self, error: str) -> "Evaluation":
        """Return it as a failure."""
        return Evaluation(self.design, None, error, self.seconds, Failure.ERROR)

    def refreshed(self, definition: Definition) -> "Evaluation":
        """Return it with today's values for the outputs that take no evaluation."""
        if not self.outputs or (definition.rules is None and not definition.match):
            return self
        return self._replace(outputs=definition.refreshed(self.design, self.outputs))

    def is_blank(self, definition: Definition) -> bool:
        """Return whether it has failed, or has the infinite objective that may hide that."""
        return (outputs := self.outputs) is None or any(
            type(value := outputs.get(name)) is float and value == sign * math.inf
            for name, sign in definition.objectives
        )

    def why_unfit(self, definition: Definition) -> str:
        """Return in a few words why it does not count in today's problem; or "" if it does."""
        if not definition.admits(self.design):
            is_inside = definition.space.holds(self.design)
            if not all(map(DesignVariable.can_be, definition.space.variables, self.design)):
                return "between two steps"
            return "beyond a rule" if is_inside else "outside the bounds or options"
        if self.outputs is None or not fault_in(
            self.outputs, definition.objectives, definition.limits
        ):
            return ""
        return "without all outputs"

    @property
    def cause(self) -> str:
        """Why it is blank, in a line."""
        return one_line(self.error or "its objective is infinite").rstrip(".")


class Stop(Enum):
    """Why a run has ended."""

    #: The budget is spent, or no design is left.
    FINISHED = "finished"
    TIME = "time"
    CALLBACK = "callback"
    STOP_ITERATION = "stop"
    #: A design that has worked fails now.
    OUTAGE = "outage"
    #: No design has worked.
    HARD_START = "hard start"
    #: A signal or an error, which is raised once the results are saved.
    RAISED = "raised"


class Plan(NamedTuple):
    """What decides the course of a search, besides its seed, its allowances and its results."""

    #: Its name and its edition.
    algorithm: str
    options: dict[str, Any]
    start: list[float] | None
    noisy: bool
    #: How many calls before it have found no design that works.
    attempt: int = 0


class Allowance(NamedTuple):
    """The budget and the workers that a search has, from some evaluation on."""

    #: The evaluations that were in the log when it was given.
    since: int
    evals: int
    workers: int


class SegmentRecord(NamedTuple):
    """All that it takes to build a segment's search again."""

    plan: Plan
    seed: int
    #: The first is that with which it began.
    allowances: list[Allowance]
