"""The end of a call of `solve`: its result, and the report if one is wanted."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from meta_ext.display.text import duration
from meta_ext.loading.definitions import identity_of
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import doubt_about_signs
from meta_ext.simulators.programs.program import timed_out
from meta_ext.simulators.variables import Design
from meta_ext.solver.agreement import (
    MOST_DOUBTS,
    doubt_about_calls,
    doubt_about_copies,
    doubt_about_workers,
)
from meta_ext.solver.progress import Watcher
from meta_ext.solver.report.contenders import contenders
from meta_ext.solver.search.host import DirectHost
from meta_ext.solver.search.segment import Segment
from meta_ext.solver.settings import Call
from meta_ext.solver.store.design_folders import DesignFolders
from meta_ext.solver.store.evaluation_log import Evaluation, EvaluationLog

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from meta_ext.solver.report.solution import Solution


def conclude(
    call: Call,
    watcher: Watcher,
    facts: dict[str, str],
    log: EvaluationLog | None,
    folders: DesignFolders | None,
    out: Path | None,
    verbose: bool,
) -> "OptimizeResult":
    """Return the result, write the files into `out`, and print the design if `verbose`."""
    from meta_ext.solver.report.solution import Solution  # slow to import, so only now

    watcher.close()
    definition, segment = watcher.definition, watcher.segment
    repeated = _repeated_design(segment.host, log, _goals_of(definition)) if call.noisy else None
    solution = Solution(definition, segment, repeated, call.noisy)
    confirmation = segment.host.confirmation
    trusted = [] if confirmation is not None and confirmation.is_refuted else call.known
    doubts = [*watcher.doubts, *_doubts_about_noise(call, solution, log)]
    # A solver's deflections and stresses have signs that its user may not have in mind.
    if definition.model.needs_folder and (
        of_signs := doubt_about_signs(definition.limits, solution.outputs)
    ):
        doubts.insert(0, of_signs)
    sentences = [watcher.stopped, watcher.of_outages, *watcher.remarks]
    sentences += [solution.verdict(trusted), *doubts]
    sentences += [*_about_known(call, segment), *_about_search(call, segment, log is not None)]
    if folders is not None and out is not None:
        folders.show(solution.design, contenders(segment, call.noisy)[1])
        if not folders.shows_outputs:
            sentences.append("The folder best has only its inputs, as its outputs were not kept.")
    message = " ".join(filter(None, sentences))
    if out is not None or verbose:
        from meta_ext.solver.report import outlook, output

        seconds = sum(evaluation.seconds for evaluation in segment.evaluations)
        known = confirmation.trusted() if confirmation else {}
        story = output.Story(
            verdict=" ".join(each for each in sentences if each and each not in doubts),
            outlook=outlook.outlook(solution, segment.host.exhausted, known),
            rules=definition.rules.margins(solution.design) if definition.rules else {},
            facts=facts | {"Time in evaluations": duration(seconds)},
            doubts=doubts,
        )
        if log is not None and out is not None:
            ending = {"story": story, "repeated": repeated, "exhausted": segment.host.exhausted}
            log.note_answer(variables := definition.space.values(solution.design), ending)
            if segment.host.n_asked:
                log.note_repeated_design(repeated, _goals_of(definition))
            output.write_files(solution, story, variables, out)
        if verbose:
            with suppress(OSError):  # the terminal may be gone
                output.show(solution, story)
    result = watcher.result_for(solution.design, solution.outputs)
    has_value = all(math.isfinite(solution.outputs[name]) for name, _ in definition.objectives)
    result.update(
        success=solution.feasible and has_value and not watcher.stopped,
        message=message,
        maxcv=solution.violation,
        constr_violation=solution.violation,
        history=solution.history,
    )
    if solution.several:
        result["front"] = solution.front
    return result


def _about_search(call: Call, segment: Segment, is_logged: bool) -> Iterator[str]:
    if call.leaves_functions_running and any(
        evaluation.error == timed_out(call.timeout) for evaluation in segment.evaluations
    ):
        yield (
            "Evaluations that timed out could not be ended. If the function keeps its state in a "
            "module or a fixed file, they may have spoilt later ones: set workers to a number."
        )
    if n_outdated := segment.counts.count(False):
        yield (
            f"{n_outdated:,} stored evaluations lie outside the bounds, break a rule or lack an "
            "output, and were left aside."
        )
    if segment.host.exhausted:
        yield "There is no other design to try."
        if segment.n_failed and len(segment.evaluations) < call.evals:
            remedy = (
                "make the same call again after it" if is_logged else "solve again, with retries"
            )
            yield f"If an outage may have caused the failures, {remedy}."
    elif segment.host.found_none:
        allowed = " that keeps the rules" if call.definition.rules else ""
        yield f"The search found no other design{allowed}."


def _about_known(call: Call, segment: Segment) -> Iterator[str]:
    confirmation = segment.host.confirmation
    if confirmation is not None and confirmation.misses:
        design = confirmation.misses[0]
        doubt = (
            f"The known design {call.definition.space.values(design)} now gives other values than "
            f"its table has{_largest_change(design, call.known, segment.evaluations)}."
        )
        if confirmation.is_refuted:
            doubt += " So does another, and therefore none of the known values was used."
        warnings.warn(doubt, stacklevel=2)
        yield doubt
    elif call.known:
        yield f"The search also had {len(call.known):,} known design{'s' * (len(call.known) > 1)}."
    if confirmation is not None and confirmation.n_infeasible:
        yield (
            f"Of the known designs that are feasible by their table, {confirmation.n_infeasible:,} "
            "broke a limit when evaluated."
        )
        if confirmation.is_shifted and not confirmation.is_refuted:
            yield "The table is a little off, so the other known values were corrected."
    if call.unfit:
        counts = ", ".join(f"{n:,} {cause}" for cause, n in call.unfit.items())
        yield f"Known designs were left aside: {counts}."


def _largest_change(design: Design, known: list[Evaluation], own: list[Evaluation]) -> str:
    """Return in words which output of a design differs most from the known one."""
    old, new = ({each.design: each.outputs for each in some}.get(design) for some in (known, own))
    if not (old and new):
        return ""
    names = [name for name in old if isinstance(new.get(name), float) and new[name] != old[name]]
    changes = {n: abs(new[n] - old[n]) / (abs(new[n]) + abs(old[n])) for n in names}
    name = max(changes, key=changes.__getitem__, default=None)
    return "" if name is None else f": {name} is {new[name]:.6g} and not {old[name]:.6g}"


def _doubts_about_noise(call: Call, solution: "Solution", log: EvaluationLog | None) -> list[str]:
    """Return and warn of what speaks against the standard error of the answer."""
    if not call.noisy or solution.several:
        return []
    repeats, name = solution.repeats, call.definition.wanted[0]
    # A script that seeds its generator gives each call the same noise.
    record = None if log is None or call.definition.model.needs_folder else log.last_segment
    was_extended = record is not None and record.allowances[-1].since > 0
    of_copies = doubt_about_copies(repeats, name) if call.has_copies or was_extended else ""
    of_copies = of_copies or doubt_about_calls(repeats, name)
    # A later call cannot see this for itself, as the log does not keep the workers.
    if (of_workers := doubt_about_workers(repeats, name)) and log is not None:
        log.note_doubts([*log.doubts, of_workers][:MOST_DOUBTS])
    doubts = list(filter(None, [of_copies, of_workers]))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return doubts


def _goals_of(definition: Definition) -> dict[str, str]:
    """Return the objectives, limits and bounds in words."""
    return {
        name: text
        for name, text in identity_of(definition).items()
        if name not in definition.digests and not text.startswith("one of ")
    }


def _repeated_design(
    host: DirectHost, log: EvaluationLog | None, goals: dict[str, str]
) -> Design | None:
    """Return the design that a search under noise has chosen by the mean of its repeats."""
    if host.core.repeats:
        return host.space.design(host.core.repeats.X[0])
    # A call that had nothing left to evaluate keeps the last call's choice.
    if log is not None and host.core.repeats is None and not host.n_asked:
        return log.repeated_design(goals)
    return None
