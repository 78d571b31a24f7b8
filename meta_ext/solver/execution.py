"""Carries out a call of `solve`: opens its log and its workers, searches, and closes them."""

import math
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from meta_ext.database import locked
from meta_ext.display.progress import ProgressConsole
from meta_ext.display.text import one_line
from meta_ext.errors import StudyError
from meta_ext.simulators.programs.program import Program
from meta_ext.solver.evaluators.base import Evaluator, Here
from meta_ext.solver.evaluators.executors import Mapped, OnExecutor, OnThreads
from meta_ext.solver.evaluators.futures import CRASHED
from meta_ext.solver.evaluators.pickling import Copies
from meta_ext.solver.evaluators.processes import Processes
from meta_ext.solver.evaluators.retries import Bench
from meta_ext.solver.progress import Watcher
from meta_ext.solver.report.facts import facts_of
from meta_ext.solver.report.result import conclude
from meta_ext.solver.resume.take_over import doubt_about_noise, resume, take_over
from meta_ext.solver.run import Loop
from meta_ext.solver.settings import Call
from meta_ext.solver.signals import as_interrupts, postponed
from meta_ext.solver.store.design_folders import DesignFolders
from meta_ext.solver.store.evaluation_log import Evaluation, open_log
from meta_ext.solver.store.ownership import FAILED, refuse_others
from meta_ext.solver.store.stored_problem import portrait_of
from meta_ext.workers import connect, threads_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

#: One kill may be a power cut. After this many at one design, that design is to blame.
_MOST_KILLS = 2


def carry_out(call: Call, out: Path | None, verbose: bool) -> "OptimizeResult":
    """Make the evaluations that are missing, and return the result of all."""
    deadline = time.monotonic() + (call.max_time or math.inf)
    definition, console = call.definition, ProgressConsole(quiet=not verbose)
    with ExitStack() as stack:
        raised = stack.enter_context(as_interrupts())
        if call.scheduler is not None:
            client = stack.enter_context(connect(call.scheduler))
            executor = client.get_executor(pure=False)
            call = replace(call, executor=executor, workers=call.workers or threads_of(client))
        evaluator = stack.enter_context(closing(_evaluator(call)))
        log, logged, last, n_attempts, n_kills = None, [], None, 0, 0
        if out is not None:
            refuse_others(out, definition.model.needs_folder)
            stack.enter_context(locked(out, console.print))
            log = stack.enter_context(open_log(out, create=True))
            logged = take_over(log, call, Bench(evaluator, None, call.retries), out)
            last, n_attempts = log.last_segment, log.n_attempts
            n_kills = log.note_kill(len(logged))
        if not logged:
            definition.check_setup(definition.rules, call.timeout)
        segment, record = resume(call, last, logged, n_attempts)
        facts = facts_of(call, record.seed)
        had_known = log is not None and bool(logged) and (log.portrait or {}).get("has_known")
        if log is not None:
            excluded = [row for row, counts in enumerate(segment.counts) if not counts]
            more = {"noisy": call.noisy, "has_rules": definition.rules is not None}
            more["has_known"] = bool(call.known)
            log.note_call(portrait_of(definition) | more | {"excluded": excluded, "facts": facts})
        folders = _folders(call, out, logged, stack)
        watcher = stack.enter_context(
            Watcher(definition, segment, call.evals, call.callback, console)
        )
        if doubt := doubt_about_noise(logged, call):
            warnings.warn(doubt, stacklevel=2)
            watcher.remarks.append(doubt)
        if had_known and not (call.known or call.unfit):
            watcher.remarks.append("The last call had known designs, and this one was given none.")
        bench = Bench(evaluator, folders, call.retries)
        loop = Loop(call, record, bench, watcher, log, folders, n_attempts)
        if log is not None and len(logged) < call.evals:
            log.begin_segment(record)
        stop: BaseException | None = None
        try:
            if n_kills >= _MOST_KILLS and not (call.needs_workers or definition.model.vectorized):
                loop.fail_next(f"{CRASHED}, or was killed, in {n_kills} calls at this design")
                if log is not None and segment.best is None:
                    log.note_attempts(n_attempts + 1)
            loop.run(deadline, raised)
        except BaseException as error:
            is_interrupt = isinstance(stop := error, KeyboardInterrupt)
            watcher.stopped = (
                "Interrupted." if is_interrupt else f"Stopped by {one_line(repr(error))}."
            )
        with postponed():
            loop.salvage()
            segment = watcher.segment
            evaluator.close()
            if log is not None:
                log.end_segment()
            if segment.best is None:
                if log is not None and not stop and segment.n_failed == len(segment.evaluations):
                    log.note_attempts(n_attempts + 1)
                raise stop or StudyError(_why_no_answer(call, watcher, out))
            result = conclude(call, watcher, facts, log, folders, out, verbose)
            if stop is not None:
                stop.result = result  # type: ignore[attr-defined]
                raise stop
        return result


def _evaluator(call: Call) -> Evaluator:
    definition, executor = call.definition, call.executor
    if isinstance(executor, ThreadPoolExecutor):
        return OnThreads(definition, call.timeout, executor)
    copies = Copies(call.has_copies, call.noisy)
    if executor is not None:
        return OnExecutor(definition, call.timeout, executor, copies)
    if call.mapper is not None:
        return Mapped(definition, call.timeout, call.mapper, copies)
    if call.needs_workers:
        return Processes(definition, call.timeout, copies)
    return Here(definition)


def _folders(
    call: Call,
    out: Path | None,
    logged: list[Evaluation],
    stack: ExitStack,
) -> DesignFolders | None:
    """Return the keeper of a program's folders, which the stack will close."""
    program = call.definition.model
    if not isinstance(program, Program):
        return None
    root = out or Path(stack.enter_context(TemporaryDirectory()))
    folders = stack.enter_context(closing(DesignFolders(root, program, logged)))
    folders.forget_after(len(logged))
    # Failures that were given back have left their numbers to other evaluations.
    folders.forget_failed(n for n, each in enumerate(logged, 1) if each.error is None)
    return folders


def _why_no_answer(call: Call, watcher: Watcher, out: Path | None) -> str:
    segment, definition = watcher.segment, call.definition
    if watcher.stopped:
        return f"No design has outputs yet. {watcher.stopped}"
    failures = [each for each in segment.evaluations if each.error is not None]
    if len(failures) < len(segment.evaluations):
        error = (
            f" The last of the new ones gave: {failures[-1].error}" if segment.host.n_asked else ""
        )
        return (
            f"None of the {len(segment.evaluations):,} evaluations in {str(out)!r} lies within the "
            f"bounds and has the outputs {', '.join(definition.wanted)}. Check those names, or "
            f"raise evals={call.evals} for new ones.{error}"
        )
    advice = " Give a design that works as the start, if you know one."
    if out is not None:
        kept = f" Their folders are in {out / FAILED}." if definition.model.needs_folder else ""
        advice = f"{kept} If the designs are at fault, the same call tries others."
    if definition.model.needs_folder:
        advice += f" To try one design and see why, run: meta-ext check {definition.name}."
    return (
        f"All of the first {len(failures)} evaluations failed.{advice} The first, of "
        f"{definition.space.values(failures[0].design)}, gave: {failures[0].error}"
    )
