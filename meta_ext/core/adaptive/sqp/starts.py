"""Where polishes begin: at the start of the run, after a population, and anywhere."""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.sqp.run import SQP, sqp_applies
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import SearchState

_FINISH_SHARE, _MULTISTART_SHARE = 0.1, 0.15
#: With fewer rounds left than this for each variable, a population gets nowhere.
_TOO_SHORT = 10


class _FirstSQP(SQP):
    """Also finds out, for the whole run, whether the values are coarse and the function rough."""

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Go on as any polish. If the start has no value, leave the best point to the next."""
        super().absorb(state, trial)
        if self.finished and not np.isfinite(self._model.values).all():
            state.sqp_candidate = state.best

    def _goes_on(self, state: SearchState) -> bool:
        """Return False if the tangent plane passes high above a point of the first batch.

        It passes above none if the function is convex. Ripples tilt it at random.
        """
        state.coarse, model, first = self._slopes.two_sided, self._model, state.first
        if not (model.constrained or state.start.given):
            tangent = model.values[0] + (first.U - self.u)[:, state.cube.real] @ model.slopes[0]
            state.rough = bool((tangent - first.f > first.ranges()[0]).mean() > 0.05)
        return state.start.given or not state.rough


class SQPFromStart(Tactic):
    """Polishes the start before anything else, and any better design that the user brings."""

    is_scout = True
    _n_starts = 0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for a start that has not been polished."""
        return URGENT if self._n_starts < state.n_starts and sqp_applies(state) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the polish."""
        self._n_starts = state.n_starts
        return _FirstSQP(state, state.start.u, float(state.start.reach.mean()))


class SQPFromCandidate(Tactic):
    """Polishes what a population or a sweep has found."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for the best point in the closing part, and a small share for others."""
        if state.sqp_candidate is None or not sqp_applies(state):
            return 0
        if state.closing and state.sqp_candidate.key <= state.best.key:
            return URGENT
        if state.rough and state.sqp_candidate.key > state.best.key:
            return 0
        return _FINISH_SHARE * state.thrift * (3 if state.constrained else 1)

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the polish."""
        assert state.sqp_candidate is not None
        u, state.sqp_candidate = state.sqp_candidate.u, None
        return SQP(state, u, 0.01)


class SQPMultistart(Tactic):
    """Polishes from random points, which finds the other basins of a smooth function."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return all of the budget if it is too short for a population, and else a small share."""
        cube = state.cube
        if state.rough or (len(cube.whole) and not state.constrained) or not sqp_applies(state):
            return 0
        if state.left < _TOO_SHORT * cube.n_var * state.options.workers:
            return 0 if state.start.given else 1
        # It saves up for a whole polish first.
        share = _MULTISTART_SHARE * state.thrift
        affordable = self.spent + 15 * len(cube.real) < share * state.spent
        return share if affordable and not state.closing else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the polish."""
        return SQP(
            state, np.where(state.cube.integer, state.best.u, rng.random(state.cube.n_var)), 0.1
        )
