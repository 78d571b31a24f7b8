"""The command `meta-ext solve`, and the function `meta_ext.solve`."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pymoo.core.problem import Problem

from meta_ext.database import Folder
from meta_ext.errors import StudyError, refusing
from meta_ext.limits import MAX_VARIABLES
from meta_ext.loading.definitions import function_definition, problem_definition, starting_at
from meta_ext.loading.problems import problem_entries
from meta_ext.simulators.definition import Definition
from meta_ext.simulators.programs.program_file import read_program_file
from meta_ext.solver import scipy_keywords
from meta_ext.solver.execution import execute
from meta_ext.solver.report.facts import as_typed, name_of
from meta_ext.solver.settings import MOST_EVALS, Settings
from meta_ext.solver.store.evaluation_log import open_log

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def solve(
    func: Any,
    bounds: Any = None,
    args: Any = (),
    *,
    x0: Any = None,
    constraints: Any = (),
    integrality: Any = None,
    vectorized: bool = False,
    callback: Callable[..., Any] | None = None,
    minimize: str | list[str] | None = None,
    maximize: str | list[str] | None = None,
    match: Mapping[str, Any] | None = None,
    limits: Mapping[str, Any] | None = None,
    rules: Sequence[str | Callable[..., bool]] = (),
    known: Any = None,
    evals: int | None = None,
    algorithm: Any = None,
    noisy: bool | None = None,
    expensive: bool | None = None,
    seed: Any = None,
    rng: Any = None,
    workers: int | Executor | Callable[..., Any] | None = None,
    scheduler: str | None = None,
    timeout: float | None = None,
    max_time: float | None = None,
    retries: int | None = None,
    same_model: bool | None = None,
    confirm: bool | None = None,
    out: Folder | None = None,
    start_from: Folder | None = None,
    verbose: bool = False,
    **tuning: Any,
) -> "OptimizeResult":
    """Find the best feasible design of a function, a program or a pymoo problem.

    :param func: A function, the path of a TOML file, a pymoo problem, or a problem's name.
    :param bounds: For a function of an array, pairs or a `Bounds`. For a function of named
        variables, a dictionary: a tuple `(min, max)` is real, a `range` whole, a list a choice,
        and a dictionary has the keys of a TOML file.
    :param args: Further arguments of the function.
    :param x0: A design to start from: one value for each variable, or values by name.
    :param constraints: SciPy's `LinearConstraint`, `NonlinearConstraint` or dictionaries.
    :param integrality: True for each variable of the array that is a whole number.
    :param vectorized: The function takes an array with one column for each design.
    :param callback: Called after each generation, as by SciPy. True or `StopIteration` stops.
    :param minimize: The output to make small. Several names, here or in `maximize`, give a front.
    :param maximize: The output to make large.
    :param match: For a fit, each output's measurements: an array, or a dictionary with `values`,
        `sigma`, `at` and `against`, or with a `file` and its `column` in the place of `values`.
    :param limits: For each output that has a limit, `(min, max)` with None for an open side.
    :param rules: What is known without an evaluation, as texts such as `"wall < radius"`, or as
        functions of the variables that return True if allowed. No evaluated design breaks one.
    :param known: Evaluated designs, which cost no budget: a DataFrame, a CSV file, or the folder of
        another run. The best of them is evaluated once, to confirm it.
    :param evals: The evaluations, those already in `out` included. By default 1,000 for each
        variable of an array, and 100 for each named one.
    :param algorithm: One of our six, by name or as an object. By default `AdaptiveSFA`, a
        portfolio of CMA-ES, SQP, L-SHADE and others, to which SFA's moves add nothing measurable.
    :param noisy: The same design gives different outputs. The result is then a mean. A folder
        remembers it.
    :param expensive: Evaluations are so slow that models of them are worth their time. By default
        true for a program, and else decided from the budget.
    :param seed: A whole number or a numpy generator. With one worker it repeats a run.
    :param rng: SciPy's newer name for `seed`.
    :param workers: How many designs are evaluated at once (-1: one per core), an `Executor`, or
        a function that works as `map` does.
    :param scheduler: The address of a Dask scheduler, whose workers evaluate the designs.
    :param timeout: The seconds after which an evaluation counts as failed.
    :param max_time: The seconds after which no further evaluation is begun.
    :param retries: How often a design that fails is tried again, up to 100. By default never.
    :param same_model: Trust the evaluations in `out`, without a check that the model is the same.
    :param confirm: False leaves out the further evaluation that confirms the answer.
    :param out: A folder for the log and the report. The same call goes on from what it holds.
    :param start_from: The folder of another run, whose best design is the start.
    :param verbose: Show a progress bar, and then the design.
    :param tuning: Further keywords of `differential_evolution`. Without `evals`, `maxiter` and
        `popsize` set the budget as they do there. The others have no effect, and are warned of.
    :returns: An `OptimizeResult` with `x`, `fun`, `nfev`, `nit`, `success`, `message`, `maxcv`,
        `outputs`, the table `history`, for several objectives the table `front`, and for a fit the
        standard errors `std`.
    :raises StudyError: For a wrong argument, another model's folder, a lost executor, or if
        the first evaluations all fail.

    >>> def can(radius, height):
    ...     return {"metal": radius * (radius + height), "volume": 3.14159 * radius**2 * height}
    >>> sizes = {"radius": (1, 10), "height": (1, 30)}
    >>> result = solve(can, sizes, minimize="metal", limits={"volume": (330, None)}, seed=1)
    >>> round(result.x["radius"], 2), result.success
    (3.74, True)
    """
    scipy_keywords.refuse_unknown(tuning)
    defining = _given(
        bounds=bounds,
        integrality=integrality,
        minimize=minimize,
        maximize=maximize,
        match=match,
        limits=limits,
        vectorized=vectorized or None,
        args=None if _is_empty(args) else args,
        constraints=None if _is_empty(constraints) else constraints,
    )
    with refusing():
        definition = _definition(func, defining)
        MAX_VARIABLES.check("the number of variables", len(definition.space.names))
        definition = definition.with_rules(() if rules is None else rules)
        if start_from is not None:
            definition = starting_at(definition, _best_in(Path(start_from), definition))
        if x0 is not None:
            definition = starting_at(definition, x0)
        if allowed := scipy_keywords.budget_from(tuning, definition.space, evals is None):
            evals = min(allowed, MOST_EVALS)
    given = _given(
        evals=evals,
        algorithm=algorithm,
        noisy=noisy,
        expensive=expensive,
        workers=workers,
        seed=rng if seed is None else seed,
        timeout=timeout,
        max_time=max_time,
        retries=retries,
        same_model=same_model,
        confirm=confirm,
        known=known,
    )
    words = as_typed(func, given | _given(scheduler=scheduler, start_from=start_from, out=out))
    definition = replace(definition, name=name_of(func))
    settings = Settings.checked(
        definition, scheduler, callback, words, **definition.settings | given
    )
    # The function may change the working folder.
    return execute(settings, None if out is None else Path(out).absolute(), verbose)


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _is_empty(value: Any) -> bool:
    return isinstance(value, tuple | list) and not value


def _definition(func: Any, defining: dict[str, Any]) -> Definition:
    if callable(func) and not isinstance(func, Problem | type):
        return function_definition(func, **defining)
    if defining:
        name, value = next(iter(defining.items()))
        raise StudyError(
            f"{name}={value!r:.80} is not allowed: it defines a problem around a function."
        )
    if isinstance(func, Problem):
        return problem_definition(func)
    if isinstance(func, os.PathLike) or str(func).lower().endswith(".toml"):
        return read_program_file(func)
    entry, *others = problem_entries(func)
    if others:
        raise StudyError(f"func={func!r} is not allowed: it must be one problem, not a suite.")
    return problem_definition(entry.build())


def _best_in(folder: Path, definition: Definition) -> dict[str, Any]:
    """Return the values of another run's best design, as far as they fit these variables."""
    with open_log(folder) as log:
        old = log.best or {}
    values = {}
    for variable in (v for v in definition.space.variables if v.name in old):
        with suppress(ValueError, TypeError):
            value = old[variable.name]
            if not variable.options:
                value = round(value) if variable.integer else value
                if variable.step:
                    value = variable.on_grid((value - variable.low) / variable.step).item()
                value = min(max(value, variable.low), variable.high)
            values[variable.name] = variable.value(variable.number(value, variable.name))
    if not values:
        raise StudyError(
            f"start_from={str(folder)!r} has no best design with any of these variables."
        )
    return values
