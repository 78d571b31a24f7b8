"""The descent under noise: its steps stay long enough to be told from it, and it averages.

The population grows when noise drowns its ranking, as in Hellwig and Beyer's pcCMSA-ES (2016), and
its centres are averaged, as by Polyak and Juditsky (1992).
"""

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.cmaes.run import CMAES
from meta_ext.core.adaptive.cmaes.surrogate import Surrogate
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.points import LAST, RankKey, rank_key

#: A batch's values should vary this many times as much as the noise. Below the second, it drowns.
_SIGNAL, _DROWNED = 2.0, 3.0
#: Several descents are tried in this share of the run, each for this many drowned batches.
_TRIAL_SHARE, _TRIAL_BATCHES = 0.55, 8
#: The share of the average of the centres that a batch keeps, when it is drowned and when not.
_MEMORY = {True: 0.85, False: 0.5}
_MOST_REMEMBERED = 10_000


class NoisyCMAES(CMAES):
    """A descent whose result is a guess, and not its luckiest point.

    :param growth: A factor on the size of its population.
    """

    def __init__(
        self, state: SearchState, start: np.ndarray, reach: float | np.ndarray, growth: float
    ) -> None:
        size = growth * min(state.total / (25 * state.cube.n_var), 4 * state.size)
        super().__init__(
            state, start, reach, int(max(min(size, state.most), state.size)), modelled=False
        )
        #: The typical violation and value of its last points.
        self.level = LAST
        self.collapsed = False
        self.born_at = state.spent
        self._regression = Surrogate(state.cube.n_var)
        self._mean, self._n_averaged, self._n_drowned = self.distribution.centre, 0.0, 0
        self._on_trial = True

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Update the frame, then its step size, its population and the average."""
        super().absorb(state, trial)
        distribution, n, state.guesser = self.distribution, len(trial.f), self
        signal = trial.deviation() / (state.noise or 1e-300)
        drowned = signal < _DROWNED
        if signal < _SIGNAL and not trial.cv.any() and distribution.spread.max() < 0.2:
            distribution.sigma *= max(signal / _SIGNAL, 0.5) ** -0.4
        if drowned:
            self.size = int(max(self.size, min(1.05 * self.size, state.total / 60, state.most)))
            distribution.resize(self.size, speed=0.5)
        self.size = int(max(min(self.size, state.left / 3), state.size))
        self._n_averaged = self._n_averaged * _MEMORY[drowned] + n
        self._mean = self._mean + (distribution.centre - self._mean) * n / self._n_averaged
        self._n_drowned += n * drowned
        self._regression.capacity = min(int(0.8 * self._n_drowned), _MOST_REMEMBERED)
        self._regression.remember(state.cube.snap(trial.U), trial.values())
        self.level = rank_key(np.sort(trial.f)[n // 4], np.sort(trial.cv)[n // 4])
        if self._on_trial and self._n_drowned > _TRIAL_BATCHES * n:
            self.finished, self._on_trial = True, False

    def guess(self, state: SearchState) -> np.ndarray:
        """Return a regression's lowest point if it is near the average centre, or else that."""
        guess, model, distribution = self._mean, self._regression, self.distribution
        if state.noise and not state.first.cv.any() and model.can_be_full:
            model.fit(distribution, state.cube, state.noise)
            if model.fitted:
                lowest = state.cube.unfold(model.lowest(3.0), distribution.centre)
                if (
                    np.linalg.norm(
                        distribution.whiten(
                            distribution.steps_to(lowest) - distribution.steps_to(guess)
                        )
                    )
                    < 2
                ):
                    guess = lowest
        return self._placed(state, guess[None])[0]

    def _review(self, state: SearchState, first: RankKey, middle: RankKey) -> None:
        # Lucky values say nothing about progress, so only a collapse ends this descent.
        self.collapsed = (
            self.distribution.degenerate or not 1e-13 < self.distribution.spread.max() < 1e9
        )
        self.finished = self.collapsed


class NoisyCMAESTactic(Tactic):
    """Under noise, takes the place of all other populations."""

    is_scout = False
    _n_starts = 0
    _leader: NoisyCMAES | None = None
    _growth = 1.0

    def weight(self, state: SearchState) -> float:
        """Return `URGENT` under noise."""
        return URGENT if state.options.noisy else 0

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return a descent from a new start or from anywhere; late in the run, the best again."""
        last, leader = state.guesser, self._leader
        if self._n_starts < state.n_starts:
            self._n_starts, self._leader = state.n_starts, None
            return NoisyCMAES(state, state.start.u, state.start.reach, 1)
        if not last.collapsed and (leader is None or last.level < leader.level):
            self._leader = leader = last
        if (
            leader is None
            or leader.collapsed
            or 2 * state.spent - last.born_at < _TRIAL_SHARE * state.total
        ):
            self._growth *= 1.15
            start = 0.2 + 0.6 * rng.random(state.cube.n_var)
            return NoisyCMAES(state, start, state.options.sigma, self._growth)
        leader.finished = False
        return leader
