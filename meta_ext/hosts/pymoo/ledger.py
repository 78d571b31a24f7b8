"""Keeps track of the individuals that are out for evaluation."""

from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from meta_ext.hosts.pymoo.individuals import TICKET, check_shapes, ticket_of


class Told(NamedTuple):
    """A told population, sorted by what it answers."""

    #: The members of the open batch, in the batch's order, and their rows in it.
    current: list[Individual]
    rows: np.ndarray
    #: Members of earlier batches that a partial tell had left out.
    late: list[Individual]
    #: Whether it is certain that no member was moved from the place asked for.
    as_asked: bool = False


class Ledger:
    """Matches told individuals to the points asked for, by ticket, and each only once."""

    #: The core's rows that are in the open batch. Stored studies compare the attributes of an
    #: unused algorithm, so this one must not be set on a new object.
    _rows = np.empty(0, dtype=int)

    def __init__(self) -> None:
        #: The population that awaits its results, and the core's rows behind it.
        self.open: Population | None = None
        self.X = np.empty(0)
        self.first_ticket = 0
        self.n_batches = 0
        self._tickets: list[int] = []
        self._left_out: set[Any] = set()

    def issue(self, X: np.ndarray, rows: np.ndarray, population: Population) -> None:
        """Open a batch of these rows of `X`. A member's ticket is `first_ticket` plus its row."""
        self.X, self._rows, self.open = X, rows, population
        self._tickets = (rows + self.first_ticket).tolist()

    def adopt(self, population: Population) -> None:
        """Let a subclass's population be the open batch.

        Its new members take the rows that it has dropped, in turn. Further ones count as late.
        """
        free, new = dict.fromkeys(self._tickets), []
        for member in population:
            if (ticket := ticket_of(member)) in free:
                del free[ticket]
            else:
                new.append(member)
        further = count(min([0, *self._left_out]) - 1, -1)
        for member, ticket in zip(new, chain(free, further), strict=False):
            member.data[TICKET] = ticket
            if ticket < 0:
                self._left_out.add(ticket)
        self.open = population

    def whole(self) -> Told:
        """Return the open batch as told in full, without a check."""
        assert self.open is not None
        return Told(self.open.tolist(), self._rows, [], as_asked=True)

    def check(self, infills: Any, problem: Any) -> Told:
        """Sort the told individuals, or raise a ValueError. Nothing changes yet."""
        if isinstance(infills, Individual):
            infills = [infills]
        if infills is None or not len(infills):
            raise ValueError(f"infills={infills!r}: tell needs members of the population from ask.")
        told = infills.tolist() if isinstance(infills, np.ndarray) else list(infills)
        for individual in told:
            if not individual.evaluated and not np.size(individual.F):
                raise ValueError(
                    f"infills[{told.index(individual)}] is not evaluated: evaluate it before tell."
                )
        check_shapes(told, problem)
        tickets: list[Any] = [ticket_of(individual) for individual in told]
        if tickets == self._tickets:
            return Told(told, self._rows, [])
        awaited = self._left_out.union(self._tickets)
        for index, ticket in enumerate(tickets):
            if ticket not in awaited:
                raise ValueError(
                    f"infills[{index}] is foreign or was told already: tell takes each member "
                    "from ask once. Give points of your own as `sampling`."
                )
            awaited.remove(ticket)
        by_ticket = dict(zip(tickets, told, strict=True))
        current = sorted(set(tickets) - self._left_out)
        return Told(
            [by_ticket[ticket] for ticket in current],
            np.array(current, dtype=int) - self.first_ticket,
            [by_ticket[ticket] for ticket in tickets if ticket in self._left_out],
        )

    def settle(self, told: Told) -> None:
        """Strike the told members off. Any member of the open batch closes it."""
        for individual in told.late:
            self._left_out.remove(ticket_of(individual))
        if not told.current:
            return
        if len(told.current) < len(self._tickets):
            self._left_out.update(set(self._tickets) - set(told.rows + self.first_ticket))
        self.first_ticket += len(self.X)
        self.n_batches += 1
        self.open, self._tickets = None, []
