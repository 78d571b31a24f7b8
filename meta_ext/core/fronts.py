"""Several objectives: which points form a front, and how to keep a few that stand for it.

A row of `F` holds one point's objectives, all to be minimised. A point *dominates* another if it
is no worse in any objective and better in one. The *front* is the feasible points that none
dominates.
"""

import numpy as np

#: The corner that bounds a hypervolume, with the front scaled to the unit cube.
REFERENCE = 1.1
#: What the sum of the objectives counts beside the worst one, to break ties.
_TIE_BREAK = 1e-6


def front_of(F: np.ndarray, cv: np.ndarray) -> np.ndarray:
    """Return the indices of the front. Of equal points, one stands for all."""
    import moocore

    feasible = np.flatnonzero((cv == 0) & np.isfinite(F).all(axis=1))
    if len(feasible) < 2:
        return feasible
    return feasible[moocore.is_nondominated(F[feasible], keep_weakly=False)]


def scaled(F: np.ndarray) -> np.ndarray:
    """Return each objective scaled from 0 at its lowest to 1 at its highest."""
    low, span = F.min(axis=0), np.ptp(F, axis=0)
    return (F - low) / np.where(span > 0, span, 1)


def hypervolume(F: np.ndarray) -> float:
    """Return the volume that scaled points dominate, up to the reference corner."""
    import moocore

    return float(moocore.hypervolume(F, ref=np.full(F.shape[1], REFERENCE))) if len(F) else 0.0


def spread_out(F: np.ndarray, size: int) -> np.ndarray:
    """Return the indices of up to `size` points: the ends, then each farthest from the others."""
    if len(F) <= size:
        return np.arange(len(F))
    F = scaled(F)
    chosen: list[int] = []
    ends = list(dict.fromkeys(F.argmin(axis=0).tolist()))
    distances = np.full(len(F), np.inf)
    while len(chosen) < size:
        chosen.append(ends.pop(0) if ends else int(distances.argmax()))
        distances = np.minimum(distances, ((F - F[chosen[-1]]) ** 2).sum(axis=1))
    return np.sort(chosen)


def balanced(F: np.ndarray) -> int:
    """Return the index of the point on a front that gives up the least in its worst objective."""
    shares = scaled(F)
    return int((shares.max(axis=1) + _TIE_BREAK * shares.sum(axis=1)).argmin())
