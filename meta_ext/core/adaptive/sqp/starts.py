"""Where runs of SQP begin: at the start of the search, after a population, and anywhere."""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.sqp.run import SQP, sqp_applies
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Trial

# The share of the budget and the first reach, from a candidate and from a random point.
_CANDIDATE_SHARE, _CANDIDATE_REACH = 0.1, 0.01
_MULTISTART_SHARE, _MULTISTART_REACH = 0.15, 0.1
#: Candidates get this many times their share under constraints, where populations are slow.
_CONSTRAINED_FACTOR = 3
#: The evaluations per variable that the multistart saves up before a run.
_DEPOSIT = 15
#: A function is rough if its tangent plane passes high above more than this share of a sample.
_ROUGH_SHARE = 0.05
#: With fewer rounds left than this for each variable, a population gets nowhere.
_TOO_SHORT = 10


class _FirstSQP(SQP):
    """Also finds out, for the whole run, whether the values are coarse and the function rough."""

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Go on as any run. If the start has no value, leave the best point to the next."""
        super().absorb(state, trial)
        if self.finished and not np.isfinite(self._model.values).all():
            state.sqp_candidate = state.best

    def _review_first_gradients(self, state: SearchState) -> None:
        """Give up if the tangent plane passes high above points of the first batch.

        It passes above none if the function is convex. Ripples tilt it at random.
        """
        model, first = self._model, state.first
        state.coarse = self._differences.two_sided
        if state.start.given:
            return
        if not model.constrained:
            tangent = model.values[0] + (first.U - self.u)[:, state.cube.real] @ model.gradients[0]
            state.rough = bool((tangent - first.f > first.ranges()[0]).mean() > _ROUGH_SHARE)
        self.finished = state.rough


class SQPFromStart(Tactic):
    """Runs from the start before anything else, and from any better design that the user brings."""

    is_scout = True
    _n_starts = 0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for a start that has had no run."""
        return URGENT if self._n_starts < state.n_starts and sqp_applies(state) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        self._n_starts = state.n_starts
        return _FirstSQP(state, state.start.u, float(state.start.reach.mean()))


class SQPFromCandidate(Tactic):
    """Runs from what a population or a coordinate search has found."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for the best point in the closing part, and a small share for others."""
        if state.sqp_candidate is None or not sqp_applies(state):
            return 0
        if state.closing and state.sqp_candidate.key <= state.best.key:
            return URGENT
        if state.rough and state.sqp_candidate.key > state.best.key:
            return 0
        return _CANDIDATE_SHARE * state.thrift * (_CONSTRAINED_FACTOR if state.constrained else 1)

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        assert state.sqp_candidate is not None
        u, state.sqp_candidate = state.sqp_candidate.u, None
        return SQP(state, u, _CANDIDATE_REACH)


class SQPMultistart(Tactic):
    """Runs from random points, which finds the other basins of a smooth function."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return all of the budget if it is too short for a population, and else a small share."""
        cube = state.cube
        if state.rough or (len(cube.whole) and not state.constrained) or not sqp_applies(state):
            return 0
        if state.left < _TOO_SHORT * cube.n_var * state.options.workers:
            return 0 if state.start.given else 1
        share = _MULTISTART_SHARE * state.thrift
        affordable = self.spent + _DEPOSIT * len(cube.real) < share * state.spent
        return share if affordable and not state.closing else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        start = np.where(state.cube.integer, state.best.u, rng.random(state.cube.n_var))
        return SQP(state, start, _MULTISTART_REACH)
