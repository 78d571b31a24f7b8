"""The end of a call of `solve`: its result, and the report if one is wanted."""

from pathlib import Path
from typing import TYPE_CHECKING

from meta_ext.simulators.variables import Design
from meta_ext.solver.answer.watcher import Watcher
from meta_ext.solver.evaluation_log import EvaluationLog
from meta_ext.solver.host import DirectHost

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def conclude(
    watcher: Watcher, log: EvaluationLog | None, out: Path | None, verbose: bool
) -> "OptimizeResult":
    """Return the result, write the files into `out`, and print the design if `verbose`."""
    from meta_ext.solver.answer.solution import Solution  # slow to import, so only now

    watcher.close()
    definition, segment = watcher.definition, watcher.segment
    repeated = _repeated_design(segment.host, log)
    solution = Solution(definition, segment.evaluations, repeated)
    sentences = [watcher.stopped] if watcher.stopped else []
    sentences.append(solution.verdict())
    if segment.host.exhausted:
        sentences.append("There is no other design to try.")
    message = " ".join(sentences)
    if log is not None:
        log.note_answer(definition.space.values(solution.design), repeated)
    if out is not None or verbose:
        from meta_ext.solver.answer import report

        if out is not None:
            report.write_files(solution, message, out)
        if verbose:
            report.show(solution, message)
    excesses = [side.excess(solution.outputs) * side.scale for side in solution.sides]
    violation = max([0.0, *excesses])
    result = watcher.result_for(solution.design, solution.outputs)
    result.update(
        success=solution.feasible and not watcher.stopped,
        message=message,
        maxcv=violation,
        constr_violation=violation,
        history=solution.history,
    )
    if solution.several:
        result["front"] = solution.front
    return result


def _repeated_design(host: DirectHost, log: EvaluationLog | None) -> Design | None:
    """Return the design that a search under noise has chosen by the mean of its repeats."""
    if host.core.repeats:
        return host.space.design(host.core.repeats.X[0])
    # A call that had nothing left to evaluate keeps the last call's choice.
    if log is not None and host.core.repeats is None and not host.n_asked:
        return log.repeated_design
    return None
