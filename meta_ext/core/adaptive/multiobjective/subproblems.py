"""Aims: single objectives made from several, so that the usual stages can work on a front.

A few points are found exactly before the front is filled, as in Tanabe and others, "A Two-phase
Framework with a Bézier Simplex-based Interpolation Method", 2022.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import Descent
from meta_ext.core.adaptive.coordinate_search import Sweep
from meta_ext.core.adaptive.multiobjective.normalized_front import View
from meta_ext.core.adaptive.multiobjective.pattern_search import Stride
from meta_ext.core.adaptive.sqp.run import Polish, can_polish
from meta_ext.core.adaptive.stage import Stage, log_uniform
from meta_ext.core.adaptive.state import Situation
from meta_ext.core.fronts import balanced

#: What the other objectives count at an end, and what their sum counts beside the worst one.
_TIE_BREAK, _SUM_WEIGHT = 0.01, 0.05


class Aim(NamedTuple):
    """A weighted sum of the scaled objectives; or, with a `corner`, the worst excess over that."""

    view: View
    #: The member that the stage starts from.
    row: int
    weights: np.ndarray
    corner: np.ndarray | None = None

    def __call__(self, F: np.ndarray) -> np.ndarray:
        """Return one value for each row of scaled objectives."""
        total = F @ self.weights
        return total if self.corner is None else (F - self.corner).max(axis=1) + total


def _end(view: View, n_turns: int, rng: Generator) -> Aim:
    """Return the aim for the best in each objective in turn."""
    objective, weights = n_turns % view.F.shape[1], np.full(view.F.shape[1], _TIE_BREAK)
    weights[objective] = 1.0
    return Aim(view, int(view.ends[objective]), weights)


def _sum(view: View, n_turns: int, rng: Generator) -> Aim:
    """Return the plain sum first, and later sums with random weights."""
    weights = rng.dirichlet(np.ones(view.F.shape[1])) if n_turns else np.ones(view.F.shape[1])
    return Aim(view, int((view.F @ weights).argmin()), weights)


def _past_member(view: View, n_turns: int, rng: Generator) -> Aim:
    """Return the aim for points that dominate the balanced member, and later any member."""
    row = int(rng.integers(len(view.F))) if n_turns else balanced(view.F)
    return Aim(view, row, np.full(view.F.shape[1], _SUM_WEIGHT), view.F[row])


def _end_or_member(view: View, n_turns: int, rng: Generator) -> Aim:
    turn = n_turns % (view.F.shape[1] + 1)
    return _end(view, turn - 1, rng) if turn else _past_member(view, n_turns, rng)


def _polish(run: Situation, is_early: bool, rng: Generator) -> Stage | None:
    return Polish(run, run.best.u, 0.1) if can_polish(run) else None


def _polish_anew(run: Situation, is_early: bool, rng: Generator) -> Stage | None:
    """Polish from the front at first, and later from anywhere, as an end may be a local one."""
    start = run.best.u if is_early else rng.random(run.cube.n_var)
    return Polish(run, start, 0.2) if can_polish(run) else None


def _stride(run: Situation, is_early: bool, rng: Generator) -> Stage | None:
    length = 0.2 if is_early else log_uniform(1e-4, 0.2, rng)
    return Stride(run, length, rng) if run.options.scouts else None


def _sweep(run: Situation, is_early: bool, rng: Generator) -> Stage | None:
    return Sweep(run, rng) if run.options.scouts else None


def _descent(run: Situation, is_early: bool, rng: Generator) -> Stage:
    return Descent(run, run.best.u, log_uniform(0.02, 0.3, rng), modelled=False)


class Errand(NamedTuple):
    """A kind of stage with its kind of aim."""

    #: Takes the front and how many turns the errand has had.
    aim: Callable[[View, int, Generator], Aim]
    #: Is told whether this is an early turn, and returns None if the stage does not apply.
    begin: Callable[[Situation, bool, Generator], Stage | None]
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
ERRANDS = (
    Errand(_past_member, _stride, 0.02, 0.3, early=(1, 0)),
    Errand(_end, _polish_anew, 0.15, 0.05, early=(0, 1)),
    Errand(_sum, _polish, 0.02, 0.08, early=(1, 0)),
    Errand(_past_member, _sweep, 0.05, 0.3, patience=0.1),
    Errand(_end_or_member, _descent, 0.03, 0.1, deposit=10),
)
