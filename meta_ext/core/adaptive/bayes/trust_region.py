"""Where the local steps are made, how far they reach, and when a step looks at the whole box.

The trust region follows Eriksson and Poloczek, "Scalable Constrained Bayesian Optimization", 2021,
and global steps come between the local ones as in Diouane, Picheny, Le Riche and Scotto Di
Perrotolo, "TREGO: a Trust-Region Framework for Efficient Global Optimization", 2023.

Departures: the region is a cube whose radius changes at every step; a margin to the limits follows
how often steps break them; and once a centre has converged, the next is the best point with no
better one near it, as in Rinnooy Kan and Timmer's multi level single linkage. Nothing is forgotten.
"""

import math
from typing import NamedTuple

import numpy as np

from meta_ext.core.adaptive.bayes.evidence import Evidence, Key
from meta_ext.core.adaptive.state import SearchState

#: The radius at the start, at a later centre, and at least after a jump of two radii.
_FIRST_RADIUS, _LATER_RADIUS, _RADIUS_AFTER_JUMP = 0.3, 0.2, 0.1
_MOST_RADIUS, _GROWTH, _SHRINKAGE = 0.5, 1.5, 0.75
#: The radius falls faster after a step that has failed, and after one uphill from a user's design.
_SHRINKAGE_IF_FAILED, _SHRINKAGE_IF_UPHILL = 0.5, 0.4
#: After so many steps uphill from that design, the box is far too wide for the models. After so
#: many failures in a row, no step is global.
_MOST_UPHILL, _MOST_FAILURES = 3, 2
#: The margin to the limits, in deviations. It doubles or halves at each step.
_FIRST_MARGIN, _LEAST_MARGIN, _MOST_MARGIN = 0.3, 0.03, 3.0
#: One step in so many is global, up to this share of the run; and in so many at a later centre.
_GLOBAL_EVERY, _GLOBAL_UNTIL, _GLOBAL_EVERY_LATER = 3, 0.8, 2
#: After this many barren rounds for each variable, only one step in the second many is local.
_BARREN_ROUNDS, _LOCAL_EVERY_IF_BARREN = 2, 4
#: After this many, every other point is one that lies far from all.
_LOST_ROUNDS = 3
#: A centre has converged if so many steps in a row promise less than this share of the objective's
#: scale, within this distance. At an infeasible one, the last distance alone decides.
_SETTLED_STEPS, _SETTLED_GAIN, _SETTLED_DISTANCE, _STUCK_DISTANCE = 2, 1e-6, 0.02, 1e-3
#: A later centre lies this far from a converged one in some variable, and the second far from any
#: better point in the mean. It is one of the best so many points.
_APART, _ISOLATED, _MOST_CANDIDATES = 0.05, 0.2, 300


class TrustRegion:
    """The `radius` and the `margin` of the next local step."""

    def __init__(self, least_radius: float) -> None:
        self.radius, self.margin, self._least_radius = _FIRST_RADIUS, _FIRST_MARGIN, least_radius
        #: The steps since the last gain.
        self.n_barren = 0
        self._n_failed_in_a_row = self._n_uphill = 0
        self._centre: np.ndarray | None = None

    @property
    def is_too_wide(self) -> bool:
        """Whether ever shorter steps from the user's design have all led uphill."""
        return self._n_uphill >= _MOST_UPHILL

    def wants_a_global_step(self, state: SearchState, n_steps: int, is_at_best: bool) -> bool:
        """Return whether the step with this number should look at the whole box."""
        if self._n_failed_in_a_row >= _MOST_FAILURES or 0 < self._n_uphill < _MOST_UPHILL:
            return False
        if self.n_barren > _BARREN_ROUNDS * (state.cube.n_var + 1) * state.options.workers:
            return n_steps % _LOCAL_EVERY_IF_BARREN != 0
        if not is_at_best and n_steps % _GLOBAL_EVERY_LATER == 0:
            return True
        return n_steps % _GLOBAL_EVERY == 0 and state.progress.share < _GLOBAL_UNTIL

    def is_lost(self, state: SearchState, n_steps: int) -> bool:
        """Return whether the models have led nowhere for so long that this step ignores them."""
        n_barren = _LOST_ROUNDS * (state.cube.n_var + 1) * state.options.workers
        return self.n_barren > n_barren and n_steps % 2 == 1

    def move_to(self, centre: np.ndarray) -> None:
        """Take note of the next step's centre."""
        if self._centre is not None and np.abs(centre - self._centre).max() > 2 * self.radius:
            self.radius = max(self.radius, _RADIUS_AFTER_JUMP)
        self._centre = centre

    def begin_anew(self) -> None:
        """Get ready for another basin."""
        self.radius, self.margin, self.n_barren = _LATER_RADIUS, _FIRST_MARGIN, 0

    def note(self, found: Key, has_gained: bool) -> None:
        """Count any step."""
        self.n_barren = 0 if has_gained else self.n_barren + 1
        self._n_failed_in_a_row = self._n_failed_in_a_row + 1 if found.cv == math.inf else 0

    def adapt(self, found: Key, has_gained: bool, is_uphill: bool) -> None:
        """Set the radius and the margin by the one local step of a round that leads."""
        self._n_uphill = self._n_uphill + 1 if is_uphill else 0
        if has_gained:
            factor = _GROWTH
        elif found.cv == math.inf:
            factor = _SHRINKAGE_IF_FAILED
        else:
            factor = _SHRINKAGE_IF_UPHILL if is_uphill else _SHRINKAGE
        self.radius = min(max(self.radius * factor, self._least_radius), _MOST_RADIUS)
        if found.cv < math.inf:
            margin = self.margin * 2 if found.cv > 0 else self.margin / 2
            self.margin = min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)


class _Basin(NamedTuple):
    """A centre that has converged, with the violation and objective that would reopen it."""

    u: np.ndarray
    cv: float
    f: float


class Basins:
    """The centres that have converged."""

    def __init__(self) -> None:
        self._basins: list[_Basin] = []
        self._n_settled = 0

    def centre(self, evidence: Evidence) -> int | None:
        """Return the row of the best point that has not converged, and has no better one near."""
        from scipy.spatial.distance import cdist

        rows = evidence.order[:_MOST_CANDIDATES]
        if not self._basins:
            return int(rows[0])
        U, f, cv = evidence.U[rows], evidence.f[rows], evidence.cv[rows]
        is_near = cdist(U, U) < _ISOLATED * math.sqrt(U.shape[1])
        is_open = ~np.tril(is_near, -1).any(axis=1)
        for basin in self._basins:
            is_better = (cv < basin.cv) | ((cv == 0) & (f < basin.f))
            is_open &= is_better | (np.abs(U - basin.u).max(axis=1) > _APART)
        return int(rows[is_open][0]) if is_open.any() else None

    def closes(
        self, evidence: Evidence, centre: int, gain: float, distance: float, is_barren: bool
    ) -> bool:
        """Take what the means promise from a centre, and return whether that has converged."""
        cv, least_gain = evidence.cv[centre], _SETTLED_GAIN * evidence.scale
        if cv == 0:
            settled = gain <= least_gain and distance < _SETTLED_DISTANCE
        else:
            settled = is_barren and distance < _STUCK_DISTANCE
        self._n_settled = self._n_settled + 1 if settled else 0
        if self._n_settled < _SETTLED_STEPS:
            return False
        self._basins.append(_Basin(evidence.U[centre], cv / 2, evidence.f[centre] - least_gain))
        self._n_settled = 0
        return True
