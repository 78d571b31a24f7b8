"""Gets a folder's log ready for a call, or refuses it as that of another problem."""

from pathlib import Path

from meta_ext.errors import StudyError
from meta_ext.simulators.goals import values_in
from meta_ext.solver.records import Evaluation
from meta_ext.solver.repeats import Repeats
from meta_ext.solver.resume.identity import changes_in, has_same_names, identity_of
from meta_ext.solver.resume.recompute import recompute
from meta_ext.solver.search.scoreboard import Scoreboard
from meta_ext.solver.settings import Settings
from meta_ext.solver.store.evaluation_log import EvaluationLog


def take_over(
    log: EvaluationLog, settings: Settings, repeats: Repeats, out: Path
) -> list[Evaluation]:
    """Return the evaluations that the call goes on from."""
    definition, stored, logged = settings.definition, log.identity or {}, log.evaluations()
    recomputed, made_up_for, obstacle, lapsed = recompute(stored, definition, logged)
    of_variables = changes_in(stored, definition, made_up_for, with_files=False)
    of_files = changes_in(stored, definition, made_up_for, with_files=True)
    # Nothing but failures is no reason to refuse the mended problem, or to trust them.
    if all(evaluation.error is not None for evaluation in logged):
        log.begin(identity_of(definition), afresh=True)
        if obstacle or of_files:
            log.note_attempts(0)
        return []
    changes = obstacle or (of_variables if settings.same_model else of_files)
    current = [recomputed.get(row, each) for row, each in enumerate(logged) if row not in lapsed]
    if not changes:
        current = [each.refreshed(definition) for each in current]
    if not (changes or settings.same_model):
        board = Scoreboard(definition, current)
        if board.best is not None or len(current) < settings.evals:
            changes = repeats.change_since(board)
    if changes:
        remedy = ""
        if not (obstacle or of_variables):
            remedy = " If the stored evaluations still hold, give same_model=True (--same-model)."
        elif of_variables and has_same_names(stored, definition):
            remedy = f" To keep all its evaluations, give another out and known={str(out)!r}."
        raise StudyError(
            f"{str(out)!r} holds the evaluations of another problem: {changes}. Its best design "
            f"is {log.best}. To start from that in a new folder, give another out, and "
            f"start_from={str(out)!r} (on the command line: --out NEW --start-from {out}).{remedy}"
        )
    log.begin(identity_of(definition), afresh=False)
    if any(_differ(each, logged[row], definition.wanted) for row, each in recomputed.items()):
        log.note_repeated_design(None, {})
    log.replace(recomputed)
    log.remove(lapsed)
    if settings.same_model:
        log.vouch(is_edited=bool(of_files))
    return current


def _differ(new: Evaluation, old: Evaluation, names: list[str]) -> bool:
    return any(values_in(n, new.outputs or {}) != values_in(n, old.outputs or {}) for n in names)
