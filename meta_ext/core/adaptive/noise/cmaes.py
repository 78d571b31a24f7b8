"""CMA-ES under noise: its steps stay long enough to be told from the noise, and it averages.

The population grows when noise drowns its ranking, as in Hellwig and Beyer's pcCMSA-ES (2016), but
by a comparison with the noise that resampling has measured, not by a test for a trend. The means
are averaged, as by Polyak and Juditsky (1992), but with a fading memory. That average stands for
the best point in the papers' moves.
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import CMAES
from meta_ext.core.adaptive.cmaes.surrogate import Surrogate
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic
from meta_ext.core.adaptive.state import Findings, SearchState
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import LAST, RankKey, rank_key

#: A batch's values should vary this many times as much as the noise. Below the second, it drowns.
_SIGNAL, _DROWNED = 2.0, 3.0
#: The measured noise is in doubt if a batch's median is not this many deviations above its value.
_STALE = 0.5
#: With less signal, the step size grows by this power of the shortfall, counted down to the second.
_WIDENING, _LEAST_SIGNAL_SHARE = 0.4, 0.5
#: It is not widened beyond this spread, and a run has collapsed outside the other two.
_WIDE_SPREAD, _SMALLEST_SPREAD, _LARGEST_SPREAD = 0.2, 1e-13, 1e9
#: The first population leaves so many generations per variable, and is at most so many usual ones.
_GENERATIONS_PER_VARIABLE, _MAX_FIRST_GROWTH = 25, 4
#: A drowned population grows by this factor, and a full covariance learns at this speed.
_DROWNED_GROWTH, _DROWNED_SPEED = 1.05, 0.5
#: The whole budget holds at least this many batches, and what is left of it the second many.
_LEAST_BATCHES, _LEAST_BATCHES_LEFT = 60, 3
#: The share of the average of the means that a batch keeps, when it is not drowned and when it is.
_MEMORY, _MEMORY_IF_DROWNED = 0.5, 0.85
#: The regression reads this share of the drowned points, up to the most.
_REMEMBERED_SHARE, _MOST_REMEMBERED = 0.8, 10_000
#: In whitened steps: how far out its minimum is sought, and how near to the average it must lie.
_REGRESSION_REACH, _REGRESSION_AGREEMENT = 3.0, 2
#: Several runs are tried in this share of the budget, each for this many drowned batches.
_TRIAL_SHARE, _TRIAL_BATCHES = 0.55, 8
#: Each has this many times the population of the last.
_RESTART_GROWTH = 1.15
#: It begins in the part of the cube that has this lower end and this width.
_MIDDLE_LOW, _MIDDLE_WIDTH = 0.2, 0.6


class NoisyCMAES(CMAES):
    """A run whose result is a guess, and not its luckiest point.

    :param growth: A factor on the size of its population.
    """

    # Where noise decides the ranking, mirrored steps cancel, and the step size would fall too soon.
    mirrors = False

    def __init__(
        self, state: SearchState, start: np.ndarray, reach: float | np.ndarray, growth: float
    ) -> None:
        affordable = state.total / (_GENERATIONS_PER_VARIABLE * state.cube.n_var)
        size = growth * min(affordable, _MAX_FIRST_GROWTH * state.size)
        size = int(max(min(size, state.most), state.size))
        super().__init__(state, start, reach, size)
        #: The lower quartiles of the violations and of the values in its last batch.
        self.level = LAST
        self.collapsed = self.doubts_noise = False
        self.born_at = state.spent
        self._regression = Surrogate(state.cube.n_var)
        self._average = self.distribution.mean
        self._n_averaged = 0.0
        self._n_drowned = 0
        self._on_trial = True

    def absorb(self, state: SearchState, trial: Trial) -> Findings:
        """Update the distribution, then its step size, its population and the average."""
        findings = super().absorb(state, trial)
        distribution, n = self.distribution, len(trial.f)
        signal = trial.deviation() / (state.noise or 1e-300)
        # Noise may grow with the value, so a measure says little of a batch that lies far lower.
        is_below = np.sort(trial.f)[n // 2] < state.noise_level + _STALE * state.noise
        self.doubts_noise = bool(signal < _DROWNED and is_below)
        if self.doubts_noise:
            signal = _DROWNED
        drowned = signal < _DROWNED
        if signal < _SIGNAL and not trial.cv.any() and distribution.spread.max() < _WIDE_SPREAD:
            distribution.sigma *= max(signal / _SIGNAL, _LEAST_SIGNAL_SHARE) ** -_WIDENING
        if drowned:
            self._n_drowned += n
            grown = min(_DROWNED_GROWTH * self.size, state.total / _LEAST_BATCHES, state.most)
            self.size = int(max(self.size, grown))
            distribution.resize(self.size, speed=_DROWNED_SPEED)
        self.size = int(max(min(self.size, state.left / _LEAST_BATCHES_LEFT), state.size))

        self._n_averaged = self._n_averaged * (_MEMORY_IF_DROWNED if drowned else _MEMORY) + n
        self._average = self._average + (distribution.mean - self._average) * n / self._n_averaged
        # The moves lead to the best point, and the luckiest outlier would hold that place for good.
        self._best_point = self._average
        self._regression.capacity = min(int(_REMEMBERED_SHARE * self._n_drowned), _MOST_REMEMBERED)
        self._regression.remember(trial)
        self.level = rank_key(np.sort(trial.f)[n // 4], np.sort(trial.cv)[n // 4])
        if self._on_trial and self._n_drowned > _TRIAL_BATCHES * n:
            self.finished, self._on_trial = True, False
        return findings._replace(guesser=self)

    def fit_guess(self, state: SearchState) -> np.ndarray:
        """Fit the regression, and return its minimum if that is near the average, or else that."""
        guess, model, distribution = self._average, self._regression, self.distribution
        if state.noise and not state.first.cv.any() and model.can_be_full:
            model.fit(state.history, distribution, state.cube, state.noise)
            if model.fitted:
                lowest = state.cube.unfold(model.lowest(_REGRESSION_REACH), distribution.mean)
                step = distribution.steps_to(lowest) - distribution.steps_to(guess)
                if np.linalg.norm(distribution.whiten(step)) < _REGRESSION_AGREEMENT:
                    guess = lowest
        return self._placed(state, guess[None])[0]

    def _review(self, state: SearchState, first: RankKey, middle: RankKey) -> Findings:
        # Lucky values say nothing about progress, so only a collapse ends this run.
        in_range = _SMALLEST_SPREAD < self.distribution.spread.max() < _LARGEST_SPREAD
        self.finished = self.collapsed = self.distribution.degenerate or not in_range
        return Findings()


class NoisyCMAESTactic(Tactic):
    """Under noise, takes the place of all other populations."""

    is_scout = False

    def __init__(self) -> None:
        self._n_starts = 0
        self._leader: NoisyCMAES | None = None
        self._growth = 1.0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` under noise."""
        return URGENT if state.options.noisy else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return a run from a new start or from anywhere; late in the budget, the best again."""
        last, leader = state.guesser, self._leader
        if self._n_starts < state.n_starts:
            # Before the first run, only the models can have made a guess.
            after_models = last is not None and self._n_starts == 0
            self._n_starts, self._leader = state.n_starts, None
            start = last.fit_guess(state) if after_models else state.start.u
            return NoisyCMAES(state, start, state.start.reach, 1)
        if not last.collapsed and (leader is None or last.level < leader.level):
            self._leader = leader = last
        # If another run took as long as the last one did.
        spent_after_another = 2 * state.spent - last.born_at
        if leader is None or leader.collapsed or spent_after_another < _TRIAL_SHARE * state.total:
            self._growth *= _RESTART_GROWTH
            start = _MIDDLE_LOW + _MIDDLE_WIDTH * rng.random(state.cube.n_var)
            return NoisyCMAES(state, start, state.options.sigma, self._growth)
        return leader
