"""A small dense quadratic programme, by the dual method of Goldfarb and Idnani (1983).

SciPy could do this, but the core depends on numpy alone.
"""

import numpy as np

_TOLERANCE = 1e-14


def solve_quadratic(
    hessian: np.ndarray, gradient: np.ndarray, A: np.ndarray, b: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise `gradient @ d + d @ hessian @ d / 2` subject to `A @ d <= b`.

    Returns `d` and one multiplier per row of `A`, or None if the rows contradict each other.
    The Hessian must be positive definite, and no row of `A` zero.
    """
    # In these coordinates the problem is to find the feasible point nearest to `w`.
    inverse_root = np.linalg.inv(np.linalg.cholesky(hessian))
    normals = A @ inverse_root.T
    lengths = np.linalg.norm(normals, axis=1)
    normals, limits = normals / lengths[:, None], b / lengths
    w = -inverse_root @ gradient
    multipliers = np.zeros(len(b))
    active: list[int] = []
    # The pseudo-inverse of the active rows, updated as they come and go.
    dual = np.empty((0, len(w)))
    entering = None
    for _ in range(10 * len(w) + 20):
        excess, rows = normals @ w - limits, normals[active]
        if entering is None:
            drift, excess[active] = excess[active], 0.0
            entering = int(excess.argmax())
            if excess[entering] <= _TOLERANCE:
                # Rounding has let the active rows drift; put them back.
                return inverse_root.T @ (w - drift @ dual), multipliers / lengths
        blend = dual @ normals[entering]
        # A second pass removes what rounding has left of the active rows.
        blend += dual @ (normals[entering] - blend @ rows)
        direction = normals[entering] - blend @ rows
        room = direction @ direction
        to_meet = excess[entering] / room if room > 1e-20 and len(active) < len(w) else np.inf
        to_leave = np.full(len(active) + 1, np.inf)
        np.divide(multipliers[active], blend, out=to_leave[:-1], where=blend > 1e-12)
        leaving = int(to_leave.argmin())
        distance = min(to_meet, to_leave[leaving])
        if distance == np.inf:
            return None
        w -= distance * direction
        multipliers[active] -= distance * blend
        multipliers[entering] += distance
        if distance == to_meet:
            dual = np.concatenate([dual - blend[:, None] * (direction / room), [direction / room]])
            active.append(entering)
            entering = None
        else:
            gone, dual = dual[leaving], np.delete(dual, leaving, axis=0)
            dual -= (dual @ gone / (gone @ gone))[:, None] * gone
            multipliers[active.pop(leaving)] = 0.0
    return None
