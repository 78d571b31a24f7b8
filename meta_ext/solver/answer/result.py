"""What the caller of `solve` sees: a progress bar and a callback meanwhile, then the result."""

import inspect
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from meta_ext.simulators.definition import Definition
from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluation_log import EvaluationLog
from meta_ext.solver.segment import Segment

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
        #: Why the search ended before its budget, if the caller made it.
        self.stopped = ""
        columns = (BarColumn(20), MofNCompleteColumn(), TimeRemainingColumn())
        status = TextColumn("{task.description}", markup=False)
        self.bar = Progress(
            *columns, status, console=console, refresh_per_second=2, disable=console.quiet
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
            self.bar.stop()

    def goes_on(self) -> bool:
        """Take note of one more evaluation, and return whether the caller wants further ones."""
        if not self.bar.disable and time.monotonic() > self._shown_at + _SECONDS_PER_REFRESH:
            self.refresh()
        generation = self.segment.host.core.generation
        if self._callback and generation > self._generation and self.segment.best is not None:
            self._generation = generation
            self.stopped = "Stopped by the callback." * self._call_back(self._callback)
        return not self.stopped

    def refresh(self) -> None:
        """Put the count, the best value and the failures into the bar."""
        segment, name = self.segment, self.definition.objectives[0].name
        status = "nothing feasible yet"
        if segment.best is not None and segment.is_feasible:
            status = f"best {name} {(segment.evaluations[segment.best].outputs or {})[name]:.6g}"
        status += f", {segment.n_failed} failed"
        self.bar.update(self._line, completed=len(segment.evaluations), description=status)
        self._shown_at = time.monotonic()

    def _call_back(self, callback: Callable[..., Any]) -> bool:
        """Call it in either of SciPy's two forms, and return whether it asks to stop."""
        segment = self.segment
        design, outputs, *_ = segment.evaluations[segment.best or 0]
        share = segment.host.n_asked / segment.host.budget
        so_far = _result(self.definition, design, outputs or {}, segment, convergence=share)
        parameters = inspect.signature(callback).parameters
        try:
            if set(parameters) == {"intermediate_result"}:
                return bool(callback(intermediate_result=so_far))
            single = len(parameters) == 1 and "*" not in str(next(iter(parameters.values())))
            return bool(callback(so_far.x) if single else callback(so_far.x, share))
        except StopIteration:
            return True


def _result(
    definition: Definition, design: Design, outputs: dict[str, Any], segment: Segment, **more: Any
) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    values = [outputs[name] for name, _ in definition.objectives]
    return OptimizeResult(
        x=definition.space.values(design) if definition.named else np.array(design),
        fun=values[0] if len(values) == 1 else np.array(values),
        outputs=outputs,
        nfev=len(segment.evaluations),
        nit=segment.host.core.generation,
        **more,
    )


def conclude(
    watcher: Watcher, log: EvaluationLog | None, out: Path | None, verbose: bool
) -> "OptimizeResult":
    """Return the result, write the files into `out`, and print the design if `verbose`."""
    from meta_ext.solver.answer.solution import Solution  # slow to import, so only now

    watcher.close()
    definition, segment = watcher.definition, watcher.segment
    repeats, answer = segment.host.core.repeats, log and log.setting("answer")
    if repeats is not None or segment.host.n_asked:
        answer = repeats and definition.space.design(repeats.X[0])
    solution = Solution(definition, segment.evaluations, tuple(answer) if answer else None)
    exhausted = "There is no other design to try." * segment.host.exhausted
    message = " ".join(filter(None, (watcher.stopped, solution.verdict(), exhausted)))
    if log is not None:
        log.note(answer=answer, best=definition.space.values(solution.design))
    if out is not None or verbose:
        from meta_ext.solver.answer import report as showing

        if out is not None:
            showing.write_files(solution, message, out)
        if verbose:
            showing.show(solution, message)
    excess = [side.excess(solution.outputs) * side.scale for side in solution.judge.sides or ()]
    return _result(
        *(definition, solution.design, solution.outputs, segment),
        success=solution.feasible and not watcher.stopped,
        message=message,
        maxcv=max([0.0, *excess]),
        constr_violation=max([0.0, *excess]),
        history=solution.history,
        **({"front": solution.front} if solution.several else {}),
    )
