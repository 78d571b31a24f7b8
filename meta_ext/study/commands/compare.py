"""The command `meta-ext compare`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meta_ext.database import Folder
from meta_ext.errors import StudyError
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.limits import checked
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.entry import Entry
from meta_ext.loading.problems import problem_entries
from meta_ext.study.commands.run_study import Plan, known_label, run_study
from meta_ext.study.records import DEFAULT_SEED
from meta_ext.study.storage.study_file import STUDY_FILE, open_store

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_ALGORITHMS = (*ALGORITHMS, "GA", "DE", "PSO")
DEFAULT_FOR_FRONTS = ("AdaptiveSFA", "AdaptiveSFO", "AdaptiveDFA", "NSGA2", "SMSEMOA")
DEFAULT_PROBLEMS = "engineering"
#: One more than the fewest with which all 36 pairs of nine algorithms can differ significantly.
DEFAULT_RUNS = 8
DEFAULT_EVALS = 2_500


def compare(
    algorithms: Any = None,
    problems: Any = None,
    *,
    runs: int | None = None,
    evals: int | None = None,
    evals_per_var: int | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    reference: str | None = None,
    redo: str | Iterable[str] = (),
    same_model: bool = False,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> "pd.DataFrame":
    """Run every algorithm on every problem with the same seeds and number of evaluations.

    :param algorithms: Names as on the command line, objects, plain functions, or a mapping from
        label to any of these. By default our six and pymoo's GA, DE and PSO; for several
        objectives, the adaptive three, NSGA2 and SMSEMOA.
    :param problems: Names, suites, files, pymoo problems, or a mapping from label to any of these.
        By default the eight engineering designs.
    :param runs: Runs of each algorithm on each problem; 8 by default.
    :param evals: Evaluations per run. By default the folder's, or 2,500.
    :param evals_per_var: In place of `evals`, the evaluations for each of a problem's variables.
    :param seed: The study's seed. By default the folder's, or 0.
    :param tolerance: The gap within which a run succeeds. By default the folder's, or 1e-4.
    :param reference: The label that the paper's table tests the others against; else the first.
    :param redo: Labels whose stored runs are made again. They need not be named once more.
    :param same_model: Trust the stored runs of your own algorithms and problems, without a repeat.
    :param out: The folder for the store and the report. With None, nothing is kept on disk.
    :param jobs: Local worker processes; by default, or with -1, one per core.
    :param scheduler: The address of a Dask scheduler, whose workers replace the local ones.
    :param verbose: Show a progress bar, the table of results and the verdict.
    :returns: One row per run in the folder, with `algorithm`, `problem`, `run`, `seed`, `f`,
        `cv`, `feasible`, `n_eval`, `x` and, if it failed, `error`. With several objectives there
        are also `hypervolume` and `front`, and `f` is the shortfall from the best hypervolume.
    :raises StudyError: For a wrong argument, before any run starts.

    >>> len(compare(["SFA", "DE"], "spring", runs=2, evals=100))
    4
    """
    checked(runs=runs)
    settings = checked(evals=evals, evals_per_var=evals_per_var, seed=seed, tolerance=tolerance)
    if evals and evals_per_var:
        raise StudyError(
            f"evals={evals} with evals_per_var={evals_per_var} is not allowed: give one."
        )
    redo = [redo] if isinstance(redo, str) else list(redo)
    stored = _Stored(out, needed=bool(redo))
    redo = [known_label("redo", label, [*stored.algorithms, *stored.problems]) for label in redo]
    cells = []
    if not redo or algorithms is not None or problems is not None:
        if problems is None:
            problems = _typed_names(stored.problems) if redo else DEFAULT_PROBLEMS
        targets = problem_entries(problems)
        if algorithms is None:
            if redo:
                algorithms = _typed_names(stored.algorithms)
            elif "objectives" in targets[0].facts:
                algorithms = DEFAULT_FOR_FRONTS
            else:
                algorithms = DEFAULT_ALGORITHMS
        contenders = algorithm_entries(algorithms)
        _check_objectives(contenders, stored.problems | {p.label: p.facts for p in targets})
        cells = [(algorithm, problem) for problem in targets for algorithm in contenders]
    cells += stored.cells_of(redo, cells)
    if reference is not None:
        labels = [*(algorithm.label for algorithm, _ in cells), *stored.algorithms]
        settings["reference"] = known_label("reference", reference, labels)
    if runs is None:
        runs = min(stored.plan.values()) if redo else DEFAULT_RUNS
    defaults = {"evals": DEFAULT_EVALS, "seed": DEFAULT_SEED}
    plan = Plan("compare", cells, runs, settings, defaults, redo, same_model)
    return run_study(plan, out, jobs, scheduler, verbose).runs


def _check_objectives(contenders: list[Entry], problems: dict[str, dict[str, Any]]) -> None:
    """Refuse to mix fronts with single values, or to ask a front of an algorithm that has none."""
    several = [label for label, facts in problems.items() if "objectives" in facts]
    single = [label for label, facts in problems.items() if "objectives" not in facts]
    if not several:
        return
    if single:
        raise StudyError(
            f"{several[-1]!r} has several objectives and {single[-1]!r} has one: a study takes "
            "only one kind, as their results cannot be ranked together."
        )
    for algorithm in contenders:
        if not algorithm.facts["several_objectives"]:
            raise StudyError(
                f"{algorithm.label!r} minimises one objective, and {several[-1]!r} has several "
                f"objectives. These take them: {', '.join(DEFAULT_FOR_FRONTS)}."
            )


class _Stored:
    """What a folder's study has planned so far."""

    def __init__(self, out: Folder | None, needed: bool) -> None:
        self.algorithms: dict[str, Any] = {}
        self.problems: dict[str, Any] = {}
        self.plan: dict[tuple[str, str], int] = {}
        if needed and out is None:
            raise StudyError("redo is not allowed without out, the folder of a study.")
        if out is not None and (needed or Path(out, STUDY_FILE.file_name).is_file()):
            with open_store(Path(out)) as store:
                self.algorithms = store.entries("algorithm")
                self.problems = store.entries("problem")
                self.plan = store.plan()

    def cells_of(
        self, labels: list[str], given: list[tuple[Entry, Entry]]
    ) -> list[tuple[Entry, Entry]]:
        """Return the stored pairs with these labels that are not among the given ones."""
        have = {(algorithm.label, problem.label) for algorithm, problem in given}
        pairs = [pair for pair in self.plan if set(pair) & set(labels) and pair not in have]
        algorithms = {algorithm.label: algorithm for algorithm, _ in given}
        for label, _ in pairs:
            if label not in algorithms:
                algorithms[label] = _load_again(label, self.algorithms[label], algorithm_entries)
        problems = {problem.label: problem for _, problem in given}
        for _, label in pairs:
            if label not in problems:
                problems[label] = _load_again(label, self.problems[label], problem_entries)
        return [(algorithms[algorithm], problems[problem]) for algorithm, problem in pairs]


def _typed_names(stored: dict[str, Any]) -> list[str]:
    """Return what to type for the stored entries, but for those given as Python objects."""
    return [facts["typed"] for facts in stored.values() if facts["typed"]]


def _load_again(label: str, facts: dict[str, Any], load: Callable[[str], list[Entry]]) -> Entry:
    if not facts["typed"]:
        raise StudyError(f"{label!r} was given as a Python object: to redo, give it again.")
    (entry,) = load(facts["typed"])
    return replace(entry, label=label, facts=entry.facts | {"suite": facts.get("suite")})
