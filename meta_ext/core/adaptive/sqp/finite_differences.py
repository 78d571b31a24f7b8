"""Slopes from finite differences, with steps that suit the resolution of the values.

A row of *values* is the objective followed by the constraints.
"""

import numpy as np

from meta_ext.core.adaptive.trial import Trial

_TINY_STEP = 2.0**-26
_FIRST_COARSE_STEP, _LONGEST_STEP, _SHORTEST_STEP = 2e-3, 0.03, 1e-9
_FIRST_CAREFUL_STEP = 1e-6
#: A step may be so long that the values bend by this many grains, plus this share of their rise.
_GRAINS, _BEND = 10, 0.1
#: Values that jump by this share of their range over a tiny step are not smooth.
_JITTER = 1e-4
#: A stencil comes in batches of at most this many rows, or one round, to keep memory linear.
_MAX_ROWS = 200


class Stencil:
    """The points that differ from `u` by one step in one of some columns; and perhaps `u` first."""

    def __init__(
        self, u: np.ndarray, columns: np.ndarray, steps: np.ndarray, with_centre: bool = False
    ) -> None:
        self._u, self._columns, self.steps, self.with_centre = (
            u,
            columns,
            steps.ravel(),
            with_centre,
        )
        self._n_out = -int(with_centre)
        self._values: list[np.ndarray] = []

    def rows(self, round_size: int) -> np.ndarray:
        """Return the next points."""
        end = min(self._n_out + _MAX_ROWS + -_MAX_ROWS % round_size, len(self.steps))
        U, entries = (
            self._u[None].repeat(end - self._n_out, axis=0),
            np.arange(max(self._n_out, 0), end),
        )
        U[entries - self._n_out, self._columns[entries % len(self._columns)]] += self.steps[entries]
        self._n_out = end
        return U

    def take(self, values: np.ndarray) -> np.ndarray | None:
        """Take the values of the last points, and return those of all once they are complete."""
        self._values.append(values)
        return np.concatenate(self._values) if self._n_out == len(self.steps) else None


class FiniteDifferences:
    """One tiny step per variable; or, if `two_sided`, two steps of a length that is learned.

    :ivar grain: The smallest change that each value has shown: a bound on its resolution.
    """

    def __init__(self, n_var: int, coarse: bool) -> None:
        self.two_sided = coarse
        self.lengths = np.full(n_var, _FIRST_COARSE_STEP if coarse else _TINY_STEP)
        self.grain: np.ndarray | float = np.inf
        self._jitter: np.ndarray | float = 0.0

    def steps(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        """Return one or two rows of steps along the variables, which have this much room."""
        h = self.lengths
        if not self.two_sided:
            self._steps = np.where(above < h, -h, h)[None]
        else:
            first = np.where(above < h, -h, h)
            self._steps = np.array([first, np.where((above < h) | (below < h), 2, -1) * first])
        return self._steps

    def too_fine(self, centre: np.ndarray, values: np.ndarray, sample: Trial) -> bool:
        """Return whether tiny steps were lost in rounding or jitter; if so, take longer ones."""
        if self.two_sided:
            return False
        changes, ranges = np.abs(values - centre), sample.ranges()[: len(centre)]
        typical = np.median(changes, axis=0)
        jitters = typical > _JITTER * np.maximum(ranges, np.abs(centre))
        unmoved = (changes.max(axis=0) == 0) & (ranges > 0) & (centre != 0)
        if not ((jitters & np.isfinite(typical)).any() or unmoved.any() or _rounded(values[:, 0])):
            return False
        self._jitter = np.where(jitters, typical, 0.0)
        self.two_sided, self.lengths[:] = True, _FIRST_COARSE_STEP
        return True

    def take_care(self) -> None:
        """Measure more exactly from now on, as the last slopes have led nowhere."""
        self.lengths[:] = self.lengths / 5 if self.two_sided else _FIRST_CAREFUL_STEP
        self.two_sided = True

    def read(self, centre: np.ndarray, values: np.ndarray, matter: np.ndarray) -> np.ndarray:
        """Return each value's slopes as a row. The values that `matter` set the next steps."""
        rises = (values - centre).reshape(len(self._steps), -1, len(centre))
        secants = rises / self._steps[..., None]
        if not self.two_sided:
            return secants[0].T
        a, b = self._steps[..., None]
        curvature = (secants[0] - secants[1]) / (a - b)
        slopes = secants[0] - curvature * a
        self._adapt(centre, rises, np.abs(slopes * a), np.abs(2 * curvature * a * a), matter)
        # Beside a region where evaluations fail, one side has to do.
        one_side = np.where(np.isfinite(secants[0]), secants[0], secants[1])
        return np.where(np.isfinite(slopes), slopes, one_side).T

    def _adapt(
        self,
        centre: np.ndarray,
        rises: np.ndarray,
        rise: np.ndarray,
        bend: np.ndarray,
        matter: np.ndarray,
    ) -> None:
        seen = np.vstack([*np.abs(rises), bend])
        rounding = 4e-16 * (np.abs(centre) + np.fmax.reduce(seen)) + 1e-300
        smallest = np.where(seen > 30 * rounding, seen, np.inf).min(axis=0)
        self.grain = np.maximum(np.minimum(self.grain, smallest), self._jitter)
        allowed = _GRAINS * np.maximum(self.grain, 30 * rounding) + _BEND * rise
        excess = np.nan_to_num(bend / allowed, nan=2.0)[:, matter].max(axis=1)
        factor = np.clip((excess + 1e-9) ** -0.6, 0.1, 4)
        self.lengths = np.clip(self.lengths * factor, _SHORTEST_STEP, _LONGEST_STEP)


def _rounded(values: np.ndarray) -> bool:
    """Return whether all were printed to ten digits or fewer, or computed in single precision."""
    some = values[:5].tolist()
    return len(some) > 1 and (
        all(v == float(f"{v:.9e}") for v in some) or some == np.float32(some).tolist()
    )
