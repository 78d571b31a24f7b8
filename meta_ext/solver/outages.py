"""Which failures of an earlier call were those of an outage, and so are given back."""

from meta_ext.solver.bench import Bench
from meta_ext.solver.call import Call
from meta_ext.solver.evaluators.futures import CRASHED
from meta_ext.solver.evaluators.local import Processes
from meta_ext.solver.scoreboard import cause_of, has_rare_cause, is_blank, last_streak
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
    if was_exhausted and has_budget:
        rows = [row for row, each in enumerate(logged) if is_blank(each, definition)]
        last_of = {cause_of(logged[row]): logged[row] for row in rows}
        suspects = list(last_of.values())[-_MOST_CAUSES:]
    else:
        streak = last_streak(logged, definition)
        rows = list(range(len(logged) - streak, len(logged)))
        is_suspect = streak >= _SUSPECT_STREAK or (
            streak and has_budget and has_rare_cause(logged, streak, definition, most=0)
        )
        suspects = logged[-1:] if is_suspect else []
    is_over = len(rows) < len(logged) and any(_has_passed(each, call, bench) for each in suspects)
    return set(rows) if is_over else set()


def _has_passed(failure: Evaluation, call: Call, bench: Bench) -> bool:
    """Return whether a failed design works now, or at least comes to another error."""
    if not call.definition.admits(failure.design):
        return False
    # Unless the worker is ours to replace, the try would end each later call too.
    if (failure.error or "").startswith(CRASHED) and not isinstance(bench.evaluator, Processes):
        return False
    again = bench.repeat(failure.design, 1)
    if again.ends_run:
        return False
    return not is_blank(again, call.definition) or cause_of(again) != cause_of(failure)
