"""The command `meta-ext bias`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from meta_ext.database import Folder
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.limits import checked
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.problems import problem_entries
from meta_ext.problems.suites import CENTRED_FUNCTIONS, SHIFTED
from meta_ext.study.commands.run_study import Plan, known_label, run_study
from meta_ext.study.records import DEFAULT_SEED

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_RUNS = 10
DEFAULT_EVALS = 10_000
DEFAULT_SIZE = 30


def bias(
    algorithms: Any = tuple(ALGORITHMS),
    *,
    n_var: int = DEFAULT_SIZE,
    runs: int = DEFAULT_RUNS,
    evals: int | None = None,
    seed: int | None = None,
    redo: str | Iterable[str] = (),
    same_model: bool = False,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> "pd.DataFrame":
    """Measure how much worse algorithms do when the optimum is moved away from the origin.

    :param n_var: The size of the functions.
    :param evals: Evaluations per run. By default the folder's, or 10,000. The other arguments are
        as in `compare`.
    :returns: One row per algorithm, with the `ratio` of its errors and the `verdict`.

    >>> bias(["SFA"], n_var=5, runs=2, evals=2000)["verdict"].tolist()
    ['biased']
    """
    n_var = checked(n_var=n_var, runs=runs, evals=evals)["n_var"]
    contenders = algorithm_entries(algorithms)
    labels = [algorithm.label for algorithm in contenders]
    redo = [redo] if isinstance(redo, str) else redo
    redo = [known_label("redo", label, labels) for label in redo]
    names = {}
    for shift, function in enumerate(CENTRED_FUNCTIONS, 1):
        names[function] = f"{function}(n_var={n_var})"
        names[function + SHIFTED] = f"{function}(n_var={n_var}, shift={shift})"
    cells = [(algorithm, problem) for problem in problem_entries(names) for algorithm in contenders]
    settings = {"evals": evals, "seed": seed, "n_var": n_var}
    defaults = {"evals": DEFAULT_EVALS, "seed": DEFAULT_SEED}
    plan = Plan("bias", cells, runs, settings, defaults, redo, same_model)
    return run_study(plan, out, jobs, scheduler, verbose).tables["bias"]
