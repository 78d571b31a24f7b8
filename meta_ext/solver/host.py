"""The host behind `solve`: hands out a core's points as designs, and none of them twice."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from meta_ext.core.base import Core
from meta_ext.core.dispatch import PATIENCE_PER_WORKER, Dispatcher
from meta_ext.core.points import Points, Score, constraint_rows
from meta_ext.core.progress import Progress
from meta_ext.simulators.variables import Design, DesignSpace

#: After this many known designs in a row, an unknown one takes the place of the core's next.
_MOST_REPEATS = 30
_N_RANDOM_TRIES = 50


class DirectHost:
    """Asks never block, and tells come in any order. The same order repeats a run exactly.

    :param budget: The designs that are to be paid for. A known design is answered for free.
    :param repeats: Whether a design may be paid for again, as it must under noise.
    """

    def __init__(
        self, core: Core, space: DesignSpace, budget: int, workers: int, repeats: bool
    ) -> None:
        self.core, self.space, self.budget, self._repeats = core, space, budget, repeats
        self.n_asked = 0
        self._size = space.size
        self._dispatcher = Dispatcher(core, PATIENCE_PER_WORKER * workers)
        self._scores: dict[Design, Score] = {}
        #: The tickets that wait for each design that is out. One from `insert` may have none.
        self._out: dict[Design, list[int]] = {}
        self._n_tickets = 0
        self._all_designs: Iterator[Design] | None = None

    @property
    def exhausted(self) -> bool:
        """Whether every design that there is has been handed out."""
        return not self._repeats and len(self._scores) + len(self._out) >= self._size

    @property
    def batch_is_out(self) -> bool:
        """Whether the next ask would get a spare point."""
        return self._dispatcher.batch_is_out

    def bring(self, designs: Sequence[Design], scores: Sequence[Score]) -> None:
        """Take designs that were evaluated before this run."""
        self._scores.update(zip(designs, scores, strict=True))
        f, cv, _ = zip(*scores, strict=True)
        self.core.bring(Points.of(self.space.rows(designs), f, cv), constraint_rows(scores))

    def ask(self) -> Design | None:
        """Return a design to evaluate, or None if the budget or the space is used up."""
        if self.n_asked >= self.budget or self.exhausted:
            return None
        progress = Progress.of_evaluations(self.n_asked, self.budget)
        for n_repeats in range(_MOST_REPEATS + 1):
            self._n_tickets += 1
            ticket = self._n_tickets
            design = self.space.design(self._dispatcher.hand_out(ticket, progress))
            if self._repeats or self._is_new(design):
                break
            if n_repeats == _MOST_REPEATS:
                if (unknown := self._unknown_design()) is None:
                    return None
                design = unknown
                self._dispatcher.amend(ticket, self.space.rows(design)[0])
            elif design in self._out:
                self._out[design].append(ticket)
            else:
                self._dispatcher.take_back(ticket, *self._scores[design])
        self._out.setdefault(design, []).append(ticket)
        self.n_asked += 1
        return design

    def insert(self, design: Design) -> bool:
        """Spend an evaluation on a design of the caller's, and return whether that was possible."""
        if self.n_asked >= self.budget or not self._is_new(design):
            return False
        self._out[design] = []
        self.n_asked += 1
        return True

    def tell(self, design: Design, score: Score) -> None:
        """Take the result of a design that is out."""
        tickets = self._out.pop(design)
        if self._repeats and len(tickets) > 1:
            tickets, self._out[design] = tickets[:1], tickets[1:]
        self._scores[design] = score
        for ticket in tickets:
            self._dispatcher.take_back(ticket, *score)
        if self.n_asked >= self.budget and not self._out:
            self._dispatcher.flush()

    def _is_new(self, design: Design) -> bool:
        return design not in self._scores and design not in self._out

    def _unknown_design(self) -> Design | None:
        for x in self.core.box.sample(_N_RANDOM_TRIES, self.core.rng):
            if self._is_new(design := self.space.design(x)):
                return design
        if self._all_designs is None and self._size < np.inf:
            ends = zip(self.space.low, self.space.high, strict=True)
            self._all_designs = product(
                *(np.arange(low, high + 0.5).tolist() for low, high in ends)
            )
        return next(filter(self._is_new, self._all_designs or ()), None)
