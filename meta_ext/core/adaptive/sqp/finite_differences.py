"""Gradients from finite differences, with steps that suit the resolution of the values.

Forward differences come first, with the usual root of the machine's precision as their step (see
Nocedal and Wright, "Numerical Optimization", 2006, section 8.1). Central ones take over where
values are rounded or jitter, by a rule of our own for their steps.

A row of *values* is the objective followed by the constraints.
"""

import numpy as np

from meta_ext.core.adaptive.stage import whole_rounds
from meta_ext.core.adaptive.trial import Trial

_TINY_STEP = 2.0**-26
_FIRST_COARSE_STEP, _LONGEST_STEP, _SHORTEST_STEP = 2e-3, 0.03, 1e-9
#: After a failure, central differences begin with this step, or go on with one so much shorter.
_FIRST_CAREFUL_STEP, _REFINEMENT = 1e-6, 5
#: A step may be so long that the values bend by this many grains, plus this share of their rise.
_GRAINS, _BEND = 10, 0.1
#: A step changes by this power of how far it is from that, within these factors.
_ADAPTATION, _MOST_SHORTENING, _MOST_LENGTHENING = 0.6, 0.1, 4
#: A step at whose end an evaluation failed counts as bending this many times too much.
_FAILED_BEND = 2.0
#: The relative error of a value in double precision, and how many of those a real change exceeds.
_ROUNDING, _ROUNDINGS_PER_CHANGE = 4e-16, 30
#: Values that jump by this share of their range over a tiny step are not smooth.
_JITTER = 1e-4
#: Nor are those that change by the second share of their size, and by under so many times as much
#: over the first careful step, which is 67 times as long.
_LEAST_RISE, _FINE_JITTER = 15, 1e-6
#: So many values are looked at to see whether they were printed with few digits.
_N_INSPECTED = 5
#: A stencil comes in batches of at most this many rows, or one round, to keep memory linear.
_MAX_ROWS = 200
#: A step that has failed is tried again so often, each time this much shorter.
_MOST_RETRIES, _RETRY_FACTOR = 3, 0.9


class Stencil:
    """The points that differ from `u` by one step in one of some columns; and perhaps `u` first."""

    def __init__(
        self, u: np.ndarray, columns: np.ndarray, steps: np.ndarray, with_centre: bool = False
    ) -> None:
        self.steps = steps.flatten()
        self.with_centre = with_centre
        #: Whether a point has failed where one right beside it did not.
        self.met_random_failure = False
        self._u, self._columns = u, columns
        #: The indices of the steps that are still to be handed out, and of those that are out. The
        #: centre has -1.
        self._waiting = np.arange(-1 if with_centre else 0, len(self.steps))
        self._out = self._waiting[:0]
        self._values: np.ndarray | None = None
        self._n_retries = 0

    def hand_out(self, round_size: int) -> np.ndarray:
        """Hand out the next points."""
        n = whole_rounds(_MAX_ROWS, round_size)
        self._out, self._waiting = self._waiting[:n], self._waiting[n:]
        U = self._u[None].repeat(len(self._out), axis=0)
        rows = np.flatnonzero(self._out >= 0)
        entries = self._out[rows]
        U[rows, self._columns[entries % len(self._columns)]] += self.steps[entries]
        return U

    def take(self, values: np.ndarray) -> np.ndarray | None:
        """Take the values of the last points, and return those of all once they are complete."""
        if self._values is None:
            self._values = np.empty((len(self.steps) + self.with_centre, values.shape[1]))
        self._values[self._out + self.with_centre] = values
        if len(self._waiting):
            return None
        if np.isfinite(self._values).all() and not self._n_retries:
            return self._values
        succeeded = np.asarray(np.isfinite(self._values).all(axis=1))
        if self._n_retries and np.isfinite(values).all(axis=1).any():
            self.met_random_failure = True
        failed = np.flatnonzero(~succeeded[int(self.with_centre) :])
        # A second retry pays only where a first one has.
        may_retry = self._n_retries < (_MOST_RETRIES if self.met_random_failure else 1)
        if len(failed) and may_retry and (succeeded[0] or not self.with_centre):
            self._waiting, self._n_retries = failed, self._n_retries + 1
            self.steps[failed] *= _RETRY_FACTOR
            return None
        return self._values


class FiniteDifferences:
    """One tiny step per variable; or, if `two_sided`, two steps of a length that is learned."""

    def __init__(self, n_var: int, coarse: bool) -> None:
        self.two_sided = coarse
        self.lengths = np.full(n_var, _FIRST_COARSE_STEP if coarse else _TINY_STEP)
        #: The smallest change that each value has shown: a bound on its resolution.
        self.grain: np.ndarray | float = np.inf
        self._jitter: np.ndarray | float = 0.0
        #: The changes of the values over the last steps, if those were tiny.
        self._tiny: np.ndarray | None = None

    @property
    def met_jitter(self) -> bool:
        """Whether any value has jumped over the tiny steps."""
        return bool(np.any(self._jitter))

    def plan(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        """Return one or two rows of steps along the variables, within this room."""
        h = self.lengths
        first = np.where(above < h, -h, h)
        if not self.two_sided:
            return first[None]
        # Beside a bound, both steps go to the same side.
        return np.array([first, np.where((above < h) | (below < h), 2, -1) * first])

    def too_fine(self, centre: np.ndarray, values: np.ndarray, sample: Trial) -> bool:
        """Return whether tiny steps were lost in rounding or jitter."""
        if self.two_sided:
            return False
        changes, ranges = np.abs(values - centre), sample.ranges()[: len(centre)]
        jitter = _jitter(centre, values, sample)
        unmoved = (changes.max(axis=0) == 0) & (ranges > 0) & (centre != 0)
        return bool(
            jitter[np.isfinite(jitter)].any() or unmoved.any() or look_rounded(values[:, 0])
        )

    def coarsen(self, centre: np.ndarray, values: np.ndarray, sample: Trial) -> None:
        """Take long steps to both sides from now on, as these tiny ones were `too_fine`."""
        self._jitter = _jitter(centre, values, sample)
        self.two_sided = True
        self.lengths[:] = _FIRST_COARSE_STEP

    def refine(self) -> None:
        """Measure more exactly from now on, as the last gradients have led nowhere."""
        self.lengths[:] = self.lengths / _REFINEMENT if self.two_sided else _FIRST_CAREFUL_STEP
        self.two_sided = True

    def take(
        self, centre: np.ndarray, steps: np.ndarray, values: np.ndarray, steering: np.ndarray
    ) -> np.ndarray:
        """Take the values at a stencil's steps, and return the gradient of each value as a row.

        The values that are `steering` set the lengths of the next steps.
        """
        steps = steps.reshape(-1, len(self.lengths))
        rises = (values - centre).reshape(len(steps), -1, len(centre))
        secants = rises / steps[..., None]
        if not self.two_sided:
            self._tiny = rises[0]
            return secants[0].T
        if self._tiny is not None:
            tiny, careful = np.median(np.abs([self._tiny, rises[0]]), axis=1)
            is_jitter = (careful < _LEAST_RISE * tiny) & (tiny > _FINE_JITTER * np.abs(centre))
            self._jitter, self._tiny = np.where(is_jitter, tiny, 0.0), None
        a, b = steps[..., None]
        curvature = (secants[0] - secants[1]) / (a - b)
        slopes = secants[0] - curvature * a
        self._adapt(centre, rises, np.abs(slopes * a), np.abs(2 * curvature * a * a), steering)
        # Beside a region where evaluations fail, one side has to do.
        one_side = np.where(np.isfinite(secants[0]), secants[0], secants[1])
        return np.where(np.isfinite(slopes), slopes, one_side).T

    def _adapt(
        self,
        centre: np.ndarray,
        rises: np.ndarray,
        rise: np.ndarray,
        bend: np.ndarray,
        steering: np.ndarray,
    ) -> None:
        seen = np.vstack([*np.abs(rises), bend])
        rounding = _ROUNDING * (np.abs(centre) + np.fmax.reduce(seen)) + 1e-300
        least_change = _ROUNDINGS_PER_CHANGE * rounding
        smallest = np.where(seen > least_change, seen, np.inf).min(axis=0)
        self.grain = np.maximum(np.minimum(self.grain, smallest), self._jitter)
        allowed = _GRAINS * np.maximum(self.grain, least_change) + _BEND * rise
        excess = np.nan_to_num(bend / allowed, nan=_FAILED_BEND)[:, steering].max(axis=1)
        factor = np.clip((excess + 1e-9) ** -_ADAPTATION, _MOST_SHORTENING, _MOST_LENGTHENING)
        self.lengths = np.clip(self.lengths * factor, _SHORTEST_STEP, _LONGEST_STEP)


def _jitter(centre: np.ndarray, values: np.ndarray, sample: Trial) -> np.ndarray:
    """Return each value's typical change over tiny steps, or zero where it is smooth."""
    typical, ranges = np.median(np.abs(values - centre), axis=0), sample.ranges()[: len(centre)]
    # A constraint may be all but constant over the sample, and still fall to zero at the centre.
    usual = np.median(sample.values(), axis=0)[: len(centre)]
    ranges[1:] = np.fmax(ranges, np.abs(np.nan_to_num(usual, posinf=0.0, neginf=0.0)))[1:]
    return np.where(typical > _JITTER * np.maximum(ranges, np.abs(centre)), typical, 0.0)


def look_rounded(values: np.ndarray) -> bool:
    """Return whether all were printed to ten digits or fewer, or computed in single precision."""
    some = values[:_N_INSPECTED].tolist()
    return len(some) > 1 and (
        all(v == float(f"{v:.9e}") for v in some) or some == np.float32(some).tolist()
    )
