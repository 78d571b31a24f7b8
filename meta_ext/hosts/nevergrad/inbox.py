"""Matches the results that are told with the points that were handed out.

nevergrad knows an asked candidate by its `uid`. Users who rebuild a candidate from its value, or
round it first, tell a new `uid`, just as those do who bring a point of their own. Which of the two
it was shows only at the next ask, so such a result waits until then, and later ones wait behind it.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from meta_ext.core.dispatch import Dispatcher
from meta_ext.core.points import Points

#: A value that went through a transform and back differs by less than this share of its range.
_ROUND_TRIP = 1e-9


class Result(NamedTuple):
    """What was told of one candidate."""

    x: np.ndarray
    f: Any
    cv: float
    constraints: Sequence[float] | None
    #: The ticket that it answers, if that is known.
    ticket: Hashable | None = None
    #: Whether it may stand for an asked candidate, and the `uid`s that it was spawned from.
    may_stand_in: bool = False
    parents: Sequence[str] = ()

    def as_points(self) -> Points:
        """Return it as one row."""
        return Points.of(self.x, [self.f], self.cv)


class Inbox:
    """Passes results on to the dispatcher, in the order in which they were told."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.waiting: list[Result] = []

    def awaits(self, ticket: Hashable) -> bool:
        """Return whether this ticket is out, and no result has been told for it."""
        return ticket in self._dispatcher and all(r.ticket != ticket for r in self.waiting)

    def put(self, result: Result) -> None:
        """Take a result, and pass it on at once unless it or an earlier one is in doubt."""
        self.waiting.append(result)
        if not self.waiting[0].may_stand_in or not self._unanswered():
            self.deliver(n_busy=0)

    @property
    def may_be_complete(self) -> bool:
        """Whether enough results are waiting to answer every point that is out."""
        return len(self.waiting) >= len(self._dispatcher.tickets)

    def deliver(self, n_busy: int) -> int:
        """Pass all results on, and return how many of them stood in for an asked candidate.

        :param n_busy: How many points can still be under evaluation. If more are out than that,
            the results of the rest must have been told on other candidates.
        """
        results, self.waiting = self._with_tickets(n_busy), []
        for result in results:
            if result.ticket is None:
                constraints = np.array([result.constraints]) if result.constraints else None
                self._dispatcher.core.bring(result.as_points(), constraints)
            else:
                self._dispatcher.take_back(result.ticket, result.f, result.cv, result.constraints)
        return sum(result.may_stand_in and result.ticket is not None for result in results)

    def _unanswered(self) -> list[Hashable]:
        answered = {result.ticket for result in self.waiting}
        return [ticket for ticket in self._dispatcher.tickets if ticket not in answered]

    def _with_tickets(self, n_busy: int) -> list[Result]:
        """Return the waiting results, each stand-in with the ticket of the point it replaces."""
        results = list(self.waiting)
        doubtful = [index for index, result in enumerate(results) if result.may_stand_in]
        tickets = self._unanswered() if doubtful else []
        # A rounded point lies nearer to the asked one than a point of the user's own does.
        if tickets:
            doubtful.sort(key=lambda index: self._distances(results[index], tickets)[0].min())
        # First those that show their origin, so that a guess takes no ticket away from them.
        for guessing in (False, True):
            if guessing and len(tickets) <= n_busy:
                break
            for index in doubtful:
                if tickets and results[index].ticket is None:
                    results[index] = self._matched(results[index], tickets, guessing)
        return results

    def _distances(self, result: Result, tickets: list[Hashable]) -> tuple[np.ndarray, np.ndarray]:
        """Return how far the result lies from each ticket's point, and its row as that one's."""
        box = self._dispatcher.core.box
        asked = np.array([self._dispatcher.point(ticket) for ticket in tickets])
        # The core keeps the fractions of its whole numbers, which no candidate shows.
        told = np.where(box.integer & (np.abs(asked - result.x) <= 0.5), asked, result.x)
        return np.linalg.norm((told - asked) / box.width, axis=1), told

    def _matched(self, result: Result, tickets: list[Hashable], guessing: bool) -> Result:
        """Return the result with the ticket of its parent or the nearest point, struck off."""
        distances, told = self._distances(result, tickets)
        parents = [tickets.index(uid) for uid in result.parents if uid in tickets]
        row = parents[0] if parents else int(distances.argmin())
        if not (parents or guessing or distances[row] < _ROUND_TRIP):
            return result
        ticket = tickets.pop(row)
        self._dispatcher.amend(ticket, told[row])
        return result._replace(ticket=ticket)
