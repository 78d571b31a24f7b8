"""The stage of a fit: one descent after another, each from a small cloud around its start.

A descent takes Gauss-Newton steps on the means in a trust region, and after a poor one mends the
spread of the near points, as DFO-LS does; see `least_squares`. Departures: a descent that creeps
makes way for one from elsewhere, and goes on afterwards if it is still the best.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.design import spread_out
from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.least_squares import SumOfSquares
from meta_ext.core.adaptive.bayes.proposal import Request
from meta_ext.core.adaptive.bayes.stage import ModelledStage, is_out
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.stage import log_uniform
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Trial

#: The radius of a descent's first cloud and of its first step, and the limits of the radius.
_CLOUD, _FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.03, 0.15, 1e-6, 0.5
#: A step is good, or very good, if it gains these shares of what was promised.
_GOOD, _VERY_GOOD = 0.1, 0.6
#: The radius then becomes this many times the step; after a poor one the second, down to the third.
_GROWTH, _SHRINKAGE, _MOST_SHRINKAGE = 3, 0.5, 0.1
#: A descent has converged if the means promise less than this share of the sum, so often in a row.
_SETTLED, _SETTLED_STEPS = 1e-7, 4
#: It creeps if it gains less than this share in so many rounds for each variable and one more.
_CREEPING, _WINDOW = 0.01, 2
#: A start is skipped if its residuals differ from another point's by less than this share.
_SAME_RESIDUALS = 0.02
#: The points within so many radii must spread over the second share of one in every direction.
_NEAR, _LEAST_SPREAD = 6, 0.1


@dataclass
class _Descent:
    #: The number in the history from which on the points are its own.
    since: int
    radius: float = _FIRST_RADIUS
    n_settled: int = 0
    checks_spread: bool = False
    #: The sum at its centre when each of its points was chosen.
    sums: list[float] = field(default_factory=list)

    def shrink(self, length: float) -> None:
        self.radius = max(_SHRINKAGE * min(self.radius, length), _MOST_SHRINKAGE * self.radius)
        self.checks_spread = True

    @property
    def has_converged(self) -> bool:
        return self.radius < _LEAST_RADIUS or self.n_settled >= _SETTLED_STEPS


class _Lead(NamedTuple):
    """The step that is out by which the radius is judged."""

    u: np.ndarray
    length: float
    #: The number of its centre in the history, and the gain that the means have promised.
    centre: int
    promised: float


class FitStage(ModelledStage):
    """Judges each step by what was promised, and begins elsewhere once a descent has ended."""

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._descent = _Descent(0)
        self._lead: _Lead | None = None
        #: The number of the best point, if it has converged.
        self._converged = -1

    def _next_point(
        self, state: SearchState, evidence: Evidence, pending: np.ndarray, rng: Generator
    ) -> np.ndarray:
        self._turn_if_due(state, evidence, len(pending))
        cube, tried, descent = state.cube, np.vstack([evidence.tried, pending]), self._descent
        own = evidence.order[evidence.numbers[evidence.order] >= descent.since]
        if not len(own) or (
            descent.since and not descent.sums and _is_on_a_plateau(evidence, own[0])
        ):
            descent.since = state.history.n_told if len(own) else descent.since
            return spread_out(1, tried, cube, rng)[0]
        centre, u = int(own[0]), evidence.U[own[0]]
        descent.sums.append(evidence.cv[centre] or evidence.f[centre])
        is_new = len(own) + len(pending) <= cube.n_var or len(own) == 1
        if is_new or descent.checks_spread:
            descent.checks_spread, radius = False, _CLOUD if is_new else descent.radius
            step = _thinnest(np.vstack([evidence.U, pending]) - u, radius, cube, is_new)
            if step is not None or len(evidence.f) == 1:
                step = radius * rng.standard_normal(cube.n_var) if step is None else step
                return _farthest_along(u, step, tried, cube, rng)
        leads = self._lead is None
        radius = descent.radius * (1 if leads else log_uniform(0.25, 2, rng))
        goal = SumOfSquares(evidence, centre, cube, radius)
        request = Request(goal, radius, self._region.margin, from_centre=True, exploits=True)
        if not leads or len(cube.whole):
            found = self._proposer.propose(request, pending, rng).u
        else:
            found = self._proposer.solve(request).u
        if leads:
            length, promised = float(np.abs(found - u).max()), goal.gain(found)
            is_flat = evidence.cv[centre] == 0 and promised <= _SETTLED * evidence.f[centre]
            if is_out(found, tried) or (is_flat and not (found != u)[cube.whole].any()):
                descent.shrink(length)
                descent.n_settled += 1
                return self._next_point(state, evidence, pending, rng)
            self._lead = _Lead(found, length, evidence.numbers[centre], promised)
        return found

    def _turn_if_due(self, state: SearchState, evidence: Evidence, n_pending: int) -> None:
        descent, n = self._descent, state.cube.n_var + 1
        window, sums = _WINDOW * max(n, state.options.workers), descent.sums
        creeps = len(sums) > window + n and sums[-1] > (1 - _CREEPING) * sums[-1 - window]
        if not (descent.has_converged or creeps):
            return
        best = evidence.numbers[evidence.order[0]]
        if best >= descent.since and descent.has_converged:
            self._converged = best
        goes_back = best < descent.since and best != self._converged
        self._descent = (
            _Descent(0, _CLOUD) if goes_back else _Descent(state.history.n_told + n_pending)
        )
        self._lead = None

    def overhear(self, state: SearchState, trial: Trial) -> None:
        """Set the radius by how much of its promise the leading step has kept."""
        lead, descent = self._lead, self._descent
        if lead is None or not len(trial.U) or is_out(lead.u, state.history.pending):
            return
        assert trial.numbers is not None
        evidence, self._lead = Evidence.of(state), None
        found = evidence.key(trial.numbers[np.abs(trial.U - lead.u).max(axis=1).argmin()])
        before = evidence.key(lead.centre)
        self._region.adapt(found, found < before, is_uphill=False)
        share = float(found < before)
        if before.cv == found.cv == 0:
            share = (before.f - found.f) / (abs(lead.promised) + 1e-300)
        descent.n_settled = 0
        if share > _VERY_GOOD:
            descent.radius = min(max(descent.radius, _GROWTH * lead.length), _MOST_RADIUS)
        elif not share > _GOOD:
            descent.shrink(lead.length)


def _is_on_a_plateau(evidence: Evidence, row: int) -> bool:
    """Return whether another point has the same residuals, as where a peak misses the data."""
    gaps = np.square(np.delete(evidence.R, row, axis=0) - evidence.R[row]).sum(axis=1)
    return bool((gaps < _SAME_RESIDUALS**2 * evidence.f[row]).any())


def _thinnest(offsets: np.ndarray, radius: float, cube: Cube, whole: bool) -> np.ndarray | None:
    """Return a step in the direction in which the near points spread least, if that is too little.

    :param whole: Whether it may change whole variables.
    """
    units, columns = np.maximum(radius, cube.cell), np.arange(cube.n_var) if whole else cube.real
    near = (offsets / units)[np.linalg.norm(offsets / units, axis=1) < _NEAR][:, columns]
    spreads, directions = np.linalg.eigh(near.T @ near)
    if not len(columns) or spreads[0] >= _LEAST_SPREAD**2:
        return None
    step = np.zeros(cube.n_var)
    step[columns] = directions[:, 0] / np.abs(directions[:, 0]).max()
    return units * step


def _farthest_along(
    u: np.ndarray, step: np.ndarray, tried: np.ndarray, cube: Cube, rng: Generator
) -> np.ndarray:
    """Return about that step from `u`, forwards or backwards, as bounds and failures allow."""
    multiples = rng.uniform(0.8, 1, 3) * [1, -1, rng.choice([-0.5, 0.5])]
    U = cube.snap(np.clip(u + multiples[:, None] * step, cube.floor, cube.ceiling))
    return U[np.abs(U[:, None] - tried).max(axis=2).min(axis=1).argmax()]
