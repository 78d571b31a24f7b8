"""A small dense quadratic programme, as a least-distance problem that `nnls` solves.

The reduction is from Lawson and Hanson, "Solving Least Squares Problems", 1974, chapter 23.
"""

import numpy as np

#: A row that is met by this many times the worst excess is left out, as it would spoil the scaling.
_FAR = 1e12
#: A residual under this means that the rows contradict each other.
_LEAST_RESIDUAL = 1e-7
_RANK_TOLERANCE = 1e-10
#: `nnls` has missed its optimum if a slope is above the first. BVLS then works to the second.
_OPTIMALITY, _BVLS_TOLERANCE = 1e-8, 1e-14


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
    near = np.flatnonzero(excess > -_FAR * scale)
    target = np.zeros(len(free) + 1)
    target[-1] = 1.0
    try:
        weights, residual = _non_negative_fit(
            np.vstack([normals[near].T, excess[near] / scale]), target
        )
    except (RuntimeError, ValueError):
        return None
    if not residual > _LEAST_RESIDUAL:
        return None
    multipliers = np.zeros(len(b))
    multipliers[near] = scale * weights / residual**2
    w, active = free - multipliers @ normals, multipliers > 0
    # Rounding leaves the active rows off by a share of the free step, which may be long.
    miss = normals[active] @ w - limits[active]
    w -= np.linalg.lstsq(normals[active], miss, rcond=_RANK_TOLERANCE)[0]
    return inverse_root @ w, multipliers / lengths


def _non_negative_fit(matrix: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, float]:
    from scipy.optimize import lsq_linear, nnls

    weights, _ = nnls(matrix, target)
    miss = target - matrix @ weights
    # The `nnls` of SciPy 1.15, the last release for Python 3.10, sometimes misses the optimum.
    slopes = miss @ matrix
    if np.where(weights > 0, np.abs(slopes), slopes).max() > _OPTIMALITY * max(weights.max(), 1):
        fit = lsq_linear(matrix, target, (0, np.inf), method="bvls", tol=_BVLS_TOLERANCE)
        # BVLS leaves rounding errors on the bound, which would make a slack row an active one.
        weights = np.where(fit.active_mask == 0, fit.x, 0.0)
        miss = target - matrix @ weights
    return weights, float(np.sqrt(miss @ miss))
