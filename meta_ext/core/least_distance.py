"""The shortest step to within linear inequalities, for SQP and for the rules of `solve`.

This is the method LDP of Lawson and Hanson, "Solving Least Squares Problems", 1974, chapter 23.
"""

import numpy as np

#: A row that is met by this many times the worst excess is left out, as it would spoil the scaling.
_FAR = 1e12
#: A residual under this means that the rows contradict each other.
_LEAST_RESIDUAL = 1e-7
#: `nnls` has missed its optimum if a slope is above the first. BVLS then works to the second.
_OPTIMALITY, _BVLS_TOLERANCE = 1e-8, 1e-14


def least_distance(normals: np.ndarray, excess: np.ndarray) -> np.ndarray | None:
    """Return multipliers, so that `-multipliers @ normals` is the shortest step that is allowed.

    A step `s` is allowed if `excess + normals @ s <= 0`. The rows of `normals` have length one.
    Returns None if they contradict each other.
    """
    scale, multipliers = excess.max(initial=0.0), np.zeros(len(excess))
    # nnls ends the whole process if it is given no columns, as NaN would leave it.
    if not (scale < np.inf and np.isfinite(normals).all()):
        return None
    if scale <= 0:
        return multipliers
    near = np.flatnonzero(excess > -_FAR * scale)
    target = np.zeros(normals.shape[1] + 1)
    target[-1] = 1.0
    try:
        weights, residual = _non_negative_fit(
            np.vstack([normals[near].T, excess[near] / scale]), target
        )
    except (RuntimeError, ValueError):
        return None
    if not residual > _LEAST_RESIDUAL:
        return None
    multipliers[near] = scale * weights / residual**2
    return multipliers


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
