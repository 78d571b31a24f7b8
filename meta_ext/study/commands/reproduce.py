"""The command `meta-ext reproduce`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from meta_ext.core.names import resolve
from meta_ext.core.progress import DEFAULT_GENERATIONS
from meta_ext.problems.suites import PAPER_RUNS, PAPER_SUITES
from meta_ext.study.commands.conduct import Plan, conduct
from meta_ext.study.entries.algorithms import algorithm_entries
from meta_ext.study.entries.problems import problem_entries
from meta_ext.study.entries.typed_name import Spec
from meta_ext.study.errors import StudyError, refusing
from meta_ext.study.records import Entry, Folder

if TYPE_CHECKING:
    import pandas as pd


def reproduce(
    suites: str | Iterable[str] = "all",
    *,
    runs: int = PAPER_RUNS,
    seed: int | None = None,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> "pd.DataFrame":
    """Run the papers' suites as the papers did, and set the results beside the published ones.

    :param suites: Names of papers' suites, or "all". The other arguments are as in `compare`.
    :returns: One row per published row, with both means and deviations and the `verdict`.

    >>> len(reproduce("sfa2022", runs=1))
    15
    """
    with refusing():
        given = [suites] if isinstance(suites, str) else list(suites)
        names = [resolve("suite", name, [*PAPER_SUITES, "all"]) for name in given]
    if not names:
        raise StudyError(f"suites={given!r} is not allowed: name at least one.")
    cells: list[tuple[Entry, Entry]] = []
    for name in PAPER_SUITES if "all" in names else dict.fromkeys(names):
        algorithm, options, _ = PAPER_SUITES[name]
        (entry,) = algorithm_entries(Spec(None, None, algorithm, options).text())
        cells += [(entry, problem) for problem in problem_entries(name)]
    defaults = {"generations": DEFAULT_GENERATIONS, "seed": 0}
    plan = Plan("reproduce", cells, runs, {"seed": seed}, defaults)
    return conduct(plan, out, jobs, scheduler, verbose).tables["reproduction"]
