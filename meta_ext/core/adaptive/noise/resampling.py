"""Under noise: repeated evaluations, which measure the noise and decide the answer."""

import math

import numpy as np
from numpy.random import Generator

from meta_ext.core.adaptive.stage import URGENT, Stage, Tactic, Trial
from meta_ext.core.adaptive.state import Estimate, Situation
from meta_ext.core.points import rank_key

_SHARE, _LAST_SHARE, _MOST_ROWS = 0.03, 0.015, 200
#: A newer guess has learned more, so it loses only if it is worse by this many standard errors.
_BENEFIT_OF_DOUBT = 2.5


class Repeats(Stage):
    """Evaluates a few candidates several times each. The first is the newest guess."""

    name = "repeats"

    def __init__(self, candidates: list[np.ndarray], n_rows: int) -> None:
        self._candidates, self._n_rows = np.array(candidates[:n_rows]), n_rows

    def propose(self, run: Situation, n_rows: int, rng: Generator) -> np.ndarray:
        """Return the candidates in turns, so that a cut batch has something of each."""
        return self._candidates[np.arange(self._n_rows) % len(self._candidates)]

    def absorb(self, run: Situation, trial: Trial) -> None:
        """Update the noise, and choose the answer among the candidates and the last one."""
        self.finished, n = True, len(self._candidates)
        parts = [trial.part(slice(index, None, n)) for index in range(n)]
        estimates = [estimate for part in parts if (estimate := _estimate(part))]
        if not estimates:
            return
        if deviation := parts[0].deviation():
            run.noise = math.sqrt(run.noise * deviation) if run.noise else deviation
        newest, *rivals = estimates + ([run.answer] if run.answer else [])
        doubts = [
            _BENEFIT_OF_DOUBT * math.hypot(r.standard_error, newest.standard_error) for r in rivals
        ]
        keys = [
            rank_key(e.f + d, e.cv) for e, d in zip([newest, *rivals], [0, *doubts], strict=True)
        ]
        run.answer = [newest, *rivals][keys.index(min(keys))]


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


class Repeating(Tactic):
    """Repeats the guess now and then, and with the last evaluations of the run."""

    is_scout = True

    def weight(self, run: Situation) -> float:
        """Return a small share, and `URGENT` when just enough of the budget is left."""
        if not run.options.noisy:
            return 0
        wanted = min(max(_LAST_SHARE * run.total, 2), _MOST_ROWS)
        # The population's next batch must not jump past the last chance.
        if 1 <= run.left <= wanted + min(run.size, run.total / 5) + 2 * (run.options.workers - 1):
            return URGENT
        return 0 if run.guesser is None else _SHARE

    def begin(self, run: Situation, rng: Generator) -> Stage:
        """Return the repeats of the guess; where that may fail, also of the best single value."""
        candidates = [run.best.u if run.guesser is None else run.guesser.guess(run)]
        if run.guesser and (run.constrained or run.first.cv.any() or run.start.given):
            candidates.append(run.best.u)
        usual = min(6 + run.spent // 300, _MOST_ROWS) * len(candidates)
        return Repeats(candidates, int(run.left) if self.weight(run) == URGENT else usual)
