"""Carries a study out: locks its folder, makes the runs that are missing, and reports."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from meta_ext.core.names import resolve
from meta_ext.core.options import Flag
from meta_ext.database import Folder, locked
from meta_ext.display.progress import ProgressConsole
from meta_ext.errors import StudyError, refusing
from meta_ext.limits import MAX_PLANNED_RUNS, checked, worker_count
from meta_ext.loading.entry import Entry
from meta_ext.own_modules import Snapshot
from meta_ext.study.commands.same_code import Runner, SameCode, confirm
from meta_ext.study.records import Task
from meta_ext.study.running.run import run_seed
from meta_ext.study.running.workers import Finished, run_locally, run_on_cluster
from meta_ext.study.storage.study_file import Store, open_store
from meta_ext.workers import connect

if TYPE_CHECKING:
    from meta_ext.study.reporting.report import Report


@dataclass(frozen=True)
class Plan:
    """The runs of one command."""

    #: The command's name, which selects the kind of report.
    kind: str
    #: Pairs of an algorithm and a problem.
    cells: Sequence[tuple[Entry, Entry]]
    runs: int
    #: The seed, the budget and so on. None stands for the folder's value, or the default.
    settings: dict[str, Any]
    defaults: dict[str, int]
    #: The labels whose stored runs are to be made again.
    redo: Collection[str] = ()
    #: Whether the stored runs of the user's own code are trusted without a repeat.
    same_model: bool = False


def run_study(
    plan: Plan, out: Folder | None, jobs: int | None, scheduler: str | None, verbose: bool
) -> "Report":
    """Make the plan's missing runs, and return the report on all that the folder holds."""
    runs, given = checked(runs=plan.runs)["runs"], checked(**plan.settings)
    jobs = None if jobs is None else worker_count("jobs", jobs)
    with refusing():
        same_model = Flag().check("same_model", plan.same_model)
    if runs * len(plan.cells) > MAX_PLANNED_RUNS:
        raise StudyError(
            f"runs={runs} is not allowed for {len(plan.cells):,} pairs of an algorithm and a "
            f"problem: a command makes at most {MAX_PLANNED_RUNS:,} runs."
        )
    console = ProgressConsole(quiet=not verbose)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        stack.enter_context(locked(folder, console.print))
        store = stack.enter_context(open_store(folder, create=True))
        settings = store.settings() | given | {"command": plan.kind}
        defaults = dict(plan.defaults)
        if "evals_per_var" in settings:
            defaults.pop("evals", None)
        run = partial(_run, Snapshot(), jobs, client)
        _try_programs(plan, store.finished())
        check = SameCode(store, plan.cells, plan.redo, partial(_cap, settings), run, runs)
        store.extend(
            defaults | settings, plan.cells, runs, plan.redo, None if same_model else check
        )
        _make_missing_runs(store, plan, runs, run, console)

        from meta_ext.study.reporting.report import Report  # slow to import, so only now

        report = Report.of(store)
        if out is not None:
            report.write(folder)
    if verbose:
        report.show()
    return report


def known_label(argument: str, label: str, labels: Collection[str]) -> str:
    """Return the study's spelling of a label, or refuse it."""
    with refusing(f"{argument}={label!r} is not allowed"):
        return resolve("label", label, labels)


def _run(modules: Snapshot, jobs: int | None, client: Any, tasks: Iterable[Task]) -> Finished:
    tasks = (
        replace(task, modules=modules) if task.algorithm.is_own or task.problem.is_own else task
        for task in tasks
    )
    return run_locally(tasks, jobs) if client is None else run_on_cluster(tasks, client)


def _try_programs(plan: Plan, finished: Collection[tuple[str, str, int]]) -> None:
    """Make one evaluation of each program that has runs to make, before the study is stored."""
    growing = {
        problem.label: problem
        for algorithm, problem in plan.cells
        if plan.redo or (algorithm.label, problem.label, plan.runs) not in finished
    }
    for problem in growing.values():
        if problem.try_out is not None:
            problem.try_out()


def _cap(settings: dict[str, Any], problem: Entry) -> tuple[str, int]:
    if "generations" in settings:
        return "n_gen", settings["generations"]
    if "evals" in settings:
        return "n_eval", settings["evals"]
    return "n_eval", settings["evals_per_var"] * len(problem.facts["variables"])


def _make_missing_runs(store: Store, plan: Plan, runs: int, run: Runner, console: Console) -> None:
    settings, finished, planned = store.settings(), store.finished(), store.plan()
    # For each of the plan's cells, how many runs it is to have. What is redone keeps its number.
    counts = []
    for algorithm, problem in plan.cells:
        redone = algorithm.label in plan.redo or problem.label in plan.redo
        counts.append(planned[algorithm.label, problem.label] if redone else runs)

    def missing() -> Iterator[tuple[Entry, Entry, int]]:
        # By run first, so that an unfinished study has something of every pair.
        for number in range(1, max(counts) + 1):
            for (algorithm, problem), count in zip(plan.cells, counts, strict=True):
                if number <= count and (algorithm.label, problem.label, number) not in finished:
                    yield algorithm, problem, number

    tasks = (
        Task(
            algorithm, problem, number, run_seed(settings["seed"], number), _cap(settings, problem)
        )
        for algorithm, problem, number in missing()
    )
    outcomes = run(tasks)
    confirmed = {problem.label for _, problem in plan.cells if plan.same_model}
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=console, refresh_per_second=2, disable=console.quiet)
    with closing(outcomes), bar:
        total = sum(counts)
        line = bar.add_task("Runs", total=total, completed=total - sum(1 for _ in missing()))
        for task, outcome in outcomes:
            if task.problem.is_own and outcome.best and task.problem.label not in confirmed:
                confirm(task, outcome)
                confirmed.add(task.problem.label)
            store.add(task, outcome)
            bar.advance(line)
