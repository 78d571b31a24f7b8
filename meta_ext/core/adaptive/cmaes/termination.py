"""Decides when a descent has nothing left to gain, and when it only creeps."""

import math
from collections import deque

from meta_ext.core.points import LAST, RankKey

_SMALLEST_SPREAD = 1e-15
_LARGEST_SPREAD = 1e9
#: Values that agree to this share of their size differ only by rounding.
_FLAT = 1e-13
#: A descent is given up when it is this many times further behind than its values still move.
_HOPELESS = 4
_STALLED_WINDOWS = 1.5
_WINDOWS_PER_LAP = 4
#: A slow lap gains under this share of the earlier laps' gains, and shrinks the frame little.
_SLOW_GAIN = 0.02
_SLOW_SHRINK = 4
_SLOW_LAPS = 4


class Termination:
    """Watches a descent, one generation at a time."""

    def __init__(self, n_var: int, size: int) -> None:
        self.n_generations = 0
        self.exhausted = False
        #: The descent still gains, but so slowly that other stages should have a turn.
        self.creeping = False
        self._window = 10 + math.ceil(10 * n_var / size)
        self._leaders: deque[RankKey] = deque(maxlen=self._window)
        self._best = self._best_middle = LAST
        self._last_gain = 0
        self._first_lap = self._last_lap = LAST
        self._last_lap_spread = math.inf
        self._n_slow_laps = 0

    def watch(self, first: RankKey, middle: RankKey, spread: float, rival: RankKey) -> None:
        """Take a batch's best and median, the frame's widest spread, and any better result."""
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
        lap_ends = self.n_generations % (_WINDOWS_PER_LAP * self._window) == 0
        self.creeping = lap_ends and self._creeps(spread)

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
        return _gap(high, low) <= max(_FLAT * abs(_gap(low, (False, 0, 0))), behind / _HOPELESS)

    def _creeps(self, spread: float) -> bool:
        last, last_spread = self._last_lap, self._last_lap_spread
        self._last_lap, self._last_lap_spread = self._best, spread
        if not _alike(self._first_lap, self._best):
            self._first_lap = self._best
            return False
        gained_little = _gap(last, self._best) <= _SLOW_GAIN * _gap(self._first_lap, self._best)
        slow = gained_little and spread > last_spread / _SLOW_SHRINK
        self._n_slow_laps += slow
        return slow and self._n_slow_laps >= _SLOW_LAPS


def _alike(a: RankKey, b: RankKey) -> bool:
    """Whether both are NaN, both infeasible or both feasible."""
    return a[0] == b[0] and (a[1] > 0) == (b[1] > 0)


def _gap(worse: RankKey, better: RankKey) -> float:
    """Return the difference in violation, or between feasible points that in objective."""
    return worse[1] - better[1] if worse[1] > 0 else worse[2] - better[2]
