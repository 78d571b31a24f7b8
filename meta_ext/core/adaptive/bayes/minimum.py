"""Bayesian optimization of one objective without noise, which leaves the last digits to SQP."""

import math

import numpy as np

from meta_ext.core.adaptive.bayes.goals import Minimum
from meta_ext.core.adaptive.bayes.proposal import Proposal, Request
from meta_ext.core.adaptive.bayes.stage import ModelledStage
from meta_ext.core.adaptive.sqp.finite_differences import look_rounded
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Trial

#: SQP takes over for so many of its steps: from a converged point, and in any case near the end of
#: a run that has room for the second many.
_SQP_STEPS, _ROOM_FOR_SQP = 8, 14
#: It does so only if the noise is under this share of the objective's deviation.
_CLEAN = 1e-3


class MinimumStage(ModelledStage):
    """Hands the best point to SQP once it has converged, or the run nears its end."""

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._noise, self._has_offered = math.inf, False

    def _review(self, state: SearchState, request: Request, proposal: Proposal) -> None:
        super()._review(state, request, proposal)
        if isinstance(request.goal, Minimum):
            self._noise = request.goal.models.noise[0]

    def absorb(self, state: SearchState, trial: Trial) -> Findings | None:
        """Adapt as to any point, and offer the best one if it is time for the last digits."""
        self.overhear(state, trial)
        hands_over = self._suits_sqp(state)
        self._has_converged, self._has_offered = False, self._has_offered or hands_over
        return Findings(sqp_candidate=state.best) if hands_over else None

    def _suits_sqp(self, state: SearchState) -> bool:
        workers, (_, cv, _) = state.options.workers, state.best.key
        # A gradient and one try.
        cost = (math.ceil(len(state.cube.real) / workers) + 1) * workers
        has_room = state.total >= _ROOM_FOR_SQP * cost
        if self._region.is_too_wide and not self._has_offered:
            return state.left >= 2 * cost
        if self._has_converged:
            is_time = has_room or cv > 0 or state.left >= _SQP_STEPS * cost
        else:
            is_time = has_room and state.left <= _SQP_STEPS * cost and not self._has_offered
        if not is_time or self._noise > _CLEAN or state.coarse:
            return False
        f = state.history.all().f
        return not look_rounded(f[np.isfinite(f)])
