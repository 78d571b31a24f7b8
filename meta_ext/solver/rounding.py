"""Looks for a design with few digits, beside the best one, that still keeps the limits.

The best design sits on its limits, so plain rounding mostly breaks one. A linear model of the
nearest evaluations says which way to round, and an evaluation then checks it.
"""

from collections.abc import Sequence

import numpy as np

from meta_ext.core.points import Score
from meta_ext.simulators.variables import Design, DesignSpace

#: A design with fewer digits may stand for the best one if it is worse by at most this share.
AS_GOOD_SHARE = 1e-4
#: The significant digits to try, one evaluation each.
DIGITS = (5, 6, 7, 9)
# Distances below are in units of the last digit.
#: So many roundings are compared, each at most so far from the plain one in any variable.
_N_CANDIDATES, _MOST_SHIFT = 400, 2
#: A rounding should lie this far inside each modelled limit.
_MARGIN = 0.1
_POINTS_PER_VARIABLE = 8
#: Nearer points show only rounding errors, and beyond the second distance curvature takes over.
_LEAST_DISTANCE, _LINEAR_DISTANCE = 1e-5, 1000


def rounded_design(
    space: DesignSpace, designs: Sequence[Design], scores: Sequence[Score], best: int, digits: int
) -> Design:
    """Return the rounding of a design that is likeliest to be feasible and nearly as good."""
    centre, real = np.array(designs[best]), ~space.integer & (space.low < space.high)
    # The value of the last digit of each variable.
    unit = 10.0 ** (np.floor(np.log10(np.where(centre == 0, 1, np.abs(centre)))) - digits + 1)
    usable = [i for i, score in enumerate(scores) if score.constraints and np.isfinite(score.f)]
    offsets = np.array([designs[i] for i in usable]) - centre
    values = np.array([np.append(scores[i].f, scores[i].constraints or ()) for i in usable])
    at_centre = values[usable.index(best)]
    alike = ~offsets[:, ~real].any(axis=1) & np.isfinite(values).all(axis=1)
    slopes = _slopes((offsets / unit)[alike][:, real], values[alike] - at_centre)

    rng = np.random.default_rng(digits)
    shifts = rng.integers(-_MOST_SHIFT, _MOST_SHIFT + 1, (_N_CANDIDATES, len(centre)))
    # The first candidate is the plain rounding, and a variable on a bound stays there.
    shifts[0] = 0
    shifts[:, (centre == space.low) | (centre == space.high)] = 0
    candidates = np.where(real, (np.rint(centre / unit) + shifts) * unit, centre)
    candidates = np.clip(candidates, space.low, space.high)

    modelled = at_centre + ((candidates - centre) / unit)[:, real] @ slopes
    margins = _MARGIN * np.linalg.norm(slopes[:, 1:], axis=0)
    broken = np.maximum(modelled[:, 1:] + margins, 0).sum(axis=1)
    chosen = candidates[np.lexsort((modelled[:, 0], broken))[0]]
    chosen[real] = [float(f"{x:.{digits}g}") for x in chosen[real].tolist()]
    return tuple(np.clip(chosen, space.low, space.high).tolist())


def _slopes(steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Return each value's change for one unit of each variable, by weighted least squares."""
    distances = np.linalg.norm(steps, axis=1)
    apart = np.flatnonzero(distances > _LEAST_DISTANCE)
    # Points about one unit away say most.
    order = np.abs(np.log(distances[apart])).argsort()
    near = apart[order[: _POINTS_PER_VARIABLE * steps.shape[1]]]
    weights = 1 / (distances[near, None] + distances[near, None] ** 2 / _LINEAR_DISTANCE)
    return np.linalg.lstsq(steps[near] * weights, changes[near] * weights, rcond=None)[0]
