"""One evaluation, what every evaluator can do, and the evaluator that needs no worker."""

import math
import time
import traceback
from abc import ABC, abstractmethod
from collections import deque
from pathlib import Path

from meta_ext.errors import SetupError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.outputs import EvaluationFailed, Misnamed, NotANumber
from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Evaluation, Failure

#: A finished evaluation, and the folder in which it was made.
Finished = tuple[Evaluation, Path | None]
_KINDS = {
    StopIteration: Failure.STOP_ITERATION,
    SetupError: Failure.SETUP,
    Misnamed: Failure.MISNAMED,
    NotANumber: Failure.NAN,
}


def evaluate(
    definition: Definition, design: Design, folder: Path | None, timeout: float | None = None
) -> Evaluation:
    """Return a design's outputs, or its error."""
    start = time.perf_counter()
    try:
        outputs, places = definition.evaluate(design, folder, timeout)
    except (Exception, SystemExit) as error:
        return _failure(design, error, time.perf_counter() - start)
    return Evaluation(design, outputs, None, time.perf_counter() - start, places=places)


def _failure(design: Design, error: BaseException, seconds: float) -> Evaluation:
    kind = next((kind for base, kind in _KINDS.items() if isinstance(error, base)), Failure.ERROR)
    if kind is Failure.STOP_ITERATION:
        message = "The function raised StopIteration."
    elif isinstance(error, EvaluationFailed | SetupError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}\n{traceback.format_exc()}"
    return Evaluation(design, None, message, seconds, kind)


class Evaluator(ABC):
    """Takes designs, and gives their evaluations back as they end."""

    #: Whether a crash costs only its own design.
    survives_crashes = False
    #: The time after which it no longer waits for a cluster to get a worker.
    deadline = math.inf

    @abstractmethod
    def submit(self, design: Design, folder: Path | None) -> None:
        """Start to evaluate a design."""

    @abstractmethod
    def finished(self) -> Finished:
        """Wait for the next evaluation to end."""

    @abstractmethod
    def already_finished(self) -> list[Finished]:
        """Return the evaluations that have ended, and that `finished` has not yet given."""

    def close(self) -> None:  # noqa: B027
        """End whatever is still running."""


class InProcess(Evaluator):
    """Evaluates in this process; a vectorized function, all waiting designs at once."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._waiting: list[tuple[Design, Path | None]] = []
        self._ready: deque[Finished] = deque()

    def submit(self, design: Design, folder: Path | None) -> None:
        """Queue a design."""
        self._waiting.append((design, folder))

    def finished(self) -> Finished:
        """Return the oldest evaluation, and make all that wait if there is none."""
        if not self._ready:
            waiting, self._waiting = self._waiting, []
            self._evaluate(waiting)
        return self._ready.popleft()

    def already_finished(self) -> list[Finished]:
        """Return the rest of the last batch."""
        ready, self._ready = self._ready, deque()
        return list(ready)

    def close(self) -> None:
        """Drop the designs that wait."""
        self._waiting = []

    def _evaluate(self, waiting: list[tuple[Design, Path | None]]) -> None:
        designs = [design for design, _ in waiting]
        if len(designs) > 1 and self._definition.model.vectorized and self._all_at_once(designs):
            return
        for design in designs:
            self._ready.append((evaluation := evaluate(self._definition, design, None), None))
            if evaluation.ends_run:
                return

    def _all_at_once(self, designs: list[Design]) -> bool:
        """Evaluate the designs in one call, or return False if one of them has spoilt it."""
        start, definition = time.perf_counter(), self._definition
        try:
            results = definition.model.many(designs)
        except StopIteration as stop:
            self._ready.append((_failure(designs[0], stop, 0.0), None))
            return True
        except Exception:
            return False
        seconds = (time.perf_counter() - start) / len(designs)
        for design, result in zip(designs, results, strict=True):
            try:
                evaluation = Evaluation(design, definition.checked(result), None, seconds)
            except (EvaluationFailed, SetupError) as error:
                evaluation = _failure(design, error, seconds)
            self._ready.append((evaluation, None))
        return True
