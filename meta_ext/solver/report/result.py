"""The end of a call of `solve`: its result, and the report if one is wanted."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from meta_ext.display.text import duration
from meta_ext.loading.definitions import identity_of
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.goals import remark_on_signs
from meta_ext.simulators.outputs import flat
from meta_ext.simulators.variables import Design
from meta_ext.solver.records import Evaluation, Stop
from meta_ext.solver.run import Run
from meta_ext.solver.search.contenders import contenders
from meta_ext.solver.search.segment import Segment
from meta_ext.solver.settings import Settings
from meta_ext.solver.store.ownership import FAILED

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

    from meta_ext.solver.report.solution import Solution


def solution_of(run: Run, is_trusted: bool = True) -> "Solution":
    """Return what a run has found. It must have an evaluation with outputs."""
    from meta_ext.solver.report.solution import Solution  # slow to import, so only now

    return Solution(
        run.definition, run.segment, _repeated_design(run), run.settings.noisy, is_trusted
    )


def conclude(
    run: Run, doubt: str, remarks: list[str], facts: dict[str, str], out: Path | None, verbose: bool
) -> "OptimizeResult":
    """Return the result, write the files into `out`, and print the design if `verbose`.

    :param doubt: Why the answer cannot be trusted, if it cannot.
    """
    definition, settings, segment, log = run.definition, run.settings, run.segment, run.log
    solution, confirmation = solution_of(run, not doubt), segment.host.confirmation
    trusted = [] if confirmation is not None and confirmation.is_refuted else settings.known
    caveats = log.doubts if log else []
    # A solver's deflections and stresses have signs that its user may not have in mind.
    if definition.model.is_external and (
        signs := remark_on_signs(definition.limits, solution.outputs)
    ):
        caveats.insert(0, signs)
    sentences = [run.why_stopped, doubt, *remarks, solution.verdict(trusted)]
    known, std = confirmation.trusted() if confirmation else {}, {}
    prospect = ""
    if definition.match:
        from meta_ext.solver.report.errors import standard_errors

        errors = standard_errors(solution, known)
        std, prospect = errors.values, errors.outlook
        sentences.append(errors.remark)
    sentences += [*_about_known(settings, segment), *_about_search(run)]
    if run.folders is not None and out is not None:
        run.folders.show(solution.design, contenders(segment, settings.noisy)[1])
        if not run.folders.shows_outputs:
            sentences.append("The folder best has only its inputs, as its outputs were not kept.")
    verdict = " ".join(filter(None, sentences))
    if out is not None or verbose:
        from meta_ext.solver.report import outlook, output

        seconds = sum(evaluation.seconds for evaluation in segment.evaluations)
        summary = output.Summary(
            verdict=verdict,
            outlook=prospect or outlook.outlook(solution, segment.host.exhausted, known),
            rules=definition.rules.margins(solution.design) if definition.rules else {},
            facts=facts | {"Time in evaluations": duration(seconds)},
            caveats=caveats,
            std=std,
        )
        if log is not None and out is not None:
            repeated = _repeated_design(run)
            ending = {"story": summary, "repeated": repeated, "is_trusted": not doubt}
            log.note_answer(variables := definition.space.values(solution.design), ending)
            if segment.host.n_asked:
                log.note_repeated_design(repeated, _goals_of(definition))
            output.write_files(solution, summary, variables, out)
        if verbose:
            with suppress(OSError):  # the terminal may be gone
                output.show(solution, summary)
    result = result_for(run, solution.design, solution.outputs)
    has_value = all(math.isfinite(solution.outputs[name]) for name, _ in definition.objectives)
    is_sound = not doubt and run.stop in (Stop.FINISHED, Stop.TIME)
    result.update(
        success=solution.feasible and has_value and is_sound,
        message=" ".join([verdict, *caveats]),
        maxcv=solution.violation,
        constr_violation=solution.violation,
        history=solution.history,
    )
    if std:
        result["std"] = std
    if solution.several:
        result["front"] = solution.front
    return result


def result_for(run: Run, design: Design, outputs: dict[str, Any]) -> "OptimizeResult":
    """Return a design with its flat outputs as SciPy's kind of result, with the counts so far."""
    from scipy.optimize import OptimizeResult

    definition, core = run.definition, run.segment.host.core
    values = [outputs[name] for name, _ in definition.objectives]
    members = core.members[core.members.order()] if len(values) == 1 else core.members
    return OptimizeResult(
        x=definition.space.values(design) if definition.named else np.array(design),
        fun=values[0] if len(values) == 1 else np.array(values),
        outputs=outputs,
        nfev=len(run.evaluations),
        nit=core.generation,
        population=definition.space.designs(members.X),
        population_energies=np.squeeze([sign for _, sign in definition.objectives]) * members.f,
    )


def why_no_answer(run: Run, out: Path | None) -> str:
    """Return the error of a run in which no evaluation counts."""
    definition, evaluations = run.definition, run.evaluations
    if run.stop in (Stop.CALLBACK, Stop.STOP_ITERATION):
        return f"No design has outputs yet. {run.why_stopped}"
    failures = [each for each in evaluations if each.error is not None]
    if len(failures) < len(evaluations):
        error = f" The last of the new ones gave: {failures[-1].error}" if run.n_added else ""
        return (
            f"None of the {len(evaluations):,} evaluations in {str(out)!r} lies within the bounds "
            f"and has the outputs {', '.join(definition.wanted)}. Check those names, or raise "
            f"evals={run.settings.evals} for new ones.{error}"
        )
    advice = " Give a design that works as the start, if you know one."
    if out is not None:
        kept = f" Their folders are in {out / FAILED}." if run.folders else ""
        advice = f"{kept} If the designs are at fault, the same call tries others."
    if run.folders:
        advice += f" To try one design and see why, run: meta-ext check {definition.name}."
    n = len(failures)
    which = f"All of the first {n} evaluations" if n > 1 else "The first evaluation"
    return (
        f"{which} failed.{advice} The first, of {definition.space.values(failures[0].design)}, "
        f"gave: {failures[0].error}"
    )


def _about_search(run: Run) -> Iterator[str]:
    segment = run.segment
    if run.n_given_back:
        yield f"The {run.n_given_back:,} designs that failed in an outage are not counted."
    if n_outdated := segment.counts.count(False):
        yield (
            f"{n_outdated:,} stored evaluations lie outside the bounds, break a rule or lack an "
            "output, and were left aside."
        )
    if run.stop is Stop.FINISHED and segment.host.exhausted:
        yield "There is no other design to try."
    elif segment.host.found_none:
        allowed = " that keeps the rules" if run.definition.rules else ""
        yield f"The search found no other design{allowed}."


def _about_known(settings: Settings, segment: Segment) -> Iterator[str]:
    confirmation = segment.host.confirmation
    if confirmation is not None and confirmation.misses:
        design = confirmation.misses[0]
        doubt = (
            f"The known design {settings.definition.space.values(design)} now gives other values "
            f"than its table has{_largest_change(design, settings.known, segment.evaluations)}."
        )
        if confirmation.is_refuted:
            doubt += " So does another, and therefore none of the known values was used."
        warnings.warn(doubt, stacklevel=2)
        yield doubt
    elif n_known := len(settings.known):
        yield f"The search also had {n_known:,} known design{'s' * (n_known > 1)}."
    if confirmation is not None and confirmation.n_infeasible:
        yield (
            f"Of the known designs that are feasible by their table, {confirmation.n_infeasible:,} "
            "broke a limit when evaluated."
        )
        if confirmation.is_shifted and not confirmation.is_refuted:
            yield "The table is a little off, so the other known values were corrected."
    if settings.unfit:
        counts = ", ".join(f"{n:,} {cause}" for cause, n in settings.unfit.items())
        yield f"Known designs were left aside: {counts}."


def _largest_change(design: Design, known: list[Evaluation], own: list[Evaluation]) -> str:
    """Return in words which output of a design differs most from the known one."""
    old, new = (
        flat({e.design: e.outputs for e in some}.get(design) or {}) for some in (known, own)
    )
    if not (old and new):
        return ""
    names = [name for name in old if isinstance(new.get(name), float) and new[name] != old[name]]
    changes = {n: abs(new[n] - old[n]) / (abs(new[n]) + abs(old[n])) for n in names}
    name = max(changes, key=changes.__getitem__, default=None)
    return "" if name is None else f": {name} is {new[name]:.6g} and not {old[name]:.6g}"


def _goals_of(definition: Definition) -> dict[str, str]:
    """Return the objectives, limits and bounds in words."""
    return {
        name: text
        for name, text in identity_of(definition).items()
        if name not in definition.digests and not text.startswith("one of ")
    }


def _repeated_design(run: Run) -> Design | None:
    """Return the design that a search under noise has chosen by the mean of its repeats."""
    host = run.segment.host
    if not run.settings.noisy:
        return None
    if host.core.repeats:
        return host.space.design(host.core.repeats.X[0])
    # A call that had nothing left to evaluate keeps the last call's choice.
    if run.log is not None and host.core.repeats is None and not host.n_asked:
        return run.log.repeated_design(_goals_of(run.definition))
    return None
