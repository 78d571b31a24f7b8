"""Which evaluator a call has."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from meta_ext.simulators.variables import Design
from meta_ext.solver.evaluators.base import Evaluator, InProcess
from meta_ext.solver.evaluators.executors import Mapped, OnExecutor, OnThreads, evaluate_in_time
from meta_ext.solver.evaluators.processes import Processes
from meta_ext.solver.records import Evaluation, Failure
from meta_ext.solver.settings import Settings


def evaluator_for(settings: Settings) -> Evaluator:
    """Return the one that makes the evaluations of the search."""
    definition, executor, timeout = settings.definition, settings.executor, settings.timeout
    if isinstance(executor, ThreadPoolExecutor):
        return OnThreads(definition, timeout, executor)
    if executor is not None:
        return OnExecutor(definition, timeout, executor, settings.noisy)
    if settings.mapper is not None:
        return Mapped(definition, timeout, settings.mapper, settings.noisy)
    if settings.needs_workers:
        return Processes(definition, timeout, settings.workers != 1, settings.noisy)
    return InProcess(definition)


def in_the_caller(settings: Settings) -> Callable[[Design], Evaluation] | None:
    """Return a way to evaluate the caller's own function, if the workers have only copies of it."""
    definition, timeout = settings.definition, settings.timeout

    def evaluate(design: Design) -> Evaluation:
        again = evaluate_in_time(definition, timeout, design, None)
        # A timeout needs another thread, in which a database or a COM object may refuse to work.
        if timeout and again.kind is Failure.ERROR:
            return evaluate_in_time(definition, None, design, None)
        return again

    return evaluate if settings.needs_workers and not definition.model.is_external else None
