"""The command `meta-ext reproduce`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from meta_ext.core.names import resolve
from meta_ext.core.progress import DEFAULT_GENERATIONS
from meta_ext.database import Folder
from meta_ext.errors import StudyError, refusing
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.entry import Entry
from meta_ext.loading.problems import problem_entries
from meta_ext.loading.typed_name import Spec
from meta_ext.problems.published_designs import DESIGN_SUITE, published_designs
from meta_ext.problems.suites import PAPER_RUNS, PAPER_SUITES
from meta_ext.study.commands.run_study import Plan, run_study
from meta_ext.study.records import DEFAULT_SEED

if TYPE_CHECKING:
    import pandas as pd

_SUITES = (*PAPER_SUITES, DESIGN_SUITE)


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

    :param suites: Names of papers' suites of test functions, "designs" for their engineering
        results, or "all". The other arguments are as in `compare`.
    :returns: One row per published row, with its `verdict`. A test function has both means and
        deviations. A design has the `paper_best`, whether the `paper_design` bears it out and
        what that gives when `evaluated`, the `best_known` value, and our `best` and `median`.

    >>> len(reproduce("sfa2022", runs=1))
    15
    """
    with refusing():
        given = [suites] if isinstance(suites, str) else list(suites)
        names = [resolve("suite", name, [*_SUITES, "all"]) for name in given]
    if not names:
        raise StudyError(f"suites={given!r} is not allowed: name at least one.")
    chosen = _SUITES if "all" in names else dict.fromkeys(names)
    cells = [cell for name in chosen for cell in _cells(name)]
    defaults = {"generations": DEFAULT_GENERATIONS, "seed": DEFAULT_SEED}
    plan = Plan("reproduce", cells, runs, {"seed": seed}, defaults)
    tables = run_study(plan, out, jobs, scheduler, verbose).tables

    import pandas as pd  # slow to import, so only now

    parts = [tables[name] for name in ("reproduction", "designs") if name in tables]
    return pd.concat(parts, ignore_index=True)


def _cells(suite: str) -> list[tuple[Entry, Entry]]:
    """Return each row's problem, with the algorithm as its paper set it up."""
    problems = problem_entries(suite)
    if suite in PAPER_SUITES:
        paper = PAPER_SUITES[suite]
        algorithm = _algorithm(paper.algorithm, paper.options)
        return [(algorithm, problem) for problem in problems]
    return [
        (_algorithm(design.algorithm, design.options), problem)
        for design, problem in zip(published_designs().values(), problems, strict=True)
    ]


def _algorithm(name: str, options: dict[str, Any]) -> Entry:
    (entry,) = algorithm_entries(Spec(label=None, path=None, name=name, options=options).text())
    return entry
