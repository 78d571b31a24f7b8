"""What a point is worth to the search, and a sample of points that are worth much.

The goal's worth counts times the chance of feasibility, as in Gardner and others, "Bayesian
Optimization with Inequality Constraints", 2014.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.goals import Goal
from meta_ext.core.adaptive.bayes.models import Models
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.known_rules import NEAR_RULE

#: Samples from all over the region, and from around its centre.
_N_UNIFORM, _N_NEAR = 100, 100
#: The latter change this share of the variables, by steps over so many decades.
_CHANGED_SHARE, _STEP_DECADES = 0.6, 2
#: Then the best few have further samples around them, at these shares of the region.
_N_PARENTS, _N_CHILDREN, _SPREADS = 4, 12, (0.1, 0.03, 0.01)
#: Points that differ by less than this in every variable are the same.
_SAME_POINT = 1e-10
#: Within this distance of a point that failed, the worth falls to zero.
_SHUNNED = 0.01
#: The chance of not failing counts to this power, since a failure also teaches the models nothing.
_FAILURE_AVERSION = 5
#: A point beyond a rule loses so much for each width of the cube.
_RULE_PENALTY = 1e12


class Region(NamedTuple):
    """A box in the cube, around a point."""

    centre: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, centre: np.ndarray, radius: float, cube: Cube) -> "Region":
        """Return the region of this radius. It holds the next whole numbers, and every option."""
        reach = np.maximum(radius, cube.cell)
        reach[cube.choices] = 1
        low, high = np.maximum(centre - reach, cube.floor), np.minimum(centre + reach, cube.ceiling)
        return cls(centre, low, high)


class Acquisition:
    """Judges points by the goal, the limits, the failures and the rules.

    :param viability: The model of failures, if there have been any.
    :param tried: All points that have been evaluated or are pending.
    """

    def __init__(
        self, cube: Cube, goal: Goal, limits: Models, viability: Models | None, tried: np.ndarray
    ) -> None:
        self.cube, self.goal, self.limits, self.viability = cube, goal, limits, viability
        self._tried = tried

    def worth(self, U: np.ndarray) -> np.ndarray:
        """Return the logarithm of each point's worth."""
        from scipy.spatial.distance import cdist

        worth = self.limits.log_chance(U) + self.goal.log_worth(U)
        if self.viability is not None:
            worth += _FAILURE_AVERSION * self.viability.log_chance(U)
            gaps = cdist(U, self.goal.evidence.failed, "chebyshev").min(axis=1)
            worth += np.log(np.minimum(gaps / _SHUNNED, 1) + 1e-300)
        excess = self.cube.rules.excess(U).max(axis=1, initial=0.0)
        worth -= _RULE_PENALTY * np.maximum(excess - NEAR_RULE, 0)
        is_new = cdist(U, self._tried, "chebyshev").min(axis=1) > _SAME_POINT
        return np.where(is_new, np.fmax(worth, -1e300), -math.inf)

    def best_sample(self, region: Region, rng: Generator) -> np.ndarray:
        """Return the worthiest of some hundred points of the region."""
        cube, (_, low, high) = self.cube, region
        shape = (_N_NEAR, cube.n_var)
        lengths = (high - low) / 2 * 10 ** rng.uniform(-_STEP_DECADES, 0, (_N_NEAR, 1))
        steps = np.maximum(lengths, cube.cell) * rng.standard_normal(shape)
        steps[:, cube.choices] = rng.uniform(-1, 1, (_N_NEAR, len(cube.choices)))
        near = self.goal.parents(_N_NEAR, rng)
        near = np.where(rng.random(shape) < _CHANGED_SHARE, near + steps, near)
        U = np.vstack([rng.uniform(low, high, (_N_UNIFORM, cube.n_var)), near])
        U = self._placed(U, region)
        for spread in _SPREADS:
            parents = U[np.argsort(-self.worth(U))[:_N_PARENTS]]
            U = parents.repeat(_N_CHILDREN, axis=0)
            U += spread * (high - low) * rng.standard_normal(U.shape)
            U = np.vstack([parents, self._placed(U, region)])
        return U[self.worth(U).argmax()]

    def _placed(self, U: np.ndarray, region: Region) -> np.ndarray:
        """Return the points in the region, on whole numbers, and within the rules or near."""
        cube, (centre, low, high) = self.cube, region
        return cube.snap(cube.rules.approach(cube.snap(np.clip(U, low, high)), centre, low, high))
