"""The search distribution of CMA-ES: its mean, step size and covariance, and their update.

Symbols and equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial", 2016,
negative weights included. A row `y` is a *step*, a point's offset from the mean in units of
`sigma`. A row `z` is that step *whitened*, so that samples are standard normal.

Departures from the tutorial:

- `c_1` and `c_mu` are multiplied by `_SPEED`, and `c_1` is at most `_MAX_C_1`. A diagonal
  covariance has the factor (n + 2) / 3 in place of any speed.
- `d_sigma` is multiplied by `_DAMPING_FACTOR`.
- The denominator of `c_sigma` has 3 in place of 5, and `c_mu` has a further 1/4 beside `mu_eff`.
- While `h_sigma` stalls `p_c`, the covariance is not compensated for the variance that is lost.
- `sigma` grows at most by a factor of e in a generation.
- Each coordinate has a `scaling` outside the covariance, which the caller may change.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

#: Above this many variables the covariance is diagonal, so that time and memory stay linear.
MAX_FULL_SIZE = 100
#: The usual learning rates are cautious, for budgets of thousands of evaluations per variable.
_SPEED = 1.3
_MAX_C_1 = 0.5
#: Mirrored samples make `p_sigma` steadier, so it needs less damping.
_DAMPING_FACTOR = 0.8
#: The decomposition is the dearest part, so it waits until this share of `C` has been replaced.
_CHANGE_PER_DECOMPOSITION = 0.08
_MAX_CONDITION = 1e15
#: A variance of the diagonal covariance falls at most by this factor in a generation.
_MAX_VARIANCE_DROP = 4


def _raw_weights(size: int) -> np.ndarray:
    return math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # Eq. 49


def selection_weights(size: int) -> np.ndarray:
    """Return the falling weights of the better half of a batch. They sum to one."""
    positive = _raw_weights(size)[: size // 2]
    return positive / positive.sum()


class StrategyParameters(NamedTuple):
    """The weights and the learning rates for one population size."""

    weights: np.ndarray
    #: Those of the worse half, times `c_mu` and the number of variables.
    negative_weights: np.ndarray
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    #: The factor on the old covariance in Eq. 47.
    decay: float

    @classmethod
    def of(cls, n: int, size: int, speed: float) -> "StrategyParameters":
        """Return them for `n` variables, with `c_1` and `c_mu` multiplied by `speed`."""
        weights = selection_weights(size)
        mu_eff = float(1 / (weights**2).sum())
        c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # Eq. 55
        d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # Eq. 56
        c_1 = min(speed * 2 / ((n + 1.3) ** 2 + mu_eff), _MAX_C_1)  # Eq. 57
        c_mu = speed * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)  # Eq. 58
        c_mu = min(c_mu, 1 - c_1)
        negative = _raw_weights(size)[size // 2 :]
        alpha = min(
            1 + c_1 / c_mu,  # Eq. 50
            1 + 2 * negative.sum() ** 2 / (negative**2).sum() / (mu_eff + 2),  # Eq. 51
            (1 - c_1 - c_mu) / (n * c_mu),  # Eq. 52
        )
        return cls(
            weights=weights,
            negative_weights=c_mu * n * alpha * negative / -negative.sum(),  # Eq. 53
            mu_eff=mu_eff,
            c_sigma=c_sigma,
            d_sigma=_DAMPING_FACTOR * d_sigma,
            c_c=c_c,
            c_1=c_1,
            c_mu=c_mu,
            decay=1 - c_1 - c_mu * (1 - alpha),
        )


class Distribution(ABC):
    """The mean, the step size and the evolution paths, for batches of `size` points."""

    def __init__(self, mean: np.ndarray, sigma: float, size: int) -> None:
        self.mean = mean
        self.sigma = sigma
        self.size = size
        self.n_var = len(mean)
        #: Stretches single coordinates, as for a floor under the steps of integers.
        self.scaling: np.ndarray | float = 1.0
        #: Each coordinate's standard deviation in the covariance.
        self.deviations = np.ones(self.n_var)
        self.degenerate = False
        self.p_sigma = np.zeros(self.n_var)
        self.p_c = np.zeros(self.n_var)
        self._n_updates = 0
        self._speed = _SPEED
        self.parameters = StrategyParameters.of(self.n_var, size, self._learning_speed())

    def resize(self, size: int, speed: float | None = None) -> None:
        """Go on with batches of this size, and perhaps with another speed of learning."""
        self.size = size
        if speed is not None:
            self._speed = speed
        self.parameters = StrategyParameters.of(self.n_var, size, self._learning_speed())

    @property
    def spread(self) -> np.ndarray:
        """Each coordinate's standard deviation in the cube."""
        return self.sigma * self.scaling * self.deviations

    def points(self, y: np.ndarray) -> np.ndarray:
        """Return the points at these steps."""
        return self.mean + self.sigma * self.scaling * y

    def steps_to(self, points: np.ndarray) -> np.ndarray:
        """Return the steps to these points."""
        return (points - self.mean) / (self.sigma * self.scaling)

    def metric(self) -> np.ndarray:
        """Return the matrix that takes offsets from the mean to whitened steps."""
        return self.whiten(np.eye(self.n_var) / (self.sigma * self.scaling))

    def update(self, y: np.ndarray, z: np.ndarray) -> None:
        """Learn from a batch of steps and the same whitened, ranked from best to worst."""
        par, n = self.parameters, self.n_var
        mu = len(par.weights)
        self._n_updates += 1

        y_w = par.weights @ y[:mu]  # Eq. 41
        self.mean = self.points(y_w)  # Eq. 42

        z_w = par.weights @ z[:mu]
        self.p_sigma *= 1 - par.c_sigma
        self.p_sigma += math.sqrt(par.c_sigma * (2 - par.c_sigma) * par.mu_eff) * z_w  # Eq. 43
        chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        length = math.sqrt(self.p_sigma @ self.p_sigma) / chi_n
        self.sigma *= math.exp(min(par.c_sigma / par.d_sigma * (length - 1), 1.0))  # Eq. 44

        # While the step size is still growing fast, `p_c` would stretch the covariance as well.
        start_up = math.sqrt(1 - (1 - par.c_sigma) ** (2 * self._n_updates))
        h_sigma = length < (1.4 + 2 / (n + 1)) * start_up
        self.p_c *= 1 - par.c_c
        if h_sigma:
            self.p_c += math.sqrt(par.c_c * (2 - par.c_c) * par.mu_eff) * y_w  # Eq. 45

        squared_lengths = np.maximum(np.add.reduce(z[mu:] * z[mu:], axis=1), 1e-300)
        negative = par.negative_weights / squared_lengths  # Eq. 46
        self._update_covariance(y, np.concatenate([par.c_mu * par.weights, negative]))

    @abstractmethod
    def _learning_speed(self) -> float:
        """Return the factor on the tutorial's `c_1` and `c_mu`."""

    @abstractmethod
    def colour(self, z: np.ndarray) -> np.ndarray:
        """Return the steps for whitened steps."""

    @abstractmethod
    def whiten(self, y: np.ndarray) -> np.ndarray:
        """Return the steps in the distribution's metric."""

    @abstractmethod
    def _update_covariance(self, y: np.ndarray, weights: np.ndarray) -> None:
        """Make the rank-one and the rank-mu update of Eq. 47. The weights include `c_mu`."""


class FullCovariance(Distribution):
    """Learns how the variables depend on each other."""

    def __init__(self, mean: np.ndarray, sigma: float, size: int) -> None:
        super().__init__(mean, sigma, size)
        self.C = np.eye(self.n_var)
        self._root = self._inverse_root = np.eye(self.n_var)
        self._unseen_change = 0.0

    def colour(self, z: np.ndarray) -> np.ndarray:
        """Return the steps for whitened steps."""
        return z @ self._root

    def whiten(self, y: np.ndarray) -> np.ndarray:
        """Return the steps in the distribution's metric."""
        return y @ self._inverse_root

    def _learning_speed(self) -> float:
        return self._speed

    def _update_covariance(self, y: np.ndarray, weights: np.ndarray) -> None:
        par = self.parameters
        self.C *= par.decay
        self.C += (y.T * weights) @ y
        self.C += par.c_1 * self.p_c[:, None] * self.p_c
        self._unseen_change += par.c_1 + par.c_mu
        if self._unseen_change > _CHANGE_PER_DECOMPOSITION:
            self._unseen_change = 0.0
            self._decompose()

    def _decompose(self) -> None:
        try:
            variances, B = np.linalg.eigh(self.C)
        except np.linalg.LinAlgError:
            self.degenerate = True
            return
        if not variances[0] * _MAX_CONDITION > variances[-1] > 0:
            self.degenerate = True
            return
        # Symmetric roots, because they do not depend on the signs or order of the axes.
        D = np.sqrt(variances)
        self._root = (B * D) @ B.T
        self._inverse_root = (B / D) @ B.T
        self.deviations = np.sqrt(self.C.diagonal())


class DiagonalCovariance(Distribution):
    """Learns only the scale of each variable, and so can learn (n + 2) / 3 times as fast.

    This is the sep-CMA-ES of Ros and Hansen, "A Simple Modification in CMA-ES Achieving Linear
    Time and Space Complexity", 2008, with negative weights added.
    """

    def colour(self, z: np.ndarray) -> np.ndarray:
        """Return the steps for whitened steps."""
        return z * self.deviations

    def whiten(self, y: np.ndarray) -> np.ndarray:
        """Return the steps in the distribution's metric."""
        return y / self.deviations

    def _learning_speed(self) -> float:
        return (self.n_var + 2) / 3

    def _update_covariance(self, y: np.ndarray, weights: np.ndarray) -> None:
        par, old = self.parameters, self.deviations**2
        new = par.decay * old + weights @ y**2 + par.c_1 * self.p_c**2
        self.deviations = np.sqrt(np.maximum(new, old / _MAX_VARIANCE_DROP))


class IsotropicEMNA(DiagonalCovariance):
    """Stands in for CMA-ES under `frame=False`: the better half's mean and spread, no memory."""

    def update(self, y: np.ndarray, z: np.ndarray) -> None:
        """Move to the better half, and take its spread about the old mean."""
        better = y[: len(self.parameters.weights)]
        self.mean = self.points(better.mean(axis=0))
        self.sigma *= math.sqrt((better**2).mean())
        self.degenerate = not self.sigma > 0


def new_distribution(mean: np.ndarray, sigma: float, size: int, learns: bool) -> Distribution:
    """Return the kind of distribution that suits this many variables."""
    if not learns:
        return IsotropicEMNA(mean, sigma, size)
    if len(mean) > MAX_FULL_SIZE:
        return DiagonalCovariance(mean, sigma, size)
    return FullCovariance(mean, sigma, size)
