"""The arguments of `solve`, checked."""

import copy
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from meta_ext.core.base import Core
from meta_ext.core.options import Flag, Number
from meta_ext.errors import StudyError, refusing
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.hosts.pymoo.algorithm import CoreAlgorithm
from meta_ext.limits import checked, worker_count
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.simulators.definition import Definition
from meta_ext.solver.known import known_evaluations
from meta_ext.solver.records import Evaluation, Plan

#: Every evaluation stays in memory.
MOST_EVALS = 10_000_000
_EVALS = Number(1, MOST_EVALS, whole=True)
#: The default budget for each named variable, which suggests a simulator, and for each of an array.
_EVALS_PER_NAMED_VARIABLE, _EVALS_PER_ARRAY_VARIABLE = 100, 1_000
_MOST_DEFAULT_EVALS = 1_000_000


@dataclass(frozen=True)
class Settings:
    """All that a call has been given, with the defaults for the rest."""

    definition: Definition
    algorithm: CoreAlgorithm
    evals: int
    seed: int | None
    noisy: bool
    #: Whether the call has said so itself, and so overrules its folder.
    is_noisy_given: bool
    expensive: bool | None
    #: With None, as many as the cluster has threads.
    workers: int | None
    executor: Executor | None
    #: A function that works as `map` does, as SciPy takes for `workers`.
    mapper: Callable[..., Any] | None
    scheduler: str | None
    timeout: float | None
    max_time: float | None
    retries: int
    same_model: bool
    confirm: bool
    callback: Callable[..., Any] | None
    #: The evaluations from elsewhere that fit this problem, and by cause how many do not.
    known: list[Evaluation]
    unfit: Counter[str]
    #: The call as it could be typed, for the report.
    words: str

    @classmethod
    def checked(
        cls, definition: Definition, scheduler: str | None, callback: Any, words: str, **given: Any
    ) -> "Settings":
        """Return the settings, or raise a StudyError."""
        seed = given.get("seed")
        if isinstance(seed, np.random.Generator | np.random.RandomState):
            seed = int.from_bytes(seed.bytes(4), "big")
        executor, workers = None, given.get("workers", None if scheduler else 1)
        # Not every executor derives from `Executor`.
        if hasattr(workers, "submit"):
            executor, workers = workers, getattr(workers, "_max_workers", -1)
        mapper = None
        if workers is map:
            workers = 1
        elif callable(workers):
            mapper, workers = workers, _size_of_pool(workers)
        if callback is not None and not callable(callback):
            raise StudyError(f"callback={callback!r} is not allowed: it must be a function.")
        with refusing():
            algorithm = _algorithm(given.get("algorithm", "AdaptiveSFA"))
            known = known_evaluations(given.get("known"), definition)
            causes = [each.why_unfit(definition) for each in known]
            fitting = [each for each, cause in zip(known, causes, strict=True) if not cause]
            if given.get("known") is not None and not any(each.outputs for each in fitting):
                warnings.warn(
                    "No known design has all outputs, lies within the bounds and the options, and "
                    "keeps the rules, so no known value is used.",
                    stacklevel=2,
                )
            evals = _EVALS.check("evals", given.get("evals", _default_evals(definition)))
            if definition.space.size <= len(fitting) + evals:
                # A failure may have been the machine's, and the budget reaches for another try.
                fitting = [each for each in fitting if each.outputs is not None]
            settings = cls(
                definition=definition,
                algorithm=algorithm,
                evals=evals,
                seed=checked(seed=seed).get("seed"),
                noisy=_noisy(given.get("noisy"), algorithm),
                is_noisy_given="noisy" in given,
                expensive=_expensive(given.get("expensive"), algorithm, definition),
                workers=None if workers is None else worker_count("workers", workers),
                executor=executor,
                mapper=mapper,
                scheduler=scheduler,
                timeout=checked(timeout=given.get("timeout")).get("timeout"),
                max_time=checked(max_time=given.get("max_time")).get("max_time"),
                retries=checked(retries=given.get("retries")).get("retries", 0),
                same_model=Flag().check("same_model", given.get("same_model", False)),
                confirm=Flag().check("confirm", given.get("confirm", True)),
                callback=callback,
                known=fitting,
                unfit=Counter(filter(None, causes)),
                words=words,
            )
            # The core may refuse its options, and should do so before anything is written.
            settings.new_core(settings.workers or 1, np.random.default_rng(0))
        return settings

    def going_on_from(self, was_noisy: bool) -> "Settings":
        """Return the settings for a folder, which remembers whether its model has noise."""
        if self.is_noisy_given or not was_noisy:
            return self
        with refusing("The folder was made with noisy=True"):
            return replace(self, noisy=_noisy(True, self.algorithm))

    @property
    def needs_workers(self) -> bool:
        """Whether designs cannot simply be evaluated in this process."""
        is_elsewhere = self.workers != 1 or self.executor or self.mapper
        return bool(is_elsewhere or self.timeout or self.definition.model.is_external)

    @property
    def plan(self) -> Plan:
        """What decides the course of the search, besides the seed, allowances and results."""
        algorithm, start = self.algorithm, self.definition.space.start()
        return Plan(
            algorithm=f"{type(algorithm).__name__} {algorithm.core_class.edition}",
            options=vars(self._options()) | algorithm.own_values(),
            start=None if start is None else list(start),
            noisy=self.noisy,
        )

    def _options(self) -> Any:
        """Return the core's options, but for those that have their own place in the plan."""
        options: Any = self.algorithm.read_options()
        if self.algorithm.core_class.uses_models:
            return replace(options, expensive=self.expensive)
        return options

    def new_core(self, workers: int, rng: np.random.Generator) -> Core:
        """Return a fresh search."""
        space, core_class = self.definition.space, self.algorithm.core_class
        options = self._options()
        if core_class.uses_workers:
            options = replace(options, workers=workers)
        if core_class.handles_noise:
            options = replace(options, noisy=self.noisy)
        core = core_class.build(space.box, options, rng, len(self.definition.objectives))
        if n_residuals := self.definition.match.n_residuals:
            core.expect_residuals(n_residuals)
        copy.deepcopy(self.algorithm).steer(core)
        if (start := space.start()) is not None:
            core.start_from(space.rows(start))
            core.expect_design()
        return core


def _size_of_pool(mapper: Any) -> int:
    """Return the workers of the pool whose method this is; or -1, for one on each core."""
    pool = getattr(mapper, "__self__", None)
    return getattr(pool, "_max_workers", None) or getattr(pool, "_processes", -1)


def _noisy(given: Any, algorithm: CoreAlgorithm) -> bool:
    """Return what the call says, or else what the algorithm does."""
    if given is None:
        return algorithm.core_class.handles_noise and algorithm.noisy
    if Flag().check("noisy", given) and not algorithm.core_class.handles_noise:
        raise ValueError(
            f"noisy=True is not allowed with {type(algorithm).__name__}, which would report its "
            "luckiest value: it needs AdaptiveSFA, AdaptiveSFO or AdaptiveDFA."
        )
    return bool(given)


def _default_evals(definition: Definition) -> int:
    each = _EVALS_PER_NAMED_VARIABLE if definition.named else _EVALS_PER_ARRAY_VARIABLE
    return min(each * len(definition.space.names), _MOST_DEFAULT_EVALS)


def _expensive(given: Any, algorithm: CoreAlgorithm, definition: Definition) -> bool | None:
    """Return what the call says, or else what the algorithm does, or else True for a program."""
    expensive = Flag(optional=True).check("expensive", given)
    if not algorithm.core_class.uses_models:
        if expensive:
            raise ValueError(
                f"expensive=True is not allowed with {type(algorithm).__name__}, which has no "
                "models: it needs AdaptiveSFA, AdaptiveSFO or AdaptiveDFA."
            )
        return None
    if expensive is None:
        expensive = vars(algorithm.read_options())["expensive"]
    return True if expensive is None and definition.model.is_external else expensive


def _algorithm(given: Any) -> CoreAlgorithm:
    (entry,) = algorithm_entries(given)
    algorithm = entry.build()
    if not isinstance(algorithm, CoreAlgorithm):
        raise ValueError(
            f"algorithm={given!r} is not allowed: it must be one of {', '.join(ALGORITHMS)}, or a "
            "variant of one."
        )
    algorithm.refuse_own_hooks("solve")
    return algorithm
