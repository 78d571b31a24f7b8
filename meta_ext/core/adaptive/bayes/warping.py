"""Monotone maps of a model's inputs and outputs, under which power laws become straight.

Warped outputs are from Snelson, Rasmussen and Ghahramani, "Warped Gaussian Processes", 2003, and
warped inputs from Snoek, Swersky, Zemel and Adams, "Input Warping for Bayesian Optimization of
Non-Stationary Functions", 2014. Both use other families. Ours are logarithms with a pole outside
the data, because the outputs of a design are often products of powers of its sizes.
"""

from typing import NamedTuple

import numpy as np

#: A smaller bend counts as this one, as the formula divides by it.
_LEAST_BEND = 1e-4
#: How far a pole may lie beyond the values, in distances from their end to their median.
_POLE_DISTANCES = np.logspace(-2, 1.25, 14)
#: So many of those distances are also tried for the tip of a cone, which a square makes smooth.
_N_TIPS = 9
#: The quantiles of the distances from the threshold within which `asinh` may be straight.
_STRAIGHT_QUANTILES = (0.1, 0.25, 0.5)
#: With a width this far below or above the distances, `asinh` is a logarithm or a straight line.
_NARROW, _WIDE = 1e-3, 1e4


def warp_inputs(X: np.ndarray, bend: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Map [-1, 1] to [-1/2, 1/2], and return the slopes too.

    A positive `bend` takes the logarithm of a size whose bounds differ by the factor
    `exp(2 * bend)`. A negative one is the mirror image, and zero is straight.
    """
    bend = _nonzero(bend)
    inner = np.cosh(bend) + X * np.sinh(bend)
    return np.log(inner) / (2 * bend), np.sinh(bend) / (2 * bend) / inner


def change_with_bend(X: np.ndarray, W: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """Return the derivative of the warped inputs `W` by their bend."""
    bend = _nonzero(bend)
    tanh = np.tanh(bend)
    return ((tanh + X) / (1 + X * tanh) / 2 - W) / bend


def _nonzero(bend: np.ndarray) -> np.ndarray:
    return np.where(np.abs(bend) < _LEAST_BEND, _LEAST_BEND, bend)


class OutputWarps(NamedTuple):
    """Maps of the form `asinh((y - centre) / width) ** power`, one for each entry."""

    centre: np.ndarray
    width: np.ndarray
    power: np.ndarray

    @classmethod
    def straight(cls, y: np.ndarray) -> "OutputWarps":
        """Return the map that leaves these values, or each column, as they are but for scale."""
        centres, spans = np.atleast_1d(y.mean(axis=0), np.ptp(y, axis=0))
        return cls(centres, _WIDE * np.where(spans > 0, spans, 1.0), np.ones(len(centres)))

    @classmethod
    def candidates(cls, y: np.ndarray, threshold: float) -> "OutputWarps":
        """Return the straight map, some that magnify the `threshold`, logarithms and squares."""
        low, middle, high = min(y.min(), threshold), np.median(y), max(y.max(), threshold)
        span = high - low or 1.0
        widths = np.quantile(np.abs(y - threshold), _STRAIGHT_QUANTILES)
        widths = np.append(_WIDE * span, widths[widths > 0])
        below = (middle - low or span) * _POLE_DISTANCES
        above = (high - middle or span) * _POLE_DISTANCES
        tips = low - below[:_N_TIPS]
        centres = np.concatenate([np.full(len(widths), threshold), low - below, high + above])
        return cls(
            np.append(centres, tips),
            np.concatenate(
                [widths, _NARROW * below, _NARROW * above, np.full(len(tips), widths[0])]
            ),
            np.append(np.ones(len(centres)), np.full(len(tips), 2.0)),
        )

    def __call__(self, y: np.ndarray) -> np.ndarray:
        """Return the warped values. The last axis runs over the maps."""
        return _signed_power(np.arcsinh((y - self.centre) / self.width), self.power)

    def log_slopes(self, y: np.ndarray) -> np.ndarray:
        """Return the logarithm of each map's slope at the values."""
        inner = np.abs(np.arcsinh((y - self.centre) / self.width))
        outer_slopes = self.power * inner ** (self.power - 1)
        return np.log(outer_slopes / np.hypot(y - self.centre, self.width))

    def inverse(self, z: np.ndarray) -> np.ndarray:
        """Return the values that have these warped ones."""
        return self.centre + self.width * np.sinh(_signed_power(z, 1 / self.power))


def _signed_power(x: np.ndarray, power: np.ndarray) -> np.ndarray:
    return np.sign(x) * np.abs(x) ** power
