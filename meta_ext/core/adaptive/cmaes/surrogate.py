"""A quadratic model of the last points, in the frame's metric.

After Hansen, "A Global Surrogate Assisted CMA-ES", 2019. The constraints get models as well.
"""

import functools

import numpy as np

from meta_ext.core.adaptive.cmaes.distribution import Distribution
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.points import rank

#: Above this many variables the model has no products of different variables.
_MAX_FULL_SIZE = 40
_POINTS_PER_TERM = 2
#: The best point counts this many times as much as the worst, unless luck may have made it so.
_BEST_WEIGHT = 20


@functools.cache
def _pairs(n_var: int, full: bool) -> tuple[np.ndarray, np.ndarray]:
    return np.triu_indices(n_var) if full else (np.arange(n_var), np.arange(n_var))


class Surrogate:
    """Remembers points with their values, and fits the richest model that they determine."""

    def __init__(self, n_var: int) -> None:
        self._n_full_terms = (n_var + 1) * (n_var + 2) // 2 if n_var <= _MAX_FULL_SIZE else np.inf
        self._n_square_terms = 2 * n_var + 1
        most = self._n_square_terms if n_var > _MAX_FULL_SIZE else self._n_full_terms
        self.capacity = int(_POINTS_PER_TERM * most)
        self._points = np.empty((0, n_var))
        self._values = np.empty((0, 0))
        self._coefficients: np.ndarray | None = None

    @property
    def fitted(self) -> bool:
        """Whether there is a model."""
        return self._coefficients is not None

    @property
    def can_be_full(self) -> bool:
        """Whether the points are enough for the products of different variables."""
        return len(self._points) >= 1.1 * self._n_full_terms

    def remember(self, points: np.ndarray, values: np.ndarray) -> None:
        """Add the points whose values are all finite, and forget the oldest."""
        if values.shape[1] != self._values.shape[1]:
            self._points, self._values, self._coefficients = points[:0], values[:0], None
        usable = np.isfinite(values).all(axis=1)
        kept = max(self.capacity, 2 * len(points))
        self._points = np.concatenate([self._points, points[usable]])[-kept:]
        self._values = np.concatenate([self._values, values[usable]])[-kept:]

    def fit(self, distribution: Distribution, cube: Cube, noise: float = 0.0) -> float:
        """Fit the model about the frame's centre, and return the multiplications that it took.

        Given the deviation of the `noise`, the fit discounts outliers.
        """
        n_points, self._coefficients = len(self._points), None
        if n_points < 1.1 * self._n_square_terms:
            return 0.0
        self._full = self.can_be_full
        self._centre = cube.fold(distribution.centre[None])[0]
        self._metric = cube.mirror(distribution.centre)[1][:, None] * distribution.metric()
        terms = self._terms(self._points)
        weights = np.ones(n_points)
        if not noise:
            weights[rank(*split(self._values))] = np.linspace(_BEST_WEIGHT, 1, n_points)
        # Far points would otherwise decide the fit through their large squares.
        distances = (
            np.add.reduce(terms[:, 1 : distribution.n_var + 1] ** 2, axis=1) / distribution.n_var
        )
        weights /= (1 + distances) ** (1.0 if noise else 0.5)
        self._level = self._values[-1]
        values = self._values - self._level
        self._coefficients = _least_squares(terms, values, weights)
        for _ in range(2 * bool(noise)):
            if self._coefficients is not None:
                # Huber's weights, against outliers.
                misfit = np.abs(terms @ self._coefficients[:, 0] - values[:, 0]) / (2 * noise)
                self._coefficients = _least_squares(
                    terms, values, weights / np.maximum(misfit, 1) ** 0.5
                )
        return float(n_points * terms.shape[1] ** 2)

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the modelled objective, less a constant, and the modelled violation."""
        values = self._terms(points) @ self._coefficients
        values[:, 1:] += self._level[1:]
        return split(values)

    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the objective's slope and Hessian at the centre, in the frame's metric."""
        assert self._coefficients is not None
        n, objective = len(self._centre), self._coefficients[:, 0]
        hessian = np.zeros((n, n))
        hessian[_pairs(n, self._full)] = objective[n + 1 :]
        return objective[1 : n + 1], hessian + hessian.T

    def lowest(self, longest: float) -> np.ndarray:
        """Return the objective's lowest point, up to this far away in the frame's metric."""
        slope, hessian = self._shape()
        try:
            (curvatures, axes), back = np.linalg.eigh(hessian), np.linalg.inv(self._metric)
        except np.linalg.LinAlgError:
            return self._centre
        slope = slope @ axes
        # Along a flat or falling axis, the step goes as far as it may.
        step = -slope / np.maximum(curvatures, np.abs(slope) / longest + 1e-300)
        return self._centre + axes @ step @ back

    def _terms(self, points: np.ndarray) -> np.ndarray:
        z = (points - self._centre) @ self._metric
        left, right = _pairs(z.shape[1], self._full)
        return np.concatenate([np.ones((len(z), 1)), z, z[:, left] * z[:, right]], axis=1)


def _least_squares(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """Return the coefficients by the normal equations, which are ten times quicker than QR."""
    from scipy.linalg.lapack import dposv

    terms = terms * weights[:, None]
    gram = terms.T @ terms
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-11) + 1e-11
    _, coefficients, failed = dposv(gram, terms.T @ (values * weights[:, None]), overwrite_a=True)
    return None if failed or not np.isfinite(coefficients).all() else coefficients


def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the objective and the violation of rows of values."""
    return values[:, 0], np.add.reduce(np.maximum(values[:, 1:], 0), axis=1)


def agreement(order: np.ndarray, other: np.ndarray) -> float:
    """Return Kendall's tau between two rankings, given as indices from best to worst."""
    places = np.argsort(other)[order[:100]]
    n = len(places)
    return 1 - 4 * np.count_nonzero(np.triu(places[:, None] > places)) / (n * (n - 1))
