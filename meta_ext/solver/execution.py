"""Carries out a call of `solve`: opens its log and its workers, drives the run, and closes them."""

import math
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from meta_ext.database import locked
from meta_ext.display.progress import ProgressConsole
from meta_ext.display.text import one_line
from meta_ext.errors import SetupError, StudyError
from meta_ext.solver.evaluators.choice import evaluator_for, in_the_caller
from meta_ext.solver.evaluators.futures import CRASHED
from meta_ext.solver.evaluators.retries import Retrying
from meta_ext.solver.progress import Progress
from meta_ext.solver.records import Evaluation, Failure, Stop
from meta_ext.solver.repeats import Repeats, Unrepeatable, tries_of
from meta_ext.solver.report.facts import facts_of
from meta_ext.solver.report.result import conclude, solution_of, why_no_answer
from meta_ext.solver.resume.take_over import take_over
from meta_ext.solver.run import Run
from meta_ext.solver.settings import Settings
from meta_ext.solver.signals import as_interrupts, postponed
from meta_ext.solver.store.design_folders import DesignFolders
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.solver.store.ownership import refuse_others
from meta_ext.solver.store.stored_problem import plain_problem
from meta_ext.workers import connect, threads_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

#: One kill may be a power cut. After this many at one design, that design is to blame.
_MOST_KILLS = 2
_REMEDIES = (
    "If the model has noise, set noisy=True (--noisy). If workers share a file, give each "
    "evaluation a folder of its own, or use one worker. If it depends on a cache or on random "
    "numbers that are drawn once, build those before you call solve. confirm=False (--no-confirm) "
    "skips this check."
)


def execute(settings: Settings, out: Path | None, verbose: bool) -> "OptimizeResult":
    """Make the evaluations that are missing, and return the result of all."""
    definition, console = settings.definition, ProgressConsole(quiet=not verbose)
    with ExitStack() as stack:
        raised = stack.enter_context(as_interrupts())
        if settings.scheduler is not None:
            client = stack.enter_context(connect(settings.scheduler))
            executor, workers = client.get_executor(pure=False), settings.workers
            settings = replace(settings, executor=executor, workers=workers or threads_of(client))
        log, logged, n_kills = None, [], 0
        if out is not None:
            refuse_others(out, definition.model.is_external)
            stack.enter_context(locked(out, console.print))
            log = stack.enter_context(open_log(out, create=True))
            settings = settings.going_on_from(log.was_noisy)
        evaluator = Retrying(
            stack.enter_context(closing(evaluator_for(settings))), settings.retries
        )
        # A model that has taken the last call down with it must not take this one too.
        here = None if log and log.was_killed else in_the_caller(settings)
        repeats = Repeats(definition, settings.noisy, evaluator.repeat, here)
        evaluator.evaluator.deadline = time.monotonic() + (settings.max_time or math.inf)
        if log and out:
            logged = take_over(log, settings, repeats, out)
            n_kills = log.note_kill(len(logged))
        if not logged:
            definition.check_setup(definition.rules, settings.timeout)
        if definition.model.is_external:
            root = out or Path(stack.enter_context(TemporaryDirectory()))
            evaluator.folders = stack.enter_context(
                closing(DesignFolders(root, definition.model, logged))
            )
        run = Run(settings, logged, log, evaluator.folders, evaluator.evaluator.survives_crashes)
        facts, remarks = facts_of(settings, run.record.seed), []
        if log:
            if logged and log.problem.get("has_known") and not (settings.known or settings.unfit):
                remarks.append("The last call had known designs, and this one was given none.")
            problem = plain_problem(
                definition, settings.noisy, bool(settings.known), run.segment.counts
            )
            log.note_call(problem | {"facts": facts})
        progress = stack.enter_context(closing(Progress(run, console)))
        error: BaseException | None = None
        doubt = ""
        try:
            if n_kills >= _MOST_KILLS and not (
                settings.needs_workers or definition.model.vectorized
            ):
                why = f"{CRASHED}, or was killed, in {n_kills} calls at this design"
                for design in run.ask():
                    run.tell(Evaluation(design, None, why, 0.0, Failure.CRASH))
                if log and run.segment.best is None:
                    log.note_attempts(log.n_attempts + 1)
            _search(run, evaluator, progress, raised)
            if settings.confirm and run.stop in (Stop.FINISHED, Stop.TIME, Stop.CALLBACK):
                doubt = _confirm(run, evaluator, repeats)
        except BaseException as stop:
            error = stop
            why = f"Stopped by {type(stop).__name__}: {one_line(str(stop))}"
            run.end(Stop.RAISED, "Interrupted." if isinstance(stop, KeyboardInterrupt) else why)
            doubt = "The set-up must be mended first." if isinstance(stop, SetupError) else ""
        with postponed():
            _salvage(run, evaluator)
            evaluator.evaluator.close()
            progress.close()
            if log:
                log.end_segment()
            if run.segment.best is None:
                if log and run.stop in (Stop.HARD_START, Stop.FINISHED) and not logged:
                    log.note_attempts(run.record.plan.attempt + 1)
                raise error or StudyError(why_no_answer(run, out))
            result = conclude(run, doubt, remarks, facts, out, verbose)
            if error is not None:
                error.result = result  # type: ignore[attr-defined]
                raise error
        return result


def _search(
    run: Run, evaluator: Retrying, progress: Progress, raised: Sequence[BaseException]
) -> None:
    """Keep the workers busy until the run ends.

    :param raised: What signals have raised, which the user's function may have swallowed.
    """
    max_time = run.settings.max_time
    evaluator.evaluator.deadline = deadline = time.monotonic() + (max_time or math.inf)
    while run.stop is None:
        is_late = time.monotonic() > deadline and run.n_added > 0
        for design in [] if is_late else run.ask():
            evaluator.submit(design)
        if evaluator.n_running:
            finished = evaluator.finished()
            if raised:
                raise raised[0]
            run.tell(*finished)
            if progress.update():
                run.end(Stop.CALLBACK, "Stopped by the callback.")
        elif run.needs_a_probe and (probe := run.probe()):
            run.tell_probe(tries_of(probe, run.definition, evaluator.repeat))
        elif run.is_hopeless:
            run.end(Stop.HARD_START)
        elif is_late and len(run.evaluations) < run.settings.evals:
            run.end(Stop.TIME, f"The time of {max_time:g} s is used up.")
        else:
            run.end(Stop.FINISHED)
    run.segment.host.finish()


def _salvage(run: Run, evaluator: Retrying) -> None:
    """Log the results that had come in when the run was stopped."""
    for evaluation, folder in evaluator.evaluator.already_finished():
        # Whatever has stopped the run may have caused a failure too.
        if evaluation.error is None:
            with suppress(SetupError):
                run.tell(evaluation, folder, is_last=True)


def _confirm(run: Run, evaluator: Retrying, repeats: Repeats) -> str:
    """Evaluate the answer once more, alone, and return what speaks against it."""
    if run.probe() is None:
        return ""
    _salvage(run, evaluator)
    evaluator.cancel()
    answer = solution_of(run).repeats
    if answer[0].is_blank(run.definition):
        return ""
    key = [list(answer[0].design), len(run.evaluations), run.settings.noisy, run.definition.wanted]
    if run.n_added:
        repeats.forget()
    elif run.log and run.settings.same_model and (earlier := run.log.confirmation)[0] == key:
        return earlier[1]
    try:
        difference = repeats.doubt_about(answer, run.evaluations)
    except Unrepeatable as failure:
        run.tell_probe(failure.tries)
        return "The answer could not be confirmed."
    doubt = (
        difference and f"The answer is not confirmed: evaluated again, {difference}. {_REMEDIES}"
    )
    if run.log:
        run.log.note_confirmation(key, doubt)
    return doubt
