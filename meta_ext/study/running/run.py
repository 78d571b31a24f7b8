"""One run of one algorithm on one problem."""

import random
import time
import traceback
import warnings
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from platform import python_version
from types import SimpleNamespace
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.optimize import minimize

from meta_ext.study.entries.algorithms import PYMOO_ALGORITHMS, is_nevergrad
from meta_ext.study.records import Outcome, Task
from meta_ext.study.running.meter import BudgetSpent, Meter


def run_seed(study_seed: int, number: int) -> int:
    """Return a run's seed. It is never 0, which pymoo's CMA-ES takes to mean the clock."""
    return int(np.random.SeedSequence([study_seed, number]).generate_state(1)[0]) % (2**31 - 1) + 1


def execute(task: Task) -> Outcome:
    """Make the run in this process, whose global generators it reseeds. Never raises."""
    start = time.perf_counter()
    try:
        meter = _spend_budget(task)
    except (Exception, SystemExit) as error:
        headline = f"{type(error).__name__}: {error}"
        return Outcome(error=f"{headline}\n{traceback.format_exc()}", versions=_versions())
    seconds = time.perf_counter() - start
    return Outcome(meter.best, meter.trace, meter.n_eval, seconds, _versions())


def meter_for(algorithm: Any, problem: Any, budget: float) -> Meter:
    """Return the problem in the form that this algorithm can search."""
    needs_array = is_nevergrad(algorithm) or (
        type(algorithm).__name__ in PYMOO_ALGORITHMS
        and type(algorithm).__module__.startswith("pymoo")
    )
    return Meter(problem, budget, named=not needs_array)


def _spend_budget(task: Task) -> Meter:
    # For problems and algorithms that draw from the global generators.
    np.random.seed(task.seed)  # noqa: NPY002
    random.seed(task.seed)
    kind, cap = task.cap
    algorithm, seed = task.algorithm.build(), task.seed
    meter = meter_for(algorithm, task.problem.build(), cap if kind == "n_eval" else np.inf)
    while True:
        before = meter.n_eval
        with suppress(BudgetSpent):
            if is_nevergrad(algorithm):
                _run_nevergrad(algorithm, meter, seed)
            else:
                left = cap - before
                minimize(meter, algorithm, (kind, left), seed=seed, copy_algorithm=False)
        if meter.n_eval == before:
            raise RuntimeError("the algorithm stopped without evaluating a point")
        if kind != "n_eval" or meter.n_eval >= cap:
            return meter
        # An algorithm that stops early starts afresh, so that it has the same budget as the rest.
        algorithm, seed = task.algorithm.build(), run_seed(seed, meter.n_eval)


def _run_nevergrad(optimizer_class: Any, meter: Meter, seed: int) -> None:
    import nevergrad as ng  # slow to import, and most studies do without

    box = meter.space.box
    array = ng.p.Array(shape=(len(box.free),), lower=box.lower[box.free], upper=box.upper[box.free])
    if box.integer[box.free].all():
        array.set_integer_casting()
    array.random_state = np.random.RandomState(seed)
    budget = int(meter.budget - meter.n_eval)
    band = Individual.default_config()["cv_eq"]["eps"]
    # A noisy problem draws from the algorithm's generator, under pymoo's name for it.
    stand_in = SimpleNamespace(random_state=np.random.default_rng(seed))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ng.errors.NevergradWarning)
        optimizer = optimizer_class(parametrization=array, budget=budget)
        for _ in range(budget):
            candidate, x = optimizer.ask(), box.lower.copy()
            x[box.free] = candidate.value
            F, G, H = meter.evaluate(x, return_values_of=["F", "G", "H"], algorithm=stand_in)
            constraints = np.concatenate([G, H - band, -H - band])
            optimizer.tell(candidate, float(F[0]), constraints if len(constraints) else None)


@cache
def _versions() -> dict[str, str]:
    packages = ("meta-ext", "pymoo", "nevergrad", "numpy", "scipy")
    return {"python": python_version()} | {name: version(name) for name in packages}
