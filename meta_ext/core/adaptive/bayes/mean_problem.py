"""Solves the problem that the models' means pose by SLSQP, which can land on a limit."""

import math

import numpy as np

from meta_ext.core.adaptive.bayes.acquisition import Acquisition, Region

#: What it pays for a step beyond the limits, against the gain of as long a step downhill.
_PENALTY = 100.0
_SLSQP_OPTIONS = {"maxiter": 20, "ftol": 1e-7}
#: The least margin to a limit, and the least slope of an output, in the models' units.
_LEAST_MARGIN, _LEAST_SLOPE = 1e-10, 1e-3
#: SLSQP may stop this share of the region short of a bound that it means to be on.
_ON_BOUND = 1e-9


class MeanProblem:
    """The problem in some columns of a start, `margin` deviations inside the limits.

    The deviations are those at the start. SLSQP's variables `z` are shares of the region, and a
    last one says how far the limits may be broken, so that there is always a solution.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        start: np.ndarray,
        columns: np.ndarray,
        region: Region,
        margin: float,
    ) -> None:
        self._models = models = acquisition.models
        self._viability, self._rules = acquisition.viability, acquisition.cube.rules
        self._start, self._columns = start, columns
        self._low, self._span = region.low[columns], (region.high - region.low)[columns]
        deviations = np.hypot(models.predict(start[None])[1][0], models.noise)
        margins = np.minimum(margin * deviations + _LEAST_MARGIN, (models.high - models.low) / 2)
        self._lowest, self._highest = (models.low + margins)[1:], (models.high - margins)[1:]
        self._ranged = np.flatnonzero(self._lowest > -math.inf)
        #: What is added to the means.
        self._bias = np.zeros(len(deviations))
        # SLSQP asks four times about each point.
        self._at = self._values = self._gradients = np.empty(0)

    def solve(self) -> np.ndarray:
        """Return the solution in the cube."""
        return self._minimize(projects=False)

    def project(self, observed: np.ndarray) -> np.ndarray:
        """Return the nearest point that keeps the limits, given the outputs at the start.

        Means that smooth the data may be off by more than an equality allows, so they are shifted
        to what was observed. Near the limits this is Newton's step with the models' slopes.
        """
        self._bias = observed - self._models.predict(self._start[None])[0][0]
        return self._minimize(projects=True)

    def _minimize(self, projects: bool) -> np.ndarray:
        from scipy.optimize import minimize

        if not len(self._columns):
            return self._start
        z = np.append(np.clip((self._start[self._columns] - self._low) / self._span, 0, 1), 0.0)
        first, gradients = self._tangent(z)
        # In a small region the outputs hardly vary, and SLSQP's first steps would be as small.
        scales = np.linalg.norm(gradients, axis=1) + _LEAST_SLOPE * self._span.max()
        z[-1] = (first / scales)[1:].max(initial=0.0)

        origin = z[:-1].copy()

        def objective(z: np.ndarray) -> float:
            if projects:
                return ((z[:-1] - origin) ** 2).sum() / 2 + _PENALTY * z[-1]
            return (self._tangent(z)[0][0] - first[0]) / scales[0] + _PENALTY * z[-1]

        def gradient(z: np.ndarray) -> np.ndarray:
            if projects:
                return np.append(z[:-1] - origin, _PENALTY)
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

    def _point(self, z: np.ndarray) -> np.ndarray:
        u = self._start.copy()
        u[self._columns] = self._low + np.clip(z[:-1], 0, 1) * self._span
        return u

    def _tangent(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the objective and the excess of each limit, and their gradients."""
        if not np.array_equal(z, self._at):
            u, ranged = self._point(z), self._ranged
            means, slopes = self._models.tangent(u)
            means += self._bias
            values = [means[:1], means[1:] - self._highest, (self._lowest - means[1:])[ranged]]
            gradients = [slopes, -slopes[1 + ranged]]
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
