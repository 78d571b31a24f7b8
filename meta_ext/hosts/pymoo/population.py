"""Shows a core as pymoo's `pop` and `opt`, and passes on to it what the user changes."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from meta_ext.core.base import Core
from meta_ext.core.points import Points, leader
from meta_ext.hosts.pymoo import individuals
from meta_ext.hosts.pymoo.configurable import ConfigurableAlgorithm
from meta_ext.hosts.pymoo.edits import Edits, Snapshot
from meta_ext.hosts.pymoo.ledger import Ledger
from meta_ext.hosts.pymoo.recall import Recall
from meta_ext.hosts.pymoo.space import ArraySpace


class PopulationAlgorithm(ConfigurableAlgorithm):
    """The part of `CoreAlgorithm` that the user's code reads and changes between two batches."""

    opt: Any
    pop: Any
    _space: ArraySpace
    #: What may have beaten `opt` since it was last chosen.
    _contenders: Sequence[Individual] = ()
    _averaged: Points | None = None
    #: `pop` as it was last shown, for as long as the user's code may change it.
    _snapshot: Snapshot | None = None
    #: Rows that the user's changes have left without a value. They are the next batch.
    _unevaluated: Sequence[np.ndarray] = ()
    #: A front that the user has removed whole. It stays until those rows have their values.
    _outgoing: Sequence[Individual] = ()
    #: How many values of each kind the problem gave at the start, unless the checkpoint is older.
    _sizes: dict[str, int] | None = None
    #: For an adaptive variant with a repair.
    _recall: Recall | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._ledger = Ledger()
        self._core = None

    @property
    def core(self) -> Core:
        """The state of the search, with its `phase`, `members` and `best`."""
        if self._core is None:
            raise AttributeError("The core is built by the first step of the run.")
        return self._core

    @property
    def _is_extended(self) -> bool:
        """Whether this is of a user's subclass, or of the one that a pymoo wrapper makes."""
        return type(self).__module__ != __package__

    @property
    def _is_noisy(self) -> bool:
        return self.core.handles_noise and self.core.options.noisy

    def _tolerance_moves(self) -> bool:
        """Whether feasibility can change, as it does under the wrappers that turn off the cache."""
        return not self.opt[0].config["cache"]

    def _points(self, members: Sequence[Individual], X: np.ndarray | None = None) -> Points:
        """Return the members as the core's points; at the rows `X`, if those are given."""
        if not members:
            return self.core.best[:0]
        if X is None:
            X = self._space.encode([member.X for member in members])
        tags = np.fromiter(members, dtype=object, count=len(members))
        cv = individuals.violations(members, strictly=self.problem.n_obj > 1)
        return Points(X, individuals.objectives(members), cv, tags)

    def _set_optimum(self) -> None:
        if self.problem.n_obj > 1:
            self.opt = self.core.best.tag.copy().view(Population)
            return
        if self.core.repeats is not None and self.core.repeats is self._averaged:
            return
        self._averaged = self.core.repeats
        best = self.core.best.tag
        if self.core.repeats is not None:
            best = individuals.as_population([individuals.mean_of(self.core.repeats.tag.tolist())])
        elif not best[0].config["cache"]:
            # The core ranked under a tolerance. For the result, the strict rule holds.
            rivals = [] if self.opt is None else list(self.opt)
            rivals += self._contenders
            index, _ = leader(
                individuals.objectives(rivals), individuals.violations(rivals, strictly=True)
            )
            best = individuals.as_population([rivals[index]])
        if self.opt is None or self.opt[0] is not best[0]:
            self.opt = best.copy().view(Population)

    def _show(self, best: np.ndarray, watched: bool = True) -> None:
        """Set `pop` to the members, with the best point in place of the worst if it is missing."""
        tags = self.core.population()
        shown = tags.copy()
        if self.core.best.f.ndim == 1 and best[0] not in shown.tolist():
            shown[self.core.worst_place()] = best[0]
        evaluated = shown.nonzero()
        self.pop = shown[evaluated].view(Population)
        self._snapshot = Snapshot(self.pop, tags[evaluated], self._space) if watched else None

    def _watch(self) -> None:
        """Make sure that changes to `pop` are noticed from now on."""
        if self._snapshot is None and self.opt is not None:
            self._show(self.opt)

    def _take_changes(self) -> None:
        """Pass on to the core what the user has changed since `pop` was last shown."""
        if self._snapshot is None:
            return
        if self._ledger.open is None and not self.termination.has_terminated():
            self._take_settings()
        if edits := self._snapshot.edits(self.pop, self.problem):
            self._take_edits(edits)

    def _take_settings(self) -> None:
        self._space.check_unchanged(self.problem)
        sizes = individuals.sizes_of(self.problem)
        self._sizes = self._sizes or sizes
        for name in sizes if self.core.reads_constraints else ["F"]:
            if sizes[name] != self._sizes[name]:
                raise ValueError(
                    f"A problem with {sizes[name]} values of {name} is not allowed: the run began "
                    f"with {self._sizes[name]}. Start a new run with sampling=algorithm.pop."
                )
        self.core.rng = self.random_state
        if not self._is_extended:
            self._warn_of_foreign_settings()
        options = self._options_after(self.core.options)
        if options != self.core.options:
            self.core.reconfigure(options)

    def _take_edits(self, edits: Edits) -> None:
        core, noisy = self.core, self._is_noisy
        # The best point is kept even if the user has moved, overwritten or removed its member.
        for best in (self.opt, core.best.tag):
            best[:] = [edits.originals.get(id(member), member) for member in best]
        if self._tolerance_moves():
            for member in edits.arrived:
                member.config = self.opt[0].config
        self._unevaluated = [*self._unevaluated, *edits.unevaluated]
        if self.opt[0] in edits.missing and self.problem.n_obj == 1 and not noisy:
            # The objective may have changed too, and only the best point's own value can tell.
            self._unevaluated.insert(0, self._space.encode([self.opt[0].X])[0])
        if self.problem.n_obj > 1 and not (edits.kept or edits.arrived):
            self._outgoing = list(self.opt)
        core.exchange([*edits.left, *edits.originals.values()], self._points(edits.arrived))
        self._contenders = [*self._contenders, *edits.arrived]
        if edits.revalued and noisy:
            warnings.warn(
                "Members of pop have new values, which noisy=True takes for noise. If the "
                "objective has changed, start a new run with sampling=algorithm.pop.",
                stacklevel=2,
            )
        elif edits.revalued:
            self.opt, self._contenders = None, edits.kept + edits.arrived
            self._recall = self._recall and Recall()
            core.revalue(self._points(self._contenders))
        self._set_optimum()
        self._show(self.opt)

    def _take_in(self, fresh: list[Individual]) -> None:
        """Add members that have got their values now, as if the user had put them into `pop`."""
        self._show(self.opt)
        again = {x.tobytes() for x in self._space.encode([member.X for member in fresh])}
        rows = self._space.encode([member.X for member in self.pop])
        others = [m for m, x in zip(self.pop, rows, strict=True) if x.tobytes() not in again]
        outgoing, self._outgoing = set(map(id, self._outgoing)), ()
        self.pop = individuals.as_population([m for m in others if id(m) not in outgoing] + fresh)
        self._take_changes()
