"""A quadratic model of the last points, in the metric of CMA-ES's distribution.

It follows Hansen, "A Global Surrogate Assisted CMA-ES", 2019. Unlike there, it begins with the
squares and not with a linear model, far points count less, and the constraints get models as well.
"""

import functools

import numpy as np

from meta_ext.core.adaptive.cmaes.distribution import Distribution
from meta_ext.core.adaptive.cube import Cube
from meta_ext.core.adaptive.history import History
from meta_ext.core.adaptive.trial import Trial
from meta_ext.core.points import rank

#: Above this many variables the model has no products of different variables.
_MAX_FULL_SIZE = 40
#: A model needs the first many points for each of its terms, and remembers up to the second.
_LEAST_POINTS_PER_TERM, _POINTS_PER_TERM = 1.1, 2
#: The best point counts this many times as much as the worst, unless luck may have made it so.
_BEST_WEIGHT = 20
#: A point's weight falls with this power of its squared distance, without and with noise.
_FALL_OFF, _FALL_OFF_IF_NOISY = 0.5, 1.0
#: Under noise the fit is repeated so often, with less weight on misfits beyond so many deviations.
_N_ROBUST_FITS, _OUTLIER = 2, 2
_RIDGE = 1e-11
#: Kendall's tau takes quadratic time, so it reads at most this many of the best points.
_MAX_RANKED = 100


@functools.cache
def _pairs(n_var: int, full: bool) -> tuple[np.ndarray, np.ndarray]:
    return np.triu_indices(n_var) if full else (np.arange(n_var), np.arange(n_var))


class Surrogate:
    """Fits the richest model that its own points in the history determine."""

    def __init__(self, n_var: int) -> None:
        self._n_full_terms = (n_var + 1) * (n_var + 2) // 2 if n_var <= _MAX_FULL_SIZE else np.inf
        self._n_square_terms = 2 * n_var + 1
        most = self._n_square_terms if n_var > _MAX_FULL_SIZE else self._n_full_terms
        self.capacity = int(_POINTS_PER_TERM * most)
        self._numbers = np.empty(0, dtype=int)
        # The last fit: of the values less `_level`, in `(points - _centre) @ _metric`.
        self._coefficients: np.ndarray | None = None
        self._full = False
        self._level = self._centre = self._metric = np.empty(0)

    @property
    def fitted(self) -> bool:
        """Whether there is a model."""
        return self._coefficients is not None

    @property
    def can_be_full(self) -> bool:
        """Whether the points are enough for the products of different variables."""
        return len(self._numbers) >= _LEAST_POINTS_PER_TERM * self._n_full_terms

    def remember(self, trial: Trial) -> None:
        """Add the points whose values are all finite, and forget the oldest."""
        assert trial.numbers is not None
        usable = trial.numbers[np.isfinite(trial.values()).all(axis=1)]
        kept = max(self.capacity, 2 * len(trial.U))
        self._numbers = np.concatenate([self._numbers, usable])[-kept:]

    def fit(
        self, history: History, distribution: Distribution, cube: Cube, noise: float = 0.0
    ) -> float:
        """Fit the model about the distribution's mean, and return the multiplications that it took.

        Given the deviation of the `noise`, the fit discounts outliers.
        """
        own = history.take(self._numbers)
        own = own.part(np.isfinite(own.values()).all(axis=1))
        assert own.numbers is not None
        self._numbers, values = own.numbers, own.values()
        n_points, self._coefficients = len(values), None
        if n_points < _LEAST_POINTS_PER_TERM * self._n_square_terms:
            return 0.0
        self._full = self.can_be_full
        self._centre = cube.fold(distribution.mean[None])[0]
        self._metric = cube.mirror(distribution.mean)[1][:, None] * distribution.metric()
        terms = self._terms(own.U)
        weights = np.ones(n_points)
        if not noise:
            weights[rank(*split(values))] = np.linspace(_BEST_WEIGHT, 1, n_points)
        # Far points would otherwise decide the fit through their large squares.
        n = distribution.n_var
        distances = np.add.reduce(terms[:, 1 : n + 1] ** 2, axis=1) / n
        weights /= (1 + distances) ** (_FALL_OFF_IF_NOISY if noise else _FALL_OFF)
        self._level = values[-1]
        values = values - self._level
        self._coefficients = _least_squares(terms, values, weights)
        for _ in range(_N_ROBUST_FITS):
            if not noise or self._coefficients is None:
                break
            misfit = np.abs(terms @ self._coefficients[:, 0] - values[:, 0]) / (_OUTLIER * noise)
            huber_weights = weights / np.maximum(misfit, 1) ** 0.5
            self._coefficients = _least_squares(terms, values, huber_weights)
        return float(n_points * terms.shape[1] ** 2)

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the modelled objective, less a constant, and the modelled violation."""
        values = self._terms(points) @ self._coefficients
        values[:, 1:] += self._level[1:]
        return split(values)

    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the objective's slope and Hessian at the centre, in the model's metric."""
        assert self._coefficients is not None
        n, objective = len(self._centre), self._coefficients[:, 0]
        hessian = np.zeros((n, n))
        hessian[_pairs(n, self._full)] = objective[n + 1 :]
        return objective[1 : n + 1], hessian + hessian.T

    def lowest(self, longest: float) -> np.ndarray:
        """Return the objective's lowest point, up to this far away in the model's metric."""
        slope, hessian = self._shape()
        try:
            curvatures, axes = np.linalg.eigh(hessian)
            back = np.linalg.inv(self._metric)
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
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + _RIDGE) + _RIDGE
    _, coefficients, failed = dposv(gram, terms.T @ (values * weights[:, None]), overwrite_a=True)
    return None if failed or not np.isfinite(coefficients).all() else coefficients


def split(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the objective and the violation of rows of values."""
    return values[:, 0], np.add.reduce(np.maximum(values[:, 1:], 0), axis=1)


def kendall_tau(order: np.ndarray, other: np.ndarray) -> float:
    """Return Kendall's tau between two rankings, given as indices from best to worst."""
    places = np.argsort(other)[order[:_MAX_RANKED]]
    n = len(places)
    return 1 - 4 * np.count_nonzero(np.triu(places[:, None] > places)) / (n * (n - 1))
