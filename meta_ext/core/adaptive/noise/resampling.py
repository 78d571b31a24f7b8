"""Resampling under noise: repeated evaluations, which measure the noise and decide the answer."""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.noise.retreat import retreat
from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, whole_rounds
from meta_ext.core.adaptive.state import Estimate, Findings, SearchState
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import rank_key

#: The shares of the budget: during the run, while the noise is in doubt, and at the run's end.
_SHARE, _SHARE_IF_IN_DOUBT, _LAST_SHARE = 0.03, 0.15, 0.015
#: A candidate is repeated so many times, and once more for every so many evaluations of the run.
_FIRST_REPEATS, _EVALUATIONS_PER_REPEAT = 6, 300
_LEAST_LAST_REPEATS, _MOST_REPEATS = 2, 200
#: The last repeats begin early enough for one more batch, taken as at most this part of the run.
_LEAST_BATCHES = 5
#: A newer guess has learned more, so it loses only if it is worse by this many standard errors.
_BENEFIT_OF_DOUBT = 2.5
#: Noise may grow with the value, so a measure counts only within so many deviations of its value.
_OTHER_LEVEL = 2
#: Values beyond this many deviations from the median are outliers, and count as that far.
_OUTLIER = 3


class Resampling(Stage):
    """Evaluates a few candidates several times each. The first is the newest guess.

    :param n_later: The rows of a second batch, for the best point just inside the limits.
    """

    name = "resampling"

    def __init__(self, candidates: list[np.ndarray], n_rows: int, n_later: int = 0) -> None:
        self._candidates, self._n_rows = np.array(candidates[:n_rows]), n_rows
        self._n_later = n_later

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the candidates in turns, so that a cut batch has something of each."""
        return self._candidates[np.arange(self._n_rows) % len(self._candidates)]

    def absorb(self, state: SearchState, trial: Trial) -> Findings | None:
        """Update the noise, and choose the answer among the candidates and the last one."""
        self.finished, n = not self._n_later, len(self._candidates)
        parts = [trial.part(slice(index, None, n)) for index in range(n)]
        if self._n_later:
            inside = filter(None, (retreat(state, part) for part in parts))
            self._candidates = min(inside, key=lambda found: found.key, default=state.best).u[None]
            self._n_rows, self._n_later = self._n_later, 0
        estimates = [estimate for part in parts if (estimate := estimate_of(part))]
        if not estimates:
            return None
        noise, level = state.noise, estimates[0].f
        if deviation := parts[0].deviation():
            is_alike = abs(level - state.noise_level) < _OTHER_LEVEL * noise
            noise = math.sqrt(noise * deviation) if is_alike else deviation
        newest, *rivals = estimates
        if state.answer is not None:
            rivals.append(state.answer)
        answer, best_key = newest, rank_key(newest.f, newest.cv)
        for rival in rivals:
            doubt = _BENEFIT_OF_DOUBT * math.hypot(rival.standard_error, newest.standard_error)
            if (key := rank_key(rival.f + doubt, rival.cv)) < best_key:
                answer, best_key = rival, key
        return Findings(noise=noise, noise_level=level, answer=answer)


def estimate_of(trial: Trial) -> Estimate | None:
    """Return the means of one point's evaluations, if any has worked."""
    trial = trial.part(~np.isnan(trial.f + trial.cv))
    n = len(trial.f)
    if not n:
        return None
    cv = float(trial.cv.mean())
    if cv and trial.constraints is not None and (trial.constraints > 0).any():
        # Noisy constraints hold or fail by their means.
        cv = float(np.maximum(trial.constraints.mean(axis=0), 0).sum())
    median, reach = np.median(trial.f), _OUTLIER * trial.deviation()
    f = np.clip(trial.f, median - reach, median + reach) if reach else trial.f
    error = float(f.std(ddof=1)) / math.sqrt(n) if n > 1 else math.inf
    return Estimate(trial.U[0], float(f.mean()), cv, error)


class ResamplingTactic(Tactic):
    """Repeats the guess now and then, and with the last evaluations of the run."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return a small share, and `URGENT` when just enough of the budget is left."""
        if not state.options.noisy or state.models_finish:
            return 0
        wanted = min(max(_LAST_SHARE * state.total, _LEAST_LAST_REPEATS), _MOST_REPEATS)
        if state.constrained and not state.models_lead:
            # Two candidates, and then a point inside the limits.
            wanted = max(wanted, min(3 * _LEAST_LAST_REPEATS, state.total / _LEAST_BATCHES))
        # The population's next batch must not jump past the last chance.
        batch = min(state.size, state.total / _LEAST_BATCHES)
        if 1 <= state.left <= wanted + batch + 2 * (state.options.workers - 1):
            return URGENT
        if state.guesser is None or state.models_lead:
            return 0
        return _SHARE_IF_IN_DOUBT if state.guesser.doubts_noise else _SHARE

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the repeats of the guess; where that may fail, also of the best single value."""
        candidates = [state.best.u if state.guesser is None else state.guesser.fit_guess(state)]
        if state.guesser and (state.constrained or state.first.cv.any() or state.start.given):
            candidates.append(state.best.u)
        if self.weight(state) == URGENT:
            n_left, workers = int(state.left), state.options.workers
            n_first = whole_rounds(max(n_left // 2, _LEAST_LAST_REPEATS * len(candidates)), workers)
            if state.constrained and n_left - n_first >= _LEAST_LAST_REPEATS:
                return Resampling(candidates, n_first, n_later=n_left - n_first)
            return Resampling(candidates, n_left)
        n_repeats = min(_FIRST_REPEATS + state.spent // _EVALUATIONS_PER_REPEAT, _MOST_REPEATS)
        return Resampling(candidates, n_repeats * len(candidates))
