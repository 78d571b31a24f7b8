"""One call of `solve`: its checked settings, and how it goes on from a log and adds to it."""

import secrets
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import Console

from meta_ext.core.options import Flag, Number
from meta_ext.database import differences, locked
from meta_ext.errors import StudyError, refusing
from meta_ext.hosts.pymoo import ALGORITHMS
from meta_ext.hosts.pymoo.algorithm import CoreAlgorithm
from meta_ext.limits import checked, worker_count
from meta_ext.loading.algorithms import algorithm_entries
from meta_ext.loading.definitions import identity_of
from meta_ext.simulators.definition import Definition
from meta_ext.solver.answer.result import Watcher, conclude
from meta_ext.solver.design_folders import DesignFolders
from meta_ext.solver.evaluation_log import Evaluation, EvaluationLog, open_log
from meta_ext.solver.evaluators import Evaluator, Here, OnExecutor, Processes
from meta_ext.solver.host import DirectHost
from meta_ext.solver.segment import Segment
from meta_ext.workers import connect, threads_of

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

#: Every evaluation stays in memory.
_EVALS = Number(1, 10_000_000, whole=True)
_EVALS_PER_VARIABLE = {True: 100, False: 1_000}
#: If this many evaluations fail and none succeeds, the fault is not in the designs.
_MOST_FIRST_FAILURES = 10


@dataclass(frozen=True)
class Call:
    """The arguments of `solve`, checked."""

    definition: Definition
    algorithm: CoreAlgorithm
    evals: int
    seed: int | None
    noisy: bool
    #: With None, as many as the cluster has threads.
    workers: int | None
    executor: Executor | None
    scheduler: str | None
    timeout: float | None
    callback: Callable[..., Any] | None

    @classmethod
    def checked(
        cls, definition: Definition, scheduler: str | None, callback: Any, **given: Any
    ) -> "Call":
        """Return the call, or raise a StudyError."""
        seed, workers = given.get("seed"), given.get("workers", None if scheduler else 1)
        if isinstance(seed, np.random.Generator | np.random.RandomState):
            seed = int.from_bytes(seed.bytes(4), "big")
        executor = workers if hasattr(workers, "submit") else None
        if executor is not None:
            workers = getattr(executor, "_max_workers", -1)
        if callback is not None and not callable(callback):
            raise StudyError(f"callback={callback!r} is not allowed: it must be a function.")
        usual = _EVALS_PER_VARIABLE[definition.named] * len(definition.space.names)
        with refusing():
            algorithm = _algorithm(given.get("algorithm", "AdaptiveSFA"))
            call = cls(
                definition,
                algorithm,
                _EVALS.check("evals", given.get("evals", min(usual, 1_000_000))),
                checked(seed=seed).get("seed"),
                Flag().check("noisy", given.get("noisy", getattr(algorithm, "noisy", False))),
                None if workers is None else worker_count("workers", workers),
                executor,
                scheduler,
                checked(timeout=given.get("timeout")).get("timeout"),
                callback,
            )
            call.stretch(0, [])
        return call

    def stretch(self, seed: int, earlier: list[Evaluation]) -> Segment:
        """Return a fresh search that spends what `earlier` has left of the budget."""
        definition, workers, options = (
            self.definition,
            self.workers or 1,
            self.algorithm.read_options(),
        )
        if hasattr(options, "workers"):
            options = replace(options, workers=workers, noisy=self.noisy)  # type: ignore[call-arg]
        space, rng = definition.space, np.random.default_rng([seed, len(earlier)])
        core = self.algorithm.core_class.build(space.box, options, rng, len(definition.objectives))
        if (start := space.start()) is not None:
            core.start_from(space.rows(start))
            core.expect_design()
        host = DirectHost(core, space, self.evals - len(earlier), workers, self.noisy)
        places = None if definition.model.vectorized and not self.needs_processes else workers
        rounds = len(definition.objectives) == 1 and not self.noisy
        return Segment(definition, host, places, earlier, rounds)

    @property
    def needs_processes(self) -> bool:
        """Whether designs cannot simply be evaluated in this process."""
        return bool(self.workers != 1 or self.timeout or self.definition.model.needs_folder)

    def plan(self) -> dict[str, Any]:
        """Return what decides the course of the search, besides the seed and the results."""
        algorithm, start = self.algorithm, self.definition.space.start()
        return {
            "algorithm": f"{type(algorithm).__name__} {algorithm.core_class.edition}",
            "options": vars(algorithm.read_options()),
            "start": start and list(start),
            **{name: getattr(self, name) for name in ("evals", "workers", "noisy")},
        }


def _algorithm(given: Any) -> CoreAlgorithm:
    (entry,) = algorithm_entries(given)
    algorithm = entry.build()
    if (
        not isinstance(algorithm, CoreAlgorithm)
        or algorithm.sampling is not None
        or algorithm.repair
    ):
        raise ValueError(
            f"algorithm={given!r} is not allowed: it must be one of {', '.join(ALGORITHMS)}, "
            "without a sampling or a repair."
        )
    return algorithm


def carry_out(call: Call, out: Path | None, verbose: bool) -> "OptimizeResult":
    """Make the evaluations that are missing, and return the result of all."""
    console = Console(stderr=True, quiet=not verbose)
    with ExitStack() as stack:
        if call.scheduler is not None:
            client = stack.enter_context(connect(call.scheduler))
            executor = client.get_executor(pure=False)
            call = replace(call, executor=executor, workers=call.workers or threads_of(client))
        log, logged = None, []
        if out is not None:
            stack.enter_context(locked(out, console.print))
            log = stack.enter_context(open_log(out, create=True))
            logged = _usable_evaluations(log, call.definition, out)
        evaluator = stack.enter_context(
            closing(_evaluator(call, bool(log and log.setting("running"))))
        )
        segment = _resumed(call, log, logged)
        folders = None
        if call.definition.model.needs_folder:
            folders = DesignFolders(
                out or Path(stack.enter_context(TemporaryDirectory())), not logged
            )
            stack.callback(folders.clear)
        watcher = stack.enter_context(
            Watcher(call.definition, segment, call.evals, call.callback, console)
        )
        try:
            _search(segment, evaluator, log, folders, watcher)
        except KeyboardInterrupt as interrupt:
            watcher.stopped = "Interrupted."
            if segment.best is not None:
                evaluator.close()
                interrupt.result = conclude(watcher, log, out, verbose)  # type: ignore[attr-defined]
            raise
        finally:
            evaluator.close()
            if log is not None:
                log.note(running=False)
        if segment.best is None:
            kept = f" Their folders are in {out / 'failed'}." if out and folders else ""
            raise StudyError(
                f"All of the first {segment.n_failed} evaluations failed.{kept} The first, of "
                f"{call.definition.space.values(segment.evaluations[0].design)}, gave: "
                f"{segment.evaluations[0].error}"
            )
        return conclude(watcher, log, out, verbose)


def _usable_evaluations(log: EvaluationLog, definition: Definition, out: Path) -> list[Evaluation]:
    """Return the logged evaluations, or refuse them if they are of another problem."""
    logged, identity = log.evaluations(), identity_of(definition)
    # Nothing but failures is no reason to refuse the mended problem, or to trust them.
    if all(evaluation.error for evaluation in logged):
        logged = []
    elif changes := differences(log.setting("identity"), identity):
        raise StudyError(
            f"{str(out)!r} holds the evaluations of another problem: {changes}. Its best design "
            f"is {log.setting('best')}. To start from that in a new folder, give another out, and "
            f"start_from={str(out)!r} (on the command line: --out NEW --start-from {out})."
        )
    log.begin(afresh=not logged)
    log.note(identity=identity)
    return logged


def _evaluator(call: Call, was_killed: bool) -> Evaluator:
    if call.executor is not None:
        return OnExecutor(call.definition, call.timeout, call.executor)
    if call.needs_processes:
        return Processes(call.definition, call.timeout, one_thread=call.workers != 1)
    if was_killed and not call.definition.model.vectorized:
        # The function itself may have crashed the last call, and would do so again.
        with suppress(StudyError):
            return Processes(call.definition, None, one_thread=False)
    return Here(call.definition)


def _resumed(call: Call, log: EvaluationLog | None, logged: list[Evaluation]) -> Segment:
    """Return the last call's search where it stopped; or else a new one, from all that is known."""
    last = (log and log.setting("stretch")) or {"seed": secrets.randbits(32), "plan": None}
    seed = last["seed"] if call.seed is None else call.seed
    segment = None
    if (last["plan"], last["seed"]) == (call.plan(), seed) and len(logged) < call.evals:
        segment = call.stretch(seed, logged[: last["first"]])
    if segment is None or not segment.replay(logged[last["first"] :]):
        segment, last = (
            call.stretch(seed, logged),
            {"plan": call.plan(), "seed": seed, "first": len(logged)},
        )
    if log is not None and len(logged) < call.evals:
        log.note(stretch=last, running=True)
    return segment


def _search(
    segment: Segment,
    evaluator: Evaluator,
    log: EvaluationLog | None,
    folders: DesignFolders | None,
    watcher: Watcher,
) -> None:
    for evaluation, folder in segment.run(evaluator, folders.work if folders else None):
        number = len(segment.evaluations)
        is_best = segment.best == number - 1
        if log is not None:
            log.add(
                evaluation, watcher.definition.space.values(evaluation.design) if is_best else None
            )
        if folders is not None and folder is not None:
            folders.settle(folder, number, evaluation.error is not None, is_best)
        if not watcher.goes_on() or (segment.best is None and number >= _MOST_FIRST_FAILURES):
            return
