"""Bayesian optimization under noise: the models' means choose, and repeats decide the answer.

Each point is repeated, and more often as the run goes on. So the models use all evaluations,
though the number of their points grows only with the logarithm of the budget. Repeats for that end
are from Binois, Gramacy and Ludkovski, "Practical Heteroscedastic Gaussian Process Modeling for
Large Simulation Experiments", 2018; the schedule is ours.
"""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Goal, Minimum
from meta_ext.core.adaptive.bayes.proposal import Proposal, Request
from meta_ext.core.adaptive.bayes.stage import ModelledStage
from meta_ext.core.adaptive.noise.resampling import estimate_of
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import rank

#: A point has one repeat for every so many evaluations made for each variable and one more.
_SPENT_PER_REPEAT = 8
#: The last share of the run, and at least so many evaluations, go to candidates for the answer.
_LAST_SHARE, _LEAST_LAST = 0.25, 6
_LEAST_REPEATS = 3
#: A candidate's margin to the limits, in standard errors of its means.
_FIRST_MARGIN, _LEAST_MARGIN, _MOST_MARGIN = 1.0, 0.25, 4.0
#: The next centre is one of so many points around the last.
_N_CONTENDERS = 100
#: The models' favourite loses only if its mean is worse by this many standard errors.
_BENEFIT_OF_DOUBT = 2.5


class NoisyStage(ModelledStage):
    """Its centre is the point that is best by the means, and not the luckiest."""

    least_radius = 0.2
    #: What resampling asks of any stage that guesses. The models fit the noise by themselves.
    doubts_noise = False

    def __init__(self, state: SearchState) -> None:
        super().__init__(state)
        self._guess, self._margin = state.best.u, _FIRST_MARGIN
        #: The points of the open batch that the models prefer to the answer.
        self._favourites: list[np.ndarray] = []
        self._last = state.best.u
        self._is_closing = False
        self.go_on(state)

    def go_on(self, state: SearchState) -> None:
        """Set the repeats of the next point."""
        self.size = max(int(state.spent / (_SPENT_PER_REPEAT * (state.cube.n_var + 1))), 1)
        last = max(_LAST_SHARE * state.total, _LEAST_LAST, 2 * state.options.workers)
        self._is_closing = state.left <= min(last, state.total / 2) and state.models_finish
        if self._is_closing:
            self.size = max(self.size, _LEAST_REPEATS)
            self.size = max(int(state.left), 1) if state.left < 2 * self.size else self.size
        self.size = min(self.size, state.most)

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return as few points as give each its repeats."""
        self._favourites = []
        U = super().propose(state, 1 if self._is_closing else max(n_rows // self.size, 1), rng)
        self._last = U[-1]
        return np.resize(U, (n_rows, U.shape[1]))

    def spare(self, state: SearchState, rng: Generator) -> np.ndarray:
        """Return one more repeat, once points have any."""
        return self._last if self.size > 1 else super().propose(state, 1, rng)[0]

    def fit_guess(self, state: SearchState) -> np.ndarray:
        """Return the evaluated point that is best by the models' means."""
        return self._guess

    def _centres(self, evidence: Evidence, rng: Generator) -> tuple[int, int | None]:
        centre = int(np.abs(evidence.U - self._guess).max(axis=1).argmin())
        return centre, centre

    def _goal(self, evidence: Evidence, centre: int, least_gain: float, rng: Generator) -> Goal:
        return Minimum(evidence, centre)

    def _choose(self, request: Request, pending: np.ndarray, rng: Generator) -> Proposal:
        if not self._is_closing:
            return self._proposer.propose(request._replace(n_repeats=self.size), pending, rng)
        request = Request(request.goal, self.least_radius, self._margin, n_repeats=self.size)
        return self._proposer.solve(request)

    def _review(self, state: SearchState, request: Request, proposal: Proposal) -> None:
        goal = request.goal
        assert isinstance(goal, Minimum)

        def judged(U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return goal.models.predict(U)[0][:, 0], proposal.limits.violations(U)

        U = goal.evidence.U[goal.evidence.nearest(goal.centre, _N_CONTENDERS)]
        self._guess = U[rank(*judged(U))[0]]
        if state.answer is None or rank(*judged(np.array([proposal.u, state.answer.u])))[0] == 0:
            self._favourites.append(proposal.u)

    def absorb(self, state: SearchState, trial: Trial) -> Findings:
        """Take a favourite for the answer, if its own means bear the models out."""
        self.overhear(state, trial)
        answer = state.answer
        for u in np.unique(trial.U, axis=0):
            own = estimate_of(trial.part((u == trial.U).all(axis=1)))
            if own is None or own.standard_error == math.inf:
                continue
            if self._is_closing:
                margin = self._margin * (2 if own.cv else 0.5)
                self._margin = min(max(margin, _LEAST_MARGIN), _MOST_MARGIN)
            is_favourite = any(np.allclose(u, each) for each in self._favourites)
            if answer is None or own.cv < answer.cv:
                answer = own
            elif is_favourite and own.cv <= answer.cv:
                doubt = _BENEFIT_OF_DOUBT * math.hypot(own.standard_error, answer.standard_error)
                answer = own if own.f < answer.f + doubt else answer
        return Findings(guesser=self, answer=answer)
