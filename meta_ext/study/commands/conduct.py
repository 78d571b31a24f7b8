"""Carries a study out: locks its folder, makes the runs that are missing, and reports."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from meta_ext.core.options import COUNT, SEED, Number
from meta_ext.study.errors import refusing
from meta_ext.study.records import Entry, Folder, Task
from meta_ext.study.running.run import run_seed
from meta_ext.study.running.workers import connect, run_locally, run_on_cluster
from meta_ext.study.storage.study_file import Store, open_store

if TYPE_CHECKING:
    from meta_ext.study.reporting.report import Report

_OPTIONAL_COUNT = Number(1, whole=True, optional=True)


@dataclass(frozen=True)
class Plan:
    """The runs of one command."""

    #: The command's name, which selects the kind of report.
    kind: str
    #: Pairs of an algorithm and a problem.
    cells: Sequence[tuple[Entry, Entry]]
    runs: int
    #: `seed`, and `evals` or `generations`. None stands for the folder's value, or the default.
    settings: dict[str, int | None]
    defaults: dict[str, int]


def conduct(
    plan: Plan, out: Folder | None, jobs: int | None, scheduler: str | None, verbose: bool
) -> "Report":
    """Make the plan's missing runs, and return the report on all that the folder holds."""
    with refusing():
        runs, jobs = COUNT.check("runs", plan.runs), _OPTIONAL_COUNT.check("jobs", jobs)
        given = {
            name: (SEED if name == "seed" else COUNT).check(name, value)
            for name, value in plan.settings.items()
            if value is not None
        }
    console = Console(stderr=True, quiet=not verbose)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(_locked(folder, console))
        store = stack.enter_context(open_store(folder, create=True))
        settings = plan.defaults | store.settings() | given | {"command": plan.kind}
        store.extend(settings, plan.cells, runs)
        _make_missing_runs(store, plan.cells, runs, jobs, client, console)

        from meta_ext.study.reporting.report import Report  # slow to import, so only now

        report = Report.of(store)
        if out is not None:
            report.write(folder)
    if verbose:
        report.show()
    return report


@contextmanager
def _locked(folder: Path, console: Console) -> Iterator[None]:
    """Hold the folder. The system frees the lock if this process is killed."""
    with refusing(f"out={str(folder)!r} cannot be used as a folder"):
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            console.print("Waiting for another command that is using this folder.")
            lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _make_missing_runs(
    store: Store,
    cells: Sequence[tuple[Entry, Entry]],
    runs: int,
    jobs: int | None,
    client: Any,
    console: Console,
) -> None:
    settings, finished = store.settings(), store.finished()
    cap = (
        ("n_eval", settings["evals"]) if "evals" in settings else ("n_gen", settings["generations"])
    )
    # By run first, so that an unfinished study has something of every pair.
    tasks = [
        Task(algorithm, problem, number, run_seed(settings["seed"], number), cap)
        for number in range(1, runs + 1)
        for algorithm, problem in cells
        if (algorithm.label, problem.label, number) not in finished
    ]
    outcomes = run_locally(tasks, jobs) if client is None else run_on_cluster(tasks, client)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, refresh_per_second=2, disable=console.quiet)
    with closing(outcomes), bar:
        total = runs * len(cells)
        line = bar.add_task("Runs", total=total, completed=total - len(tasks))
        for task, outcome in outcomes:
            store.add(task, outcome)
            bar.advance(line)
