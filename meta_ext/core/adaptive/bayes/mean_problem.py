"""Solves the problem that the models' means pose by SLSQP, which can land on a limit."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from meta_ext.core.adaptive.bayes.acquisition import Acquisition, Region
from meta_ext.core.adaptive.bayes.least_squares import SumOfSquares

#: What it pays for a step beyond the limits, against the gain of as long a step downhill.
_PENALTY = 100.0
_SLSQP_OPTIONS = {"maxiter": 20, "ftol": 1e-7}
_GAUSS_NEWTON_OPTIONS = {"max_nfev": 20, "gtol": 1e-12, "ftol": 1e-10}
#: The least margin to a limit, and the least slope of an output, in the models' units.
_LEAST_MARGIN, _LEAST_SLOPE = 1e-10, 1e-3
_NO_SLOPE = 1e-14
#: SLSQP may stop this share of the region short of a bound that it means to be on.
_ON_BOUND = 1e-9


class MeanProblem:
    """The problem in some columns of a start, `margin` deviations inside the limits.

    The deviations are those at the start. SLSQP's variables `z` are shares of the region, and a
    last one says how far the limits may be broken, so that there is always a solution.

    :param from_values: Whether to shift the means to the values at the start, the data's first row.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        start: np.ndarray,
        columns: np.ndarray,
        region: Region,
        margin: float,
        from_values: bool = False,
    ) -> None:
        self._limits = limits = acquisition.limits
        self._objective = acquisition.goal.of_means(start)
        self._goal = acquisition.goal
        self._viability, self._rules = acquisition.viability, acquisition.cube.rules
        self._start, self._columns = start, columns
        self._low, self._span = region.low[columns], (region.high - region.low)[columns]
        (means,), (deviations,) = limits.predict(start[None])
        margins = margin * np.hypot(deviations, limits.noise) + _LEAST_MARGIN
        margins = np.minimum(margins, (limits.high - limits.low) / 2)
        bias = limits.first - means if from_values else 0.0
        self._lowest, self._highest = limits.low + margins - bias, limits.high - margins - bias
        self._ranged = np.flatnonzero(self._lowest > -math.inf)
        # SLSQP asks four times about each point.
        self._at = self._values = self._gradients = np.empty(0)

    def solve(self) -> np.ndarray:
        """Return the solution in the cube."""
        from scipy.optimize import minimize

        if not len(self._columns):
            return self._start
        z = np.append(np.clip((self._start[self._columns] - self._low) / self._span, 0, 1), 0.0)
        first, gradients = self._tangent(z)
        # In a small region the outputs hardly vary, and SLSQP's first steps would be as small.
        scales = np.linalg.norm(gradients, axis=1) + _LEAST_SLOPE * self._span.max()
        if np.abs(gradients[0]).max() < _NO_SLOPE:
            # A distance from the start has no slope there.
            scales[0] = self._span.max() ** 2
        if isinstance(self._goal, SumOfSquares):
            z = self._gauss_newton(self._goal.residuals, z, scales)
            if (self._tangent(z)[0][1:] <= 0).all():
                return self._point(z)
        z[-1] = (self._tangent(z)[0] / scales)[1:].max(initial=0.0)

        def objective(z: np.ndarray) -> float:
            return (self._tangent(z)[0][0] - first[0]) / scales[0] + _PENALTY * z[-1]

        def gradient(z: np.ndarray) -> np.ndarray:
            return np.append(self._tangent(z)[1][0] / scales[0], _PENALTY)

        def slack(z: np.ndarray) -> np.ndarray:
            return z[-1] - self._tangent(z)[0][1:] / scales[1:]

        def slack_gradients(z: np.ndarray) -> np.ndarray:
            rows = -self._tangent(z)[1][1:] / scales[1:, None]
            return np.column_stack([rows, np.ones(len(rows))])

        limits = {"type": "ineq", "fun": slack, "jac": slack_gradients}
        z = minimize(
            objective,
            z,
            jac=gradient,
            method="SLSQP",
            bounds=[(0, 1)] * len(self._columns) + [(0, None)],
            constraints=[limits] if len(first) > 1 else [],
            options=_SLSQP_OPTIONS,
        ).x
        z = np.where(np.abs(z - np.rint(z)) < _ON_BOUND, np.rint(z), z)
        return self._point(z) if np.isfinite(z).all() else self._start

    def _gauss_newton(self, residuals: Callable, z: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Return where a sum of squares is least, with the limits' excesses as further terms."""
        from scipy.optimize import least_squares

        weights = _PENALTY * math.sqrt(scales[0]) / scales[1:]

        @lru_cache(1)
        def terms(key: bytes) -> tuple[np.ndarray, np.ndarray]:
            z = np.append(np.frombuffer(key), 0.0)
            (r, slopes), (values, gradients) = residuals(self._point(z)), self._tangent(z)
            is_broken = weights * (values[1:] > 0)
            slopes = np.vstack(
                [slopes[:, self._columns] * self._span, is_broken[:, None] * gradients[1:]]
            )
            return np.append(r, is_broken * values[1:]), slopes

        found = least_squares(
            lambda z: terms(z.tobytes())[0],
            z[:-1],
            lambda z: terms(z.tobytes())[1],
            (0, 1),
            **_GAUSS_NEWTON_OPTIONS,
        )
        return np.append(np.where(found.active_mask, np.rint(found.x), found.x), 0.0)

    def _point(self, z: np.ndarray) -> np.ndarray:
        u = self._start.copy()
        u[self._columns] = self._low + np.clip(z[:-1], 0, 1) * self._span
        return u

    def _tangent(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the objective and the excess of each limit, and their gradients."""
        if not np.array_equal(z, self._at):
            u, ranged = self._point(z), self._ranged
            value, gradient = self._objective(u)
            means, slopes = self._limits.tangent(u)
            values = [np.array([value]), means - self._highest, (self._lowest - means)[ranged]]
            gradients = [gradient, slopes, -slopes[ranged]]
            excess, normals = self._rules.tangent(u)
            values.append(excess)
            gradients.append(normals)
            if self._viability is not None:
                means, slopes = self._viability.tangent(u)
                values.append(means - self._viability.high)
                gradients.append(slopes)
            self._at, self._values = z.copy(), np.concatenate(values)
            self._gradients = np.vstack(gradients)[:, self._columns] * self._span
        return self._values, self._gradients
