"""Reads the progress of a run from the caps in a pymoo termination.

`Termination.perc` will not do: it also follows tolerances, and so it jumps.
"""

import math
import time
from typing import Any, NamedTuple

from pymoo.core.termination import TerminateIfAll
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.termination.robust import RobustTermination

from meta_ext.core.progress import Progress


class Spent(NamedTuple):
    """What a run has used so far."""

    generations: int
    evaluations: int
    batches: int
    start_time: float


class Reading(NamedTuple):
    """The progress, and how many more evaluations the termination permits."""

    progress: Progress
    permitted: float = math.inf


def read_caps(termination: Any, spent: Spent) -> Reading | None:
    """Return the reading of a termination, or None if it holds no cap."""
    if isinstance(termination, MaximumGenerationTermination):
        cap = _cap("n_gen", termination.n_max_gen)
        return None if cap is None else Reading(Progress.of_generations(spent.generations, cap))
    if isinstance(termination, MaximumFunctionCallTermination):
        cap = _cap("n_eval", termination.n_max_evals)
        if cap is None:
            return None
        progress = Progress.of_evaluations(spent.evaluations, math.ceil(cap))
        return Reading(progress, progress.evaluations_left)
    if isinstance(termination, TimeBasedTermination):
        cap = _cap("time", termination.max_time)
        return None if cap is None else _read_time(cap, spent)
    if isinstance(termination, RobustTermination):
        # It goes on for a while after its criterion is met, so nothing is cut.
        inner = read_caps(termination.termination, spent)
        return None if inner is None else Reading(inner.progress)
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    readings = [(part, reading) for part in parts if (reading := read_caps(part, spent))]
    if not readings:
        return None
    if isinstance(termination, TerminateIfAll):
        slowest, reading = min(readings, key=lambda r: (r[0].has_terminated(), r[1].progress.share))
        decides = all(part is slowest or part.has_terminated() for part in parts)
        return reading if decides else Reading(reading.progress)
    progresses = [reading.progress for _, reading in readings]
    soonest = Progress(
        share=max(p.share for p in progresses),
        generations_left=min(p.generations_left for p in progresses),
        evaluations_left=min(p.evaluations_left for p in progresses),
        evaluations_total=min(p.evaluations_total for p in progresses),
        single_cost=max(p.single_cost for p in progresses),
        impatient=len(readings) < len(parts) or any(p.impatient for p in progresses),
    )
    return Reading(soonest, min(reading.permitted for _, reading in readings))


def _cap(name: str, value: float | None) -> float | None:
    if value is None or value == math.inf:
        return None
    if not value > 0:
        raise ValueError(f"The termination {name}={value!r} is not allowed: it must be above 0.")
    return value


def _read_time(seconds: float, spent: Spent) -> Reading:
    share = min((time.time() - spent.start_time) / seconds, 1.0)
    if share <= 0 or not (spent.batches and spent.evaluations):
        return Reading(Progress(max(share, 0.0)))
    # The evaluations that fit at the pace so far. A single point may take as long as a batch.
    total = spent.evaluations / share
    single_cost = spent.evaluations / spent.batches
    progress = Progress(share, math.inf, total - spent.evaluations, total, single_cost)
    return Reading(progress, 0 if share == 1 else math.inf)
