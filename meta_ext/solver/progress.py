"""What the caller of `solve` sees while it runs: a progress bar, and calls of the callback."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import rich.progress
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn

from meta_ext.simulators.outputs import flat
from meta_ext.solver.report.result import result_for
from meta_ext.solver.run import Run

_SECONDS_PER_REFRESH = 0.1


class Progress:
    """Reads a run. Until it is closed, its bar is on the screen."""

    def __init__(self, run: Run, console: Console) -> None:
        self._run, self._generation = run, run.segment.host.core.generation
        self._bar = rich.progress.Progress(
            BarColumn(20),
            MofNCompleteColumn(),
            TimeRemainingColumn(),
            TextColumn("{task.description}", markup=False),
            console=console,
            refresh_per_second=2,
            disable=console.quiet,
        )
        self._line = self._bar.add_task("", total=run.settings.evals)
        self._refresh()
        self._bar.start()

    def close(self) -> None:
        """Take the bar off the screen, with its last state left behind."""
        if self._bar.live.is_started:
            self._refresh()
            with suppress(OSError):  # the terminal may be gone
                self._bar.stop()

    def update(self) -> bool:
        """Move the bar on. After a generation, call the callback and return if it asks to stop."""
        if not self._bar.disable and time.monotonic() > self._shown_at + _SECONDS_PER_REFRESH:
            self._refresh()
        segment, callback = self._run.segment, self._run.settings.callback
        if not callback or segment.best is None or segment.host.core.generation == self._generation:
            return False
        self._generation = segment.host.core.generation
        return self._call_back(callback)

    def _refresh(self) -> None:
        segment, (name, sign) = self._run.segment, self._run.definition.objectives[0]
        status = "nothing feasible yet"
        if segment.best is not None and segment.is_feasible:
            status = f"best {name} {sign * np.ravel(segment.scores[segment.best].f)[0]:.6g}"
        status += f", {segment.n_failed} failed"
        self._bar.update(self._line, completed=len(segment.evaluations), description=status)
        self._shown_at = time.monotonic()

    def _call_back(self, callback: Callable[..., Any]) -> bool:
        """Call it in one of SciPy's forms."""
        segment = self._run.segment
        best = segment.evaluations[segment.best or 0]
        so_far = result_for(self._run, best.design, flat(best.outputs or {}))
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
