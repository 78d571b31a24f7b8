"""How a call of `solve` goes on from what its folder holds."""

import secrets
from pathlib import Path
from typing import Any

from meta_ext.errors import StudyError
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import values_in
from meta_ext.simulators.variables import Design
from meta_ext.solver.agreement import MOST_DOUBTS
from meta_ext.solver.evaluators.module_state import OTHER_VALUES
from meta_ext.solver.evaluators.retries import Bench
from meta_ext.solver.failures import failures_of_an_outage
from meta_ext.solver.repeats import (
    MAY_DIFFER,
    Change,
    change_in_behaviour,
    change_in_shared_outputs,
)
from meta_ext.solver.resume.identity import changes_in, has_same_names, identity_of
from meta_ext.solver.resume.recompute import rework
from meta_ext.solver.search.scoreboard import still_counts
from meta_ext.solver.search.segment import Segment
from meta_ext.solver.settings import Call
from meta_ext.solver.store.evaluation_log import (
    Allowance,
    Evaluation,
    EvaluationLog,
    SegmentRecord,
)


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
        of_variables = changes_in(log.identity, definition, made_up_for, with_files=False)
        skip = ""
        if not (obstacle or of_variables):
            skip = " If the stored evaluations still hold, give same_model=True (--same-model)."
        elif of_variables and has_same_names(log.identity, definition):
            skip = f" To keep all its evaluations, give another out and known={str(out)!r}."
        raise StudyError(
            f"{str(out)!r} holds the evaluations of another problem: {changes}. Its best design "
            f"is {log.best}. To start from that in a new folder, give another out, and "
            f"start_from={str(out)!r} (on the command line: --out NEW --start-from {out}).{skip}"
        )
    if reworked is not None:
        if _wanted_in(reworked, definition) != _wanted_in(logged, definition):
            log.note_repeated_design(None, {})
        log.rewrite_outputs(logged := reworked)
    is_edited = bool(changes_in(log.identity or {}, definition, made_up_for, with_files=True))
    log.begin(identity_of(definition), afresh=False)
    if is_edited:
        log.note_places({})
    if call.same_model:
        # A slip that is still there is found again.
        settled = (MAY_DIFFER, OTHER_VALUES)
        log.note_doubts([each for each in log.doubts if not each.startswith(settled)])
    was_exhausted = (log.ending or {}).get("exhausted", False)
    log.remove(given_back := failures_of_an_outage(logged, call, bench, was_exhausted))
    return [each for row, each in enumerate(logged) if row not in given_back]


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
