"""The pymoo `Algorithm` that drives a core."""

import copy
from collections.abc import Sequence
from dataclasses import fields
from inspect import Signature, signature
from typing import Any, ClassVar

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.variable import Integer, Real, Variable, get
from pymoo.util.display.single import SingleObjectiveOutput

from meta_ext.core.base import Core
from meta_ext.core.names import describe_unknown, nearest
from meta_ext.core.options import COUNT, Options
from meta_ext.core.points import Points, leader
from meta_ext.core.progress import DEFAULT_GENERATIONS, Progress
from meta_ext.hosts.pymoo import individuals as batches
from meta_ext.hosts.pymoo.front_output import FrontOutput
from meta_ext.hosts.pymoo.ledger import Ledger, Told
from meta_ext.hosts.pymoo.sampling import contradicts, read_sampling
from meta_ext.hosts.pymoo.schedule import Reading, Spent, read_caps
from meta_ext.hosts.pymoo.space import ArraySpace, space_of
from meta_ext.hosts.signature import bind, signature_of

_OWN_KEYWORDS = {"sampling": None, "repair": None, "horizon": DEFAULT_GENERATIONS}
_PYMOO_KEYWORDS = {
    name: parameter.default
    for name, parameter in signature(Algorithm).parameters.items()
    if parameter.kind is not parameter.VAR_KEYWORD
}


class CoreAlgorithm(Algorithm):
    """Base of our pymoo algorithms: `class SFA(CoreAlgorithm, core=SpecialForces)`.

    Each takes its core's options, the keywords of pymoo's `Algorithm`, and these:

    :param sampling: The first members: an operator, an array or a `Population`.
    :param repair: A pymoo repair, applied to every batch.
    :param horizon: Generations in a run without a termination, and the length of the schedule
        under a termination without a cap.
    """

    core_class: ClassVar[type[Core]]
    __signature__: ClassVar[Signature]
    opt: Any
    #: Members that came with values, until one of them has been evaluated again.
    _unchecked: Sequence[Individual] = ()
    _averaged: Points | None = None

    def __init_subclass__(cls, core: type[Core] | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if core is not None:
            cls.core_class = core
            keywords = _OWN_KEYWORDS | _PYMOO_KEYWORDS
            cls.__signature__ = signature_of(core.options_class.defaults(), keywords)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        given = bind(type(self).__name__, self.__signature__, args, kwargs)
        super().__init__(**{name: given[name] for name in _PYMOO_KEYWORDS})
        self.output: Any = given["output"] or SingleObjectiveOutput()
        self.evaluator: Any = given["evaluator"] or batches.BatchEvaluator()
        self.sampling, self.repair = given["sampling"], given["repair"]
        self.horizon = given["horizon"]
        for spec in fields(self.core_class.options_class):
            value, tune = given[spec.name], spec.metadata["tune"]
            if tune and not isinstance(value, Variable):
                # pymoo's hyperparameter search sees only attributes that are Variables.
                value = (Integer if spec.metadata["rule"].whole else Real)(value, bounds=tune)
            setattr(self, spec.name, value)
        self.read_options()
        self._ledger = Ledger()
        self._core: Core | None = None

    @property
    def core(self) -> Core:
        """The state of the search, with its `phase`, `members` and `best`."""
        if self._core is None:
            raise AttributeError("The core is built by the first step of the run.")
        return self._core

    def read_options(self) -> Options:
        """Return the core's options as they are set now, or raise a ValueError."""
        COUNT.check("horizon", self.horizon)
        if self.repair is not None and not callable(self.repair):
            raise ValueError(f"repair={self.repair!r} is not allowed: it must be a Repair or None.")
        declared = self.core_class.options_class
        # A checkpoint lacks the options that are younger than it.
        given = {name: getattr(self, name, usual) for name, usual in declared.defaults().items()}
        return declared(**{name: get(value) for name, value in given.items()})

    def setup(
        self, problem: Any, verbose: bool = False, progress: bool = False, **kwargs: Any
    ) -> Any:
        """Set up as pymoo does, with a plain cap by default and an early check of the input."""
        options = self.core_class.options_class.defaults()
        for name in kwargs:
            # pymoo stores any keyword as an attribute, so a misspelt option would go unseen.
            if not hasattr(self, name) and nearest(name, options, cutoff=0.8):
                raise TypeError(describe_unknown("keyword", name, options))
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

    def infill(self) -> Population:
        """Return the next batch; until it is told, every call returns the same one."""
        if self._ledger.open is None:
            if self.problem is None:
                raise RuntimeError("Call setup(problem) before asking for points.")
            if not self.is_initialized:
                self._initialize()
            # pymoo's own method would only add the generation tags, which the batch has already.
            return self._infill() if self.is_initialized else self._initialize_infill()
        return self._ledger.open

    def advance(self, infills: Any = None, **kwargs: Any) -> Any:
        """Take evaluated members of the batch, in any order. A partial tell closes it too."""
        self._told = self._ledger.check(infills, self.problem)
        if not isinstance(infills, Population):
            infills = batches.as_population(self._told.current + self._told.late)
        return super().advance(infills=infills, **kwargs)

    def _initialize_infill(self) -> Population:
        # Not in _setup, which the adaptive constraint wrappers never pass on.
        self._space = space_of(self.problem)
        self._core = self._build_core(self._space)
        self._n_counted = 0
        self._n_charged = self.evaluator.n_eval
        evaluated: dict[int, Individual] = {}
        sampling = self.sampling
        if callable(sampling):
            sampling = sampling(self.problem, self.core.pop_size, random_state=self.random_state)
        elif sampling is not None:
            self.core.expect_design()
        if sampling is not None:
            starts, evaluated = read_sampling(sampling, self._space, self.problem)
            self.core.start_from(starts)
        self._prepaid, self._unchecked = set(evaluated), list(evaluated.values())
        return self._issue(evaluated)

    def _infill(self) -> Population:
        # A pickle taken in a callback missed pymoo's increment, which comes after the callback.
        self.n_iter = self._n_counted + 1
        return self._issue({})

    def _issue(self, evaluated: dict[int, Individual]) -> Population:
        """Open the next batch. `evaluated` holds members, by row, that cost nothing."""
        progress, permitted = self._read_caps()
        X = self.core.ask(progress)
        pop = batches.new_individuals(self._space.decode(X), self._ledger.first_ticket, self.n_iter)
        rows = np.delete(np.arange(len(X)), list(evaluated)) if evaluated else np.arange(len(X))
        # Past the cap, an ask is still served in full: an empty batch would break the user's loop.
        if 0 < permitted < len(rows):
            rows = rows[: int(permitted)]
        if self.repair is not None and len(rows):
            self._repair(pop[rows])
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
        repaired = self.repair(self.problem, pop, random_state=self.random_state)
        legal = self._space.decode(self._space.encode([member.X for member in repaired]))
        for member, x in zip(pop, legal, strict=True):
            member.X = x

    def _read_caps(self) -> Reading:
        """Read the caps anew at each step, as the user may have replaced the termination."""
        spent = Spent(
            self._n_counted, self.evaluator.n_eval, self._ledger.n_batches, self.start_time
        )
        reading = read_caps(self.termination, spent)
        uncapped = Progress.of_generations(self._n_counted, self.horizon)._replace(impatient=True)
        return reading or Reading(uncapped)

    def _initialize_advance(self, infills: Any = None, **kwargs: Any) -> None:
        self._n_charged -= len(self._prepaid.intersection(self._told.rows.tolist()))
        self._tell_core(self._told)

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        if self._unchecked and self.problem.n_obj == 1:
            self._check_given(self._told.current)
        if self._tolerance_moves():
            self.core.rescore(lambda tags: batches.violations(tags.tolist()))
        self._tell_core(self._told)

    def _check_given(self, fresh: Sequence[Individual]) -> None:
        """Drop the values that came with `sampling`, if the best point has now given others."""
        given, self._unchecked = self._unchecked, ()
        best = self.core.best.tag[0]
        if not fresh or getattr(self, "noisy", False) or not any(best is m for m in given):
            return
        again, x = self._space.encode([fresh[0].X, best.X])
        if (abs(again - x) <= 1e-15 * self._space.box.width).all() and contradicts(fresh[0], best):
            for member in given:
                member.CV = np.array([np.nan])
            self.core.rescore(lambda tags: batches.violations(tags.tolist()))

    def _tolerance_moves(self) -> bool:
        """Whether feasibility can change, as it does under the wrappers that turn off the cache."""
        return not self.opt[0].config["cache"]

    def _tell_core(self, told: Told) -> None:
        if told.late:
            self.core.offer(self._points(told.late, None))
        if told.current:
            points = self._points(told.current, told.rows)
            wanted = self.core.reads_constraints and self.problem.has_constraints()
            constraints = batches.constraint_values(told.current) if wanted else None
            self.core.tell(points, told.rows, constraints)
        self._ledger.settle(told)
        # A user's own evaluator, or the epsilon wrapper, leaves this count behind.
        self._n_charged += len(told.current) + len(told.late)
        self.evaluator.n_eval = max(self.evaluator.n_eval, self._n_charged)

    def _points(self, members: Sequence[Individual], rows: np.ndarray | None) -> Points:
        """Return what was evaluated, with the fractions that only rounding took away."""
        X = self._space.encode([member.X for member in members])
        if rows is not None and self._space.rounds:
            asked = self._ledger.X[rows]
            X = np.where(self._space.snap(asked) == X, asked, X)
        tags = np.fromiter(members, dtype=object, count=len(members))
        cv = batches.violations(members, strictly=self.problem.n_obj > 1)
        return Points(X, batches.objectives(members), cv, tags)

    def _set_optimum(self) -> None:
        if self.problem.n_obj > 1:
            self.opt = self.core.best.tag.copy().view(Population)
            return
        if self.core.repeats is not None and self.core.repeats is self._averaged:
            return
        self._averaged = self.core.repeats
        best = self.core.best.tag
        if self.core.repeats is not None:
            best = batches.as_population([batches.mean_of(self.core.repeats.tag.tolist())])
        elif not best[0].config["cache"]:
            # The core ranked under a tolerance. Here, outside the hooks, the strict rule holds.
            rivals = [
                *([] if self.opt is None else self.opt),
                *self._told.current,
                *self._told.late,
            ]
            index, _ = leader(batches.objectives(rivals), batches.violations(rivals))
            best = batches.as_population([rivals[index]])
        if self.opt is None or self.opt[0] is not best[0]:
            self.opt = best.copy().view(Population)

    def _post_advance(self) -> None:
        # Decided here and not by _advance's return value, which the epsilon wrapper drops.
        unfinished = self.core.mid_generation and not self.termination.force_termination
        if (unfinished or not self._told.current) and self._read_caps().permitted > 0:
            self._set_optimum()
            return
        tags = self.core.population()
        evaluated = tags[tags.nonzero()]
        self.pop = (evaluated if len(evaluated) else self.core.best.tag.copy()).view(Population)
        self._n_counted = self.n_iter
        super()._post_advance()

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self).copy()
        if getattr(self.display, "progress", None):
            # The bar holds a running generator, which cannot be pickled.
            state["display"] = copy.copy(self.display)
            state["display"].progress = None
        return state
