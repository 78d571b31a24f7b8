"""Under noise: repeated evaluations, which measure the noise and decide the answer."""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import Estimate, SearchState
from meta_ext.core.points import rank_key

_SHARE, _LAST_SHARE, _MOST_ROWS = 0.03, 0.015, 200
#: A newer guess has learned more, so it loses only if it is worse by this many standard errors.
_BENEFIT_OF_DOUBT = 2.5


class Resampling(Stage):
    """Evaluates a few candidates several times each. The first is the newest guess."""

    name = "repeats"

    def __init__(self, candidates: list[np.ndarray], n_rows: int) -> None:
        self._candidates, self._n_rows = np.array(candidates[:n_rows]), n_rows

    def propose(self, state: SearchState, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the candidates in turns, so that a cut batch has something of each."""
        return self._candidates[np.arange(self._n_rows) % len(self._candidates)]

    def absorb(self, state: SearchState, trial: Trial) -> None:
        """Update the noise, and choose the answer among the candidates and the last one."""
        self.finished, n = True, len(self._candidates)
        parts = [trial.part(slice(index, None, n)) for index in range(n)]
        estimates = [estimate for part in parts if (estimate := _estimate(part))]
        if not estimates:
            return
        if deviation := parts[0].deviation():
            state.noise = math.sqrt(state.noise * deviation) if state.noise else deviation
        newest, *rivals = estimates + ([state.answer] if state.answer else [])
        doubts = [
            _BENEFIT_OF_DOUBT * math.hypot(r.standard_error, newest.standard_error) for r in rivals
        ]
        keys = [
            rank_key(e.f + d, e.cv) for e, d in zip([newest, *rivals], [0, *doubts], strict=True)
        ]
        state.answer = [newest, *rivals][keys.index(min(keys))]


def _estimate(trial: Trial) -> Estimate | None:
    trial = trial.part(~np.isnan(trial.f + trial.cv))
    n = len(trial.f)
    if not n:
        return None
    cv = float(trial.cv.mean())
    if cv and trial.constraints is not None and (trial.constraints > 0).any():
        # Noisy constraints hold or fail by their means.
        cv = float(np.maximum(trial.constraints.mean(axis=0), 0).sum())
    error = float(trial.f.std(ddof=1)) / math.sqrt(n) if n > 1 else math.inf
    return Estimate(trial.U[0], float(trial.f.mean()), cv, error)


class ResamplingTactic(Tactic):
    """Repeats the guess now and then, and with the last evaluations of the run."""

    is_scout = True

    def weight(self, state: SearchState) -> float:
        """Return a small share, and `URGENT` when just enough of the budget is left."""
        if not state.options.noisy:
            return 0
        wanted = min(max(_LAST_SHARE * state.total, 2), _MOST_ROWS)
        # The population's next batch must not jump past the last chance.
        if (
            1
            <= state.left
            <= wanted + min(state.size, state.total / 5) + 2 * (state.options.workers - 1)
        ):
            return URGENT
        return 0 if state.guesser is None else _SHARE

    def begin(self, state: SearchState, rng: Generator) -> Stage:
        """Return the repeats of the guess; where that may fail, also of the best single value."""
        candidates = [state.best.u if state.guesser is None else state.guesser.guess(state)]
        if state.guesser and (state.constrained or state.first.cv.any() or state.start.given):
            candidates.append(state.best.u)
        usual = min(6 + state.spent // 300, _MOST_ROWS) * len(candidates)
        return Resampling(candidates, int(state.left) if self.weight(state) == URGENT else usual)
