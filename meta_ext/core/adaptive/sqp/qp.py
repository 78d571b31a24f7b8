"""A small dense quadratic programme, reduced to a least-distance problem."""

import numpy as np

from meta_ext.core.least_distance import least_distance

_RANK_TOLERANCE = 1e-10


def solve_qp(
    inverse_root: np.ndarray, gradient: np.ndarray, A: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise `gradient @ d + d @ H @ d / 2` subject to `A @ d <= b`.

    `inverse_root @ inverse_root.T` is the inverse of `H`, and no row of `A` is zero. Returns `d`
    and one multiplier per row of `A`, or None if the rows contradict each other.
    """
    # In these coordinates the problem is to find the feasible point nearest to `free`.
    free = -gradient @ inverse_root
    normals = A @ inverse_root
    lengths = np.sqrt(np.add.reduce(normals * normals, axis=1))
    normals, limits = normals / lengths[:, None], b / lengths
    if (multipliers := least_distance(normals, normals @ free - limits)) is None:
        return None
    if not multipliers.any():
        return inverse_root @ free, multipliers
    w, active = free - multipliers @ normals, multipliers > 0
    # Rounding leaves the active rows off by a share of the free step, which may be long.
    miss = normals[active] @ w - limits[active]
    w -= np.linalg.lstsq(normals[active], miss, rcond=_RANK_TOLERANCE)[0]
    return inverse_root @ w, multipliers / lengths
