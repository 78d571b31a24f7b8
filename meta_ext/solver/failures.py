"""Which failures of an earlier call were those of an outage, and so are given back."""

from meta_ext.solver.evaluators.futures import CRASHED
from meta_ext.solver.evaluators.processes import Processes
from meta_ext.solver.evaluators.retries import Bench
from meta_ext.solver.search.scoreboard import cause_of, count_earlier_alike, is_blank, last_streak
from meta_ext.solver.settings import Call
from meta_ext.solver.store.evaluation_log import Evaluation

#: A call that has ended with so many failures may have been stopped in an outage. So may one
#: with fewer, if their cause is new.
_SUSPECT_STREAK = 3
#: Where no other design is left, a failure of each of so many causes is tried again.
_MOST_CAUSES = 3


def failures_of_an_outage(
    logged: list[Evaluation], call: Call, bench: Bench, was_exhausted: bool
) -> set[int]:
    """Try a few failed designs again, and return the places of the failures that then lapse.

    :param was_exhausted: The last call had tried every design, so a failure may hide the best.
    """
    definition, has_budget = call.definition, len(logged) < call.evals
    rows = {row for row, each in enumerate(logged) if is_blank(each, definition)}
    if len(rows) == len(logged):
        return set()
    if was_exhausted and has_budget:
        last_of = {cause_of(logged[row]): logged[row] for row in sorted(rows)}
        suspects = list(last_of.values())[-_MOST_CAUSES:]
    else:
        streak = last_streak(logged, definition)
        is_new = streak > 0 and not count_earlier_alike(logged, streak, definition, up_to=1)
        suspects = logged[-1:] if streak >= _SUSPECT_STREAK or (is_new and has_budget) else []
        rows = set(range(len(logged) - streak, len(logged)))
    worked = next(each for each in reversed(logged) if not is_blank(each, definition))
    return rows if any(_has_passed(each, worked, call, bench) for each in suspects) else set()


def _has_passed(failure: Evaluation, worked: Evaluation, call: Call, bench: Bench) -> bool:
    """Return whether a failed design works now, or comes to an error of its own."""
    again = _again(failure, call, bench)
    if again and is_blank(again, call.definition) and cause_of(again) != cause_of(failure):
        # The other error may be that of an outage that has begun since.
        again = _again(worked, call, bench)
    return again is not None and not is_blank(again, call.definition)


def _again(evaluation: Evaluation, call: Call, bench: Bench) -> Evaluation | None:
    """Evaluate a logged design off the record, if that is allowed."""
    # Unless the worker is ours to replace, the try would end each later call too.
    has_crashed = (evaluation.error or "").startswith(CRASHED)
    if has_crashed and not isinstance(bench.evaluator, Processes):
        return None
    return bench.repeat(evaluation.design) if call.definition.admits(evaluation.design) else None
