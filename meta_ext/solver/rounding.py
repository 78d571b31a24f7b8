"""Looks for a design with few digits, beside the best one, that still keeps the limits.

The best design sits on its limits, so plain rounding mostly breaks one. A linear model of the
nearest evaluations says which way to round, and an evaluation then checks it.
"""

from collections.abc import Sequence

import numpy as np

from meta_ext.simulators.variables import Design, DesignSpace
from meta_ext.solver.host import Score

#: A design with fewer digits may stand for the best one if it is worse by at most this share.
AS_GOOD_SHARE = 1e-4
#: The significant digits to try, one evaluation each.
DIGITS = (5, 6, 7, 9)
_N_CANDIDATES = 400


def rounded_design(
    space: DesignSpace, designs: Sequence[Design], scores: Sequence[Score], best: int, digits: int
) -> Design:
    """Return the rounding of a design that is likeliest to be feasible and nearly as good."""
    centre, real = np.array(designs[best]), ~space.integer & (space.low < space.high)
    usable = [index for index, (f, _, excess) in enumerate(scores) if excess and np.isfinite(f)]
    offsets = np.array([designs[index] for index in usable]) - centre
    values = np.array([[scores[index][0], *(scores[index][2] or ())] for index in usable])
    at_centre = values[usable.index(best)]
    unit = 10.0 ** (np.floor(np.log10(np.where(centre == 0, 1, np.abs(centre)))) - digits + 1)
    steps = offsets[:, real] / unit[real]
    distances = np.linalg.norm(steps, axis=1)
    alike = (distances > 1e-5) & ~offsets[:, ~real].any(axis=1) & np.isfinite(values).all(axis=1)
    # Points about one rounding step away say most.
    near = np.flatnonzero(alike)[np.abs(np.log(distances[alike])).argsort()[: 8 * real.sum()]]
    weights = 1 / (distances[near, None] + distances[near, None] ** 2 / 1000)
    slopes = np.linalg.lstsq(
        steps[near] * weights, (values[near] - at_centre) * weights, rcond=None
    )[0]
    shifts = np.random.default_rng(digits).integers(-2, 3, (_N_CANDIDATES, len(centre)))
    shifts[0], shifts[:, (centre == space.low) | (centre == space.high)] = 0, 0
    candidates = np.where(real, (np.rint(centre / unit) + shifts) * unit, centre)
    candidates = np.clip(candidates, space.low, space.high)
    modelled = at_centre + ((candidates - centre) / unit)[:, real] @ slopes
    margins = 0.1 * np.linalg.norm(slopes[:, 1:], axis=0)
    broken = np.maximum(modelled[:, 1:] + margins, 0).sum(axis=1)
    chosen = candidates[np.lexsort((modelled[:, 0], broken))[0]]
    tidy = [
        float(f"{x:.{digits}g}") if r else x for x, r in zip(chosen.tolist(), real, strict=True)
    ]
    return tuple(np.clip(tidy, space.low, space.high).tolist())
