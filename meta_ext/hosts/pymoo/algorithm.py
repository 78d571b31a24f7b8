"""The pymoo `Algorithm` that drives a core.

One rule keeps a user's changes from being lost: wherever the user's code may have run since `pop`
was last shown, `_take_changes` comes before the core is asked or told. That code runs between two
steps, in the callback, in the hooks of a subclass, and in a problem or an evaluator's callback.
"""

import copy
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.util.display.single import SingleObjectiveOutput

from meta_ext.core.base import MAX_ENTRIES, Core
from meta_ext.core.progress import Progress
from meta_ext.hosts.pymoo import individuals
from meta_ext.hosts.pymoo.front_output import FrontOutput
from meta_ext.hosts.pymoo.ledger import Told
from meta_ext.hosts.pymoo.population import PopulationAlgorithm
from meta_ext.hosts.pymoo.recall import Recall
from meta_ext.hosts.pymoo.sampling import contradicts, read_sampling
from meta_ext.hosts.pymoo.schedule import Reading, Spent, read_caps
from meta_ext.hosts.pymoo.space import ArraySpace, space_of

#: A point that went into the cube and back differs by less than this share of the box.
_SAME_PLACE = 1e-15
#: After so many batches in a row of which a repair has left nothing new, one is handed out anyway.
_MOST_FREE_BATCHES = 100


class CoreAlgorithm(PopulationAlgorithm):
    """Base of our pymoo algorithms: `class SFA(CoreAlgorithm, core=SpecialForces)`.

    Each takes its core's options, the keywords of pymoo's `Algorithm`, and these:

    :param sampling: The first members: an operator, an array or a `Population`.
    :param repair: A pymoo repair, applied to every batch.
    :param horizon: Generations in a run without a termination, and the length of the schedule
        under a termination without a cap.
    """

    off: Any
    n_iter: Any
    #: Members that came with values, until one of them has been evaluated again.
    _unchecked: Sequence[Individual] = ()
    #: Whether the user's code can reach this object at any step, and not only in the callback.
    _exposed = True
    #: Whether the open batch is of the user's members, and not of the core's points.
    _catching_up = False
    #: What `advance` was last given.
    _told: Told
    #: The finished generations, and the evaluations that the evaluator should have counted.
    _n_counted = 0
    _n_charged = 0
    #: pymoo counts a generation after its callback, so a pickle from a callback has missed that.
    _count_is_behind = False
    #: Whether `run` has returned a result.
    _has_returned = False
    #: The rows of the first batch that came with their values.
    _prepaid: frozenset[int] = frozenset()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        #: What this generation has evaluated so far.
        self._offspring: list[Individual] = []

    def setup(
        self, problem: Any, verbose: bool = False, progress: bool = False, **kwargs: Any
    ) -> Any:
        """Set up as pymoo does, with a plain cap by default and an early check of the input."""
        self._refuse_misspelt(kwargs)
        if kwargs.get("termination", self.termination) is None:
            kwargs["termination"] = ("n_gen", kwargs.get("horizon", self.horizon))
        space = space_of(problem)
        if problem.n_obj > 1 and type(self.output) is SingleObjectiveOutput:
            self.output = FrontOutput()
        super().setup(problem, verbose=verbose or self.verbose, progress=progress, **kwargs)
        self._build_core(space)
        return self

    def _build_core(self, space: ArraySpace) -> Core:
        options = self.read_options()
        return self.core_class.build(space.box, options, self.random_state, self.problem.n_obj)

    def run(self) -> Any:
        """Run to the end, as pymoo does."""
        if self._has_returned and not self.has_next():
            warnings.warn(
                "This algorithm has finished its run, so you get that result again, whatever "
                "problem or termination you gave now. For a new run, make a new algorithm.",
                stacklevel=2,
            )
        # Looking for the user's changes costs as much as a step, so it is done only where needed.
        self._exposed = bool(
            self._is_extended or self.problem.requires_kwargs or self.evaluator.callback
        )
        try:
            result = super().run()
        finally:
            self._exposed = True
            self._watch()
        self._has_returned = True
        if len(self._unevaluated):
            warnings.warn(
                "The run ended before the members that you changed in pop were evaluated, so the "
                "result is from before that change.",
                stacklevel=2,
            )
        return result

    @property
    def _has_callback(self) -> bool:
        return type(self.callback) is not Callback

    def infill(self) -> Population:
        """Return the next batch; until it is told, every call returns the same one."""
        if self._ledger.open is None:
            if self.problem is None:
                raise RuntimeError("Call setup(problem) before asking for points.")
            if not self.is_initialized:
                self._initialize()
            self._take_changes()
            # pymoo's own method would only add the generation tags, which the batch has already.
            batch = self._infill() if self.is_initialized else self._initialize_infill()
            if self._is_extended:
                self._adopt(batch)
        return self._ledger.open

    def _adopt(self, batch: Population) -> None:
        """Open what a subclass has returned, which may be a new population."""
        if self._ledger.open is None and not self.is_initialized:
            self._start(batch, is_design=False)
            return
        if self._ledger.open is None:
            CoreAlgorithm._infill(self)
        self._ledger.adopt(batch)

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        """Take evaluated members of the batch, in any order. A partial tell closes it too."""
        # Inside `run`, our own evaluator has just filled in the whole batch.
        untouched = not self._exposed and infills is self._ledger.open and self.repair is None
        by_us = type(self.evaluator) is individuals.BatchEvaluator
        if untouched and self.is_initialized and by_us and not self.evaluator.has_moved_points:
            self._told = self._ledger.whole()
        else:
            self._told = self._ledger.check(infills, self.problem)
        self._take_changes()
        if not isinstance(infills, Population):
            infills = individuals.as_population(self._told.current + self._told.late)
        return super().advance(infills=infills, **kwargs)

    def _initialize_infill(self) -> Population:
        return self._start(self.sampling, is_design=not callable(self.sampling))

    def _start(self, sampling: Any, is_design: bool) -> Population:
        # Not in _setup, which the adaptive constraint wrappers never pass on.
        self._space = space_of(self.problem)
        self._core = self.steer(self._build_core(self._space))
        self._recall = None if self.repair is None or not self.core.uses_models else Recall()
        self._sizes = individuals.sizes_of(self.problem)
        self._n_counted = 0
        self._n_charged = self.evaluator.n_eval
        evaluated: dict[int, Individual] = {}
        if callable(sampling):
            size, rng = self.core.pop_size, self.random_state
            sampling = sampling(self.problem, size, random_state=rng, algorithm=self)
        elif sampling is not None and is_design:
            self.core.expect_design()
        if sampling is not None:
            starts, evaluated = read_sampling(sampling, self._space, self.problem)
            self.core.start_from(starts)
        self._prepaid, self._unchecked = frozenset(evaluated), list(evaluated.values())
        return self._issue(evaluated)

    def _infill(self) -> Population:
        if self._count_is_behind:
            self.n_iter, self._count_is_behind = self.n_iter + 1, False
        # The user may have set another number.
        self._n_counted = self.n_iter - 1
        return self._issue({})

    def _issue(self, evaluated: dict[int, Individual], n_free: int = 0) -> Population:
        """Open the next batch. `evaluated` holds members, by row, that cost nothing."""
        progress, permitted = self._read_caps()
        self._catching_up = len(self._unevaluated) > 0
        X = np.array(self._unevaluated) if self._catching_up else self.core.ask(progress)
        self._unevaluated = ()
        pop = individuals.new_individuals(
            self._space.decode(X), self._ledger.first_ticket, self.n_iter
        )
        rows = np.delete(np.arange(len(X)), list(evaluated)) if evaluated else np.arange(len(X))
        # Past the cap, an ask is still served in full: an empty batch would break the user's loop.
        if 0 < permitted < len(rows):
            rows = rows[: int(permitted)]
        if self.repair is not None and len(rows):
            self._repair(pop[rows])
            if self._recall and not (self._is_noisy or self._catching_up):
                new = self._recall.unknown(self._space.encode([m.X for m in pop[rows]]), rows)
                if len(new) or evaluated:
                    rows = new
                elif n_free < _MOST_FREE_BATCHES:
                    self._ledger.X = X
                    self._tell_batch(Told([], new, []))
                    return self._issue({}, n_free + 1)
                else:
                    self._recall.release()
        for row, member in evaluated.items():
            member.data.update(pop[row].data)
            # The penalty wrapper leaves out G and H, and the evaluator would then start over.
            member.evaluated.update(self.evaluator.evaluate_values_of)
            pop[row] = member
        if evaluated:
            rows = np.union1d(rows, list(evaluated))
        self._ledger.issue(X, rows, pop if len(rows) == len(X) else pop[rows])
        return self._ledger.open

    def _repair(self, pop: Population) -> None:
        repaired = self.repair(self.problem, pop, random_state=self.random_state, algorithm=self)
        legal = self._space.decode(self._space.encode([member.X for member in repaired]))
        for member, x in zip(pop, legal, strict=True):
            member.X = x

    def _read_caps(self) -> Reading:
        """Read the caps anew at each step, as the user may have replaced the termination."""
        spent = Spent(
            self._n_counted, self.evaluator.n_eval, self._ledger.n_batches, self.start_time
        )
        if reading := read_caps(self.termination, spent):
            return reading
        uncapped = Progress.of_generations(self._n_counted, self.horizon)
        return Reading(uncapped._replace(impatient=True))

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        self._n_charged -= len(self._prepaid.intersection(self._told.rows.tolist()))
        self._tell_core(self._told)
        if self._best_is_among(self._unchecked):
            self.core.doubt_best()

    def _best_is_among(self, given: Sequence[Individual]) -> bool:
        """Return whether one of these is the best point, and should give its value again."""
        if self.problem.n_obj > 1 or self._is_noisy:
            return False
        return any(best is member for best in self.core.best.tag for member in given)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if self._is_extended:
            self._take_changes()
            if infills is not None and infills is not self.off:
                self._told = self._ledger.check(infills, self.problem)
        if self._unchecked and self.problem.n_obj == 1 and not self._catching_up:
            self._check_given(self._told.current)
        if self._tolerance_moves():
            self.core.rescore(lambda tags: individuals.violations(tags.tolist()))
        self._tell_core(self._told)

    def _check_given(self, fresh: Sequence[Individual]) -> None:
        """Drop the values that came with `sampling`, if the best point has now given others."""
        given, self._unchecked = self._unchecked, ()
        best = self.core.best.tag[0]
        if not fresh or not self._best_is_among(given):
            return
        again, x = self._space.encode([fresh[0].X, best.X])
        if (abs(again - x) <= _SAME_PLACE * self._space.box.width).all() and contradicts(
            fresh[0], best
        ):
            for member in given:
                member.CV = np.array([np.nan])
            self.core.rescore(lambda tags: individuals.violations(tags.tolist()))

    def _tell_core(self, told: Told) -> None:
        if told.late:
            self.core.offer(self._points(told.late), self._constraints_of(told.late))
        if told.current and not self._catching_up:
            self._tell_batch(told)
        self._ledger.settle(told)
        # A user's own evaluator, or the epsilon wrapper, leaves this count behind.
        self._n_charged += len(told.current) + len(told.late)
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._n_charged)
        self._contenders = told.current + told.late
        if self._is_extended:
            # Its own `_advance` may go on to work with the new population.
            self._show(self.core.best.tag)

    def _tell_batch(self, told: Told) -> None:
        if self._recall:
            X = self._space.encode([member.X for member in told.current]) if told.current else ()
            told = self._recall.completed(told, np.asarray(X))
        points = self._points(told.current, self._places(told))
        self.core.tell(points, told.rows, self._constraints_of(told.current))

    def _constraints_of(self, members: list[Individual]) -> np.ndarray | None:
        wanted = self.core.reads_constraints and self.problem.has_constraints()
        return individuals.constraint_values(members) if wanted else None

    def _places(self, told: Told) -> np.ndarray:
        """Return where the batch was evaluated, with the fractions that only rounding took away."""
        asked = self._ledger.X.take(told.rows, axis=0)
        if told.as_asked:
            return asked
        X = self._space.encode([member.X for member in told.current])
        return np.where(self._space.snap(asked) == X, asked, X) if self._space.rounds else X

    def _post_advance(self) -> None:
        told = self._told
        if self._is_extended:
            self._take_changes()
        self._set_optimum()
        if self._catching_up and told.current:
            self._take_in(told.current)
        self._offspring += told.current + told.late
        # Decided here and not by _advance's return value, which the epsilon wrapper drops.
        unfinished = self.core.mid_generation and not self.termination.force_termination
        goes_on = unfinished or self._catching_up or not told.current
        if goes_on and self._read_caps().permitted > 0:
            self._between_batches()
        else:
            self._end_generation()

    def _between_batches(self) -> None:
        if self._exposed:
            self._show(self.opt)
        else:
            self._snapshot = None
        # A generation of DFA's refined search has 3 n points, each of n variables.
        is_read = self._has_callback or self.save_history
        if not is_read and len(self._offspring) * self._space.box.n_var > MAX_ENTRIES:
            self._offspring.clear()

    def _end_generation(self) -> None:
        """Let pymoo count, print and call back, with all of the generation in `off`."""
        self._show(self.opt, watched=self._exposed or self._has_callback)
        self._n_counted = self.n_iter
        last_batch, offspring, self._offspring = self.off, self._offspring, []
        if len(offspring) > len(last_batch):
            self.off = individuals.as_population(offspring)
        self._count_is_behind = True
        super()._post_advance()
        self._count_is_behind = False
        # A user's own loop has seen the earlier batches already.
        self.off = last_batch
        self._take_changes()
        if not self._exposed:
            self._snapshot = None

    def __getstate__(self) -> dict[str, Any]:
        state: dict[str, Any] = {**vars(self), "_exposed": True}
        if getattr(self.display, "progress", None):
            # The bar holds a running generator, which cannot be pickled.
            state["display"] = copy.copy(self.display)
            state["display"].progress = None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Checkpoints before version 3 lack `_offspring` and `_count_is_behind`.
        self.__dict__.update({"_offspring": []} | state)
        if "_n_counted" in state and "_count_is_behind" not in state:
            self._count_is_behind = self.n_iter == self._n_counted
        self._watch()
