"""How a call of `solve` goes on from what its folder holds."""

import secrets
from pathlib import Path
from typing import Any

from meta_ext.errors import StudyError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import values_in
from meta_ext.simulators.programs.program import MOST_DOUBTS
from meta_ext.simulators.variables import Design
from meta_ext.solver.bench import Bench
from meta_ext.solver.call import Call
from meta_ext.solver.evaluators.futures import CRASHED
from meta_ext.solver.evaluators.local import Processes
from meta_ext.solver.evaluators.module_state import OTHER_VALUES
from meta_ext.solver.identity import changes_in, identity_of, is_reordered
from meta_ext.solver.reworking import rework
from meta_ext.solver.same_model import (
    MAY_DIFFER,
    Change,
    change_in_behaviour,
    change_in_shared_outputs,
)
from meta_ext.solver.scoreboard import has_new_cause, is_blank, last_streak, still_counts
from meta_ext.solver.segment import Segment
from meta_ext.solver.slips import SLIPS
from meta_ext.solver.store.evaluation_log import (
    Allowance,
    Evaluation,
    EvaluationLog,
    SegmentRecord,
)

#: A call that has ended with so many failures may have been stopped in an outage. So may one
#: with fewer, if their cause is new.
_SUSPECT_STREAK = 3


def take_over(log: EvaluationLog, call: Call, bench: Bench, out: Path) -> list[Evaluation]:
    """Get the log ready for this problem and return its evaluations; or refuse another's."""
    definition, logged = call.definition, log.evaluations()
    reworked, made_up_for, obstacle = rework(log.identity or {}, definition, logged)
    changes = obstacle or changes_in(
        log.identity or {}, definition, made_up_for, with_files=not call.same_model
    )
    # Nothing but failures is no reason to refuse the mended problem, or to trust them.
    if all(evaluation.error is not None for evaluation in logged):
        log.begin(identity_of(definition), afresh=True)
        if changes:
            log.note_attempts(0)
        return []
    if definition.rules is not None and not changes:
        logged = [
            each._replace(outputs=each.outputs and definition.refreshed(each.design, each.outputs))
            for each in logged
        ]
    if not (changes or call.same_model or definition.digests):
        changes, doubt = _change_of_function(call, logged, bench)
        # The first stays, as later checks may see only the newer evaluations.
        if doubt and not any(each.startswith(MAY_DIFFER) for each in log.doubts):
            log.note_doubts([*log.doubts, doubt][:MOST_DOUBTS])
    if changes:
        may_skip = not (
            obstacle or changes_in(log.identity, definition, made_up_for, with_files=False)
        )
        skip = " If the stored evaluations still hold, give same_model=True (--same-model)."
        if is_reordered(log.identity, definition):
            skip = f" To keep its evaluations, put the variables back, or give known={str(out)!r}."
        elif not may_skip:
            skip = ""
        raise StudyError(
            f"{str(out)!r} holds the evaluations of another problem: {changes}. Its best design "
            f"is {log.best}. To start from that in a new folder, give another out, and "
            f"start_from={str(out)!r} (on the command line: --out NEW --start-from {out}).{skip}"
        )
    if reworked is not None:
        if _wanted_in(reworked, definition) != _wanted_in(logged, definition):
            log.note_repeated_design(None, {})
        log.rewrite_outputs(logged := reworked)
    log.begin(identity_of(definition), afresh=False)
    if call.same_model:
        # A slip that is still there is found again.
        settled = (MAY_DIFFER, OTHER_VALUES, *SLIPS)
        log.note_doubts([each for each in log.doubts if not each.startswith(settled)])
    streak = last_streak(logged, definition)
    if _may_be_an_outage(logged, streak, call, bench) and not is_blank(
        bench.repeat(logged[-1].design, 1), definition
    ):
        log.remove(range(len(logged) - streak, len(logged)))
        del logged[-streak:]
    return logged


def _change_of_function(call: Call, logged: list[Evaluation], bench: Bench) -> Change:
    """Compare the function with the stored evaluations that count, or else with any that it can."""
    definition = call.definition
    admitted = [each for each in logged if each.outputs and definition.admits(each.design)]
    if counting := [each for each in admitted if still_counts(each, definition)]:
        return change_in_behaviour(definition, counting, bench, call.noisy)
    if len(logged) >= call.evals:
        # Nothing is going to be added to the folder.
        return Change()
    return change_in_shared_outputs(definition, admitted, bench, call.noisy)


def _wanted_in(evaluations: list[Evaluation], definition: Definition) -> list[Any]:
    return [
        values_in(name, each.outputs or {}) for each in evaluations for name in definition.wanted
    ]


def doubt_about_noise(logged: list[Evaluation], call: Call) -> str:
    """Return a warning if a call without `noisy` goes on from repeats that differ."""
    if call.noisy or len({each.design for each in logged}) == len(logged):
        return ""
    for name in call.definition.wanted:
        first: dict[Design, list[Any]] = {}
        for design, outputs, *_ in logged:
            values = values_in(name, outputs or {})
            if values and first.setdefault(design, values) != values:
                return (
                    f"Stored repeats of a design differ in {name}. Without noisy=True (--noisy), "
                    "the answer is the luckiest evaluation."
                )
    return ""


def _may_be_an_outage(logged: list[Evaluation], streak: int, call: Call, bench: Bench) -> bool:
    """Return whether the failures that the log ends with are worth another try of the last."""
    last = logged[-1]
    if not (0 < streak < len(logged) and call.definition.admits(last.design)):
        return False
    # Unless the worker is ours to replace, the try would end each later call too.
    if (last.error or "").startswith(CRASHED) and not isinstance(bench.evaluator, Processes):
        return False
    if streak >= _SUSPECT_STREAK:
        return True
    return len(logged) < call.evals and has_new_cause(logged, streak, call.definition)


def resume(
    call: Call, last: SegmentRecord | None, logged: list[Evaluation], n_attempts: int
) -> tuple[Segment, SegmentRecord]:
    """Return the last call's search where it stopped; or else a new one, from all that is known."""
    seed, plan = call.seed, call.plan._replace(attempt=n_attempts)
    if seed is None:
        seed = secrets.randbits(32) if last is None else last.seed
    now = Allowance(len(logged), call.evals, call.workers or 1)
    if last is not None and (last.plan, last.seed) == (plan, seed) and 0 < now.since < call.evals:
        allowances = [each for each in last.allowances if each.since < now.since]
        if allowances and (allowances[-1].evals, allowances[-1].workers) != (
            now.evals,
            now.workers,
        ):
            allowances.append(now)
        if allowances:
            record = SegmentRecord(plan, seed, allowances)
            segment = call.new_segment(record, logged[: allowances[0].since])
            if segment.replay(logged[allowances[0].since :], allowances[1:]):
                return segment, record
    record = SegmentRecord(plan, seed, [now])
    return call.new_segment(record, logged), record
