"""Predictions of several Gaussian processes that share their inputs, computed all at once.

The formulas are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006,
section 2.2. `likelihood` describes the covariance.
"""

from collections.abc import Sequence

import numpy as np

from meta_ext.core.adaptive.bayes.likelihood import (
    Hyperparameters,
    inverse_root,
    matern,
    squared_distances,
)
from meta_ext.core.adaptive.bayes.warping import warp_inputs


class GaussianProcesses:
    """One process for each column of `Z`, at the inputs `X` in [-1, 1].

    :param parameters: Those of each column; or a single set, whose covariance all of them share.
    :param pending: Inputs that are being evaluated. They are believed to give the mean, as by
        Ginsbourger, Le Riche and Carraro, "Kriging Is Well-Suited to Parallelize Optimization",
        2010, so they change only the deviations.
    :param counts: Of how many evaluations each row of `Z` is the mean.
    """

    def __init__(
        self,
        X: np.ndarray,
        Z: np.ndarray,
        parameters: Sequence[Hyperparameters],
        pending: np.ndarray,
        counts: np.ndarray,
    ) -> None:
        # Arrays run over the outputs, then over points, then over inputs.
        stacked = Hyperparameters.of(np.array([np.hstack(each) for each in parameters]))
        self._lengths, self._bends = np.exp(stacked.log_lengths)[:, None], stacked.bends[:, None]
        self._linear = np.exp(stacked.log_linear)[:, None, None]
        self._quadratic = np.exp(stacked.log_quadratic)[:, None, None]
        self._level, n = Z.mean(axis=0), len(X)
        self._W, _ = warp_inputs(np.vstack([X, pending]), self._bends)
        self._S = self._W / self._lengths
        nuggets = np.exp(stacked.log_nugget)
        shares = np.diag(np.append(1 / counts, np.ones(len(pending))))
        K = self._covariances(self._W) + nuggets[:, None, None] * shares
        self._roots = np.array([inverse_root(each) for each in K])
        # The leading block of a triangular factor is the factor of the leading block.
        roots = self._roots[:, :n, :n]
        whitened = roots @ (Z - self._level).T[..., None]
        self._alpha = (roots.transpose(0, 2, 1) @ whitened)[..., 0]
        self._amplitudes = (whitened**2).mean(axis=(1, 2)) + 1e-300
        #: The deviation of what each process puts down to rounding and jitter.
        self.noise = np.sqrt(nuggets * self._amplitudes)

    def _covariances(self, W: np.ndarray) -> np.ndarray:
        kernel, _ = matern(squared_distances(W / self._lengths, self._S))
        return kernel + self._polynomial(W @ self._W.transpose(0, 2, 1))

    def _polynomial(self, products: np.ndarray) -> np.ndarray:
        return (self._quadratic * products + self._linear) * products + (self._linear + 1)

    def predict(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means and the deviations without noise, with a column for each output."""
        W, _ = warp_inputs(X, self._bends)
        k, n = self._covariances(W), self._alpha.shape[1]
        means = (k[..., :n] @ self._alpha[..., None])[..., 0].T + self._level
        prior = 1 + self._polynomial((W * W).sum(axis=2)[:, None])[:, 0]
        explained = k @ self._roots.transpose(0, 2, 1)
        variances = prior - np.einsum("opn,opn->op", explained, explained)
        return means, np.sqrt(np.maximum(variances, 1e-16 * prior).T * self._amplitudes)

    def tangent(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the means at one point, and their gradients as rows."""
        w, slopes = warp_inputs(x, self._bends)
        alpha, n = self._alpha[:, None], self._alpha.shape[1]
        offsets = w / self._lengths - self._S[:, :n]
        kernel, kernel_slope = matern(np.einsum("onp,onp->on", offsets, offsets))
        W = self._W[:, :n]
        products = w @ W.transpose(0, 2, 1)
        means = ((kernel + self._polynomial(products)[:, 0]) * self._alpha).sum(axis=1)
        gradients = 2 * (alpha * kernel_slope[:, None]) @ offsets / self._lengths
        gradients += (alpha * (self._linear + 2 * self._quadratic * products)) @ W
        return means + self._level, (gradients * slopes)[:, 0]
