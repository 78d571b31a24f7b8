"""Aims: single objectives made from several, so that the usual stages can work on a front.

A few points are found exactly before the front is filled, as in Tanabe and others, "A Two-phase
Framework with a Bézier Simplex-based Interpolation Method", 2022.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import CMAES
from meta_ext.core.adaptive.coordinate_search import CoordinateSearch
from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.adaptive.multiobjective.pattern_search import PatternSearch
from meta_ext.core.adaptive.sqp.run import SQP, sqp_applies
from meta_ext.core.adaptive.stage import Stage, log_uniform
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.fronts import balanced

#: What the other objectives count at an end, and what their sum counts beside the worst one.
_TIE_BREAK, _SUM_WEIGHT = 0.01, 0.05


class Scalarization(NamedTuple):
    """A weighted sum of the scaled objectives; or, with a `corner`, the worst excess over that."""

    front: NormalizedFront
    #: The member that the stage starts from.
    row: int
    weights: np.ndarray
    corner: np.ndarray | None = None

    def __call__(self, F: np.ndarray) -> np.ndarray:
        """Return one value for each row of scaled objectives."""
        total = F @ self.weights
        return total if self.corner is None else (F - self.corner).max(axis=1) + total


def _end(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Return the aim for the best in each objective in turn."""
    objective, weights = n_turns % front.F.shape[1], np.full(front.F.shape[1], _TIE_BREAK)
    weights[objective] = 1.0
    return Scalarization(front, int(front.ends[objective]), weights)


def _sum(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Return the plain sum first, and later sums with random weights."""
    weights = rng.dirichlet(np.ones(front.F.shape[1])) if n_turns else np.ones(front.F.shape[1])
    return Scalarization(front, int((front.F @ weights).argmin()), weights)


def _past_member(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    """Return the aim for points that dominate the balanced member, and later any member."""
    row = int(rng.integers(len(front.F))) if n_turns else balanced(front.F)
    return Scalarization(front, row, np.full(front.F.shape[1], _SUM_WEIGHT), front.F[row])


def _end_or_member(front: NormalizedFront, n_turns: int, rng: Generator) -> Scalarization:
    turn = n_turns % (front.F.shape[1] + 1)
    return _end(front, turn - 1, rng) if turn else _past_member(front, n_turns, rng)


def _sqp(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    return SQP(state, state.best.u, 0.1) if sqp_applies(state) else None


def _sqp_anew(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    """Polish from the front at first, and later from anywhere, as an end may be a local one."""
    start = state.best.u if is_early else rng.random(state.cube.n_var)
    return SQP(state, start, 0.2) if sqp_applies(state) else None


def _pattern_search(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    length = 0.2 if is_early else log_uniform(1e-4, 0.2, rng)
    return PatternSearch(state, length, rng) if state.options.scouts else None


def _coordinate_search(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    return CoordinateSearch(state, rng) if state.options.scouts else None


def _cmaes(state: SearchState, is_early: bool, rng: Generator) -> Stage:
    return CMAES(state, state.best.u, log_uniform(0.02, 0.3, rng), modelled=False)


class Subproblem(NamedTuple):
    """A kind of stage with its kind of aim."""

    #: Takes the front and how many turns the errand has had.
    scalarization: Callable[[NormalizedFront, int, Generator], Scalarization]
    #: Is told whether this is an early turn, and returns None if the stage does not apply.
    begin: Callable[[SearchState, bool, Generator], Stage | None]
    #: The least share of the run that it gets, whatever it adds, and the most for one turn.
    share: float
    most: float
    #: The early turns, which come before all others: so many, and so many for each objective.
    early: tuple[int, int] = (0, 0)
    #: The evaluations per variable that it saves up before a turn.
    deposit: int = 0
    #: The share of the run for which a turn goes on, even if it adds little.
    patience: float = 0.03

    def n_early(self, n_obj: int) -> int:
        """Return the number of early turns."""
        return self.early[0] + self.early[1] * n_obj


#: In the order of their first turns.
SUBPROBLEMS = (
    Subproblem(_past_member, _pattern_search, 0.02, 0.3, early=(1, 0)),
    Subproblem(_end, _sqp_anew, 0.15, 0.05, early=(0, 1)),
    Subproblem(_sum, _sqp, 0.02, 0.08, early=(1, 0)),
    Subproblem(_past_member, _coordinate_search, 0.05, 0.3, patience=0.1),
    Subproblem(_end_or_member, _cmaes, 0.03, 0.1, deposit=10),
)
