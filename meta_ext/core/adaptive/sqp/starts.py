"""Where runs of SQP begin: at the start of the search, after a population, and anywhere."""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.sqp.run import SQP, sqp_applies
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Found

# The share of the budget and the first reach, from a candidate and from a random point.
_CANDIDATE_SHARE, _CANDIDATE_REACH = 0.1, 0.01
_MULTISTART_SHARE, _MULTISTART_REACH = 0.15, 0.1
#: Candidates get this many times their share under constraints, where populations are slow.
_CONSTRAINED_FACTOR = 3
#: The evaluations per variable that the multistart saves up before a run.
_DEPOSIT = 15
#: A function is rough if its tangent plane passes high above more than this share of a sample.
_ROUGH_SHARE = 0.05
#: A usual slope changes the objective by at most so many of its ranges across the cube.
_STEEPEST = 50
#: With fewer rounds left than this for each variable, a population gets nowhere.
_TOO_SHORT = 10


class _FirstSQP(SQP):
    """Also finds out, for the whole run, whether the values are coarse and the function rough."""

    def __init__(self, state: SearchState, start: np.ndarray, reach: float) -> None:
        super().__init__(state, start, reach)
        self._coarse: bool | None = None
        self._rough: bool | None = None

    def conclusion(self, state: SearchState) -> Findings:
        """Report both. If the start had no value, leave the best point to the next run."""
        findings = super().conclusion(state)
        return findings._replace(
            sqp_candidate=None if np.isfinite(self._model.values).all() else state.best,
            coarse=self._coarse,
            rough=findings.rough or self._rough,
        )

    def _review_first_gradients(self, state: SearchState) -> None:
        """Give up if the tangent plane passes high above points of the first batch.

        It passes above none if the function is convex. Ripples tilt it at random.
        """
        model, first = self._model, state.first
        self._coarse = self._differences.two_sided
        if state.start.given or state.modelled_until:
            return
        if not model.constrained:
            tangent = model.values[0] + (first.U - self.u)[:, state.cube.real] @ model.gradients[0]
            self._rough = bool((tangent - first.f > first.ranges()[0]).mean() > _ROUGH_SHARE)
        # Slopes beyond belief may be jitter, which the next steps will show.
        is_credible = np.median(np.abs(model.gradients[0])) <= _STEEPEST * first.ranges()[0]
        self.finished = bool(self._rough and (is_credible or not self._gives_way(state)))


class SQPFromStart(Tactic):
    """Runs from the start before anything else, and from any better design that the user brings."""

    is_scout = True

    def __init__(self) -> None:
        self._n_starts = 0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for a start that has had no run."""
        is_due = self._n_starts < state.n_starts and not state.models_lead
        return URGENT if is_due and sqp_applies(state) else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run. After the models, it starts from what they have found."""
        self._n_starts = state.n_starts
        if state.modelled_until:
            return _FirstSQP(state, state.best.u, _CANDIDATE_REACH)
        return _FirstSQP(state, state.start.u, float(state.start.reach.mean()))


class SQPFromCandidate(Tactic):
    """Runs from what a population or a coordinate search has found."""

    is_scout = True

    def __init__(self) -> None:
        self._last: Found | None = None

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` for the models' point and the last best one, and else a small share."""
        candidate = state.sqp_candidate
        if candidate is None or candidate is self._last or not sqp_applies(state):
            return 0
        if state.models_lead or (state.closing and candidate.key <= state.best.key):
            return URGENT
        if state.rough and candidate.key > state.best.key:
            return 0
        return _CANDIDATE_SHARE * state.thrift * (_CONSTRAINED_FACTOR if state.constrained else 1)

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the run."""
        assert state.sqp_candidate is not None
        self._last = state.sqp_candidate
        return SQP(state, self._last.u, _CANDIDATE_REACH)


class SQPMultistart(Tactic):
    """Runs from random points, which finds the other basins of a smooth function."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return all of the budget if it is too short for a population, and else a small share."""
        cube = state.cube
        if state.rough or (len(cube.whole) and not state.constrained) or not sqp_applies(state):
            return 0
        if state.models_lead:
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
