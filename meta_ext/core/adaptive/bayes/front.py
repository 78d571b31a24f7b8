"""Bayesian optimization of several objectives, by the expected gain in hypervolume.

What the front leaves free is cut into boxes, over which the expectation is a sum of products, as in
Couckuyt, Deschrijver and Dhaene, "Fast Calculation of Multiobjective Probability of Improvement and
Expected Improvement Criteria for Pareto Optimization", 2014. The reference corner is drawn anew at
each step, so that some steps extend the front and others fill it.

Local steps set out from a member of the front, as in Daulton, Eriksson, Balandat and
Bakshy, "Multi-Objective Bayesian Optimization over High-Dimensional Search Spaces", 2022; unlike
there, all members share one radius.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Feasibility, Goal, Objective
from meta_ext.core.adaptive.bayes.models import Data, Models
from meta_ext.core.adaptive.bayes.outputs import Output
from meta_ext.core.adaptive.bayes.proposal import Proposal, Request
from meta_ext.core.adaptive.bayes.stage import ModelledStage
from meta_ext.core.adaptive.stage import log_uniform
from meta_ext.core.adaptive.state import SearchState

#: The corner lies beyond the front by a share of its extent from the first range. From the best
#: values it lies at least a multiple of the first points' distance from the second, as a front that
#: begins as one point must find its ends.
_BEYOND, _LEAST_REACH = (0.1, 0.5), (1.0, 4.0)
#: A prediction counts as at most so many extents better than the front.
_FLOOR = 3
#: A member sets no corner if it gains less than this share of what it loses against another.
_LEAST_TRADE = 0.01
#: Of more boxes, only the largest count.
_MOST_BOXES = 500
#: The warps have no closed form for an expectation, so it is a sum over these normal deviates. They
#: are narrowed, which spends fewer points on the corners of the box.
_DEVIATES, _NARROWING = np.linspace(-3, 3, 11), 0.6
_WEIGHTS = np.exp(-(_DEVIATES**2) / 2) / np.exp(-(_DEVIATES**2) / 2).sum()
#: The gain counts as at least this, and in the means' problem the deviations as the second.
_NO_GAIN, _LEAST_DEVIATION = 1e-14, 1e-3


def free_boxes(
    F: np.ndarray, floor: np.ndarray, corner: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the low and high corners of boxes that fill what no row of `F` dominates."""
    low, high = floor[None], corner[None]
    for f in F[F[:, 0].argsort()]:
        is_cut = (high > f).all(axis=1)
        lows, highs, rest = [low[~is_cut]], [high[~is_cut]], low[is_cut]
        for j, value in enumerate(f):
            is_below = rest[:, j] < value
            lows.append(rest[is_below])
            highs.append(high[is_cut][is_below])
            highs[-1][:, j], rest[is_below, j] = value, value
        low, high = np.vstack(lows), np.vstack(highs)
        largest = np.argsort(-(high - low).prod(axis=1))[:_MOST_BOXES]
        low, high = low[largest], high[largest]
    return low, high


class Hypervolume(Goal):
    """Any point that adds to the front."""

    def __init__(self, evidence: Evidence, centre: int, rng: Generator) -> None:
        import moocore

        super().__init__(evidence, centre)
        F = evidence.F[evidence.front]
        self._best, self._unit = F.min(axis=0), evidence.spreads
        F = self._scaled(F)
        F = F[moocore.is_nondominated(F + _LEAST_TRADE * F.sum(axis=1, keepdims=True))]
        extent = F.max(axis=0)
        self._floor = -_FLOOR * np.maximum(extent, 1)
        beyond, least = log_uniform(*_BEYOND, rng), log_uniform(*_LEAST_REACH, rng)
        self._corner = np.maximum((1 + beyond) * extent, least)

    def _scaled(self, F: np.ndarray) -> np.ndarray:
        return (F - self._best) / self._unit

    def parents(self, n: int, rng: Generator) -> np.ndarray:
        """Return points on the lines between members of the front."""
        a, b = self.evidence.U[rng.choice(self.evidence.front, (2, n))]
        return a + rng.uniform(-0.3, 0.7, (n, 1)) * (b - a) * (rng.random((n, 1)) < 0.5)

    def fit(self, data: Data, rows: np.ndarray, limits: Models) -> None:
        """Fit each objective, and cut what the front leaves free into boxes."""
        columns = enumerate(zip(self.evidence.F[rows].T, self._best, strict=True))
        self._models = Models(data, [Output(("f", j), y, high=best) for j, (y, best) in columns])
        F = self.evidence.F[self.evidence.front]
        if len(data.pending):
            believed = self._models.unwarp(self._models.predict(data.pending)[0])
            F = np.vstack([F, believed[limits.violations(data.pending) == 0]])
        # A pending point that is believed to reach the floor would leave no box.
        F = np.maximum(self._scaled(F), self._floor / 2)
        corners = np.array(free_boxes(F, self._floor, self._corner))
        #: For each objective, the levels at which boxes end, and each box's two among them.
        self._levels = [
            np.unique(corners[..., j].ravel(), return_inverse=True) for j in range(F.shape[1])
        ]

    def _log_gains(self, means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        F = self._scaled(
            self._models.unwarp(means + _NARROWING * _DEVIATES[:, None, None] * deviations)
        )
        volumes: Any = 1.0
        for f, (levels, places) in zip(F.T, self._levels, strict=True):
            below = np.maximum(levels[:, None, None] - np.fmax(f, levels[0]), 0) @ _WEIGHTS
            low, high = below[places].reshape(2, -1, len(means))
            volumes = volumes * (high - low)
        # Where nothing is to be gained, lower means are still the better.
        return np.log(volumes.sum(axis=0) + _NO_GAIN * np.exp(-np.clip(means.sum(axis=1), -9, 9)))

    def log_worth(self, U: np.ndarray) -> np.ndarray:
        """Return that of the expected gain."""
        return self._log_gains(*self._models.predict(U))

    def of_means(self, start: np.ndarray) -> Objective:
        """Return the negated worth, with the deviations held as they are at the start."""
        deviations = np.maximum(self._models.predict(start[None])[1], _LEAST_DEVIATION)
        steps = np.diag(0.1 * deviations[0])

        def loss(u: np.ndarray) -> tuple[float, np.ndarray]:
            means, gradients = self._models.tangent(u)
            worth = self._log_gains(means + np.vstack([0 * means, steps, -steps]), deviations)
            up, down = worth[1:].reshape(2, -1)
            return -worth[0], (down - up) / (2 * steps.diagonal()) @ gradients

        return loss


class FrontStage(ModelledStage):
    """Seeks a feasible point as for one objective, and then adds to the front."""

    least_radius = 0.05

    def _centres(self, evidence: Evidence, rng: Generator) -> tuple[int, int | None]:
        if not len(evidence.front):
            return super()._centres(evidence, rng)
        centre = int(rng.choice(evidence.front))
        return centre, centre

    def _goal(self, evidence: Evidence, centre: int, least_gain: float, rng: Generator) -> Goal:
        if len(evidence.front):
            return Hypervolume(evidence, centre, rng)
        return Feasibility(evidence, centre)

    def _review(self, state: SearchState, request: Request, proposal: Proposal) -> None:
        if not len(request.goal.evidence.front):
            super()._review(state, request, proposal)
