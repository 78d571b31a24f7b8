"""A small dense quadratic programme, as a least-distance problem that `nnls` solves.

The reduction is from Lawson and Hanson, "Solving Least Squares Problems", 1974, chapter 23.
"""

import numpy as np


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
    excess = normals @ free - limits
    scale = excess.max(initial=0.0)
    # nnls ends the whole process if it is given no columns, as NaN would leave it.
    if not (scale < np.inf and np.isfinite(normals).all()):
        return None
    if scale <= 0:
        return inverse_root @ free, np.zeros(len(b))
    near = np.flatnonzero(excess > -1e12 * scale)
    target = np.zeros(len(free) + 1)
    target[-1] = 1.0
    try:
        weights, residual = _non_negative_fit(
            np.vstack([normals[near].T, excess[near] / scale]), target
        )
    except (RuntimeError, ValueError):
        return None
    if not residual > 1e-7:
        return None
    multipliers = np.zeros(len(b))
    multipliers[near] = scale * weights / residual**2
    w, active = free - multipliers @ normals, multipliers > 0
    # Rounding leaves the active rows off by a share of the free step, which may be long.
    w -= np.linalg.lstsq(normals[active], normals[active] @ w - limits[active], rcond=1e-10)[0]
    return inverse_root @ w, multipliers / lengths


def _non_negative_fit(matrix: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    from scipy.optimize import lsq_linear, nnls

    weights, _ = nnls(matrix, target)
    miss = target - matrix @ weights
    # The `nnls` of SciPy 1.15, the last release for Python 3.10, sometimes misses the optimum.
    slopes = miss @ matrix
    if np.where(weights > 0, np.abs(slopes), slopes).max() > 1e-8 * max(weights.max(), 1):
        weights = lsq_linear(matrix, target, (0, np.inf), method="bvls", tol=1e-14).x
        miss = target - matrix @ weights
    return weights, float(np.sqrt(miss @ miss))
