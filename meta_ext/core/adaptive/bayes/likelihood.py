"""The covariance of one output's Gaussian process, and its fit by the marginal likelihood.

The symbols and the gradient are from Rasmussen and Williams, "Gaussian Processes for Machine
Learning", 2006, chapter 5. The covariance is a Matérn 5/2 kernel with a length for each input, plus
a quadratic trend, plus a nugget that absorbs rounding and jitter. The prior of the lengths grows
with the number of inputs, as in Hvarfner, Hellsten and Nardi, "Vanilla Bayesian Optimization
Performs Great in High Dimensions", 2024.

Departures: the amplitude is solved for and not searched, the warp of the output is the likeliest of
a few dozen at each step of the search, and that search is cut short and goes on at the next fit.
"""

import math
from typing import NamedTuple

import numpy as np

from meta_ext.core.adaptive.bayes.warping import OutputWarps, change_with_bend, warp_inputs

#: The usual length is this many times the root of the number of inputs.
_USUAL_LENGTH = 0.5
#: The variances of the priors: of the logarithm of a length, and of a bend.
_LENGTH_VARIANCE, _BEND_VARIANCE = 2.0, 1.0
#: The prior's cost for each factor of e in the nugget.
_NUGGET_COST = 0.1
_LENGTH_BOUNDS, _BEND_BOUNDS = (-4.0, 5.0), (-3.5, 3.5)
# The logarithms of the variances of the trend's parts and of the nugget, with the kernel's as 1.
_FIRST_LINEAR, _FIRST_QUADRATIC, _FIRST_NUGGET = 0.0, 1.0, -10.0
_TREND_BOUNDS, _NUGGET_BOUNDS = (-8.0, 16.0), (-26.0, 8.0)
#: Under noise, a second search begins with at least this nugget. Far below, the gradient vanishes,
#: so one that has fallen while the points were few would never rise again.
_NUGGET_IF_NOISY = -6.0
#: The search stops at a step that gains less than this share, and tries so many lengths of one.
_LEAST_GAIN, _MOST_TRIES = 1e-4, 4
#: This share of the variance is added to the diagonal, and more if that is not enough.
_JITTER, _JITTER_GROWTH = 1e-13, 100
_ROOT_5 = math.sqrt(5)


class Hyperparameters(NamedTuple):
    """Those of one output; or of several, with a first axis that runs over them."""

    log_lengths: np.ndarray
    bends: np.ndarray
    log_linear: np.ndarray
    log_quadratic: np.ndarray
    log_nugget: np.ndarray

    @classmethod
    def usual(cls, n_inputs: int) -> "Hyperparameters":
        """Return those from which a first fit begins."""
        lengths = np.full(n_inputs, _usual_log_length(n_inputs))
        variances = [_FIRST_LINEAR, _FIRST_QUADRATIC, _FIRST_NUGGET]
        return cls.of(np.concatenate([lengths, np.zeros(n_inputs), variances]))

    def with_noise(self) -> "Hyperparameters":
        """Return these with a nugget from which a search can find noise."""
        return self._replace(log_nugget=np.maximum(self.log_nugget, _NUGGET_IF_NOISY))

    @classmethod
    def of(cls, theta: np.ndarray) -> "Hyperparameters":
        """Return those that stand in a row, in the order of the fields."""
        n = (theta.shape[-1] - 3) // 2
        return cls(theta[..., :n], theta[..., n:-3], theta[..., -3], theta[..., -2], theta[..., -1])


def _usual_log_length(n_inputs: int) -> float:
    return math.log(_USUAL_LENGTH * math.sqrt(n_inputs))


def matern(r2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the kernel at these squared distances, and its derivative by them."""
    r = _ROOT_5 * np.sqrt(np.maximum(r2, 0))
    decay = np.exp(-r)
    linear = (1 + r) * decay
    return linear + (5 / 3) * r2 * decay, (-5 / 6) * linear


def squared_distances(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Return those between the rows of `A` and of `B`, for each entry of any first axis."""
    products = A @ np.swapaxes(B, -1, -2)
    return (A * A).sum(axis=-1)[..., None] + (B * B).sum(axis=-1)[..., None, :] - 2 * products


def inverse_root(K: np.ndarray) -> np.ndarray:
    """Return the inverse of the lower Cholesky factor, with as little jitter as that takes."""
    from scipy.linalg.lapack import dpotrf, dtrtri

    jitter = _JITTER * K.diagonal().max()
    while True:
        L, failed = dpotrf(K + jitter * np.eye(len(K)), lower=True, overwrite_a=True)
        if not failed:
            return dtrtri(L, lower=True, overwrite_c=True)[0]
        jitter *= _JITTER_GROWTH


class Likelihood:
    """The posterior of the hyperparameters, given one output `y` at the inputs `X` in [-1, 1].

    :param counts: Of how many evaluations each value is the mean.
    """

    def __init__(
        self, X: np.ndarray, y: np.ndarray, warps: OutputWarps, counts: np.ndarray
    ) -> None:
        self._X, self._counts = X, counts
        Z = warps(y[:, None])
        scales = Z.std(axis=0) + 1e-300
        self._Z = (Z - Z.mean(axis=0)) / scales
        self._log_jacobians = warps.log_slopes(y[:, None]).sum(axis=0) - len(y) * np.log(scales)
        self._log_jacobians -= self._log_jacobians[0]
        self._lowest = math.inf
        #: The best hyperparameters that have been tried, and the index of the warp that they had.
        self.best = Hyperparameters.usual(X.shape[1])
        self.warp = 0

    def maximize(self, start: Hyperparameters, n_steps: int) -> None:
        """Search on from `start`. With no steps, only the warp is chosen."""
        from scipy.optimize import minimize

        theta, n = np.hstack(start), self._X.shape[1]
        if not n_steps:
            self.cost(theta)
            return
        bounds = [_LENGTH_BOUNDS] * n + [_BEND_BOUNDS] * n + [_TREND_BOUNDS] * 2 + [_NUGGET_BOUNDS]
        options = {"maxfun": n_steps, "maxiter": n_steps, "maxls": _MOST_TRIES, "ftol": _LEAST_GAIN}
        minimize(self.cost, theta, jac=True, method="L-BFGS-B", bounds=bounds, options=options)

    def cost(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the negative log posterior, less a constant, and its gradient."""
        n, n_inputs = self._X.shape
        parameters = Hyperparameters.of(theta.copy())
        log_lengths, bends, _, _, log_nugget = parameters
        lengths, (linear, quadratic, nugget) = np.exp(log_lengths), np.exp(theta[-3:])
        W, _ = warp_inputs(self._X, bends)
        S = W / lengths
        kernel, kernel_slope = matern(squared_distances(S, S))
        products = W @ W.T
        trend = (quadratic * products + linear) * products + (linear + 1)
        root = inverse_root(kernel + trend + np.diag(nugget / self._counts))
        whitened = root @ self._Z
        amplitudes = (whitened * whitened).sum(axis=0) / n + 1e-300
        costs = n / 2 * np.log(amplitudes) - self._log_jacobians
        warp = int(costs.argmin())
        unusual = log_lengths - _usual_log_length(n_inputs)
        prior = unusual @ unusual / (2 * _LENGTH_VARIANCE) + bends @ bends / (2 * _BEND_VARIANCE)
        cost = costs[warp] - np.log(root.diagonal()).sum() + prior + _NUGGET_COST * log_nugget
        if cost < self._lowest:
            self._lowest, self.best, self.warp = cost, parameters, warp

        # The cost changes by the sum of `A * dK / 2`.
        alpha = whitened[:, warp] @ root
        A = root.T @ root - np.outer(alpha, alpha / amplitudes[warp])
        M = A * kernel_slope
        by_S = 2 * (M.sum(axis=1)[:, None] * S - M @ S)
        by_W = by_S / lengths + (A * (linear + 2 * quadratic * products)) @ W
        gradient = [
            unusual / _LENGTH_VARIANCE - (by_S * S).sum(axis=0),
            bends / _BEND_VARIANCE + (by_W * change_with_bend(self._X, W, bends)).sum(axis=0),
            linear * ((A * products).sum() + A.sum()) / 2,
            quadratic * (A * products**2).sum() / 2,
            nugget * (A.diagonal() / self._counts).sum() / 2 + _NUGGET_COST,
        ]
        return float(cost), np.hstack(gradient)
