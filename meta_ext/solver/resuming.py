"""How a call of `solve` goes on from what its folder holds."""

import secrets
from pathlib import Path

from meta_ext.database import differences
from meta_ext.errors import StudyError
from meta_ext.loading.definitions import identity_of
from meta_ext.simulators.definition import Definition
from meta_ext.solver.call import Call
from meta_ext.solver.evaluation_log import Evaluation, EvaluationLog, SegmentRecord
from meta_ext.solver.loop import Segment


def take_over(log: EvaluationLog, definition: Definition, out: Path) -> list[Evaluation]:
    """Get the log ready for this problem and return its evaluations; or refuse another's."""
    logged, identity = log.evaluations(), identity_of(definition)
    # Nothing but failures is no reason to refuse the mended problem, or to trust them.
    if all(evaluation.error for evaluation in logged):
        logged = []
    elif changes := differences(log.identity, identity):
        raise StudyError(
            f"{str(out)!r} holds the evaluations of another problem: {changes}. Its best design "
            f"is {log.best}. To start from that in a new folder, give another out, and "
            f"start_from={str(out)!r} (on the command line: --out NEW --start-from {out})."
        )
    log.begin(identity, afresh=not logged)
    return logged


def resume(
    call: Call, last: SegmentRecord | None, logged: list[Evaluation]
) -> tuple[Segment, SegmentRecord]:
    """Return the last call's search where it stopped; or else a new one, from all that is known."""
    seed = call.seed
    if seed is None:
        seed = secrets.randbits(32) if last is None else last.seed
    if (
        last is not None
        and (last.plan, last.seed) == (call.plan, seed)
        and len(logged) < call.evals
    ):
        segment = call.new_segment(seed, logged[: last.n_earlier])
        if segment.replay(logged[last.n_earlier :]):
            return segment, last
    return call.new_segment(seed, logged), SegmentRecord(call.plan, seed, len(logged))
