"""Carries out a call of `solve`: opens its log and its workers, searches, and closes them."""

from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from rich.console import Console

from meta_ext.database import locked
from meta_ext.errors import StudyError
from meta_ext.solver.answer.result import conclude
from meta_ext.solver.answer.watcher import Watcher
from meta_ext.solver.call import Call
from meta_ext.solver.design_folders import DesignFolders
from meta_ext.solver.evaluation_log import EvaluationLog, open_log
from meta_ext.solver.evaluators import Evaluator, Here, OnExecutor, Processes
from meta_ext.solver.loop import Segment
from meta_ext.solver.resuming import resume, take_over
from meta_ext.workers import connect, threads_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

#: If this many evaluations fail and none succeeds, the fault is not in the designs.
_MOST_FIRST_FAILURES = 10


def carry_out(call: Call, out: Path | None, verbose: bool) -> "OptimizeResult":
    """Make the evaluations that are missing, and return the result of all."""
    definition, console = call.definition, Console(stderr=True, quiet=not verbose)
    with ExitStack() as stack:
        if call.scheduler is not None:
            client = stack.enter_context(connect(call.scheduler))
            executor = client.get_executor(pure=False)
            call = replace(call, executor=executor, workers=call.workers or threads_of(client))
        log, logged, last, was_killed = None, [], None, False
        if out is not None:
            stack.enter_context(locked(out, console.print))
            log = stack.enter_context(open_log(out, create=True))
            logged = take_over(log, definition, out)
            last, was_killed = log.last_segment, log.is_running
        evaluator = stack.enter_context(closing(_evaluator(call, was_killed)))
        segment, record = resume(call, last, logged)
        if log is not None and len(logged) < call.evals:
            log.begin_segment(record)
        folders = None
        if definition.model.needs_folder:
            root = out or Path(stack.enter_context(TemporaryDirectory()))
            folders = DesignFolders(root, afresh=not logged)
            stack.callback(folders.clear)
        watcher = Watcher(definition, segment, call.evals, call.callback, console)
        stack.enter_context(watcher)
        try:
            _search(segment, evaluator, log, folders, watcher)
        except KeyboardInterrupt as interrupt:
            watcher.stopped = "Interrupted."
            if segment.best is not None:
                evaluator.close()
                interrupt.result = conclude(watcher, log, out, verbose)  # type: ignore[attr-defined]
            raise
        finally:
            evaluator.close()
            if log is not None:
                log.end_segment()
        if segment.best is None:
            first = segment.evaluations[0]
            kept = f" Their folders are in {out / 'failed'}." if out and folders else ""
            raise StudyError(
                f"All of the first {segment.n_failed} evaluations failed.{kept} The first, of "
                f"{definition.space.values(first.design)}, gave: {first.error}"
            )
        return conclude(watcher, log, out, verbose)


def _evaluator(call: Call, was_killed: bool) -> Evaluator:
    if call.executor is not None:
        return OnExecutor(call.definition, call.timeout, call.executor)
    if call.needs_processes:
        return Processes(call.definition, call.timeout, one_thread=call.workers != 1)
    if was_killed and not call.definition.model.vectorized:
        # The function itself may have crashed the last call, and would do so again.
        with suppress(StudyError):
            return Processes(call.definition, None, one_thread=False)
    return Here(call.definition)


def _search(
    segment: Segment,
    evaluator: Evaluator,
    log: EvaluationLog | None,
    folders: DesignFolders | None,
    watcher: Watcher,
) -> None:
    space = watcher.definition.space
    for evaluation, folder in segment.run(evaluator, folders.work if folders else None):
        number = len(segment.evaluations)
        is_best = segment.best == number - 1
        if log is not None:
            log.add(evaluation, best=space.values(evaluation.design) if is_best else None)
        if folders is not None and folder is not None:
            folders.settle(folder, number, evaluation.error is not None, is_best)
        watcher.note_evaluation()
        if watcher.stopped or (segment.best is None and number >= _MOST_FIRST_FAILURES):
            return
