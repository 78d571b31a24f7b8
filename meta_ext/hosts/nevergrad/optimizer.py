"""The nevergrad `Optimizer` that drives a core."""

import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np
from nevergrad.optimization.base import Optimizer
from nevergrad.parametrization import helpers, utils

from meta_ext.core.dispatch import PATIENCE_PER_WORKER, Dispatcher
from meta_ext.core.fronts import front_of, spread_out
from meta_ext.core.names import resolve
from meta_ext.core.options import COUNT, MAX_POP_SIZE, MIN_POP_SIZE, Number
from meta_ext.core.points import Points
from meta_ext.core.progress import Progress
from meta_ext.hosts.nevergrad.allowed import AllowedRegion
from meta_ext.hosts.nevergrad.inbox import Inbox, Result
from meta_ext.hosts.nevergrad.space import Space

#: The default population shrinks until the budget holds this many generations.
MIN_GENERATIONS = 20
#: The running mean of equal losses differs from them by less than this share.
_SAME_LOSS = 1e-9


class CoreOptimizer(Optimizer):
    """One run of a core in nevergrad. `config` is the `ConfiguredCore` that made it."""

    _num_objectives: int
    #: Whether a result was told that answers no ask, as when the user runs a design again.
    _was_told_unasked = False

    def __init__(
        self, parametrization: Any, budget: int | None = None, num_workers: int = 1, *, config: Any
    ) -> None:
        Number(0, optional=True).check("budget", budget)
        COUNT.check("num_workers", num_workers)
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        # Makes nevergrad tell us the candidates that it discards, which frees their slots.
        self._penalize_cheap_violations = True
        self._horizon = config.horizon
        self._space = Space(self.parametrization, config.radius)
        # The generator is replaced at first use: users seed the parametrization after this call.
        core = config.core_class(self._space.box, self._fit(config), np.random.default_rng(0))
        self.core = config.steer(core)
        self._seeded = False
        self._dispatcher = Dispatcher(self.core, PATIENCE_PER_WORKER * self.num_workers)
        self._n_spent = 0
        self._suggested: set[str] = set()
        self._told: tuple[Any, Any] | None = None

    def _fit(self, config: Any) -> Any:
        """Return the options, with a default population that suits the budget and the workers."""
        core, options, n_var = config.core_class, config.options, self._space.box.n_var
        workers = self.num_workers
        if core.uses_workers:
            # Such a core fills its rounds itself, whatever its population.
            options = dataclasses.replace(options, workers=max(options.workers, workers))
            workers = 1
        if not config.fits_population:
            return options
        cost = core.generation_cost(options, n_var)
        members_per_point = core.population_for(options, n_var) / cost
        batch = min(cost, (self.budget or math.inf) / MIN_GENERATIONS)
        pop_size = round(members_per_point * max(batch, workers))
        return dataclasses.replace(options, pop_size=min(max(pop_size, MIN_POP_SIZE), MAX_POP_SIZE))

    def suggest(self, *args: Any, **kwargs: Any) -> None:
        """Queue a point for the next ask, as nevergrad does."""
        super().suggest(*args, **kwargs)
        # It comes back as an unasked point, but unlike those it has used our budget.
        self._suggested.add(self._suggestions[-1].uid)

    def tell(
        self, candidate: Any, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        """Tell as nevergrad does; the search ranks by the violation itself, not by a penalty."""
        if isinstance(loss, list | tuple | np.ndarray) and np.size(loss) <= 1:
            if not np.size(loss):
                raise ValueError(f"loss={loss!r} is not allowed: it must hold a number.")
            loss = float(np.ravel(loss)[0])
        self._told = (loss, constraint_violation)
        try:
            super().tell(candidate, loss, constraint_violation, penalty_style)
        finally:
            self._told = None

    def recommend(self) -> Any:
        """Recommend as nevergrad does; under noise, the point with the best mean of repeats.

        Its `loss` is then that mean, and `heritage` has `n_repeats` and `standard_error`. If the
        user has told other losses for the point with the lowest, the best mean decides too.
        """
        repeats = self.core.repeats
        if repeats is None:
            recommended = super().recommend()
            return self._best_by_mean() if self._lowest_loss_is_refuted() else recommended
        candidate, n = self.parametrization.spawn_child(), len(repeats)
        self._space.write(candidate, repeats.X[0])
        candidate.loss = float(repeats.f.mean())
        error = float(repeats.f.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan
        candidate.heritage.update(n_repeats=n, standard_error=error)
        return candidate

    def _lowest_loss_is_refuted(self) -> bool:
        if not (self._was_told_unasked and self.parametrization.function.deterministic):
            return False
        lowest = self.current_bests["minimum"]
        return not math.isclose(lowest.mean, lowest.get_estimation("minimum"), rel_tol=_SAME_LOSS)

    def _best_by_mean(self) -> Any:
        best = self.current_bests["average"]
        if best.parameter.loss is None:
            return best.parameter
        candidate = best.parameter.spawn_child(new_value=best.parameter.value)
        candidate.loss = best.mean
        return candidate

    def _update_archive_and_bests(self, candidate: Any, loss: float) -> None:
        # A collapsed population repeats its best point, and each time nevergrad would search its
        # whole archive for a better one. The same value again cannot change the answer.
        best = self.current_bests["minimum"]
        if loss == best.mean and all(
            self.current_bests[k] is best for k in ("pessimistic", "average")
        ):
            x = candidate.get_standardized_data(reference=self.parametrization)
            if self.archive.get(x) is best:
                best.add_evaluation(loss)
                return
        super()._update_archive_and_bests(candidate, loss)

    def _num_objectives_set_callback(self) -> None:
        """Turn to the core for a front. Until the first tell, nevergrad does not know of one."""
        n_obj, old = self._num_objectives, self.core
        if n_obj > 1:
            try:
                self.core = self._dispatcher.core = old.build(old.box, old.options, old.rng, n_obj)
            except ValueError:
                self._num_objectives = 0
                raise
            self.core.succeed(old)

    def _preprocess_multiobjective(self, candidate: Any) -> float:
        # nevergrad's own score drifts and is slow. The core ranks by the losses themselves.
        self._no_hypervolume = True
        candidate._losses = candidate._losses.copy()
        return 0.0

    def pareto_front(
        self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12
    ) -> list[Any]:
        """Return the feasible candidates that no other dominates; none, if nothing was feasible.

        :param size: The most to return. They are the ends, and others spread evenly between them.
        :param subset: One of nevergrad's names. All give that same choice.
        """
        if self._num_objectives <= 1:
            return super().pareto_front(size, subset, subset_tentatives)
        resolve(
            "subset", subset, ("random", "loss-covering", "domain-covering", "hypervolume", "EPS")
        )
        Number(1, whole=True, optional=True).check("size", size)
        waiting = [result.as_points() for result in self._inbox.waiting]
        known = Points.join([self.core.best, self._dispatcher.results()[0], *waiting])
        front = known[front_of(known.f, known.cv)]
        candidates = []
        for row in spread_out(front.f, size or len(front)):
            candidate = self.parametrization.spawn_child()
            self._space.write(candidate, front.X[row])
            candidate._losses = front.f[row].copy()
            candidates.append(candidate)
        return candidates

    def _internal_ask_candidate(self) -> Any:
        if not self._seeded:
            self._begin()
        # The worker that asks has finished its last point.
        self._n_spent += self._inbox.deliver(n_busy=self.num_workers - 1)
        if self.budget:
            progress = Progress.of_evaluations(self._n_spent, self.budget)
        else:
            progress = Progress.of_generations(self.core.generation, self._horizon)
        candidate = self.parametrization.spawn_child()
        x = self._dispatcher.hand_out(candidate.uid, progress)
        if self._region.narrow and self._region.known and not self._allows(x):
            x = self._region.pull(x, self._allows)
            self._dispatcher.amend(candidate.uid, x)
        self._space.write(candidate, x)
        # What nevergrad's loggers record. For its own optimizers it grows with the lineage.
        candidate._generation += self.core.generation
        return candidate

    def _begin(self) -> None:
        """Read what the user may have set on the parametrization since this was built."""
        core = self.core
        core.rng = np.random.default_rng(self._rng.randint(2**32, size=4, dtype=np.uint32))
        self._seeded = True
        if core.handles_noise and not self.parametrization.function.deterministic:
            core.options = dataclasses.replace(core.options, noisy=True)
        x, steps, is_design = self._space.start(self.parametrization)
        if is_design:
            core.expect_design(x, steps)
        if self._has_cheap_constraints() and self._allows(x):
            self._region.note(x, 0.0)

    @cached_property
    def _region(self) -> AllowedRegion:
        return AllowedRegion()

    @cached_property
    def _inbox(self) -> Inbox:
        return Inbox(self._dispatcher)

    def _has_cheap_constraints(self) -> bool:
        return any(part._constraint_checkers for _, part in helpers.flatten(self.parametrization))

    def _allows(self, x: np.ndarray) -> bool:
        candidate = self.parametrization.spawn_child()
        self._space.write(candidate, x)
        return self._cheap_violation(candidate) == 0

    def _internal_tell_candidate(self, candidate: Any, loss: float) -> None:
        if self._told is None and loss == math.inf:
            # Discarded by a cheap constraint inside ask: never evaluated, and free of charge.
            if candidate.uid in self._dispatcher:
                violation = self._cheap_violation(candidate)
                self._region.note(None, violation)
                self._dispatcher.take_back(candidate.uid, loss, violation)
            self._suggested.discard(candidate.uid)
            return
        self._n_spent += 1
        self._inbox.put(self._result(candidate, loss))
        self._close_budget()

    def _internal_tell_not_asked(self, candidate: Any, loss: float) -> None:
        self._was_told_unasked = True
        result = self._result(candidate, loss)
        if candidate.uid in self._suggested:
            self._suggested.remove(candidate.uid)
            self._n_spent += 1
        elif "optim_index" not in candidate._meta:
            # A portfolio leaves that mark on the candidates of its other optimizers.
            result = result._replace(may_stand_in=True, parents=candidate.parents_uids)
        self._inbox.put(result)
        if self._inbox.waiting:
            self._close_budget()

    def _close_budget(self) -> None:
        """Pass on the last results, as no further ask will come to do so."""
        if self.budget and self.num_ask >= self.budget and self._inbox.may_be_complete:
            self._n_spent += self._inbox.deliver(n_busy=0)
        if self._n_spent == self.budget and self.core.handles_noise:
            # The budget may end inside a batch, whose results belong to the answer too.
            self._dispatcher.flush()

    def _result(self, candidate: Any, loss: float) -> Result:
        # nevergrad's `loss` has a penalty in it, and NaN clipped to a number.
        raw_loss, violation = self._told or (loss, None)
        f: Any = candidate.losses.tolist() if self._num_objectives > 1 else float(raw_loss)
        cv = 0.0 if self.skip_constraints else self._cheap_violation(candidate)
        asked = self._inbox.awaits(candidate.uid)
        x = self._dispatcher.point(candidate.uid) if asked else self._space.read(candidate)
        if cv == 0:
            self._region.note(x.copy(), cv)
        constraints = None
        if violation is not None:
            constraints = np.ravel(violation).astype(float).tolist()
            cv += float(np.maximum(constraints, 0.0).sum())
        return Result(x, f, cv, constraints, candidate.uid if asked else None)

    def _cheap_violation(self, candidate: Any) -> float:
        return sum(
            max(float(utils.float_penalty(check(part.value))), 0.0)
            for _, part in helpers.flatten(candidate)
            for check in part._constraint_checkers
        )
