"""What the caller of `solve` sees while it runs: a progress bar, and calls of the callback."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.variables import Design
from meta_ext.solver.search.segment import Segment

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_SECONDS_PER_REFRESH = 0.1


class Watcher:
    """Follows a search. While it is entered, its bar is on the screen."""

    def __init__(
        self,
        definition: Definition,
        segment: Segment,
        evals: int,
        callback: Callable[..., Any] | None,
        console: Console,
    ) -> None:
        self.definition, self.segment, self._callback = definition, segment, callback
        #: Why the search ended before its budget, if that makes it no success.
        self.stopped = ""
        #: What the message says of outages that have passed.
        self.of_outages = ""
        #: Further sentences for the message.
        self.remarks: list[str] = []
        #: The warnings that evaluations have brought, also in earlier calls.
        self.doubts: list[str] = []
        self.bar = Progress(
            BarColumn(20),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            refresh_per_second=2,
            disable=console.quiet,
        )
        self._line = self.bar.add_task("", total=evals)
        self._generation, self._shown_at = segment.host.core.generation, 0.0

    def __enter__(self) -> "Watcher":
        self.refresh()
        self.bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Take the bar off the screen, with its last state left behind."""
        if self.bar.live.is_started:
            self.refresh()
            with suppress(OSError):  # the terminal may be gone
                self.bar.stop()

    def note_evaluation(self) -> None:
        """Move the bar on, and after a generation call the callback, which may set `stopped`."""
        if not self.bar.disable and time.monotonic() > self._shown_at + _SECONDS_PER_REFRESH:
            self.refresh()
        generation = self.segment.host.core.generation
        if self._callback and generation > self._generation and self.segment.best is not None:
            self._generation = generation
            if self._call_back(self._callback):
                self.stopped = "Stopped by the callback."

    def refresh(self) -> None:
        """Put the count, the best value and the failures into the bar."""
        segment, name = self.segment, self.definition.objectives[0].name
        status = "nothing feasible yet"
        if segment.best is not None and segment.is_feasible:
            status = f"best {name} {(segment.evaluations[segment.best].outputs or {})[name]:.6g}"
        status += f", {segment.n_failed} failed"
        self.bar.update(self._line, completed=len(segment.evaluations), description=status)
        self._shown_at = time.monotonic()

    def result_for(self, design: Design, outputs: dict[str, Any]) -> "OptimizeResult":
        """Return this design as SciPy's kind of result, with the counts so far."""
        from scipy.optimize import OptimizeResult

        definition = self.definition
        values = [outputs[name] for name, _ in definition.objectives]
        members = self.segment.host.core.members
        members = members[members.order()] if len(values) == 1 else members
        signs = np.squeeze([sign for _, sign in definition.objectives])
        return OptimizeResult(
            x=definition.space.values(design) if definition.named else np.array(design),
            fun=values[0] if len(values) == 1 else np.array(values),
            outputs=outputs,
            nfev=len(self.segment.evaluations),
            nit=self.segment.host.core.generation,
            population=definition.space.designs(members.X),
            population_energies=signs * members.f,
        )

    def _call_back(self, callback: Callable[..., Any]) -> bool:
        """Call it in one of SciPy's forms, and return whether it asks to stop."""
        segment = self.segment
        best = segment.evaluations[segment.best or 0]
        so_far = self.result_for(best.design, best.outputs or {})
        so_far["convergence"] = segment.host.n_asked / segment.host.budget
        parameters = list(inspect.signature(callback).parameters.values())
        only = parameters[0] if len(parameters) == 1 else None
        try:
            if only is not None and only.name == "intermediate_result":
                return bool(callback(intermediate_result=so_far))
            if only is not None and only.kind not in (only.VAR_POSITIONAL, only.VAR_KEYWORD):
                return bool(callback(so_far.x))
            return bool(callback(so_far.x, so_far.convergence))
        except StopIteration:
            return True
