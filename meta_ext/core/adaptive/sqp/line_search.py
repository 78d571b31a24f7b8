"""The line search of SQP: which multiples of a step to try, and when to stop.

It interpolates quadratically, as in Nocedal and Wright, "Numerical Optimization", 2006, section
3.5. A gradient costs far more than a try, so it looks for the minimum along the line, also beyond
the full step, and not only for a sufficient decrease.
"""

import numpy as np

_MAX_TRIES = 7
#: Once the minimum is bracketed, it stops after this many tries.
_MAX_TRIES_IF_BRACKETED = 3
#: The limits on the factor from one length to the next, backwards and forwards.
_MOST_BACK, _LEAST_BACK, _MOST_AHEAD = 0.02, 0.5, 5
#: That factor after an evaluation that failed.
_BACK_FROM_FAILURE = 0.3
#: A length within this share of the ideal one is good enough.
_SLACK = 0.3


class LineSearch:
    """Fits parabolas to the merits at multiples of a step, whose `slope` at zero is known."""

    def __init__(self, merit: float, slope: float, longest: float) -> None:
        self._slope, self._longest = slope, longest
        self._merits = {0.0: merit}
        self._n_tries = 0

    def note(self, lengths: list[float], merits: list[float]) -> None:
        """Take the merits at these multiples of the step."""
        self._merits.update(zip(lengths, merits, strict=True))
        self._n_tries += 1

    def next_length(self) -> float | None:
        """Return the multiple to try next, or None once the best is near the ideal."""
        lengths = sorted(self._merits)
        merits = [self._merits[length] for length in lengths]
        index = merits.index(min(merits))
        best = lengths[index]
        if self._n_tries >= _MAX_TRIES:
            return None
        if index == 0:
            nearest = lengths[1]
            bottom = self._bottom_by_slope(nearest)
            return min(max(bottom, _MOST_BACK * nearest), _LEAST_BACK * nearest)
        if index + 1 < len(lengths):
            if self._n_tries >= _MAX_TRIES_IF_BRACKETED:
                return None
            bottom = _bottom(lengths[index - 1 : index + 2], merits[index - 1 : index + 2])
        else:
            bottom = min(self._bottom_by_slope(best), _MOST_AHEAD * best, self._longest)
        return bottom if abs(bottom - best) > _SLACK * best and bottom not in self._merits else None

    def _bottom_by_slope(self, length: float) -> float:
        bend = self._merits[length] - self._merits[0.0] - self._slope * length
        if bend == np.inf:
            return _BACK_FROM_FAILURE * length
        return -self._slope * length**2 / (2 * bend) if bend > 0 else np.inf


def _bottom(lengths: list[float], merits: list[float]) -> float:
    """Return the lowest place of the parabola through three points, the middle one lowest."""
    (a, b, c), (left, middle, right) = lengths, merits
    p, q = (b - a) * (right - middle), (c - b) * (left - middle)
    return b + (q * (c - b) - p * (b - a)) / (2 * (p + q)) if 0 < p + q < np.inf else b
