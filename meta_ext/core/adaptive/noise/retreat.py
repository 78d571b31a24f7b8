"""A step back from a guess that lies on a noisy limit, so that the means of its repeats keep it.

A good guess lies on the edge, where its means break the limit half the time. Without a point just
inside, the answer would then be whichever older one happens to be feasible, however poor.
"""

import math

import numpy as np

from meta_ext.core.adaptive.state import SearchState
from meta_ext.core.adaptive.trial import Found, Trial
from meta_ext.core.points import rank_key

#: The step leaves so many standard errors to spare, and at least this share of what it mends.
_ERRORS_TO_SPARE, _LEAST_SPARE = 2.0, 0.25
#: It leads towards a point that was measured so many deviations further inside than that.
_ANCHOR_DEVIATIONS = 3.0


@np.errstate(all="ignore")
def retreat(state: SearchState, repeats: Trial) -> Found | None:
    """Return the best point inside the limits on a line from the repeated one to a known one.

    Objective and constraints are taken as linear on each line. None says that no line will do.
    """
    repeats, known = repeats.part(np.isfinite(repeats.f + repeats.cv)), state.history.all()
    if len(repeats.f) < 2 or repeats.constraints is None or known.constraints is None:
        return None
    u, f, g = repeats.U[0], repeats.f.mean(), repeats.constraints.mean(axis=0)
    deviation = repeats.constraints.std(axis=0, ddof=1)
    spare = np.maximum(_ERRORS_TO_SPARE * deviation / math.sqrt(len(repeats.f)), _LEAST_SPARE * g)
    if not (is_close := g + spare > 0).any():
        return Found(u, rank_key(f, 0))
    is_inside = known.constraints + is_close * (spare + _ANCHOR_DEVIATIONS * deviation) <= 0
    anchors = known.part(is_inside.all(axis=1) & (known.cv == 0) & np.isfinite(known.f))
    if not len(anchors.f):
        return None
    assert anchors.constraints is not None
    shares = ((g + spare) / (g - anchors.constraints))[:, is_close].max(axis=1)
    # Nothing lies between two whole numbers, or two options.
    snapped, whole = state.cube.snap(np.vstack([u, anchors.U])), state.cube.whole
    shares[(snapped[1:, whole] != snapped[0, whole]).any(axis=1)] = 1
    expected = f + shares * (anchors.f - f)
    row = expected.argmin()
    return Found(u + shares[row] * (anchors.U[row] - u), rank_key(expected[row], 0))
