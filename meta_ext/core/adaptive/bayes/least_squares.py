"""The goal of a fit: models of the residuals near the centre, and the sum of their squares.

Models of the residuals, and not of their sum, are as in Cartis, Fiala, Marteau and Roberts,
"Improving the Flexibility and Robustness of Model-Based Derivative-Free Optimization Solvers",
2019. Theirs are planes. Ours are Gaussian processes with one covariance, of the residuals'
principal components, so their number hardly counts.
"""

import numpy as np

from meta_ext.core.adaptive.bayes.evidence import Evidence
from meta_ext.core.adaptive.bayes.goals import Goal, Objective, log_expected_improvement
from meta_ext.core.adaptive.bayes.models import Data, Inputs, Models
from meta_ext.core.adaptive.cube import Cube

#: The models read so many of the nearest points for each variable and one more.
_POINTS_PER_VARIABLE = 3


class SumOfSquares(Goal):
    """A lower sum than the centre's, within `radius` of it."""

    #: Beyond those that a plane needs, the models skip points with so many times the centre's sum.
    far_worse = 1e4

    def __init__(self, evidence: Evidence, centre: int, cube: Cube, radius: float) -> None:
        super().__init__(evidence, centre)
        self._cube, self._radius = cube, radius
        #: The unit of the components, in which the centre's sum is one.
        self.unit = np.sqrt(evidence.f[centre]) or 1.0

    def fit(self, data: Data, rows: np.ndarray, limits: Models | None) -> None:
        """Fit the residuals in a frame of their own, as the last digits lie in a tiny region."""
        evidence, n = self.evidence, self._cube.n_var + 1
        rows = rows[: _POINTS_PER_VARIABLE * n]
        is_near = evidence.f[rows] <= self.far_worse * evidence.f[self.centre]
        rows = rows[is_near | (np.arange(len(rows)) < n)]
        U, R = evidence.U[rows], evidence.R[rows] / self.unit
        reach = np.maximum(max(np.abs(U - U[0]).max(), self._radius), self._cube.cell)
        left, sizes, axes = np.linalg.svd(R - R[0], full_matrices=False)
        # The frame changes at every step, so a fit is always due.
        if fit := data.fits.get("residuals"):
            fit.n_evaluations = 1
        inputs = Inputs(self._cube, U[0] - reach, U[0] + reach)
        own = data._replace(inputs=inputs, U=U, counts=evidence.counts[rows])
        self._models = models = Models(own, [], left * sizes, name="residuals")
        at_centre = models.predict(U[:1])[0][0]
        self._scales = models.unwarp(at_centre + 0.5) - models.unwarp(at_centre - 0.5)
        # The means are shifted to the centre's own residuals.
        self._offset = axes @ R[0] - at_centre * self._scales
        self._target = self._at_centre = np.square(axes @ R[0]).sum()
        if len(data.pending) and limits:
            believed = self.predict(data.pending)[0][limits.violations(data.pending) == 0]
            self._target = np.square(believed).sum(axis=1).min(initial=self._target)

    def predict(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the components' means and deviations."""
        means, deviations = self._models.predict(U)
        return means * self._scales + self._offset, deviations * self._scales

    def residuals(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the components' means at a point, and their gradients as rows."""
        means, gradients = self._models.tangent(u)
        return means * self._scales + self._offset, gradients * self._scales[:, None]

    def log_worth(self, U: np.ndarray) -> np.ndarray:
        """Return that of the expected improvement, with the sum taken for normal."""
        r, deviations = self.predict(U)
        deviation = 2 * np.linalg.norm(r * deviations, axis=1) + np.square(deviations).sum(axis=1)
        return log_expected_improvement(self._target - np.square(r).sum(axis=1), deviation + 1e-300)

    def of_means(self, start: np.ndarray) -> Objective:
        """Return the sum of the squared means."""

        def total(u: np.ndarray) -> tuple[float, np.ndarray]:
            r, gradients = self.residuals(u)
            return r @ r, 2 * r @ gradients

        return total

    def gain(self, u: np.ndarray, margin: float = 0.0) -> float:
        """Return it as a sum of squares."""
        return float((self._at_centre - np.square(self.predict(u[None])[0]).sum()) * self.unit**2)
