"""Iterated local search: changes integers or options of a good design, and refits the rest by SQP.

A changed design is rarely good as it stands, least of all under constraints, so each is judged
after its refit. The scheme is from Lourenço, Martin and Stützle, "Iterated Local Search", 2003.
Unlike there, each option of a choice keeps its own best design to go on from.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.discrete.best_first import step_integers
from meta_ext.core.adaptive.sqp.run import SQP, sqp_applies
from meta_ext.core.adaptive.stage import Stage, Tactic
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Found

#: The share of the budget if there are choices; else without and with constraints.
_SHARE_IF_CHOICES, _SHARE, _SHARE_IF_CONSTRAINED = 0.5, 0.01, 0.3
#: It draws so often for untried integers, and changes one more of them after every few draws.
_MAX_DRAWS, _DRAWS_PER_CHANGE = 12, 4
#: The chance that a draw takes another option of a choice.
_OTHER_OPTION = 0.7
_REACH = 0.1
_MAX_REMEMBERED = 20_000


class IteratedLocalSearch(Tactic):
    """Refits neighbours of the best design, and of the best design with each option."""

    is_scout = True

    def __init__(self) -> None:
        self._last: SQP | None = None
        self._tried: set[bytes] = set()
        #: By column and place of an option.
        self._leaders: dict[tuple[int, float], Found] = {}

    def weight(self, state: SearchState) -> float:
        """Return a large share where choices or constraints tie the variables together."""
        if not len(state.cube.whole) or state.models_lead or not sqp_applies(state):
            return 0
        if len(state.cube.choices):
            return _SHARE_IF_CHOICES * state.thrift
        return _SHARE_IF_CONSTRAINED * state.thrift if state.constrained else _SHARE

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return SQP from a design whose integers have not been tried, if one is found."""
        cube = state.cube
        if self._last is not None:
            self._note(state, self._last.best)
        if len(self._tried) > _MAX_REMEMBERED:
            self._tried.clear()
        for n_draws in range(_MAX_DRAWS):
            u = self._draw(state, 1 + n_draws // _DRAWS_PER_CHANGE, rng)
            if u[cube.whole].tobytes() not in self._tried:
                break
        else:
            u = cube.snap(rng.random(cube.n_var))
        self._tried.add(u[cube.whole].tobytes())
        self._last = SQP(state, u, _REACH)
        return self._last

    def _note(self, state: SearchState, found: Found) -> None:
        for column in state.cube.choices.tolist():
            option = (column, float(state.cube.snap(found.u)[column]))
            if option not in self._leaders or found.key < self._leaders[option].key:
                self._leaders[option] = found

    def _draw(self, state: SearchState, n_changes: int, rng: Generator) -> np.ndarray:
        cube, u = state.cube, state.cube.snap(state.best.u).copy()
        if len(cube.choices) and rng.random() < _OTHER_OPTION:
            column = int(rng.choice(cube.choices))
            u[column] = cube.other_option(u, column, rng)
            u = cube.snap(u)
            leader = self._leaders.get((column, float(u[column])))
            if leader is None or u[cube.whole].tobytes() not in self._tried:
                return u
            u = leader.u
        return step_integers(cube, u[None], n_changes, rng)[0]
