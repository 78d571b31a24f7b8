"""The command `meta-ext trace`, which records one run for the papers' qualitative figures."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from pymoo.core.algorithm import Algorithm
from pymoo.optimize import minimize

from meta_ext.database import Folder
from meta_ext.display.drawing import render
from meta_ext.errors import StudyError
from meta_ext.hosts.pymoo.algorithm import CoreAlgorithm
from meta_ext.limits import checked
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.problems import problem_entries
from meta_ext.study.reporting.trace_figure import History, Landscape, draw_trace
from meta_ext.study.running.budgeted_problem import BudgetedProblem
from meta_ext.study.running.run import budgeted_for

#: The length of the runs in the SFA papers' qualitative figures.
DEFAULT_GENERATIONS = 200
FORMATS = ("png", "svg", "pdf")
#: The landscape is evaluated at this many points along each axis.
_GRID = 100


@dataclass(frozen=True)
class Trace:
    """One run, generation by generation."""

    title: str
    history: History
    landscape: Landscape

    def figure(self) -> Figure:
        """Return the four panels as a matplotlib figure."""
        return draw_trace(self.title, self.history, self.landscape)

    def save(self, path: Folder) -> None:
        """Write the figure as PNG, SVG or PDF, by the file's extension."""
        Path(path).write_bytes(render(self.figure(), _format_of(path)))


def trace(
    algorithm: Any,
    problem: Any,
    *,
    generations: int = DEFAULT_GENERATIONS,
    seed: int = 0,
    out: Folder | None = None,
) -> Trace:
    """Run one pymoo algorithm on one problem, both given as to `compare`, and record it.

    :param generations: The length of the run.
    :param seed: The run's seed.
    :param out: A file to save the figure in.
    :returns: The `Trace`, which has the run's history and draws its figure.
    :raises StudyError: For a wrong argument, before the run starts.

    >>> trace("SFA", "branin", generations=20).save("trace.png")
    """
    generations, seed = checked(generations=generations, seed=seed).values()
    if out is not None:
        _format_of(out)
    algorithms, problems = algorithm_entries(algorithm), problem_entries(problem)
    if len(algorithms) * len(problems) > 1:
        raise StudyError(
            f"{algorithm!r} on {problem!r} is not allowed: a trace is of a single run."
        )
    if "objectives" in problems[0].facts:
        raise StudyError(f"problem={problem!r} is not allowed: a trace needs a single objective.")
    searcher = algorithms[0].build()
    if not isinstance(searcher, Algorithm):
        raise StudyError(
            f"algorithm={algorithms[0].label!r} is not allowed: a trace needs a pymoo algorithm, "
            "which has generations and a population."
        )
    budgeted, history = budgeted_for(searcher, problems[0].build(), np.inf), History()

    def record(state: Any) -> None:
        core = state.core if isinstance(state, CoreAlgorithm) else None
        # The papers draw the members themselves, where `pop` may have the best point for one.
        members = list(filter(None, core.population()) if core else state.pop)
        X = budgeted.space.encode([member.X for member in members])
        F = np.array([member.F[0] for member in members])
        best = budgeted.best["f"] if budgeted.best["cv"] == 0 else np.nan
        history.add(X, F, best, budgeted.space.box, core.phase if core else "")

    minimize(
        budgeted, searcher, ("n_gen", generations), seed=seed, callback=record, copy_algorithm=False
    )
    names = [f"{name} ({unit})" if unit else name for name, unit in problems[0].facts["variables"]]
    result = Trace(
        f"{algorithms[0].label} on {problems[0].label}", history, _landscape(budgeted, names)
    )
    if out is not None:
        result.save(out)
    return result


def _format_of(path: Folder) -> str:
    extension = Path(path).suffix.lower().lstrip(".")
    if extension not in FORMATS or not Path(path).parent.is_dir():
        raise StudyError(
            f"out={str(path)!r} is not allowed: it must be a .png, .svg or .pdf file in an "
            "existing folder."
        )
    return extension


def _landscape(budgeted: BudgetedProblem, names: list[str]) -> Landscape:
    """Evaluate a grid over the first two variables, with the others at the best point."""
    box, x = budgeted.space.box, budgeted.best["x"]
    variables = getattr(budgeted.problem, "vars", None)
    best = budgeted.space.encode([dict(zip(variables, x, strict=True)) if variables else x])[0]
    axes = [np.linspace(box.lower[j], box.upper[j], _GRID) for j in range(min(box.n_var, 2))]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, _GRID, len(axes))
    F, feasible = [], []
    for line in grid:  # a line at a time, as a point may have thousands of variables
        X = np.tile(best, (_GRID, 1))
        X[:, : len(axes)] = line
        out = budgeted.do(X, ["F", "G", "H"])
        F.append(out["F"][:, 0])
        feasible.append((out.get("G", np.zeros((_GRID, 0))) <= 0).all(axis=1))
    return Landscape(axes, np.array(F, dtype=float), np.array(feasible), best, names)
