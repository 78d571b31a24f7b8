"""The subproblems of a front: which stage works on which scalarization, and how much.

A few points are found exactly before the front is filled, as in Tanabe and others, "A Two-phase
Framework with a Bézier Simplex-based Interpolation Method", 2022.
"""

from collections.abc import Callable
from typing import NamedTuple

from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import CMAES
from meta_ext.core.adaptive.coordinate_search import CoordinateSearch
from meta_ext.core.adaptive.multiobjective.normalized_front import NormalizedFront
from meta_ext.core.adaptive.multiobjective.pattern_search import PatternSearch
from meta_ext.core.adaptive.multiobjective.scalarization import (
    Scalarization,
    end_or_member,
    past_member,
    towards_end,
    weighted_sum,
)
from meta_ext.core.adaptive.sqp.run import SQP, sqp_applies
from meta_ext.core.adaptive.stage import Stage, log_uniform
from meta_ext.core.adaptive.state import SearchState

#: The first reach of SQP from the front, and from anywhere.
_SQP_REACH, _SQP_ANEW_REACH = 0.1, 0.2
#: The range of the first steps of a pattern search, and of CMA-ES.
_SHORTEST_PATTERN, _LONGEST_PATTERN = 1e-4, 0.2
_CMAES_SIGMA = (0.02, 0.3)


def _sqp(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    return SQP(state, state.best.u, _SQP_REACH) if sqp_applies(state) else None


def _sqp_anew(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    """Start from the front at first, and later from anywhere, as an end may be a local one."""
    start = state.best.u if is_early else rng.random(state.cube.n_var)
    return SQP(state, start, _SQP_ANEW_REACH) if sqp_applies(state) else None


def _pattern_search(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    length = _LONGEST_PATTERN if is_early else log_uniform(_SHORTEST_PATTERN, _LONGEST_PATTERN, rng)
    return PatternSearch(state, length, rng) if state.options.scouts else None


def _coordinate_search(state: SearchState, is_early: bool, rng: Generator) -> Stage | None:
    return CoordinateSearch(state, rng) if state.options.scouts else None


def _cmaes(state: SearchState, is_early: bool, rng: Generator) -> Stage:
    return CMAES(state, state.best.u, log_uniform(*_CMAES_SIGMA, rng), modelled=False)


class Subproblem(NamedTuple):
    """A kind of stage with its kind of scalarization."""

    #: Takes the front and how many turns the subproblem has had.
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
        fixed, per_objective = self.early
        return fixed + per_objective * n_obj


#: In the order of their first turns.
SUBPROBLEMS = (
    Subproblem(past_member, _pattern_search, share=0.02, most=0.3, early=(1, 0)),
    Subproblem(towards_end, _sqp_anew, share=0.15, most=0.05, early=(0, 1)),
    Subproblem(weighted_sum, _sqp, share=0.02, most=0.08, early=(1, 0)),
    Subproblem(past_member, _coordinate_search, share=0.05, most=0.3, patience=0.1),
    Subproblem(end_or_member, _cmaes, share=0.03, most=0.1, deposit=10),
)
