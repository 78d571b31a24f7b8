"""The command `meta-ext report` for a folder of `solve`."""

from pathlib import Path

from meta_ext.database import locked
from meta_ext.display.progress import ProgressConsole
from meta_ext.errors import StudyError
from meta_ext.solver.report import output
from meta_ext.solver.report.outlook import outlook
from meta_ext.solver.report.solution import Solution
from meta_ext.solver.search.scoreboard import Scoreboard
from meta_ext.solver.store.evaluation_log import open_log
from meta_ext.solver.store.stored_problem import stored_definition

_NO_OUTLOOK = "The run was cut off. The same command goes on with it."


def rebuild_report(folder: Path) -> None:
    """Write and print the report of a run, finished or not, from its log alone."""
    with locked(folder, ProgressConsole(quiet=False).print), open_log(folder) as log:
        definition, problem = stored_definition(log), log.problem
        logged = [each.refreshed(definition) for each in log.evaluations()]
        board = Scoreboard(definition, logged, problem.get("excluded", ()))
        if board.best is None:
            raise StudyError(
                f"No evaluation in {str(folder)!r} has outputs, so there is no report."
            )
        segment, ending = log.last_segment, log.ending
        noisy = log.was_noisy
        if ending is not None:
            repeated = tuple(ending["repeated"]) if ending["repeated"] else None
            solution, summary = (
                Solution(definition, board, repeated, noisy, ending.get("is_trusted", True)),
                output.Summary(*ending["story"]),
            )
        else:
            # The call was killed, or is of a release that stored no more than the evaluations.
            solution = Solution(definition, board, log.last_repeated_design, noisy)
            facts = problem.get("facts", {"Seed": str(segment.seed)} if segment else {})
            # Without the rules, the models would expect gains beyond them.
            prospect = outlook(solution, False, {}) if not problem.get("has_rules") else _NO_OUTLOOK
            summary = output.Summary(solution.verdict(), prospect, {}, facts, log.doubts)
        # The problem has only a text for an option that is an object.
        variables = (ending and log.best) or definition.space.values(solution.design)
        output.write_files(solution, summary, variables, folder)
    output.show(solution, summary)
