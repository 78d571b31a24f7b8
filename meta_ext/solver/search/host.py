"""The host behind `solve`: hands out a core's points as designs, and none of them twice."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np

from meta_ext.core.base import Core
from meta_ext.core.dispatch import PATIENCE_PER_WORKER, Dispatcher
from meta_ext.core.points import Points, Score, constraint_rows
from meta_ext.core.progress import Progress
from meta_ext.simulators.rules.base import Rules
from meta_ext.simulators.variables import Design, DesignSpace
from meta_ext.solver.search.known import Confirmation

#: After this many known designs in a row, an unknown one takes the place of the core's next.
_MOST_REPEATS = 30
_N_RANDOM_TRIES = 50
#: Under rules, random tries are dear, and end once they have found nothing this often.
_MOST_MISSES = 2
#: Under rules, the search for an unknown design looks at no more than so many.
_MOST_LISTED = 200_000


def _for_the_core(score: Score) -> tuple[Any, float, Sequence[float] | None]:
    f, cv, constraints, residuals = score
    if residuals is None:
        return f, cv, constraints
    return f, cv, array("d", np.append(constraints or (), residuals).tobytes())


class DirectHost:
    """Asks never block, and tells come in any order. The same order repeats a run exactly.

    :param budget: The designs that are to be paid for. A known design is answered for free.
    :param repeats: Whether a design may be paid for again, as it must under noise.
    :param rules: A point that breaks them is moved, and the core is told of the moved one.
    """

    def __init__(
        self,
        core: Core,
        space: DesignSpace,
        budget: int,
        workers: int,
        repeats: bool,
        rules: Rules | None,
    ) -> None:
        self._rules = rules
        if rules is not None:
            core.expect_rules(rules.excess)
        self.core, self.space, self.budget, self.repeats = core, space, budget, repeats
        self.n_asked = 0
        self._size = space.size
        self._dispatcher = Dispatcher(core, PATIENCE_PER_WORKER * workers)
        self._scores: dict[Design, Score] = {}
        #: The tickets that wait for each design that is out.
        self._out: dict[Design, list[int]] = {}
        self._n_tickets = 0
        self._all_designs: Iterator[Design] | None = None
        self._n_misses = 0
        self._has_tried_all = False
        #: Whether it has looked for an unknown design in vain, though there may be one.
        self.found_none = False
        #: Of any known designs. Until that is over, the core is neither asked nor told.
        self.confirmation: Confirmation | None = None
        self._has_brought_known = False

    @property
    def exhausted(self) -> bool:
        """Whether every design that there is has been handed out."""
        n_known = len(self._scores) + len(self._out)
        return self._has_tried_all or (not self.repeats and n_known >= self._size)

    @property
    def is_used_up(self) -> bool:
        """Whether it has no new design to give, whatever the budget."""
        return self.exhausted or self.found_none

    @property
    def batch_is_out(self) -> bool:
        """Whether the next ask would get a spare point."""
        return self._dispatcher.batch_is_out

    def allow(self, budget: int, workers: int) -> None:
        """Go on with another budget, or another number of workers."""
        self.budget, self._dispatcher.patience = budget, PATIENCE_PER_WORKER * workers
        if self.core.uses_workers:
            self.core.reconfigure(replace(self.core.options, workers=workers))

    def bring(self, designs: Sequence[Design], scores: Sequence[Score]) -> None:
        """Take designs that were evaluated before this run."""
        self._scores.update(zip(designs, scores, strict=True))
        f, cv, *_ = zip(*scores, strict=True)
        columns = constraint_rows([Score(*_for_the_core(score)) for score in scores])
        self.core.bring(Points.of(self.space.rows(designs), f, cv), columns)

    def wait_for(self, designs: Sequence[Design]) -> None:
        """Take designs that someone else has handed out, and whose results are yet to come."""
        self._out.update({design: [] for design in designs if self._is_new(design)})
        self.core.wait_for(self.space.rows(designs))

    def ask(self) -> Design | None:
        """Return a design to evaluate, or None if the budget or the space is used up."""
        if self.n_asked >= self.budget:
            return None
        if self.confirmation is not None and not self._has_brought_known:
            if not self.confirmation.is_over:
                return self._to_confirm(self.confirmation)
            self._has_brought_known, trusted = True, self.confirmation.trusted()
            self.bring(list(trusted), list(trusted.values()))
        if self.is_used_up:
            return None
        progress = Progress.of_evaluations(self.n_asked, self.budget)
        for n_repeats in range(_MOST_REPEATS + 1):
            self._n_tickets += 1
            ticket = self._n_tickets
            design = self._allowed(self._dispatcher.hand_out(ticket, progress), ticket)
            if design is not None and (self.repeats or self._is_new(design)):
                break
            if n_repeats == _MOST_REPEATS or design is None:
                if (design := self.unknown_design()) is None:
                    self.found_none = True
                    return None
                self._dispatcher.amend(ticket, self.space.rows(design)[0])
                break
            if design in self._out:
                self._out[design].append(ticket)
            else:
                self._dispatcher.take_back(ticket, *_for_the_core(self._scores[design]))
        assert design is not None
        self._out.setdefault(design, []).append(ticket)
        self.n_asked += 1
        return design

    def _to_confirm(self, confirmation: Confirmation) -> Design | None:
        if (design := confirmation.next_design()) is not None:
            self._out[design] = []
            self.n_asked += 1
        return design

    def tell(self, design: Design, score: Score) -> None:
        """Take the result of a design that is out."""
        tickets = self._out.pop(design)
        if self.confirmation is not None and not tickets:
            self.confirmation.note(design, score)
        if self.repeats and len(tickets) > 1:
            tickets, self._out[design] = tickets[:1], tickets[1:]
        self._scores[design] = score
        for ticket in tickets:
            self._dispatcher.take_back(ticket, *_for_the_core(score))

    def finish(self) -> None:
        """Tell the core the results of a batch that the end of the run has cut."""
        self._dispatcher.flush()

    def _allowed(self, x: np.ndarray, ticket: int | None = None) -> Design | None:
        """Return a point's design; or if that breaks a rule, the nearest that does not."""
        design = self.space.design(x)
        if self._rules is None:
            return design
        nearest = self._rules.nearest(design)
        if ticket is not None and nearest not in (None, design):
            self._dispatcher.amend(ticket, self.space.rows(nearest)[0])
        return nearest

    def _is_new(self, design: Design) -> bool:
        return design not in self._scores and design not in self._out

    def unknown_design(self) -> Design | None:
        """Return any allowed design that is neither known nor out, if it finds one."""
        for x in self.core.box.sample(
            _N_RANDOM_TRIES if self._n_misses < _MOST_MISSES else 0, self.core.rng
        ):
            if (design := self._allowed(x)) is not None and self._is_new(design):
                return design
        self._n_misses += self._rules is not None
        if self._size == np.inf:
            return None
        if self._all_designs is None:
            self._all_designs = self.space.all_designs()
        # Where rules leave few designs of a huge space, those lie beside each other.
        is_listed = self._rules is None or self._size <= _MOST_LISTED
        for design in self._all_designs if is_listed else self._neighbours():
            if self._is_new(design) and (self._rules is None or self._rules.allow(design)):
                return design
        self._has_tried_all = is_listed
        return None

    def _neighbours(self) -> Iterator[Design]:
        """Yield the designs that differ from a known one by a step in one or two variables."""
        steps = np.diag(self.space.step)
        steps = np.vstack([0 * steps[0], steps, -steps])
        pairs = islice(product([*self._out, *self._scores], steps), _MOST_LISTED // len(steps) + 1)
        for design, step in pairs:
            yield from map(tuple, self.space.rounded(design + step + steps).tolist())
