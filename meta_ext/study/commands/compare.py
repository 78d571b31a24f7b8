"""The study behind `meta-ext compare`."""

from typing import TYPE_CHECKING, Any

from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.study.commands.conduct import Plan, conduct
from meta_ext.study.entries.algorithms import algorithm_entries
from meta_ext.study.entries.problems import problem_entries
from meta_ext.study.records import Folder

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_ALGORITHMS = (*ALGORITHMS, "GA", "DE", "PSO")
#: The fewest with which all 36 pairs of nine algorithms can differ significantly.
DEFAULT_RUNS = 8
DEFAULT_EVALS = 2_500


def compare(
    algorithms: Any = DEFAULT_ALGORITHMS,
    problems: Any = "engineering",
    *,
    runs: int = DEFAULT_RUNS,
    evals: int | None = None,
    seed: int | None = None,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> "pd.DataFrame":
    """Run every algorithm on every problem with the same seeds and number of evaluations.

    :param algorithms: Names as on the command line, objects, or a mapping from label to either.
    :param problems: Names, suites, pymoo problems, or a mapping from label to any of these.
    :param runs: Runs of each algorithm on each problem.
    :param evals: Evaluations per run. By default the folder's, or 2,500.
    :param seed: The study's seed. By default the folder's, or 0.
    :param out: The folder for the store and the report. With None, nothing is kept on disk.
    :param jobs: Local worker processes; by default one per core.
    :param scheduler: The address of a Dask scheduler, whose workers replace the local ones.
    :param verbose: Show a progress bar, the tables and the verdict.
    :returns: One row per run in the folder, with `algorithm`, `problem`, `run`, `seed`, `f`,
        `cv`, `feasible`, `n_eval`, `x` and, if it failed, `error`.
    :raises StudyError: For a wrong argument, before any run starts.
    """
    contenders, targets = algorithm_entries(algorithms), problem_entries(problems)
    cells = [(algorithm, problem) for problem in targets for algorithm in contenders]
    defaults = {"evals": DEFAULT_EVALS, "seed": 0}
    plan = Plan("compare", cells, runs, {"evals": evals, "seed": seed}, defaults)
    return conduct(plan, out, jobs, scheduler, verbose).runs
