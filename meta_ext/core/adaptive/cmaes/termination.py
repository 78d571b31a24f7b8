"""Decides when a run of CMA-ES has nothing left to gain, and when it only creeps.

The tests are those that Hansen, "The CMA Evolution Strategy: A Tutorial", 2016, calls TolX,
TolXUp, TolFun and Stagnation, with shorter windows and relative tolerances. Our own are that a run
ends when it cannot catch up with a better result, and that one which creeps makes way.
"""

import math
from collections import deque

from meta_ext.core.points import LAST, RankKey

_SMALLEST_SPREAD = 1e-15
_LARGEST_SPREAD = 1e9
#: Values that agree to this share of their size differ only by rounding.
_FLAT = 1e-13
#: A run is given up when it is this many times further behind than its values still move.
_HOPELESS = 4
#: A window has this many generations, and further ones for this many evaluations per variable.
_WINDOW_GENERATIONS, _WINDOW_EVALUATIONS = 10, 10
#: A run ends if neither its best nor its median has improved for this many windows.
_STALLED_WINDOWS = 1.5
_WINDOWS_PER_LAP = 4
#: A slow lap gains under this share of all laps' gains, and shrinks the spread by less than this.
_SLOW_GAIN, _SLOW_SHRINK = 0.02, 4
#: From this many slow laps on, each further one counts as creeping.
_SLOW_LAPS = 4


class Termination:
    """Watches a run, one generation at a time."""

    def __init__(self, n_var: int, size: int) -> None:
        self.n_generations = 0
        self.exhausted = False
        #: The run still gains, but so slowly that other stages should have a turn.
        self.creeping = False
        self._window = _WINDOW_GENERATIONS + math.ceil(_WINDOW_EVALUATIONS * n_var / size)
        self._leaders: deque[RankKey] = deque(maxlen=self._window)
        self._best = self._best_middle = LAST
        self._last_gain = 0
        self._first_lap = self._last_lap = LAST
        self._last_lap_spread = math.inf
        self._n_slow_laps = 0

    def watch(self, first: RankKey, middle: RankKey, spread: float, rival: RankKey) -> None:
        """Take a batch's best and median, the widest spread, and any better result."""
        self.n_generations += 1
        self._leaders.append(first)
        if first < self._best or middle < self._best_middle:
            self._best, self._best_middle = min(first, self._best), min(middle, self._best_middle)
            self._last_gain = self.n_generations
        self.exhausted = (
            not _SMALLEST_SPREAD < spread < _LARGEST_SPREAD
            or self.n_generations - self._last_gain > _STALLED_WINDOWS * self._window
            or self._settled(middle, rival)
        )
        self.creeping = False
        if self.n_generations % (_WINDOWS_PER_LAP * self._window) == 0:
            self._end_lap(spread)

    def _settled(self, middle: RankKey, rival: RankKey) -> bool:
        """Whether the recent values hardly differ, in themselves or beside the rival's lead."""
        if len(self._leaders) < self._window:
            return False
        low, high = min(self._leaders), max(middle, *self._leaders)
        if low == high:
            return True
        if not _alike(low, high):
            high = max(key for key in self._leaders if _alike(low, key))
            if low == high:
                return False
        behind = _gap(low, rival) if rival < low else 0.0
        size = abs(_gap(low, (False, 0, 0)))
        return _gap(high, low) <= max(_FLAT * size, behind / _HOPELESS)

    def _end_lap(self, spread: float) -> None:
        last, last_spread = self._last_lap, self._last_lap_spread
        self._last_lap, self._last_lap_spread = self._best, spread
        if not _alike(self._first_lap, self._best):
            self._first_lap = self._best
            return
        gained_little = _gap(last, self._best) <= _SLOW_GAIN * _gap(self._first_lap, self._best)
        if gained_little and spread > last_spread / _SLOW_SHRINK:
            self._n_slow_laps += 1
            self.creeping = self._n_slow_laps >= _SLOW_LAPS


def _alike(a: RankKey, b: RankKey) -> bool:
    """Whether both are NaN, both infeasible or both feasible."""
    (a_is_nan, a_cv, _), (b_is_nan, b_cv, _) = a, b
    return a_is_nan == b_is_nan and (a_cv > 0) == (b_cv > 0)


def _gap(worse: RankKey, better: RankKey) -> float:
    """Return the difference in violation, or between feasible points that in objective."""
    (_, worse_cv, worse_f), (_, better_cv, better_f) = worse, better
    return worse_cv - better_cv if worse_cv > 0 else worse_f - better_f
